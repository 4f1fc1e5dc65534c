"""A plain table of any size, as frames of a bounded size under the file's own headings."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv as arrow_csv

from pdesolvers.errors import InputError
from replicate.market.vendors import columns

ROWS = 250_000
_BYTES = 32 * 2**20
_LONGEST_LINE = 2**16
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (pa.ArrowException, OSError, EOFError, lzma.LZMAError, zipfile.BadZipFile)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked as they are read."""
    try:
        with path.open("rb") as file:
            magic = file.read(8)
            file.seek(0)
            if magic.startswith(b"PK") and len(names := _members(file)) == 1:
                with zipfile.ZipFile(file) as archive, archive.open(names[0]) as member:
                    yield member
            else:
                file.seek(0)
                unpack = [opener for start, opener in _OPENERS.items() if magic.startswith(start)]
                yield unpack[0](file) if unpack else file
    except _DAMAGE as error:
        raise InputError(f"{path} cannot be read ({error}); download or save it again") from error


def headings_of(file: IO[bytes], row: int) -> tuple[list[str], str]:
    """Those of a Parquet file, or of a text file's line `row`, with the separator."""
    lines = [file.readline(_LONGEST_LINE) for _ in range(row + 1)]
    file.seek(0)
    if lines[0].startswith(b"PAR1"):
        return list(pq.ParquetFile(file).schema_arrow.names), ""
    text = lines[-1].decode("utf-8-sig", "replace").rstrip("\r\n")
    if "\0" in text or "\r" in text:  # UTF-16 and the like are for the careful reader
        return [], ""
    splits = [(next(csv.reader([text], delimiter=mark), []), mark) for mark in ",;\t|"]
    names, separator = max(splits, key=lambda s: (columns.count_known(s[0]), len(s[0])))
    return [name.strip() for name in names], separator


def parquet_blocks(file: IO[bytes], wanted: list[str]) -> Iterator[pd.DataFrame]:
    table = pq.ParquetFile(file, pre_buffer=False, buffer_size=2**20)
    for batch in table.iter_batches(ROWS, columns=wanted, use_threads=False):
        yield batch.to_pandas(ignore_metadata=True, date_as_object=False)


def text_blocks(file: IO[bytes], row: int) -> Iterator[tuple[int, bytes, bytes]]:
    """How many lines are passed over, the header at line `row`, and a run of whole lines."""
    header, skipped = [file.readline() for _ in range(row + 1)][-1], row
    while block := file.read(_BYTES) + file.readline():
        yield skipped, header, block
        skipped += block.count(b"\n")


def parsed(
    block: bytes, names: list[str], wanted: list[str], separator: str, numbers: bool
) -> pd.DataFrame:
    """Columns of plain numbers as such if `numbers`, and the rest as text.

    Raises `pyarrow.ArrowInvalid` for anything but an even table in UTF-8.
    """
    places = {str(place): name for place, name in enumerate(names) if name in wanted}

    def read(data: bytes, text: list[str]) -> pa.Table:
        return arrow_csv.read_csv(
            io.BytesIO(data),
            arrow_csv.ReadOptions(column_names=list(map(str, range(len(names))))),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(
                include_columns=list(places), column_types=dict.fromkeys(text, pa.string())
            ),
        )

    text = list(places)
    if numbers:  # Arrow would move zoned times to UTC, so it must leave dates alone
        sample = read(block[: block.find(b"\n", _LONGEST_LINE) + 1 or None], []).schema
        text = [f.name for f in sample if pa.types.is_temporal(f.type) or f.type == pa.binary()]
    return read(block, text).to_pandas().set_axis(list(places.values()), axis=1)


def _members(file: IO[bytes]) -> list[str]:
    names = zipfile.ZipFile(file).namelist()
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]
