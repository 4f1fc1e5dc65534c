"""From any source to a grid of cells: delimited text, xlsx, Parquet or a pandas object."""

import csv
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any, TypeAlias

import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.decoding import decode, read_bytes
from replicate.market.vendors import columns
from replicate.market.yahoo import replies

Source: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | Sheet"
Row = Sequence[Any]

HEAD_ROWS = 60
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000
_SEPARATORS = "\t;,| "


@dataclass(frozen=True)
class Sheet:
    """Cells as the source holds them: text, or numbers and dates where the format has types."""

    name: str
    rows: Sequence[Row]
    separator: str = ""
    ends_mid_line: bool = False


def read_sheet(source: Source) -> Sheet:
    if isinstance(source, Sheet):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):
        return from_pandas(source, f"the {type(source).__name__}")
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the file"))
    else:
        raise InputError(
            f"a {type(source).__name__} cannot be read; pass a path, a file or a pandas object"
        )
    data = read_bytes(source, name)
    if data.startswith(b"PAR1"):
        return _from_parquet(data, name)
    if data.startswith(b"PK\x03\x04"):
        return _split_again(_from_workbook(data, name))
    text = decode(data, name, _known_words)
    if re.match(r'\s*\{\s*"', text):
        return from_pandas(replies.saved_table(text, name), name)
    return _split_again(_from_text(text, name))


def is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else cell is None


def _known_words(text: str) -> int:
    return columns.count_known(re.split(r"[\t;,|\r\n]", text))


def _from_text(text: str, name: str) -> Sheet:
    head = text[:65_536]
    try:
        separator = max(_SEPARATORS, key=lambda candidate: _fitness(head, candidate))
        count = max(text.count("\n"), text.count("\r"), 1)
        check_shape(count, text.count(separator) // count, name)
        rows = list(map(tuple, _split(text, separator)))  # which the collector soon ignores
        check_shape(1, max(map(len, rows)), name)
    except csv.Error as error:
        raise InputError(
            f"{name} is not a table ({error}); look for a quotation mark that is never closed"
        ) from error
    last_line = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
    if last_line.count('"') % 2:
        raise InputError(f"{name} is truncated: it ends inside a quoted field; download it again")
    return Sheet(name, rows, separator, ends_mid_line=bool(last_line.strip()))


def _split(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _fitness(head: str, separator: str) -> tuple[bool, bool, int]:
    """A good separator reveals a header as wide as the rows, and gives rows of one width."""
    rows = [row for row in islice(_split(head, separator), HEAD_ROWS) if len(row) > 1]
    if not rows:
        return False, False, 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    if separator == " ":  # titles are full of spaces, so ask for more
        return any(len(r) == width == columns.count_known(r) for r in rows), False, 0
    known = [len(row) for row in rows if columns.count_known(row)]
    return bool(known), width in known, count


def _split_again(sheet: Sheet) -> Sheet:
    """Undo a spreadsheet that opened a CSV with the wrong separator and put it all in column A."""
    filled = ([c for c in row if not is_blank(c)] for row in sheet.rows[:HEAD_ROWS])
    head = [row for row in filled if row]
    if head and all(len(row) == 1 and isinstance(row[0], str) for row in head):
        lines = (str(row[0] or "") if row else "" for row in sheet.rows)
        return _from_text("\n".join(lines) + "\n" * (not sheet.ends_mid_line), sheet.name)
    return sheet


def from_pandas(data: pd.DataFrame | pd.Series, name: str) -> Sheet:
    """The rows that `to_csv` would write, with the cells' types kept."""
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else str(data.name))
    check_shape(len(data), data.shape[1], name)
    index = data.index.to_frame(index=False)
    index_names = [str(label or "") for label in data.index.names]
    if isinstance(data.index, pd.RangeIndex) and data.index.name is None:
        index, index_names = index.iloc[:, :0], []
    header = [
        index_names + [str(label) for label in data.columns.get_level_values(level)]
        for level in range(data.columns.nlevels)
    ]
    cells = [_cells(column) for frame in (index, data) for _, column in frame.items()]
    return Sheet(name, [*header, *zip(*cells, strict=True)])


def _cells(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time.dt.normalize()
    return list(column.astype(object).where(column.notna(), None))


def _from_parquet(data: bytes, name: str) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
        return from_pandas(file.read().to_pandas(), name)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a truncated or damaged Parquet file; save it again") from error


def _from_workbook(data: bytes, name: str) -> Sheet:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that it does not support
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {page.title: _page_rows(page, name) for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its XML and zip readers through
        raise InputError(f"{name} is a damaged workbook ({error}); save it again") from error
    tables = [
        title
        for title, rows in pages.items()
        if any(columns.count_known(row) > 1 for row in rows[:HEAD_ROWS])
    ]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {', '.join(map(repr, tables))}; "
            "pass the one you mean, as pandas.read_excel(path, sheet_name=...), or save it alone"
        )
    return Sheet(name, pages[tables[0]] if tables else max(pages.values(), key=len))


def _page_rows(page: Any, name: str) -> list[Row]:
    page.reset_dimensions()  # some writers state them wrongly
    rows, width = [], 0
    for row in page.iter_rows(values_only=True):
        rows.append(row)
        check_shape(len(rows), width := max(width, len(row)), name)
    return rows


def check_shape(rows: int, width: int, name: str) -> None:
    if rows > MAX_ROWS or width > MAX_COLUMNS or rows * width > MAX_CELLS:
        raise InputError(
            f"{name} is past the size limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells; cut it down to the symbol and dates that you need"
        )
