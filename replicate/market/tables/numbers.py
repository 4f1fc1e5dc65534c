"""Numbers as people spell them. The decimal mark is decided once, from the whole table."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.market.tables.finding import Table, all_match

_CURRENCY = (
    r"[A-Z]{0,2}[$\u00a2-\u00a5\u20a0-\u20bf\uffe5\u5186\u5143]|z\u0142|kr\.?|Rs\.?|Fr\.|"
    r"USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|INR|CNY|HKD|SEK|NOK|DKK|PLN|BRL|TRY|MXN|KRW|ZAR"
)
_ORNAMENT = re.compile(rf"{_CURRENCY}|[\s'\u2019\"=%\u200e\u200f]")
_SPELLING = {
    ".": re.compile(
        r"[-+]?([1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?|(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?)"
    ),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|(\d+(,\d*)?|,\d+)([eE][-+]?\d+)?)"),
}
_PLAIN = re.compile(r"-?+\d{1,20}+(?:\.\d++)?+")
_MISSING = re.compile(r"\D*|#DIV/0!")
_SCALES = {"K": 1_000, "k": 1_000, "M": 1_000_000}
_LONGEST = 64


def read_numbers(table: Table, positions: Sequence[int], decimal: str | None) -> list[Array]:
    """The columns as floats, with NaN where a cell holds no digit (`null`, `-`, `N/A`)."""
    mark = decimal_mark(table, positions, decimal)
    return [_read_column(table, position, mark) for position in positions]


def decimal_mark(table: Table, positions: Sequence[int], decimal: str | None) -> str:
    if decimal is None:
        decimal = _decimal_mark(table, [p for p in positions if table.typed(p) is None])
    return checks.choice("decimal", decimal, _SPELLING)


def read_loosely(table: Table, position: int, mark: str) -> Array:
    """A column that a result can do without: `1.2K` is 1,200, and what is unreadable is NaN."""

    def read(cell: object) -> float:
        scale = _SCALES.get(cell[-1:], 1) if isinstance(cell, str) else 1
        number = parse_number(str(cell)[:-1] if scale > 1 else cell, mark)
        return math.nan if number is None else scale * number

    if (numbers := _quickly(table, position, mark)) is None:
        numbers = table.each(position, read, float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def parse_number(cell: object, mark: str) -> float | None:
    """NaN for a missing value, and None for a cell that is not a number under this mark."""
    if not isinstance(cell, str):
        try:
            return math.nan if cell is None else float(cell)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return None
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if _MISSING.fullmatch(cell):
        return math.nan
    text = _bare(cell)
    if not _SPELLING[mark].fullmatch(text):
        return None
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def is_number(cell: object) -> bool:
    return any(
        value is not None and math.isfinite(value)
        for value in (parse_number(cell, mark) for mark in _SPELLING)
    )


def all_plain(cells: Sequence[object]) -> bool:
    """Whether every cell is written as a program would write it."""
    return all_match(_PLAIN.pattern, cells)


def _bare(cell: str) -> str:
    if len(cell.strip()) > _LONGEST:
        return ""
    text = (
        _ORNAMENT.sub("", unicodedata.normalize("NFKC", cell))
        .replace("\u2212", "-")
        .replace("\u2013", "-")
    )
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _quickly(table: Table, position: int, mark: str) -> Array | None:
    """The column, if it is numbers already or all written as a program would write them."""
    if (typed := table.typed(position)) is not None or mark != ".":
        return typed
    cells = table.column(position)
    try:
        texts = pa.array(
            [None if c == "" else c for c in cells] if "" in cells else cells, pa.string()
        )
        numbers = np.array(texts.cast(pa.float64()), dtype=float)
    except (pa.ArrowException, ValueError):
        return None
    return None if np.isinf(numbers).any() else numbers


def _read_column(table: Table, position: int, mark: str) -> Array:
    if (numbers := _quickly(table, position, mark)) is None:
        values = table.each(position, lambda cell: parse_number(cell, mark), object).tolist()
        if None in values:
            problem = f"is not a number with decimal={mark!r}; correct it, or pass decimal="
            raise table.fault(values.index(None), position, problem)
        numbers = np.array(values, dtype=float)
    if np.isinf(numbers).any():
        raise table.fault(int(np.isinf(numbers).argmax()), position, "is not finite; correct it")
    return numbers


def _decimal_mark(table: Table, positions: Sequence[int]) -> str:
    """Ask the columns wanted, then all the others, for a number that reads only one way."""
    if not positions:
        return "."
    if mark := _vote(row[p] for row in table.rows for p in positions):
        return mark
    wanted = (row[p] for row in table.rows for p in positions)
    doubtful = next((c for c in wanted if isinstance(c, str) and re.search(r"\d[.,]\d", c)), None)
    if doubtful is None:
        return "."
    if mark := _vote(cell for row in table.rows[:1000] for cell in row):
        return mark
    if "," not in doubtful and table.separator in (",", ""):
        return "."
    raise InputError(
        f"{table.name}: the mark in {doubtful.strip()[:_LONGEST]!r} could be decimal or thousands, "
        "and no other number tells; pass decimal='.' or decimal=','"
    )


def _vote(cells: Iterable[object], enough: int = 25) -> str | None:
    votes = dict.fromkeys(_SPELLING, 0)
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = _bare(cell).rstrip("KMB")
            fits = [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] == enough:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
