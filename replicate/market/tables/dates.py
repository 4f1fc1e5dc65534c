"""Dates as people spell them. Day and month order is decided once, from the whole column."""

import datetime as dt
import numbers
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pdesolvers.arrays import IntArray
from pdesolvers.errors import InputError
from replicate.market.tables.finding import Table, all_match, shorten
from replicate.market.tables.sheets import Row
from replicate.market.vendors import columns

Stamps = NDArray[np.datetime64]

# How each month's name begins, in the languages of western and central Europe, and in Russian.
_MONTH_STEMS = (
    "jan ene gen sty oca tam янв",
    "feb fev lut sub hel фев",
    "mar mrz mrt maa maer мар",
    "apr avr abr kwi nis huh апр",
    "may mai mag mei maj tou мая май",
    "jun juin giu cze haz kes июн",
    "jul juil lug lip tem hei июл",
    "aug aou ago sie agu elo авг",
    "sep set wrz eyl syy сен",
    "oct okt ott out paz eki lok окт",
    "nov lis kas marr ноя",
    "dec dez dic gru des ara jou дек",
)
_MONTHS = {columns.fold(s): n for n, stems in enumerate(_MONTH_STEMS, 1) for s in stems.split()}
_CLOCK = re.compile(r"(?<!\d)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*(?:([ap])\.?m\b\.?)?", re.I)
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )(\d\d?(?=\.)|\d\d)\.?(\d\d)\.?(\d\d)$")  # or run together
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d[\w:.+ -]{0,20}")
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_UNIX_EPOCH = dt.datetime(1970, 1, 1)
_LONGEST = 64


class Spelling(NamedTuple):
    """A date's three numbers: year, month and day if `settled`, else in the order written."""

    first: int
    second: int
    third: int
    seconds: int = 0
    settled: bool = True


def read_dates(table: Table, position: int, day_first: bool | None) -> Stamps:
    """The column's dates and times as the file's own clock shows them; NaT where there is none."""
    return stamps_of(table, position, *table.distinct(position), day_first)


def stamps_of(
    table: Table, position: int, codes: IntArray, distinct: list[Any], day_first: bool | None
) -> Stamps:
    """`read_dates`, for a caller that already has `table.distinct(position)`."""
    if all_match(r"(?:19|20)\d\d-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d[-+Z][\d:]*+)?+", distinct):
        with suppress(ValueError):  # the long way round names the line
            return np.array([cell[:19] for cell in distinct], "datetime64[s]")[codes]
    spellings = [spell(cell) for cell in distinct]
    found = [i for i, spelling in enumerate(spellings) if spelling]
    stamps = np.full(len(distinct), "NaT", "datetime64[s]")
    if not found:
        return stamps[codes]
    parts = np.array([spellings[i] for i in found], dtype=np.int64)
    readings = _readings(parts, day_first)
    stamps[found] = best = min(readings, key=lambda reading: int(np.isnat(reading).sum()))
    if np.isnat(best).any():
        row = int(np.argmax(codes == found[int(np.isnat(best).argmax())]))
        problem = "is not a date in the order that the other rows or day_first= give; correct it"
        raise table.fault(row, position, problem)
    for rival in readings:
        if not np.isnat(rival).any() and (rival != best).any():
            example = distinct[found[int(np.argmax(rival != best))]]
            raise InputError(
                f"{table.name}: the date {shorten(example)} can be read in more than one order, "
                "and no other row tells which; pass day_first=True or day_first=False"
            )
    return stamps[codes]


def day_order(table: Table) -> bool | None:
    """Whether days come first, if the table's columns of dates show one order between them."""
    roles = ("date", "expiry", "quote time", "last trade")
    dated = [p for p, heading in enumerate(table.header) if columns.role(heading) in roles]
    dated = [p for p in dated if not _ISO_DAY.match(str(table.rows[0][p]))]
    text = "\n".join(c for p in dated for c in table.distinct(p)[1] if isinstance(c, str))
    pairs = set(re.findall(r"^ *(\d\d?)[-/.](\d\d?)[-/.]\d{4}", text, re.M | re.A))
    orders = {int(a) > 12 for a, b in pairs if max(int(a), int(b)) > 12}
    return orders.pop() if len(orders) == 1 else None


def is_time_of_day(cell: object) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(str(cell)))


def clock_column(table: Table) -> int | None:
    """The column that gives times of day apart from their dates."""
    named = [
        *columns.find_all(table.header, "quote time"),
        *columns.find_all(table.header, "date"),
    ]
    timed = (p for p in named if is_time_of_day(table.rows[0][p]))
    return next((p for p in timed if all(map(is_time_of_day, table.distinct(p)[1]))), None)


def join_clock(table: Table, position: int, clock: int) -> Table:
    """The table with each time of day written after its date."""

    def joined(row: Row) -> Row:
        day = row[position]
        day = f"{day:%Y-%m-%d}" if isinstance(day, dt.date) else day
        cell = f"{day} {row[clock]}"
        if ":" in str(day) or not spell(cell):
            return row
        return [*row[:position], cell, *row[position + 1 :]]

    return replace(table, rows=list(map(joined, table.rows)))


def spell(cell: Any) -> Spelling | None:
    """Take one cell apart, or return None if it is not a date."""
    if cell is pd.NaT:
        return None
    if isinstance(cell, dt.datetime):
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second
        return Spelling(cell.year, cell.month, cell.day, seconds)
    if isinstance(cell, dt.date):
        return Spelling(cell.year, cell.month, cell.day)
    if isinstance(cell, numbers.Real):
        return _spell_number(float(cell)) if abs(cell) < 1e19 else None  # type: ignore[operator]
    if not isinstance(cell, str):
        return None
    if iso := _ISO_DAY.fullmatch(cell):
        return Spelling(int(iso[1]), int(iso[2]), int(iso[3]))
    text = cell.strip().strip("=\"'")
    if len(text) > _LONGEST:
        return None
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return _spell_number(float(text))
    text, seconds = _DOTTED_CLOCK.sub(r"\1:\2:\3", text), 0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
        before, after = text[: clock.start()], text[clock.end() :]
        text = before if len(re.findall(r"\d", before)) > 2 else before + after
    day = _spell_day(text)
    return day._replace(seconds=seconds) if day else None


def _spell_number(value: float) -> Spelling | None:
    if 1800_01_01 <= value <= 2199_12_31 and value.is_integer() and value % 900:
        return Spelling(int(value) // 10_000, int(value) // 100 % 100, int(value) % 100)
    if 10_000 <= value < 73_000:  # Excel's count of days, 1927 to 2099
        return spell(_EXCEL_EPOCH + dt.timedelta(seconds=round(value * 86_400)))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 <= value / per_second < 4e9:  # Unix time, 1973 to 2096
            return spell(_UNIX_EPOCH + dt.timedelta(seconds=value // per_second))
    # Earlier Unix times could be anything, unless they fall on a quarter of an hour, as bars do.
    early = value / 1e3 if value < -4e9 else value
    if -4e9 < early < 1e8 and not 0 <= early < 73_000 and early % 900 == 0:
        return spell(_UNIX_EPOCH + dt.timedelta(seconds=early))
    return None


def _spell_day(text: str) -> Spelling | None:
    digits = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]{3,}", text if text.isascii() else columns.fold(text))
    values, widths = [int(d) for d in digits], [len(d) for d in digits]
    months = [m for w in words if (m := _MONTHS.get(w[:4].lower()) or _MONTHS.get(w[:3].lower()))]
    if widths == [8] and not words:
        return _spell_number(float(values[0]))
    if len(words) > 2 or max(widths, default=0) > 4 or 3 in widths:
        return None
    if re.fullmatch(r"[A-Z]{3}\d \d\d", text):  # thinkorswim's APR4 14 is a week, not a day
        return None
    if len(values) == 2 and months:  # the last name is the month: `mar` is also a Tuesday
        year, day = values if widths[0] == 4 else values[::-1]
        return Spelling(year, months[-1], day)
    if len(values) == 3 and len(words) < 2 and widths[1] < 3 and widths[0] + widths[2] < 7:
        return Spelling(values[0], values[1], values[2], settled=widths[0] == 4)
    return None


def _readings(parts: IntArray, day_first: bool | None) -> list[Stamps]:
    """The column under each order of day and month that is still possible."""
    first, second, third, seconds, settled = parts.T

    def reading(year: IntArray, month: IntArray, day: IntArray) -> Stamps:
        year, month, day = np.where(settled, (first, second, third), (year, month, day))
        return _assemble(year, month, day, seconds)

    orders = {True: (third, second, first), False: (third, first, second)}
    if day_first is not None:
        return [reading(*orders[bool(day_first)])]
    readings = [reading(*order) for order in orders.values()]
    # 21-03-15 is year first only if that puts the rows in order, and in a far shorter span.
    year_first = reading(first, second, third)
    valid = [r for r in readings if not np.isnat(r).any()]
    if len(parts) > 2 and _in_order(year_first):
        span, *others = (int(np.ptp(r.view(np.int64))) for r in (year_first, *valid))
        if all(4 * span < other for other in others):
            return [year_first, *filter(_in_order, valid)]
    return readings


def _in_order(stamps: Stamps) -> bool:
    return bool((stamps[1:] >= stamps[:-1]).all() or (stamps[1:] <= stamps[:-1]).all())


def _assemble(year: IntArray, month: IntArray, day: IntArray, seconds: IntArray) -> Stamps:
    year = year.copy()
    if (short := year < 100).any():
        # Neighbouring rows are less than 50 years apart, and the latest is before 2060.
        run = np.unwrap(year[short], period=100)
        year[short] = run + (2059 - run.max()) // 100 * 100
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    valid &= (year >= 1700) & (year < 2200)
    stamps = days + seconds.astype("timedelta64[s]")
    return np.where(valid, stamps, np.datetime64("NaT", "s"))


def single_day(spelling: Spelling, day_first: bool | None) -> list[pd.Timestamp]:
    """Every distinct valid reading of one date."""
    readings = _readings(np.array([spelling], dtype=np.int64), day_first)
    return sorted({pd.Timestamp(r[0]) for r in readings if not np.isnat(r[0])})
