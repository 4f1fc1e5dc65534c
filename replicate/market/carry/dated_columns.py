"""Numbers by date out of a sheet: what the readers of curves, dividends and events share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.dates import day_order, read_dates, spell
from replicate.market.tables.finding import Table, cut_table, headings, listing
from replicate.market.tables.numbers import is_number, read_numbers
from replicate.market.tables.sheets import HEAD_ROWS, Sheet

_SYMBOL = "symbol|ticker|tic|permno"


def find_header(sheet: Sheet, suits: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first row of several headings that suits."""
    for line, row in enumerate(map(headings, sheet.rows[:HEAD_ROWS]), start=1):
        if len(row) > 1 and suits(row):
            return cut_table(sheet, row, line)
    return None


def dated_columns(
    table: Table,
    when: int | None,
    positions: Sequence[int],
    day_first: bool | None,
    decimal: str | None,
) -> pd.DataFrame:
    """Those columns by ascending date. Without `when`, the dates are the first column of them."""
    if when is None:
        when = _date_column(table, positions)
    if day_first is None:  # any column of dates may settle the order
        day_first = day_order(replace(table, header=["date"] * len(table.header)))
    days = read_dates(table, when, day_first).astype("datetime64[D]")
    values = np.column_stack(read_numbers(table, positions, decimal))
    if (lost := np.isnat(days) & (np.nan_to_num(values) != 0).any(axis=1)).any():
        raise table.fault(int(lost.argmax()), when, "is not a date; correct or delete that row")
    index = pd.DatetimeIndex(days.astype("datetime64[ns]"), name="date")
    frame = pd.DataFrame(values, index, [table.header[i] for i in positions])
    return frame[index.notna()].sort_index(kind="stable")


def _date_column(table: Table, taken: Sequence[int]) -> int:
    for position, (heading, cell) in enumerate(zip(table.header, table.rows[0], strict=False)):
        dated = spell(cell) and ("date" in heading.lower() or not is_number(cell))
        if dated and position not in taken:
            return position
    raise InputError(
        f"{table.name} has no column of dates among {listing(table.header)}; "
        "give it one, written as YYYY-MM-DD"
    )


def of_symbol(table: Table, symbol: str | None) -> Table:
    if (position := find_heading(table.header, _SYMBOL)) is None:
        return table
    names = [name.upper() for name in headings(table.column(position))]
    known = sorted(set(names) - {""})
    if symbol is None and len(known) < 2:
        return table
    if str(symbol).upper() not in known:
        problem = "holds several symbols" if symbol is None else f"does not hold {symbol!r}"
        raise InputError(f"{table.name} {problem}; pass symbol= one of {listing(known)}")
    return table.select([i for i, name in enumerate(names) if name == str(symbol).upper()])


def find_heading(header: list[str], *patterns: str) -> int | None:
    """The first column whose `plain` heading is one of the patterns, which are tried in turn."""
    keys = list(map(plain, header))
    return next((i for p in patterns for i, key in enumerate(keys) if re.fullmatch(p, key)), None)


def plain(heading: str) -> str:
    """Without case, punctuation, or a unit in brackets."""
    return re.sub(r"\(.*|^\d+\. |[\W_]", "", heading.lower()[:80])
