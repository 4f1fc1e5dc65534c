"""Reading an option chain from one source or several."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.market.chain import COLUMNS, Chain
from replicate.market.exchanges import CRYPTO, EXCHANGES
from replicate.market.listings import Listing, as_listings, listing_of
from replicate.market.tables.finding import cut_short, listing, unknown_layout
from replicate.market.tables.sheets import Source, read_sheet
from replicate.market.tables.timestamps import Moment, localize, parse_day, parse_moment
from replicate.market.vendors import columns as meanings
from replicate.market.vendors.contract_rows import OPTIONAL, Contracts, read_contracts
from replicate.market.vendors.naming import Columns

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
    columns: Columns | None = None,
    header: int | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    root: str | None = None,
    listings: Sequence[Listing] = (),
) -> Chain:
    """Option quotes from a vendor's file or a DataFrame, or from a list of them.

    `spot` and `quote_time` supply what the source lacks, and override what it states. A time
    without a zone is the exchange's, and a bare date means that day's close. `expiry` dates the
    contracts of a source that does not; from one that does, it keeps that expiry alone.
    `day_first` and `decimal` ('.' or ',') are needed only if the file is ambiguous.

    For a layout that is not known, `columns` maps its headings to ours, as in `{'Geld': 'bid'}`,
    and `header` is their row, counted from 0. `sheet` names a workbook's sheet, or several.
    `root` names the options of a source that does not, as 'VIX' or 'BTC', and so gives them their
    terms. `listings` states the terms of roots, over what the file and the table of roots say; a
    single one also serves as `root`.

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
    due = None if expiry is None else parse_moment("expiry", expiry)
    spot = None if spot is None else checks.positive("spot", spot)
    listings = as_listings(listings)
    root = listings[0].root if root is None and len(listings) == 1 else root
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
    parts = []
    for one in sources:
        for page in (sheet or [None]) if isinstance(sheet, list | tuple) else [sheet]:
            cells = read_sheet(one, page, header, columns)  # type: ignore[arg-type]
            found = read_contracts(
                cells, day_first, decimal, spot, time is not None, root, listings
            )
            parts.append(_chain(found, spot, time, due))
    return _merge(parts, listings, None if due is None else parse_day("expiry", due))


def _chain(
    found: Contracts, spot: float | None, time: pd.Timestamp | None, due: pd.Timestamp | None
) -> Chain:
    table, facts = found.table, found.facts
    remarks = cut_short(table, found.prices)
    if meanings.role(table.header[found.prices[0]]) == "settle":
        heading = table.written[found.prices[0]]
        remarks.append(f"{heading!r} stands for both bid and ask, so every spread is zero")
    for remark in remarks:
        warnings.warn(f"{table.name}: {remark}", DataWarning, stacklevel=3)
    quotes, time = _snapshot(found, time)
    if quotes.empty:
        raise InputError(f"{table.name} lists no contracts; download it again")
    if (undated := quotes["expiry"].isna()).any():
        if not (due := due or facts.expiry):
            problem = "does not say when its options expire; pass expiry=, or name that column"
            raise unknown_layout(table.name, problem, table.written, "expiry")
        quotes = quotes.assign(expiry=quotes["expiry"].mask(undated, parse_day("expiry", due)))
    if due is not None and due != due.normalize():
        moment = EXCHANGES[facts.exchange].moment(due).tz_convert("UTC")
        quotes = quotes.assign(settles=moment.as_unit("ns"))
    if time is None and facts.quote_time:
        time = parse_moment("quote_time", facts.quote_time)
    stated = _spot(quotes, facts.exchange)
    # Only where several underlyings leave the chain without one spot does each row keep its own.
    if stated or quotes["spot"].isna().all():
        quotes = quotes.drop(columns="spot")
    trades = quotes.get("last_trade")
    return Chain(
        quotes,
        spot=spot or stated or facts.spot,
        quote_time=time,
        latest_trade=None if trades is None or trades.isna().all() else trades.max(),
        exchange=facts.exchange,
        source=table.name,
        skipped_rows=found.skipped,
    )


def _snapshot(
    found: Contracts, wanted: pd.Timestamp | None
) -> tuple[pd.DataFrame, pd.Timestamp | None]:
    """Where rows carry their own quote time, the rows of one time, and that time."""
    quotes, exchange = found.frame, EXCHANGES[found.facts.exchange]
    stamps = pd.DatetimeIndex(quotes["quote_time"])
    if stamps.isna().all():
        return quotes, wanted
    if stamps.max() - stamps.min() > _SAME_SNAPSHOT:
        keep = np.zeros(len(stamps), dtype=bool)
        if wanted is not None:
            clock = wanted if wanted.tz is None else exchange.clock(wanted)
            keep = stamps == clock if clock in stamps else stamps.normalize() == clock.normalize()
        if not keep.any() or stamps[keep].max() - stamps[keep].min() > _SAME_SNAPSHOT:
            times = stamps[keep] if keep.any() else stamps.dropna()
            raise InputError(
                f"{found.table.name} holds quotes from several times; read them all with "
                "read_quotes, or pass quote_time= one of "
                f"{listing(times.unique().sort_values().astype(str).tolist())}. If they are "
                "the times of last trades, say so with columns={'<heading>': 'last_trade'}"
            )
        quotes, stamps = quotes[keep], stamps[keep]
        if wanted is not None and (wanted == wanted.normalize() or stamps.max().hour):
            wanted = None
    latest = stamps.max()
    # A market that never shuts is also quoted at midnight, which would pass for a bare date.
    if found.facts.exchange == CRYPTO:
        latest = localize(latest, exchange.zone)
    return quotes, wanted or latest


def _spot(quotes: pd.DataFrame, exchange: str | None) -> float | None:
    """That beside the nearest expiry, since some vendors give each expiry's forward there."""
    if quotes["spot"].isna().all():
        return None
    priced = quotes[quotes["spot"] > 0]
    tickers = {listing_of(root, exchange).ticker for root in priced["root"].unique()}
    if len(tickers) > 1 and priced.groupby("root")["spot"].median().nunique() > 1:
        return None
    return float(priced["spot"][priced["expiry"] == priced["expiry"].min()].median())


def _merge(parts: list[Chain], listings: Sequence[Listing], expiry: pd.Timestamp | None) -> Chain:
    name = " and ".join(dict.fromkeys(part.source for part in parts))
    times = [part.quote_time for part in parts if part.quote_time is not None]
    trades = [part.latest_trade for part in parts if part.latest_trade is not None]
    if times and max(times) - min(times) > _SAME_SNAPSHOT:
        raise InputError(
            f"{name} were quoted at different times, {min(times)} and {max(times)}; "
            "read them apart, or pass quote_time="
        )
    quotes = pd.concat([part.quotes for part in parts], ignore_index=True)
    extras = [column for column in (*OPTIONAL, "spot") if column in quotes]
    for column in {"style", "underlying"} & set(extras):
        quotes[column] = quotes[column].fillna("")
    quotes = quotes if expiry is None else _only(quotes, expiry, name)
    if quotes.duplicated(_CONTRACT).any():
        quotes = quotes.drop_duplicates(COLUMNS, ignore_index=True)
        if len(clashes := quotes[quotes.duplicated(_CONTRACT)]):
            clash = clashes.iloc[0]
            raise InputError(
                f"{name}, line {clash['line']}: a second, different quote for the "
                f"{clash['expiry']:%Y-%m-%d} {clash['strike']:g} {clash['kind']}; keep one, pass "
                "another expiry=, or name the column that tells them apart, as in "
                "columns={'<heading>': 'root'} or 'expiry', 'kind' or 'quote_time'"
            )
    return replace(
        parts[0],
        quotes=quotes[COLUMNS + extras].sort_values(_CONTRACT, ignore_index=True),
        spot=next((part.spot for part in parts if part.spot is not None), None),
        quote_time=max(times, default=None),
        latest_trade=max(trades, default=None),
        source=name,
        skipped_rows=sum(part.skipped_rows for part in parts),
        listings=listings,
    )


def _only(quotes: pd.DataFrame, expiry: pd.Timestamp, name: str) -> pd.DataFrame:
    if not (wanted := quotes["expiry"] == expiry).any():
        listed = sorted(quotes["expiry"].dt.strftime("%Y-%m-%d").unique())
        raise InputError(
            f"{name} lists no options for {expiry:%Y-%m-%d}; "
            f"pass expiry= one of {listing(listed, 60)}"
        )
    return quotes[wanted]
