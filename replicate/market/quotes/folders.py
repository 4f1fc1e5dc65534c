"""Which files a path, a folder, a pattern or a report store stands for."""

import glob
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.chain import Chain
from replicate.market.tables.finding import listing

RECORD = "run.json"
_NEWEST_STORE = 2
_RUN = re.compile(r"(\d{4}-\d\d-\d\d)_(\d+)")
_TABLES = re.compile(r"\.(csv|tsv|txt|dat|parquet|pq|xlsx?|ods|json|zip|gz|bz2|xz)$", re.IGNORECASE)


def files_of(sources: Sequence[str | os.PathLike[str]], symbol: str | None) -> list[Path]:
    """In order of name. A run of a report store is given by its record."""
    found = [file for source in sources for file in _expand(Path(source).expanduser(), symbol)]
    return list(dict.fromkeys(file.resolve() for file in found))


def stored_chain(record: Path) -> Chain:
    """The quotes that a run of a report was made from."""
    try:
        run = json.loads(record.read_bytes())
        version, facts = run["version"], run["chain"]
        if version <= _NEWEST_STORE:
            quotes = pd.read_parquet(record.with_name("quotes.parquet"))
            time = facts["quote_time"] or facts["latest_trade"] or run["quote_date"]
            return Chain(quotes, facts["spot"], pd.Timestamp(time), exchange=facts["exchange"])
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{record.parent} is damaged ({error!r}); restore it, or delete its folder"
        ) from error
    raise InputError(
        f"{record.parent} is in format version {version}, and this release reads up to "
        f"{_NEWEST_STORE}; upgrade option-replicate"
    )


def _expand(path: Path, symbol: str | None) -> list[Path]:
    if path.is_file():
        return [path]
    if path.is_dir():
        files = _runs(path, symbol) or sorted(
            file
            for file in path.rglob("*")
            if _TABLES.search(file.name)
            and file.is_file()
            and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        )
        if not files:
            raise InputError(f"{path} holds no tables; pass a folder of CSV or Parquet files")
        return files
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207 (it may be absolute)
    files = [Path(match) for match in matches if Path(match).is_file()]
    folders = (Path(match) for match in matches if Path(match).is_dir())
    if not (files := files or [file for folder in folders for file in _expand(folder, symbol)]):
        raise InputError(f"there is no file or folder {path}; check the name or the pattern")
    return files


def _runs(folder: Path, symbol: str | None) -> list[Path]:
    """Each date's last run, if this is a report's output, its store, or one symbol's folder."""
    homes = (folder, *folder.glob("*/"), *folder.glob("store/*/"))
    every = {home: runs for home in homes if home.name != "replaced" and (runs := _latest(home))}
    if not every:
        return []
    named = {str(_record(runs[-1]).get("symbol", home.name)): runs for home, runs in every.items()}
    wanted = [name for name in named if symbol is None or _bare(name) == _bare(symbol)]
    if len(wanted) != 1:
        raise InputError(f"{folder} holds reports on {listing(list(named))}; pass symbol= one")
    return named[wanted[0]]


def _latest(home: Path) -> list[Path]:
    found = ((_RUN.fullmatch(file.parent.name), file) for file in home.glob(f"*/{RECORD}"))
    ordered = sorted((match[1], int(match[2]), file) for match, file in found if match)
    return list({date: file for date, _, file in ordered}.values())


def _record(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (ValueError, TypeError):
        return {}


def _bare(symbol: str) -> str:
    return symbol.upper().lstrip("^$._")
