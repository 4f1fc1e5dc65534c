"""Finding the table in a sheet: its header, its rows, and the captions around it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from pdesolvers.arrays import IntArray
from pdesolvers.errors import InputError
from replicate.market.tables.decoding import check_shape
from replicate.market.tables.frames import FrameRows, Row, cells_of
from replicate.market.tables.sheets import Sheet, is_blank
from replicate.market.vendors.dialects import PLAIN, Dialect
from replicate.market.vendors.naming import Pairs, translate

_DIGIT = re.compile(r"\d")
_FRACTION = re.compile(r"\d(?:\.|,(?!\d{3}\b))(\d+)\s*$")
_ENOUGH_PLACES = 4
_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|summe|average|mean|gesamt)\W*", re.I)


@dataclass(frozen=True)
class Table:
    """Rows at least as wide as the header, each with its line number in the source."""

    name: str
    header: list[str]  # after a vendor's or the user's renaming
    written: list[str]  # as the source has it
    rows: Sequence[Row]
    lines: IntArray
    captions: list[Row]
    separator: str
    open_line: int = 0  # the last line, if no newline ends it
    dialect: Dialect = PLAIN

    def column(self, position: int) -> list[Any]:
        if isinstance(self.rows, FrameRows):
            return cells_of(self.rows.columns[position])
        return list(map(itemgetter(position), self.rows))

    def typed(self, position: int) -> NDArray[np.float64] | None:
        """The column, if a frame already holds it as numbers."""
        if isinstance(self.rows, FrameRows) and self.rows.columns[position].dtype.kind in "iuf":
            return np.array(self.rows.columns[position].to_numpy(float, na_value=np.nan))
        return None

    def distinct(self, position: int) -> tuple[IntArray, list[Any]]:
        """Each row's place among the column's different cells, and those cells."""
        if isinstance(self.rows, FrameRows):
            codes, found = pd.factorize(self.rows.columns[position])
        else:
            codes, found = pd.factorize(np.fromiter(self.column(position), object, len(self.rows)))
        cells = found.tolist()
        if (empty := codes < 0).any():
            return np.where(empty, len(cells), codes), [*cells, None]
        return codes, cells

    def each(self, position: int, read: Callable[[Any], Any], dtype: DTypeLike) -> NDArray[Any]:
        """`read` of every cell in a column, called once for each different one."""
        codes, cells = self.distinct(position)
        return np.array([read(cell) for cell in cells], dtype)[codes]

    def select(self, keep: Sequence[int] | IntArray) -> "Table":
        rows, keep = self.rows, np.asarray(keep, dtype=np.intp)
        kept = rows.take(keep) if isinstance(rows, FrameRows) else [rows[i] for i in keep.tolist()]
        return replace(self, rows=kept, lines=self.lines[keep])

    def renamed(self, columns: Pairs) -> "Table":
        """With our headings for those that the user maps, or that are a known vendor's."""
        header, dialect = translate(self.written, columns, self.name)
        return replace(self, header=header, dialect=dialect)

    def fault(self, row: int, position: int, problem: str) -> InputError:
        return InputError(
            f"{self.name}, line {self.lines[row]}: {shorten(self.rows[row][position])} "
            f"under {shorten(self.written[position])} {problem}"
        )


def cut_table(sheet: Sheet, header: Sequence[str], start: int) -> Table:
    """The rows from `start` on. Titles, footers and rows without figures become captions."""
    width = len(header)
    check_shape(len(sheet.rows), width, sheet.name)
    rows, captions = sheet.rows[start:], list(sheet.rows[:start])
    lines: IntArray = np.arange(start + 1, len(sheet.rows) + 1)
    if not _is_regular(rows, width):
        rows, lines, footers = _sift(sheet, start, width)
        captions += footers
    end = len(rows)
    while end and any(isinstance(c, str) and _SUMMARY.fullmatch(c[:40]) for c in rows[end - 1]):
        end -= 1
    if end < len(rows):
        rows, lines = rows[:end], lines[:end]
    if not end:
        raise InputError(f"{sheet.name} has a header but no rows; download it again")
    if sheet.ends_mid_line:
        _check_ending(sheet, lines)
    open_line = len(sheet.rows) if sheet.ends_mid_line else 0
    names = list(header)
    return Table(sheet.name, names, names, rows, lines, captions, sheet.separator, open_line)


def unknown_layout(name: str, problem: str, found: Sequence[str], *wanted: str) -> InputError:
    """The refusal of a layout, with the headings that were found and the way out."""
    example = ", ".join(f"'<heading>': {ours!r}" for ours in wanted)
    shown = listing([repr(heading[:56]) for heading in found if heading], 60) or "none"
    if len({*found} - {""}) < sum(map(bool, found)):
        shown += " (where one repeats, write the column's number, from 1)"
    return InputError(
        f"{name} {problem}. Its headings: {shown}. Say which is which with columns={{{example}}}; "
        "if those are not the headings, give their row with header= (the first is 0)"
    )


def cut_short(table: Table, positions: Sequence[int]) -> list[str]:
    """A warning if the file stops in one of these columns, at a number that may lack digits."""
    position = len(table.rows[-1]) - 1
    if table.lines[-1] != table.open_line or position not in positions or len(table.rows) < 6:
        return []
    *others, last = (str(row[position]) for row in table.rows[-41:] if position < len(row))
    usual = max((len(_fraction(cell)) for cell in others), default=0)
    if not _DIGIT.search(last) or len(_fraction(last)) >= min(usual, _ENOUGH_PLACES):
        return []
    return [
        f"the file may be truncated: it stops at {shorten(last)} on line {table.open_line}, with "
        "fewer decimals than the rows above; if that number is whole, end the line with a newline"
    ]


def all_match(pattern: str, cells: Sequence[object]) -> bool:
    """Whether every cell is text that fits a pattern: one call, and so a gate for quick paths."""
    try:
        text = "\n".join(cells) + "\n"  # type: ignore[arg-type]
    except TypeError:
        return False
    return text.count("\n") == len(cells) and bool(re.fullmatch(rf"(?:{pattern}\n)*+", text, re.A))


def headings(row: Row) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]


def shorten(cell: object) -> str:
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Sequence[object], most: int = 12) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item)[:60] for item in items[:most]) + more


def _is_regular(rows: Sequence[Row], width: int) -> bool:
    """Whether every row is plainly data, as in most files, so that none needs a closer look."""
    if isinstance(rows, FrameRows):
        return len(rows.columns) == width and rows.all_data()
    return (
        width > 1
        and set(map(len, rows)) == {width}
        and all_match(r"[^\d\n]*+\d.*+", list(map(itemgetter(0), rows)))
        and all(map(itemgetter(1), rows))
    )


def _sift(sheet: Sheet, start: int, width: int) -> tuple[list[Row], IntArray, list[Row]]:
    """The rows of data, padded to the width; their line numbers; and the other rows."""
    rows, lines, captions = [], [], []
    for line, row in enumerate(sheet.rows[start:], start + 1):
        if not _holds_data(row):
            if not all(map(is_blank, row)):
                captions.append(row)
            continue
        if len(row) > width and sheet.separator and not all(map(is_blank, row[width:])):
            if _is_prose(row):
                captions.append(row)
                continue
            raise InputError(
                f"{sheet.name}, line {line}: {len(row)} fields under a header of {width}; "
                f"put quotes round any value that contains {sheet.separator!r}"
            )
        rows.append(row if len(row) >= width else [*row, *[None] * (width - len(row))])
        lines.append(line)
    return rows, np.array(lines, dtype=np.int64), captions


def _holds_data(row: Row) -> bool:
    """Two filled cells, one with a figure; or a lone figure, which is a row with holes."""
    filled = figures = 0
    for cell in row:
        if not is_blank(cell):
            filled += 1
            figures += not isinstance(cell, str) or bool(_DIGIT.search(cell))
            if figures and filled > 1:
                return True
    return bool(figures) and not _is_prose(row)


def _is_prose(row: Row) -> bool:
    first = next(cell for cell in row if not is_blank(cell))
    return isinstance(first, str) and (
        first.startswith("#") or len(re.findall(r"[^\W\d]{2,}", first)) > 2
    )


def _check_ending(sheet: Sheet, lines: IntArray) -> None:
    """A file with no final newline is whole only if its last row looks like those before it."""
    last, before = sheet.rows[-1], [sheet.rows[line - 1] for line in lines[-41:-1]]
    if lines[-1] != len(sheet.rows) or not before or _is_prose(last):
        return
    width = min(max(i for i, cell in enumerate(row, 1) if cell.strip()) for row in before)
    is_footer = len(last) < 3 and re.match(r"[^\W\d]{4,}:? ", last[0])
    if (len(last) < width and not is_footer) or _lacks_decimals(last[-1], [r[-1] for r in before]):
        raise InputError(
            f"{sheet.name} is truncated: line {len(sheet.rows)} stops short; "
            "download it again, or delete that line"
        )


def _lacks_decimals(last: str, others: list[str]) -> bool:
    """Whether a column that always shows the same decimals, even zeros, ends with fewer."""
    fractions = list(map(_fraction, others))
    places = len(fractions[0])
    fixed = all(len(f) == places for f in fractions) and any(f.endswith("0") for f in fractions)
    return fixed and len(others) > 4 and bool(_DIGIT.search(last)) and len(_fraction(last)) < places


def _fraction(cell: str) -> str:
    return found[1] if (found := _FRACTION.search(cell[-40:])) else ""
