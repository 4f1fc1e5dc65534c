"""Numbers by date out of a sheet: what the readers of curves and of dividends share."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.dates import day_order, read_dates, spell
from replicate.market.tables.finding import Table, cut_table, headings, listing
from replicate.market.tables.numbers import is_number, read_numbers
from replicate.market.tables.sheets import HEAD_ROWS, Sheet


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
