"""A dated column out of a table: what the readers of prices and of rates share."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.dates import (
    Stamps,
    clock_column,
    is_time_of_day,
    join_clock,
    read_dates,
    spell,
)
from replicate.market.tables.finding import (
    Table,
    cut_short,
    listing,
    shorten,
    unknown_layout,
)
from replicate.market.tables.numbers import (
    all_plain,
    decimal_mark,
    is_number,
    read_loosely,
    read_numbers,
)
from replicate.market.tables.sheets import Row, Sheet, is_blank
from replicate.market.vendors import columns
from replicate.market.vendors.history_layouts import choose_symbol, find_history
from replicate.market.vendors.symbols import parse_symbol

_EVENT = re.compile(r"divid|split", re.I)
_LONE_ROLES = ("", "settle", "forward", "spot", "last trade")  # may be a file's only price


@dataclass(frozen=True)
class Dated:
    """One column by ascending stamp, NaN where a row has no value, beside its unadjusted twin."""

    table: Table
    position: int
    frame: pd.DataFrame  # value, raw, line, and dividend if the table has those
    symbol: str
    remarks: list[str] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return self.table.written[self.position]

    @property
    def role(self) -> str:
        return columns.role(columns.split_qualified(self.table.header[self.position])[1])

    @property
    def adjusted(self) -> bool:
        values, raw = self.frame["value"].to_numpy(), self.frame["raw"].to_numpy()
        return bool(((values > 0) & (raw != values)).any())

    @property
    def split_adjusted(self) -> bool:
        """yfinance's and Yahoo's closes are, even those not headed so."""
        words = set(map(columns.key, self.table.header))
        return self.role == "adjusted" or "stocksplits" in words or self.adjusted


def read_dated(
    sheet: Sheet,
    column: str | None,
    symbol: str | None,
    day_first: bool | None,
    decimal: str | None,
) -> Dated:
    table, owners = find_history(sheet)
    if column is None and _is_chain(table):
        raise InputError(
            f"{table.name} holds option quotes: it is an option chain, not a history. Pass the "
            "underlying's closes here, and read this with read_chain or read_quotes"
        )
    table = _with_joined_dates(table)
    when = _date_column(table)
    table, candidates, symbol = choose_symbol(table, owners, when, symbol)
    position, raw = _value_columns(table, candidates, column)
    when = _own_dates(table, when, position)
    table, remarks = _without_live_quote(_without_notes(table, when, position), when)
    clock = clock_column(table)
    if clock is not None and len(set(table.column(when))) < len(table.rows):
        table = join_clock(table, when, clock)
    stamps = read_dates(table, when, day_first)
    mark = decimal_mark(table, [position, raw], decimal)
    values = read_numbers(table, [position], mark)[0]
    values = np.abs(values) if table.dialect.signed and table.header[raw] == "close" else values
    raw_values = values if raw == position else read_numbers(table, [raw], mark)[0]
    data = {"value": values, "raw": raw_values, "line": table.lines}
    if column is None and raw == position and (found := columns.find(table.header, "divisor")):
        divisors = read_loosely(table, found[0], mark)
        data["value"] = values / np.where(divisors > 0, divisors, np.nan)
    if paid := [p for p in columns.find(table.header, "dividend") if p in candidates]:
        data["dividend"] = read_loosely(table, paid[0], mark)
    if (lost := np.isnat(stamps) & ~np.isnan(values)).any():
        raise table.fault(int(lost.argmax()), when, "is not a date; correct or delete that row")
    dated = ~np.isnat(stamps)
    stamps, repairs = _mend_dates(stamps[dated])
    remarks += repairs + cut_short(table, [position, raw])
    index = pd.DatetimeIndex(stamps.astype("datetime64[ns]"), name="date")
    frame = pd.DataFrame({name: cells[dated] for name, cells in data.items()}, index)
    return Dated(table, position, frame.sort_index(kind="stable"), symbol, remarks)


def one_per_day(dated: Dated, frame: pd.DataFrame) -> pd.DataFrame:
    """The last row of each date. Rows that disagree about one moment are an error."""
    name = dated.table.name
    if frame.empty:
        raise InputError(f"{name} has no values under {shorten(dated.heading)}; pass column=")
    stamps, values = frame.index.to_numpy(), frame["value"].to_numpy()
    days = frame.index.normalize()
    repeated = days.duplicated(keep="last")
    intraday = 3 * repeated.sum() >= len(frame) and frame.index.nunique() > days.nunique() + 1
    moments = stamps if intraday else days.to_numpy()
    clash = (moments[1:] == moments[:-1]) & ~np.isclose(values[1:], values[:-1], 1e-9, 0)
    if clash.any():
        i = int(clash.argmax())
        raise InputError(
            f"{name} has conflicting duplicate dates: {days[i]:%Y-%m-%d} is {values[i]:g} on line "
            f"{frame['line'].iloc[i]} and {values[i + 1]:g} on line {frame['line'].iloc[i + 1]}; "
            "delete the wrong one, or if they are of different symbols, name that column with "
            "columns={'<heading>': 'symbol'}"
        )
    if intraday:
        dated.remarks.append("the data are intraday, not daily; each day's last row is used")
    return frame.set_axis(days)[~repeated]


def _is_chain(table: Table) -> bool:
    """`K` is also Kellogg, in a table with a column for each ticker."""
    strikes = [table.header[p] for p in columns.find(table.header, "strike")]
    if strikes and (strikes != ["K"] or columns.find(table.header, "ask")):
        return True
    first, *others = table.rows[:2]
    symbols = [p for p, cell in enumerate(first[:40]) if len(str(cell)) > 10 and parse_symbol(cell)]
    return any(row[p] != first[p] for row in others for p in symbols)


def _with_joined_dates(table: Table) -> Table:
    """Columns of year, month and day become one of dates, in the place of the days."""
    keys = [columns.key(heading) for heading in table.header]
    if "date" in keys or not {"year", "month", "day"} <= set(keys):
        return table
    parts = year, month, day = [keys.index(key) for key in ("year", "month", "day")]
    rows = [list(row) for row in table.rows]
    for row in rows:
        row[day] = "-".join(str(row[p]).removesuffix(".0") for p in parts)
        row[year] = row[month] = None
    return replace(table, rows=rows)


def _date_column(table: Table) -> int:
    sample = list(table.rows[:: max(1, len(table.rows) // 20)])
    named = columns.find_all(table.header, "date")
    for position in [*named, *range(len(table.header))]:
        cells = [row[position] for row in sample if not is_blank(row[position])]
        # Under another heading, a bare number is more likely a price than a count of days.
        strict = position not in named and table.header[position] != "1"
        dates = [c for c in cells if spell(c) and not (strict and is_number(c))]
        if 2 * len(dates) >= len(cells) > 0:
            return position
    problem = "has no column of dates that can be read, as YYYY-MM-DD can"
    raise unknown_layout(table.name, problem, table.written, "date")


def _own_dates(table: Table, when: int, position: int) -> int:
    """Of series pasted side by side, each has the column of dates that is nearest on its left."""
    twins = columns.find(table.header, "date")
    return max((p for p in twins if p < position and when in twins), default=when)


def _value_columns(table: Table, candidates: list[int], column: str | None) -> tuple[int, int]:
    """The column to return, and the one that holds its unadjusted values."""
    proper = [""] * len(table.header)
    for i in candidates:
        proper[i] = columns.split_qualified(table.header[i])[1]
    rows = table.rows
    numeric = [
        i for i in candidates if is_number(rows[0][i]) or any(map(is_number, table.column(i)))
    ]
    closes = [i for i in columns.find(proper, "close") if i in numeric]
    if column is not None:
        wanted = columns.key(str(column))
        names = {i: (table.written[i], table.header[i], proper[i]) for i in candidates}
        found = [i for i in candidates if wanted in map(columns.key, names[i])]
        found = found or [i for i in candidates if wanted == str(i + 1)]
        problem = f"has no single column {column!r}"
    else:
        roles = {i: columns.role(proper[i]) for i in numeric if not _is_counter(table, i)}
        unknown = [i for i, role in roles.items() if role in _LONE_ROLES or proper[i] == "K"]
        plain = not any(columns.role(heading) in ("other price", "close") for heading in proper)
        found = [i for i in columns.find(proper, "adjusted") if i in numeric]
        settles = [i for i, role in roles.items() if role == "settle"]
        if closes and columns.key(proper[closes[0]]) == "last":  # a future closes at its settlement
            found = found or settles[:1]
        found = found or closes or (unknown if plain else []) or settles
        found = found or [i for i, role in roles.items() if role == "dividend" and len(roles) == 1]
        problem = "has no single column of closes"
    if not numeric:
        raise InputError(f"{table.name} has dates but no numbers; download it again")
    if len(found) != 1:
        written = table.written
        choices = [written[i] if written.count(written[i]) == 1 else i + 1 for i in numeric]
        problem += f"; pass column= one of {listing(choices)}"
        raise unknown_layout(table.name, problem, table.written, "close")
    adjusted = columns.role(proper[found[0]]) == "adjusted"
    return found[0], closes[0] if adjusted and closes else found[0]


def _is_counter(table: Table, position: int) -> bool:
    """The row numbers that pandas writes before the first column."""
    return position == 0 and bool(re.fullmatch(r"|Unnamed: 0|index", table.header[0]))


def _without_notes(table: Table, when: int, position: int) -> Table:
    """Drop dividend and split notices, and worded rows above and below the dated ones."""

    def is_note(row: Row) -> bool:
        figures = re.search(r"\d", str(row[when])) and is_number(row[position])
        return not figures and not spell(row[when])

    first, last = 0, len(table.rows)
    while first < last and not (
        spell(table.rows[first][when]) or is_number(table.rows[first][position])
    ):
        first += 1
    while first < last and is_note(table.rows[last - 1]):
        last -= 1
    values = table.column(position)
    if last - first == len(values) and all_plain(values):
        return table
    keep = [i for i in range(first, last) if not _EVENT.search(str(values[i]))]
    if not keep:
        problem = f"has no dated values under {shorten(table.written[position])}"
        raise unknown_layout(table.name, problem, table.written, "date", "close")
    return table.select(keep)


def _without_live_quote(table: Table, when: int) -> tuple[Table, list[str]]:
    """Nasdaq's older files open with the latest trade, which has a time in place of a date.

    In Bloomberg's sheets the first date is a formula, which is lost without their add-in.
    """
    cell = table.rows[0][when]
    formula = str(cell).startswith(("#NAME?", "#N/A", "=BDH", "=@BDH"))
    formula |= is_blank(cell) and table.written[when] == "Dates"
    if len(table.rows) < 2 or not (formula or is_time_of_day(cell)):
        return table, []
    what = "a formula" if formula else "a time of day"
    remark = f"skipped line {table.lines[0]}, which has {what} but no date"
    return table.select(range(1, len(table.rows))), [remark]


def _mend_dates(stamps: Stamps) -> tuple[Stamps, list[str]]:
    """Undo two accidents that move dates without making them invalid."""
    if len(stamps) < 10:
        return stamps, []
    index = pd.DatetimeIndex(stamps)
    # London's midnight falls on the day before in summer only.
    late = (index.hour >= 11) & (index.minute % 15 == 0)
    weekdays = set(index.day_of_week[late])
    if 6 in weekdays and not weekdays & {4, 5} and (late | (index == index.normalize())).all():
        remark = (
            "the stamps fall on Sunday to Thursday evenings, as local midnights or openings do "
            "when written in UTC; each is read as the next day"
        )
        return index.ceil("D").to_numpy(), [remark]
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        parts = {"year": index.year, "month": index.day, "day": index.month}
        swapped = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
        mended = swapped.where(swapped.notna(), index)
        if mended.is_monotonic_increasing or mended.is_monotonic_decreasing:
            remark = "a spreadsheet swapped day and month up to the 12th; they are swapped back"
            return mended.to_numpy(), [remark]
    return stamps, []
