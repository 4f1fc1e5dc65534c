"""From any source to a grid of cells: delimited text, a workbook, Parquet, JSON or a frame."""

import csv
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO, Any, TypeAlias

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.market.tables import frames, records, workbooks
from replicate.market.tables.decoding import MAX_ROWS, check_shape, decode, read_bytes
from replicate.market.tables.frames import Row
from replicate.market.vendors import columns as meanings
from replicate.market.vendors.naming import Columns, Pairs, parse_columns

__all__ = ["HEAD_ROWS", "Row", "Sheet", "Source", "from_pandas", "is_blank", "read_sheet"]

Source: TypeAlias = (
    "str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | Mapping[str, Any] | Sheet"
)

HEAD_ROWS = 60
_SEPARATORS = "\t;,| "
_FIGURE = re.compile(r"[^a-z]*\d[^a-z]*", re.I)


@dataclass(frozen=True)
class Sheet:
    """Cells as the source holds them: text, or numbers and dates where the format has types."""

    name: str
    rows: Sequence[Row]
    separator: str = ""
    ends_mid_line: bool = False
    header: int | None = None  # the row of headings, if the user gave it
    columns: Pairs = ()  # and the user's names for headings

    @property
    def head(self) -> Sequence[Row]:
        """The rows among which the headings and the first data are sought."""
        return list(self.rows[: HEAD_ROWS + (self.header or 0)])


def read_sheet(
    source: Source,
    sheet: str | int | None = None,
    header: int | None = None,
    columns: Columns | None = None,
) -> Sheet:
    """`sheet` is a workbook's, by name or from 0; `header` and `columns` are kept for later."""
    top = 0 if header is None else checks.count("header", header, low=0, high=MAX_ROWS)
    found = _read(source, sheet, top)
    if header is not None:
        if top >= len(found.rows):
            raise InputError(f"header={top} is past the {len(found.rows):,} rows of {found.name}")
        found = replace(found, header=top)
    return found if columns is None else replace(found, columns=parse_columns(columns))


def from_pandas(data: pd.DataFrame | pd.Series, name: str) -> Sheet:
    return Sheet(name, frames.rows_of(data, name))


def _read(source: Source, sheet: str | int | None, top: int) -> Sheet:
    if sheet is not None and isinstance(source, pd.DataFrame | pd.Series | Mapping):
        raise InputError(f"a {type(source).__name__} has no sheets; leave out sheet=")
    if isinstance(source, Sheet):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):
        return from_pandas(source, f"the {type(source).__name__}")
    if isinstance(source, Mapping):
        return Sheet("the reply", records.rows_of(dict(source), "the reply"))
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return _from_file(source, sheet, top)
    raise InputError(
        f"a {type(source).__name__} cannot be read; pass a path, a file or a pandas object"
    )


def _from_file(
    source: str | os.PathLike[str] | IO[Any], sheet: str | int | None, top: int
) -> Sheet:
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    else:
        name = str(getattr(source, "name", "the file"))
    data = read_bytes(source, name)
    if workbooks.is_workbook(data):
        return _split_again(_choose_page(workbooks.read_pages(data, name), sheet, name), top)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets; leave out sheet=")
    if data.startswith(b"PAR1"):
        return from_pandas(frames.read_parquet(data, name), name)
    text = decode(data, name, _known_words)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return Sheet(name, records.rows_of(records.parse(text, name), name))
    return _split_again(_from_text(text, name, top), top)


def _choose_page(pages: dict[str, list[Row]], sheet: str | int | None, name: str) -> Sheet:
    titles = ", ".join(map(repr, pages))
    if sheet is not None:
        known = {str(i): title for i, title in enumerate(pages)}
        known |= {title.strip().casefold(): title for title in pages}
        if (title := known.get(str(sheet).strip().casefold())) is None:
            raise InputError(f"{name} has no sheet {sheet!r}; pass sheet= one of {titles}")
        return Sheet(f"{name}, sheet {title}", pages[title])
    filled = [t for t, rows in pages.items() if not all(all(map(is_blank, r)) for r in rows)]
    if not filled:
        raise InputError(f"{name} is empty; save it again")
    tables = [title for title in filled if _holds_table(pages[title])] or filled
    if len(tables) > 1:
        raise InputError(
            f"{name} has several sheets; pass sheet= one of {', '.join(map(repr, tables))}"
        )
    if len(filled) > 1:
        remark = f"{name}: of the sheets {titles}, {tables[0]!r} is read; pass sheet= to choose"
        warnings.warn(remark, DataWarning, stacklevel=6)
    return Sheet(name, pages[tables[0]])


def _holds_table(rows: list[Row]) -> bool:
    """Two known headings side by side, or two rows of figures, as notes and titles have not."""
    head = rows[: 2 * HEAD_ROWS]
    figures = (sum(c is not None and bool(_FIGURE.fullmatch(str(c)[:40])) for c in r) for r in head)
    return any(meanings.count_known(row) > 1 for row in head) or sum(n > 1 for n in figures) > 1


def is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else cell is None


def _known_words(text: str) -> int:
    return meanings.count_known(re.split(r"[\t;,|\r\n]", text))


def _from_text(text: str, name: str, top: int) -> Sheet:
    """The separator is judged from row `top` on."""
    head = text.split("\n", top)[-1][:65_536]
    try:
        separator = max(_SEPARATORS, key=lambda candidate: _fitness(head, candidate))
        count = max(text.count("\n"), text.count("\r"), 1)
        check_shape(count, text.count(separator) // count, name)
        rows = list(map(tuple, _split(text, separator)))  # which the collector soon ignores
        check_shape(1, max(map(len, rows), default=0), name)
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
        return any(len(r) == width == meanings.count_known(r) for r in rows), False, 0
    known = [len(row) for row in rows if meanings.count_known(row)]
    return bool(known), width in known, count


def _split_again(sheet: Sheet, top: int) -> Sheet:
    """Undo a spreadsheet that opened a CSV with the wrong separator and put it all in column A."""
    filled = ([c for c in row if not is_blank(c)] for row in sheet.rows[top:][:HEAD_ROWS])
    head = [row for row in filled if row]
    if head and all(len(row) == 1 and isinstance(row[0], str) for row in head):
        lines = (str(row[0] or "") if row else "" for row in sheet.rows)
        return _from_text("\n".join(lines) + "\n" * (not sheet.ends_mid_line), sheet.name, top)
    return sheet
