"""Finding the table in a sheet: its header, its rows, and the captions around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdesolvers.errors import InputError
from replicate.market.sheets import Row, Sheet, is_blank

_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Table:
    """Rows at least as wide as the header, each with its line number in the source."""

    name: str
    header: list[str]
    rows: list[Row]
    lines: list[int]
    captions: list[Row]
    separator: str

    def column(self, position: int) -> list[Any]:
        return [row[position] for row in self.rows]

    def select(self, keep: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[i] for i in keep], lines=[self.lines[i] for i in keep])

    def fault(self, row: int, position: int, problem: str) -> InputError:
        return InputError(
            f"{self.name}, line {self.lines[row]}: {shorten(self.rows[row][position])} "
            f"under {shorten(self.header[position])} {problem}"
        )


def cut_table(sheet: Sheet, header: Sequence[str], start: int) -> Table:
    """The rows from `start` on. Titles, footers and rows without figures become captions."""
    width = len(header)
    rows, lines, captions = [], [], list(sheet.rows[:start])
    for line, row in enumerate(sheet.rows[start:], start + 1):
        if not _holds_data(row):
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
    if sheet.ends_mid_line and lines:
        _check_ending(sheet, lines)
    if not rows:
        raise InputError(f"{sheet.name} has a header but no rows; download it again")
    return Table(sheet.name, list(header), rows, lines, captions, sheet.separator)


def headings(row: Row) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]


def shorten(cell: object) -> str:
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Sequence[object], most: int = 12) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item)[:60] for item in items[:most]) + more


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


def _check_ending(sheet: Sheet, lines: list[int]) -> None:
    """A file with no final newline is whole only if its last row looks like those before it."""
    last, before = sheet.rows[-1], [sheet.rows[line - 1] for line in lines[-21:-1]]
    if lines[-1] != len(sheet.rows):
        cut = len(last) == 1 and bool(re.search(r"\d{6}[CP]\d*$|\|", last[0]))  # in a symbol
    elif not before or _is_prose(last):
        cut = False
    elif len(last) < min(map(len, before)):
        cut = not re.fullmatch(r"\D{4,}", last[0]) and not re.match(r"\w{4,}:? ", last[0])
    else:
        places = {_decimal_places(row[-1]) for row in before}
        cut = len(before) > 4 and len(places) == 1 and _decimal_places(last[-1]) < min(places)
    if cut:
        raise InputError(
            f"{sheet.name} is truncated: line {len(sheet.rows)} stops short; "
            "download it again, or delete that line"
        )


def _decimal_places(cell: str) -> int:
    """Digits after the last mark; a word such as `null` counts as complete."""
    if fraction := re.search(r"[.,](\d+)\D*$", cell[-40:]):
        return len(fraction[1])
    return 0 if is_blank(cell) or _DIGIT.search(cell) else 99
