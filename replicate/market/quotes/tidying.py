"""A vendor's rows under our own headings."""

from typing import Any

import numpy as np
import pandas as pd

from replicate.market.tables.dates import day_order, read_dates
from replicate.market.tables.numbers import read_numbers
from replicate.market.tables.sheets import from_pandas
from replicate.market.vendors import columns as headings
from replicate.market.vendors.layouts import find_quotes, read_contracts


def needed_headings(names: list[str], columns: Any) -> list[str]:
    return names


def day_first_of(frame: pd.DataFrame, columns: Any) -> bool | None:
    return None


def contracts_from(
    frame: pd.DataFrame, name: str, *, columns: Any, day_first: bool | None, decimal: str | None
) -> pd.DataFrame:
    frame = frame.rename(columns=columns or {})
    if {"date", "expiry", "strike", "kind", "bid", "ask", "root"} <= set(frame) and all(
        frame[column].dtype.kind == "M" for column in ("date", "expiry")
    ):
        return frame.assign(quote_time=frame.get("quote_time", frame["date"]))
    table = find_quotes(from_pandas(frame, name))[0]
    day_first = day_order(table) if day_first is None else day_first
    rows = read_contracts(table, day_first, decimal)
    places = np.searchsorted(table.lines, rows["line"])
    dates = pd.DatetimeIndex(read_dates(table, headings.find(table.header, "date")[0], day_first))
    for position in headings.find(table.header, "spot")[:1]:
        rows["spot"] = read_numbers(table, [position], decimal)[0][places]
    return rows.assign(date=dates.normalize()[places], quote_time=dates[places])
