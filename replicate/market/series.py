"""A dated column out of a table: what the readers of prices and of rates share."""

import re
from dataclasses import dataclass, field
from itertools import accumulate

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
from replicate.market.tables.finding import Table, cut_short, cut_table, headings, listing, shorten
from replicate.market.tables.numbers import all_plain, is_number, read_numbers
from replicate.market.tables.sheets import HEAD_ROWS, Row, Sheet, is_blank
from replicate.market.vendors import columns

_EVENT = re.compile(r"divid|split", re.I)


@dataclass(frozen=True)
class Dated:
    """One column by ascending stamp, NaN where a row has no value, beside its unadjusted twin."""

    table: Table
    position: int
    frame: pd.DataFrame  # value, raw, line
    symbol: str
    remarks: list[str] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return self.table.header[self.position]

    @property
    def role(self) -> str:
        return columns.role(columns.split_qualified(self.heading)[1])


def read_dated(
    sheet: Sheet,
    column: str | None,
    symbol: str | None,
    day_first: bool | None,
    decimal: str | None,
) -> Dated:
    table, owners = _find_table(sheet)
    when = _date_column(table)
    table, candidates, symbol = _choose_symbol(table, owners, when, symbol)
    position, raw = _value_columns(table, candidates, column)
    when = _own_dates(table, when, position)
    table, remarks = _without_live_quote(_without_notes(table, when, position), when)
    clock = clock_column(table)
    if clock is not None and len(set(table.column(when))) < len(table.rows):
        table = join_clock(table, when, clock)
    stamps = read_dates(table, when, day_first)
    values, raw_values = read_numbers(table, [position, raw], decimal)
    if (lost := np.isnat(stamps) & ~np.isnan(values)).any():
        raise table.fault(int(lost.argmax()), when, "is not a date; correct or delete that row")
    dated = ~np.isnat(stamps)
    stamps, repairs = _mend_dates(stamps[dated])
    remarks += repairs + cut_short(table, [position, raw])
    data = {"value": values[dated], "raw": raw_values[dated], "line": np.array(table.lines)[dated]}
    frame = pd.DataFrame(data, index=pd.DatetimeIndex(stamps.astype("datetime64[ns]"), name="date"))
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
            "delete the wrong one, or if they are of different symbols head that column Symbol"
        )
    if intraday:
        dated.remarks.append("the data are intraday, not daily; each day's last row is used")
    return frame.set_axis(days)[~repeated]


def _find_table(sheet: Sheet) -> tuple[Table, list[str]]:
    """The table, and for each column the symbol that a second header row or its heading names."""
    head = sheet.rows[:HEAD_ROWS]
    data = [i for i, row in enumerate(head) if _is_observation(row)]
    labels = [i for i, row in enumerate(head[: data[-1] if data else None]) if _is_labels(row)]
    if not labels and not data:
        raise InputError(
            f"{sheet.name} holds no table of dates and values; it begins "
            f"{shorten(' '.join(' '.join(headings(row)) for row in head[:3]))}"
        )
    if not labels:
        width = len(head[data[-1]])
        return cut_table(sheet, [str(i + 1) for i in range(width)], data[0]), [""] * width
    top = max(labels, key=lambda i: (columns.count_known(head[i]), i))
    # yfinance puts tickers on a row of their own, under the fields or over them.
    for last in (top, top + 1):
        if last - 1 in labels and last in labels:
            lower = headings(head[last])
            upper = _spread(headings(head[last - 1]), len(lower))
            for tickers, fields in ((lower, upper), (upper, lower)):
                if _is_tickers(tickers, fields):
                    owners = [
                        t * bool(columns.role(h)) for t, h in zip(tickers, fields, strict=True)
                    ]
                    return cut_table(sheet, ["Date", *fields[1:]], last + 1), ["", *owners[1:]]
    header = headings(head[top])
    if data and len(head[data[-1]]) == len(header) + 1 and not columns.find(header, "date"):
        header = ["", *header]  # R leaves its row names without a heading
    return cut_table(sheet, header, top + 1), [columns.split_qualified(h)[0] for h in header]


def _spread(row: list[str], width: int) -> list[str]:
    """The upper of two header rows, with merged cells filled and pandas' `AB.1` back to `AB`."""

    def label(before: str, cell: str) -> str:
        return before if not cell or re.fullmatch(rf"{re.escape(before)}\.\d+", cell) else cell

    return [row[0], *accumulate([*row[1:], *[""] * (width - len(row))], label)]


def _is_tickers(row: list[str], header: list[str]) -> bool:
    """Whether a row names an owner for every heading, and each owner has a close."""
    if len(row) != len(header) or columns.find(row[1:], "close"):
        return False
    if row[0] and columns.role(row[0].removesuffix("s")) not in ("symbol", "date"):
        return False
    roles = list(zip(row, map(columns.role, header), strict=True))[1:]
    owners = {owner for owner, role in roles if role in ("close", "adjusted")}
    others = {owner for owner, role in roles if role == "other price"}
    return bool(owners) and others <= owners and all(re.search(r"\w", owner) for owner in owners)


def _is_observation(row: Row) -> bool:
    when = next((i for i, cell in enumerate(row) if spell(cell)), None)
    return when is not None and any(is_number(c) for i, c in enumerate(row) if i != when)


def _is_labels(row: Row) -> bool:
    filled = [cell for cell in row if not is_blank(cell)]
    return (
        (len(filled) > 1 or (len(row) == 2 and is_blank(row[0]) and bool(filled)))
        and not any(spell(cell) and not is_number(cell) for cell in filled)
        and not all(map(is_number, filled[:2] if len(filled) > 1 else [""]))
    )


def _date_column(table: Table) -> int:
    sample = table.rows[:: max(1, len(table.rows) // 20)]
    named = columns.find_all(table.header, "date")
    for position in [*named, *range(len(table.header))]:
        cells = [row[position] for row in sample if not is_blank(row[position])]
        # Under another heading, a bare number is more likely a price than a count of days.
        strict = position not in named and table.header[position] != "1"
        dates = [c for c in cells if spell(c) and not (strict and is_number(c))]
        if 2 * len(dates) >= len(cells) > 0:
            return position
    raise InputError(
        f"{table.name} has no column of dates among {listing(table.header)}; "
        "give it one, written as YYYY-MM-DD"
    )


def _own_dates(table: Table, when: int, position: int) -> int:
    """Of series pasted side by side, each has the column of dates that is nearest on its left."""
    twins = columns.find(table.header, "date")
    return max((p for p in twins if p < position and when in twins), default=when)


def _choose_symbol(
    table: Table, owners: list[str], when: int, symbol: str | None
) -> tuple[Table, list[int], str]:
    """Narrow a file of several symbols, in rows or in columns, to one."""
    candidates = [i for i in range(len(table.header)) if i != when]
    if any(owners):
        symbol = _pick(table, [owner for owner in owners if owner], symbol)
        return table, [i for i in candidates if owners[i] in (symbol, "")], symbol
    if labelled := [i for i in columns.find(table.header, "symbol") if i != when]:
        names = headings(table.column(labelled[0]))
        dated = {name for name, row in zip(names, table.rows, strict=True) if spell(row[when])}
        if dated - {""}:
            symbol = _pick(table, sorted(dated - {""}), symbol)
            keep = [i for i, name in enumerate(names) if name == symbol or len(dated - {""}) == 1]
            return table.select(keep), candidates, symbol
    if symbol is not None and not any(columns.find(table.header, r) for r in ("close", "adjusted")):
        symbol = _pick(table, [table.header[i] for i in candidates], symbol)
        return table, [i for i in candidates if table.header[i] == symbol], symbol
    return table, candidates, symbol or ""


def _pick(table: Table, names: list[str], symbol: str | None) -> str:
    names = list(dict.fromkeys(names))
    matches = [n for n in names if symbol is None or n.casefold() == str(symbol).casefold()]
    if len(matches) != 1:
        problem = "holds several symbols" if symbol is None else f"does not hold {symbol!r}"
        raise InputError(f"{table.name} {problem}; pass symbol= one of {listing(names)}")
    return matches[0]


def _value_columns(table: Table, candidates: list[int], column: str | None) -> tuple[int, int]:
    """The column to return, and the one that holds its unadjusted values."""
    proper = [""] * len(table.header)
    for i in candidates:
        proper[i] = columns.split_qualified(table.header[i])[1]
    numeric = [i for i in candidates if any(is_number(row[i]) for row in table.rows)]
    closes = [i for i in columns.find(proper, "close") if i in numeric]
    if column is not None:
        wanted = columns.key(str(column))
        found = [i for i in candidates if wanted in map(columns.key, (table.header[i], proper[i]))]
        problem = f"has no single column {column!r}"
    else:
        unknown = [i for i in numeric if not columns.role(proper[i]) and not _is_counter(table, i)]
        plain = not any(columns.role(heading) in ("other price", "close") for heading in proper)
        found = [i for i in columns.find(proper, "adjusted") if i in numeric]
        found = found or closes or (unknown if plain else [])
        problem = "has no single column of closes"
        if columns.find(proper, "strike"):
            raise InputError(f"{table.name} has strikes: it is an option chain, not a history")
    if not numeric:
        raise InputError(f"{table.name} has dates but no numbers; download it again")
    if len(found) != 1:
        names = [table.header[i] for i in numeric]
        raise InputError(f"{table.name} {problem}; pass column= one of {listing(names)}")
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
    return table.select([i for i in range(first, last) if not _EVENT.search(str(values[i]))])


def _without_live_quote(table: Table, when: int) -> tuple[Table, list[str]]:
    """Nasdaq's older files open with the latest trade, which has a time in place of a date."""
    if len(table.rows) < 2 or not is_time_of_day(table.rows[0][when]):
        return table, []
    remark = f"skipped line {table.lines[0]}, which has a time of day but no date"
    return table.select(range(1, len(table.rows))), [remark]


def _mend_dates(stamps: Stamps) -> tuple[Stamps, list[str]]:
    """Undo two accidents that move dates without making them invalid."""
    if len(stamps) < 10:
        return stamps, []
    index = pd.DatetimeIndex(stamps)
    # London's midnight falls on the day before in summer only.
    late = (index.hour >= 11) & (index.minute % 30 == 0)
    weekdays = set(index.day_of_week[late])
    if 6 in weekdays and not weekdays & {4, 5} and (late | (index == index.normalize())).all():
        remark = "the stamps look like local midnights written in UTC; each is read as the next day"
        return index.ceil("D").to_numpy(), [remark]
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        parts = {"year": index.year, "month": index.day, "day": index.month}
        swapped = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
        mended = swapped.where(swapped.notna(), index)
        if mended.is_monotonic_increasing or mended.is_monotonic_decreasing:
            remark = "a spreadsheet swapped day and month up to the 12th; they are swapped back"
            return mended.to_numpy(), [remark]
    return stamps, []
