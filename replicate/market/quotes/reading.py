"""`read_quotes`, and the cache that lets it convert each file once."""

import hashlib
import io
import os
import re
import secrets
import shutil
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd
import pyarrow as pa

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.market.chain import Chain
from replicate.market.quotes.chunks import Reader
from replicate.market.quotes.daily import Quotes
from replicate.market.quotes.folders import files_of
from replicate.market.quotes.packing import VERSION, Contents, pack
from replicate.market.vendors.naming import Columns
from replicate.market.yahoo.cache import cache_folder
from replicate.progress import tracked

_One: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame | Chain"
QuotesSource: TypeAlias = "_One | Sequence[_One] | Quotes"

_SLOW = 50e6  # bytes of files whose conversion is worth a progress bar
_ABANDONED = 86_400  # seconds
_DRAFT = re.compile(r"\.(\w{8}|\w{16})\.tmp")


def read_quotes(
    source: QuotesSource,
    *,
    symbol: str | None = None,
    columns: Columns | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Quotes:
    """Many days of option quotes on one underlying, in any layout that `read_chain` knows.

    Files are converted once, to Parquet in the folder `cache` (by default that of downloads), and
    again only as far as they change. Of several snapshots in a day the last is kept.

    Args:
        source: A file, a folder, a pattern such as "spx/2020*.csv", a report's output folder, a
            DataFrame, a `Chain`, or a list of these.
        symbol: The underlying to keep if the source has several, or its name if it gives none.
        columns, header, sheet, day_first, decimal: As for `read_chain`.

    >>> from io import StringIO
    >>> text = '''date,expiry,kind,strike,bid,ask,spot
    ... 2024-03-01,2024-03-15,put,100,1.8,1.9,101.2
    ... 2024-03-04,2024-03-15,put,100,2.3,2.4,100.1
    ... '''
    >>> quotes = read_quotes(StringIO(text))
    >>> len(quotes.dates), quotes.on("2024-03-04").spot
    (2, 100.1)
    """
    if isinstance(source, Quotes):
        return source
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    header = None if header is None else checks.count("header", header, low=0, high=10_000)
    reader = Reader(symbol, columns or None, header, sheet, day_first, decimal)
    if sources and all(map(_is_path, sources)):
        quotes = _from_files(sources, reader, cache_folder(cache) / "quotes")
    else:
        parts = chain.from_iterable(files_of([s], symbol) if _is_path(s) else [s] for s in sources)
        name = f"the {type(source).__name__}" if not hasattr(source, "read") else "the file"
        quotes = Quotes(_in_memory(_chunks(reader, parts), reader.contents), name)
    remarks = list(quotes.contents.remarks)
    if clashes := quotes.contents.clashes:
        remarks.append(
            f"{quotes.source}: {clashes:,} quotes differ from another of the same contract and "
            "time, and the later row is kept; add the root column that tells them apart"
        )
    for remark in remarks:
        warnings.warn(remark, DataWarning, stacklevel=2)
    return quotes


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _from_files(sources: list[Any], reader: Reader, folder: Path) -> Quotes:
    files, name = files_of(sources, reader.symbol), os.fspath(sources[0])
    name += f" and {len(sources) - 1} more" * (len(sources) > 1)
    files = [file for file in files if folder.resolve() not in file.parents]
    stamps = [_stamp(file) for file in files]
    asked = ([os.path.abspath(each) for each in sources], reader.settings)  # noqa: PTH100
    path = folder / f"{hashlib.sha256(repr(asked).encode()).hexdigest()[:24]}.v{VERSION}.parquet"
    old = _cached(path, name)
    kept: Iterable[pd.DataFrame] = ()
    if old and old.contents.files == stamps:
        return old
    if old and (done := set(old.contents.files)) <= set(stamps):  # a folder that has only grown
        files = [file for file, stamp in zip(files, stamps, strict=True) if stamp not in done]
        reader.contents, kept = replace(old.contents, days=[]), old.chunks()
    reader.contents.files, reader.contents.release = stamps, _release()
    del old  # Windows cannot replace a file that is open
    chunks: Iterable[pd.DataFrame] = chain(kept, _chunks(reader, files))
    if sum(size for _, size, _ in stamps) > _SLOW:
        chunks = tracked(chunks, f"Converting {name}", None, None)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        sink = draft.open("xb")
    except OSError as error:
        remark = f"{name} is not cached ({error}); pass cache= a writable folder"
        warnings.warn(remark, DataWarning, stacklevel=3)
        return Quotes(_in_memory(chunks, reader.contents), name)
    try:
        with sink:
            _sweep(folder)
            pack(chunks, sink, reader.contents, folder)
            sink.flush()
            os.fsync(sink.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return Quotes(path, name)


def _stamp(file: Path) -> tuple[str, int, int]:
    """A copy or an archive may keep the time of last writing, but not that of last change."""
    found = file.stat()
    return str(file), found.st_size, found.st_mtime_ns + found.st_ctime_ns


@cache
def _release() -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version("option-replicate")
    return ""


def _sweep(folder: Path) -> None:
    """Remove the drafts that a killed conversion left, which can be large."""
    for path in folder.glob(".*.tmp"):
        with suppress(OSError):
            if _DRAFT.fullmatch(path.name) and path.stat().st_mtime < time.time() - _ABANDONED:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _cached(path: Path, name: str) -> Quotes | None:
    """None if the file is absent, damaged or of another version or release."""
    with suppress(OSError, pa.ArrowException, InputError, ValueError, TypeError, KeyError):
        if (quotes := Quotes(path, name)).contents.release == _release():
            return quotes
    return None


def _chunks(reader: Reader, sources: Iterable[Any]) -> Iterator[pd.DataFrame]:
    for source in sources:
        yield from reader.read(source)
    reader.finish()


def _in_memory(chunks: Iterable[pd.DataFrame], contents: Contents) -> bytes:
    file = io.BytesIO()
    pack(chunks, file, contents)
    return file.getvalue()
