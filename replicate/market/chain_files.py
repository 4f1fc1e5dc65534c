"""Reading an option chain from one source or several."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.errors import DataWarning, InputError
from replicate.market.chain import COLUMNS, Chain
from replicate.market.exchanges import US, exchange_of
from replicate.market.tables.dates import clock_column, day_order, join_clock, read_dates, spell
from replicate.market.tables.finding import Table, cut_short, listing
from replicate.market.tables.numbers import is_number, read_numbers
from replicate.market.tables.sheets import Source, read_sheet
from replicate.market.tables.timestamps import Moment, parse_day, parse_moment
from replicate.market.vendors import columns
from replicate.market.vendors.captions import read_facts
from replicate.market.vendors.layouts import find_quotes, read_contracts

_CONTRACT = ["expiry", "root", "kind", "strike"]
_SAME_SNAPSHOT = pd.Timedelta(hours=1)


def read_chain(
    source: "Source | Sequence[Source]",
    spot: float | None = None,
    quote_time: Moment | None = None,
    expiry: Moment | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Chain:
    """Option quotes from a vendor's file or a DataFrame, or from a list of them.

    `spot` and `quote_time` supply what the source lacks, and override what it states. A time
    without a zone is the exchange's, and a bare date means that day's close. `expiry` dates the
    contracts of a source that does not; from one that does, it keeps that expiry alone.
    `day_first` and `decimal` ('.' or ',') are needed only if the file is ambiguous.

    >>> from io import StringIO
    >>> table = StringIO("kind,strike,bid,ask\\ncall,100,2.5,2.7\\nput,100,2.1,2.3\\n")
    >>> chain = read_chain(table, spot=100.2, quote_time="2024-03-01", expiry="2024-04-19")
    >>> chain.quotes.iloc[:, :5]
          expiry  strike  kind  bid  ask
    0 2024-04-19   100.0  call  2.5  2.7
    1 2024-04-19   100.0   put  2.1  2.3
    >>> print(chain.quote_time)
    2024-03-01 16:00:00-05:00
    """
    time = None if quote_time is None else parse_moment("quote_time", quote_time)
    day = None if expiry is None else parse_day("expiry", expiry)
    loose: Any = source
    if hasattr(loose, "calls") and hasattr(loose, "underlying"):  # yfinance's option_chain()
        sources = [side for side in (loose.calls, loose.puts) if side is not None and len(side)]
        quote = loose.underlying or {}
        spot = quote.get("regularMarketPrice") if spot is None else spot
        if time is None and "regularMarketTime" in quote:
            time = pd.Timestamp(quote["regularMarketTime"], unit="s", tz="UTC")
    else:
        sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("there are no quotes to read; pass at least one file or DataFrame")
    chain = _merge([_read_one(one, spot, time, day, day_first, decimal) for one in sources])
    return chain if day is None else _only(chain, day)


def _read_one(
    source: Source,
    spot: float | None,
    time: pd.Timestamp | None,
    expiry: pd.Timestamp | None,
    day_first: bool | None,
    decimal: str | None,
) -> Chain:
    table, skipped = find_quotes(read_sheet(source))
    prices = columns.find(table.header, "bid") + columns.find(table.header, "ask")
    for remark in cut_short(table, prices):
        warnings.warn(f"{table.name}: {remark}", DataWarning, stacklevel=4)
    day_first = day_order(table) if day_first is None else day_first
    facts = read_facts(table, day_first)
    table, stated_time = _snapshot(table, time, day_first)
    quotes = read_contracts(table, day_first, decimal)
    if quotes["expiry"].isna().any():
        if not (expiry := expiry or facts.expiry):
            raise InputError(f"{table.name} does not say when its options expire; pass expiry=")
        quotes["expiry"] = quotes["expiry"].fillna(expiry)
    if facts.root:
        quotes["root"] = quotes["root"].replace("", facts.root)
    time = stated_time or time
    if time is None and facts.quote_time:
        time = parse_moment("quote_time", facts.quote_time)
    by_symbol = US if quotes["listed"].any() else None
    return Chain(
        quotes,
        spot=(_spot_column(table, decimal) or facts.spot) if spot is None else spot,
        quote_time=time,
        latest_trade=_latest_trade(table, day_first),
        exchange=facts.exchange or exchange_of(quotes["root"].iloc[0]) or by_symbol,
        source=table.name,
        skipped_rows=skipped,
    )


def _snapshot(
    table: Table, wanted: pd.Timestamp | None, day_first: bool | None
) -> tuple[Table, pd.Timestamp | None]:
    """Where rows carry their own quote time, the rows of one time, and that time."""
    named = columns.find(table.header, "quote time") + columns.find(table.header, "date")
    found = [p for p in named if columns.key(table.header[p]) != "time" and spell(table.rows[0][p])]
    if not found:
        return table, None
    # Times that differ from row to row may be those of the last trades.
    if (p := clock_column(table)) is not None and len(set(table.column(p))) == 1:
        table = join_clock(table, found[0], p)
    if wanted is not None and len(set(table.column(found[0]))) == 1:
        return table, None
    stamps = pd.DatetimeIndex(read_dates(table, found[0], day_first))
    if stamps.max() - stamps.min() <= _SAME_SNAPSHOT:
        return table, wanted or _latest(table, found[0], stamps)
    keep = np.zeros(len(stamps), dtype=bool)
    if wanted is not None:
        clock = wanted.tz_localize(None)
        keep = stamps == clock if clock in stamps else stamps.normalize() == clock.normalize()
    if not keep.any() or stamps[keep].max() - stamps[keep].min() > _SAME_SNAPSHOT:
        raise InputError(
            f"{table.name} holds quotes from several times; pass quote_time= one of "
            f"{listing(stamps.dropna().unique().sort_values().astype(str).tolist())}"
        )
    table = table.select(np.flatnonzero(keep).tolist())
    return table, _latest(table, found[0], stamps[keep])


def _latest(table: Table, position: int, stamps: pd.DatetimeIndex) -> pd.Timestamp:
    """The last stamp, in the zone that its cell gives. Unix time is in UTC."""
    cell, clock = table.rows[stamps.argmax()][position], stamps.max()
    if is_number(cell):
        return clock.tz_localize("UTC") if float(cell) >= 1e8 else clock
    if isinstance(cell, str):
        time = re.search(r"\d\d?:\d\d.*", cell)
        cell = f"{clock:%Y-%m-%d} {time[0] if time else ''}"
    return parse_moment("quote_time", cell)


def _latest_trade(table: Table, day_first: bool | None) -> pd.Timestamp | None:
    for position in columns.find(table.header, "last trade")[:1]:
        try:
            stamps = pd.DatetimeIndex(read_dates(table, position, day_first))
            latest = _latest(table, position, stamps) if stamps.notna().any() else None
        except InputError:  # only a hint: without it, the smile asks for quote_time=
            return None
        if latest and table.header[position] == "lastTradeDate" and latest != latest.normalize():
            return latest if latest.tz else latest.tz_localize("UTC")  # as older yfinance meant it
        return latest
    return None


def _spot_column(table: Table, decimal: str | None) -> float | None:
    for position in columns.find(table.header, "spot")[:1]:
        bids = columns.find(table.header, "bid")  # more evidence of the decimal mark
        spots = read_numbers(table, [position, *bids], decimal)[0]
        if (spots > 0).any():
            return float(np.median(spots[spots > 0]))
    return None


def _merge(parts: list[Chain]) -> Chain:
    name = " and ".join(dict.fromkeys(part.source for part in parts))
    times = [part.quote_time for part in parts if part.quote_time is not None]
    trades = [part.latest_trade for part in parts if part.latest_trade is not None]
    if times and max(times) - min(times) > _SAME_SNAPSHOT:
        raise InputError(
            f"{name} were quoted at different times, {min(times)} and {max(times)}; "
            "read them apart, or pass quote_time="
        )
    quotes = pd.concat([part.quotes for part in parts], ignore_index=True)
    quotes["expiry"] = quotes["expiry"].astype("datetime64[ns]")
    if quotes.duplicated(_CONTRACT).any():
        quotes = quotes.drop_duplicates(COLUMNS, ignore_index=True)
        if len(clashes := quotes[quotes.duplicated(_CONTRACT)]):
            clash = clashes.iloc[0]
            raise InputError(
                f"{name}, line {clash['line']}: a second, different quote for the "
                f"{clash['expiry']:%Y-%m-%d} {clash['strike']:g} {clash['kind']}; keep one, or "
                "add the expiry or root column that tells them apart"
            )
    return replace(
        parts[0],
        quotes=quotes[COLUMNS].sort_values(_CONTRACT, ignore_index=True),
        spot=next((part.spot for part in parts if part.spot is not None), None),
        quote_time=max(times, default=None),
        latest_trade=max(trades, default=None),
        source=name,
        skipped_rows=sum(part.skipped_rows for part in parts),
    )


def _only(chain: Chain, expiry: pd.Timestamp) -> Chain:
    quotes = chain.quotes[chain.quotes["expiry"] == expiry]
    if quotes.empty:
        listed = sorted(chain.quotes["expiry"].dt.strftime("%Y-%m-%d").unique())
        raise InputError(
            f"{chain.source} lists no options for {expiry:%Y-%m-%d}; "
            f"pass expiry= one of {listing(listed, 60)}"
        )
    return replace(chain, quotes=quotes.reset_index(drop=True))
