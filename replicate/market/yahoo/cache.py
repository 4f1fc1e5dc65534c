"""Downloads kept on disk, so that repeat runs are quick and can work offline."""

import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from pdesolvers.errors import DataWarning
from replicate.files import write_atomically
from replicate.market.yahoo.replies import Reply

VERSION = 1


@dataclass(frozen=True)
class Entry:
    """The vendor's replies, untouched, and when they came."""

    replies: list[Reply]
    fetched: pd.Timestamp


def cache_folder(folder: str | os.PathLike[str] | None) -> Path:
    if chosen := folder or os.environ.get("REPLICATE_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "option-replicate"


def entry_path(folder: Path, *words: str) -> Path:
    return folder / f"{quote('_'.join(words), safe='')}.json"


def load(path: Path) -> Entry | None:
    """The entry, or None if it is absent, damaged or of another version."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] == VERSION and stored["replies"]:
            return Entry(list(stored["replies"]), pd.Timestamp(stored["fetched"]).tz_convert("UTC"))
    except (OSError, ValueError, LookupError, TypeError):
        pass
    return None


def store(path: Path, entry: Entry) -> None:
    """A cache that cannot be written costs a warning, not the download."""
    stored = {"version": VERSION, "fetched": entry.fetched.isoformat(), "replies": entry.replies}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(stored, separators=(",", ":")))
    except OSError as error:
        message = f"the download was not cached ({error}); set REPLICATE_CACHE to a writable folder"
        warnings.warn(message, DataWarning, stacklevel=4)
