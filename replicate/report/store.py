"""Every run's inputs and results, in the format of docs/report-format.md.

A run is a folder that is written under a hidden name and then renamed, so it is whole or absent.
"""

import hashlib
import io
import json
import logging
import math
import re
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from pdesolvers.errors import InputError, PricingError
from replicate.files import write_atomically

VERSION = 2
RESULTS = ("expiries", "smiles", "surface", "arbitrage", "dropped", "term", "cone", "density")
LONGEST_WAIT = 3600.0  # seconds, for another run to finish

_RUN = re.compile(r"(\d{4}-\d\d-\d\d)_(\d+)")
_DRAFT = re.compile(r"\.[\da-f]{16}\.tmp")
_PLAIN = re.compile(r"\^?[A-Z\d]+([.-][A-Z\d]+)*", re.ASCII)
_RESERVED = re.compile(r"STORE|INDEX\.HTML|REPORT\.LOG|(CON|PRN|AUX|NUL|COM\d|LPT\d)(\..*)?")
_REPLACED = "replaced"
# A run holds decades of closes, whose dates and prices never repeat.
_HISTORY = {"use_dictionary": ["symbol"], "column_encoding": {"date": "DELTA_BINARY_PACKED"}}

log = logging.getLogger("replicate.report")


@dataclass(frozen=True)
class Run:
    """A stored run, with just enough of its record to list it and to chart it over time."""

    folder: Path
    symbol: str
    date: str
    title: str | None
    exchange: str | None
    fingerprint: str
    notes: list[str]
    version: int
    digest: dict[str, Any]  # the headline and the gaps, which later days are compared with

    @property
    def unpublished(self) -> Path:
        """An empty file that stays in the folder until the run's pages are written."""
        return self.folder / "unpublished"

    def record(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "run.json").read_bytes()))

    def table(self, name: str) -> pd.DataFrame:
        path = self.folder / f"{name}.parquet"
        try:
            return pq.ParquetFile(io.BytesIO(path.read_bytes())).read(use_threads=False).to_pandas()
        except (OSError, ValueError) as error:
            remedy = "restore it, or delete its folder"
            raise PricingError(f"{path} cannot be read ({error}); {remedy}") from None


class Store:
    """The runs under `output`, by symbol and quote date. Open it only under `exclusive`."""

    def __init__(self, output: Path) -> None:
        self.output, self.root = output, output / "store"
        self.runs: dict[str, dict[str, Run]] = {}
        self.damaged: list[str] = []
        superseded = []
        for folder in sorted(filter(_order, self.root.glob("*/*")), key=_order):
            try:
                superseded.append(self._admit(folder))
            except InputError:
                raise
            except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
                self.damaged.append(f"{folder.relative_to(output)} is damaged ({error!r})")
        for run in filter(None, superseded):
            self._retire(run)
        self._sweep()

    def add(self, record: dict[str, Any], tables: dict[str, pd.DataFrame], page: bool) -> Run:
        """Store a run, in place of any other of the same symbol and quote date.

        With `page`, it is marked as awaiting one.
        """
        symbol, date = record["symbol"], record["quote_date"]
        home = self.root / folder_name(symbol)
        draft = _draft(self.root)
        try:
            draft.mkdir()
            for name, table in tables.items():
                keyed = table.assign(symbol=symbol, quote_date=pd.Timestamp(date))
                keyed = keyed.astype({"symbol": "string"})[["symbol", "quote_date", *table]]
                packing = _HISTORY if name == "history" else {}
                data = keyed.to_parquet(index=False, compression="zstd", **packing)
                write_atomically(draft / f"{name}.parquet", data)
            write_atomically(draft / "run.json", to_json({"version": VERSION} | record, indent=1))
            if page:
                (draft / "unpublished").touch()
            home.mkdir(exist_ok=True)
            earlier = [*home.glob(f"{date}_*"), *home.glob(f"{_REPLACED}/{date}_*")]
            taken = [order[1] for each in earlier if (order := _order(each))]
            folder = draft.rename(home / f"{date}_{max(taken, default=0) + 1}")
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        if superseded := self._admit(folder):
            self._retire(superseded)
        return self.runs[symbol][date]

    def series(self, symbol: str) -> list[Run]:
        return [run for _, run in sorted(self.runs.get(symbol, {}).items())]

    def _admit(self, folder: Path) -> Run | None:
        """Enter a run in the catalogue, and return the one that it displaces."""
        record = json.loads((folder / "run.json").read_bytes())
        if record["version"] > VERSION:
            raise InputError(
                f"{folder} is in format version {record['version']}, and this release reads up to "
                f"{VERSION}; upgrade option-replicate, or set another output"
            )
        symbol, date = record["symbol"], record["quote_date"]
        if (folder.parent.name, folder.name[:10]) != (folder_name(symbol), date):
            raise ValueError("its record is of another symbol or date")
        digest = {
            "headline": {name: each and float(each) for name, each in record["headline"].items()}
        }
        digest |= {"gaps": record["gaps"]} if record["version"] > 1 else {}
        facts = {name: record[name] for name in ("title", "fingerprint", "notes", "version")}
        run = Run(
            folder, symbol, date, exchange=record["chain"]["exchange"], digest=digest, **facts
        )
        dated = self.runs.setdefault(symbol, {})
        displaced, dated[date] = dated.get(date), run
        return displaced

    def _retire(self, run: Run) -> None:
        """Remove a displaced run, unless it holds other quotes: those cannot be had again."""
        successor = self.runs[run.symbol][run.date]
        try:
            old, new = run.table("quotes"), successor.table("quotes")
            repeated = old.equals(new[list(old)])
        except (PricingError, KeyError):
            repeated = False
        shelf = run.folder.with_name(_REPLACED)
        if repeated or (shelf / run.folder.name).exists():
            _discard(run.folder)
        else:
            shelf.mkdir(exist_ok=True)
            run.folder.rename(shelf / run.folder.name)

    def _sweep(self) -> None:
        """Remove the drafts that a killed run left."""
        pages = (self.output / folder_name(symbol) for symbol in self.runs)
        for home in (self.root, self.output, *pages):
            for path in home.glob(".*.tmp"):
                if _DRAFT.fullmatch(path.name):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def exclusive(output: Path) -> Iterator[None]:
    """Wait for any other run. SQLite's lock works on every system, and ends with its process."""
    path = output / "store" / ".mutex"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"a file is in the way of {path.parent}; set another output") from None
    deadline, announced = time.monotonic() + LONGEST_WAIT, False
    with closing(sqlite3.connect(path, timeout=0.5)) as mutex:
        while not _acquired(mutex, path):
            if time.monotonic() > deadline:
                raise PricingError(f"another run has held {output} for too long; end it")
            if not announced:
                log.info("Waiting for another run to finish with %s", output)
                announced = True
        yield


def folder_name(symbol: str) -> str:
    """A name that is safe on every file system, and that no other symbol shares.

    >>> folder_name("BRK-B"), folder_name("^SPX"), folder_name("../up")
    ('BRK-B', '_SPX', 'up_...')
    """
    if _PLAIN.fullmatch(symbol) and not _RESERVED.fullmatch(symbol):
        return symbol.replace("^", "_")
    stem = "-".join(re.findall(r"[A-Za-z\d]+", symbol, re.ASCII))[:30] or "symbol"
    return f"{stem}_{hashlib.sha256(symbol.encode()).hexdigest()[:10]}"


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON, with null for NaN."""
    separators = (",", ": " if indent else ":")
    return json.dumps(_plain(value), indent=indent, separators=separators, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        columns = (_plain(column.tolist()) for _, column in value.items())
        names = list(value)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    return None if value is pd.NaT or value is pd.NA else value


def _acquired(mutex: sqlite3.Connection, path: Path) -> bool:
    try:
        mutex.execute("PRAGMA journal_mode = OFF")
        mutex.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise PricingError(f"{path} cannot be locked ({error}); set another output") from None
        return False
    return True


def _order(folder: Path) -> tuple[()] | tuple[str, int]:
    """A run's date and serial number; nothing for any other folder."""
    match = _RUN.fullmatch(folder.name)
    return (match[1], int(match[2])) if match else ()


def _draft(root: Path) -> Path:
    return root / f".{secrets.token_hex(8)}.tmp"


def _discard(folder: Path) -> None:
    shutil.rmtree(folder.rename(_draft(folder.parents[1])), ignore_errors=True)
