"""From a table of option quotes to one row for each contract and time, a column at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from replicate.market.exchanges import CRYPTO
from replicate.market.listings import Listing
from replicate.market.tables.dates import day_order
from replicate.market.tables.finding import Table, cut_table, unknown_layout
from replicate.market.tables.numbers import decimal_mark, read_numbers
from replicate.market.tables.sheets import Sheet, from_pandas, read_sheet
from replicate.market.vendors import columns as meanings
from replicate.market.vendors import rescaling, terms
from replicate.market.vendors.captions import Facts, read_facts
from replicate.market.vendors.identities import (
    fill_expiries,
    identify,
    kind_of_underlying,
    listed,
    name_kinds,
)
from replicate.market.vendors.indices import settle_futures, settle_indices
from replicate.market.vendors.layouts import (
    NoContractsError,
    find_quotes,
    find_sides,
)
from replicate.market.vendors.naming import Columns, parse_columns, translate
from replicate.market.vendors.symbols import parse_ticker
from replicate.market.vendors.terms import Fields
from replicate.market.vendors.venues import find_exchange

OPTIONAL = [
    *("volume", "open_interest", "last_trade", "forward"),
    *("style", "multiplier", "underlying", "settles", "am_settled"),
]
_ALWAYS = ["quote_time", "expiry", "strike", "kind", "bid", "ask", "root", "spot", "line"]
_UNUSED = ("close", "adjusted", "other price", "activity", "dividend", "divisor", "security")
_SYMBOLS = re.compile("symbol|opra|url|ticker|instrument|description")


@dataclass(frozen=True)
class Contracts:
    """A source's contracts. In `frame`, quote_time is on the exchange's clock, or NaT."""

    frame: pd.DataFrame
    table: Table
    facts: Facts
    skipped: int
    prices: list[int]  # the positions of the bids and asks


def read_contracts(
    sheet: Sheet,
    day_first: bool | None,
    decimal: str | None,
    spot: float | None = None,
    timed: bool = False,
    root: str | None = None,
    listings: Sequence[Listing] = (),
) -> Contracts:
    """From `spot` on, these are the caller's. If `timed`, the caller knows the quote time."""
    layout = find_quotes(sheet)
    table, sides = layout.table, find_sides(layout.table)
    day_first = day_order(table) if day_first is None else day_first
    facts = read_facts(table, day_first)
    if root is not None and not facts.root:
        (facts.root, facts.marked), facts.ticker = parse_ticker(root), not listings
    if "strike" not in sides[0] and "symbol" not in sides[0]:
        problem = "does not give each side its strike or its symbol"
        raise unknown_layout(table.name, problem, table.written, "strike")
    prices = list(dict.fromkeys(side[role] for side in sides for role in ("bid", "ask")))
    wanted = [*prices, *{side["strike"] for side in sides if "strike" in side}]
    mark = decimal_mark(table, [*wanted, *meanings.find(table.header, "spot")[:1]], decimal)
    numbers = dict(zip(wanted, read_numbers(table, wanted, mark), strict=True))
    parts = [identify(table, side, numbers, facts) for side in sides]
    exchange = facts.exchange = find_exchange(table, sides[0], parts[0], facts, listings)
    times, last_changes = terms.read_quote_times(table, day_first, exchange, timed)
    shared = {"quote_time": times, "spot": terms.read_spots(table, mark), "line": table.lines}
    for side, part in zip(sides, parts, strict=True):
        part |= shared | terms.read_terms(table, side, mark, day_first, exchange)
        fill_expiries(part, layout, side, day_first, facts)
        kind_of_underlying(part, layout, exchange)
    name_kinds(table, sides, parts)
    for side, part in zip(sides, parts, strict=True):
        if "strike" in side and table.header[side["strike"]] == "strike_thousandths":
            plain = part["spelled"]
            if plain.any() and rescaling.in_thousandths({k: v[plain] for k, v in part.items()}):
                part["strike"] = np.where(plain, part["strike"] / 1000, part["strike"])
        if exchange == CRYPTO:
            part |= rescaling.on_coins(part, table, mark, spot or facts.spot)
        settle_indices(part, layout.sections.get("weekly"))
        settle_futures(part, exchange)
    frame = _stacked([listed(table, side, part) for side, part in zip(sides, parts, strict=True)])
    if last_changes and not frame.duplicated(["expiry", "root", "kind", "strike"]).any():
        frame["quote_time"] = frame["quote_time"].max()  # an idle quote is still a live one
    return Contracts(frame, table, facts, layout.skipped, prices)


def contracts_from(
    frame: pd.DataFrame,
    name: str,
    *,
    columns: Columns | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A row for each contract and time in a frame that has a vendor's headings, of any days.

    It holds date, quote_time (on the exchange's clock; midnight for a bare date), expiry, strike,
    kind, bid, ask, root and spot, and those of `OPTIONAL` that are stated. `attrs['exchange']` is
    the calendar, or None.
    """
    sheet = read_sheet(from_pandas(frame.reset_index(drop=True), name), columns=columns)
    try:
        found = read_contracts(replace(sheet, header=0), day_first, decimal)
        rows, exchange = found.frame, found.facts.exchange
    except NoContractsError:
        dates = dict.fromkeys(("quote_time", "expiry"), "datetime64[ns]")
        kinds = dict.fromkeys(_ALWAYS, float) | dates | {"kind": str, "root": str}
        rows, exchange = pd.DataFrame(columns=_ALWAYS).astype(kinds), None
    rows = rows.drop(columns="line")
    rows.insert(0, "date", rows["quote_time"].dt.normalize())
    rows.attrs["exchange"] = exchange
    return rows


def needed_headings(headings: Sequence[str], columns: Columns | None = None) -> list[str]:
    """Those that `contracts_from` may read, so that a large file's others can be skipped."""
    pairs = () if columns is None else parse_columns(columns)
    if any(word.isdigit() for pair in pairs for word in pair):
        return list(headings)
    header, dialect = translate([heading.strip() for heading in headings], pairs)
    telling = {*dialect.signature, *dialect.names, *map(meanings.key, dialect.only[:1])}
    telling |= {meanings.key(word) for pair in pairs for word in pair} | {"chnginoi", "ltp"}
    return [
        written
        for written, ours in zip(headings, header, strict=True)
        if meanings.role(ours) not in ("", *_UNUSED)
        or telling & set(meanings.keys(written))
        or _SYMBOLS.search(meanings.key(written))
    ]


def roles_of(headings: Sequence[str], columns: Columns | None = None) -> set[str]:
    """What the columns are for. Rows are dated if there is a 'date', 'quote time' or 'updated'."""
    pairs = () if columns is None else parse_columns(columns)
    header = translate([heading.strip() for heading in headings], pairs)[0]
    return {meanings.role(heading) for heading in header if meanings.key(heading) != "time"}


def day_first_of(frame: pd.DataFrame, columns: Columns | None = None) -> bool | None:
    """Whether days come first in a frame's dates, if they tell."""
    sheet = read_sheet(from_pandas(frame.reset_index(drop=True), "the frame"), columns=columns)
    header = [str(heading).strip() for heading in frame.columns]
    return day_order(cut_table(sheet, header, 1).renamed(sheet.columns)) if len(frame) else None


def _stacked(parts: list[Fields]) -> pd.DataFrame:
    """One frame of all the sides, without optional columns that say nothing."""
    data: dict[str, Any] = {}
    for name in [*_ALWAYS, *(n for n in OPTIONAL if all(n in part for part in parts))]:
        values = np.concatenate([part[name] for part in parts])
        if (
            name in OPTIONAL
            and (values == "" if values.dtype == object else np.isnan(values)).all()
        ):
            continue
        data[name] = values.astype("datetime64[ns]") if values.dtype.kind == "M" else values
        if name in ("settles", "last_trade"):
            data[name] = pd.DatetimeIndex(data[name], tz="UTC")
    return pd.DataFrame(data, copy=False)
