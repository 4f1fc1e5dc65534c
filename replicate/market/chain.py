"""An option chain: every listed contract, and what is known of when it was quoted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import IntArray
from pdesolvers.errors import InputError
from replicate.market.exchanges import EXCHANGES
from replicate.market.listings import YEAR, Listing, as_listings, exchange_of, listing_of
from replicate.market.tables.finding import listing as listed
from replicate.market.tables.timestamps import localize, parse_moment

COLUMNS = ["expiry", "strike", "kind", "bid", "ask", "root"]
_TERMS = ("style", "multiplier", "underlying", "am_settled")


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """Option quotes on one underlying at one time. `read_chain` and `download_chain` make them.

    Attributes:
        quotes: A row per contract: expiry (a zone-free date, as listed), strike, kind ('call' or
            'put'), bid and ask (NaN where absent) and root ('' where unknown). Where the source
            states them, also: style ('american' or 'european'), multiplier, underlying ('future',
            'coin' or 'index'), settles (a zoned time), am_settled, forward (the expiry's own
            underlying price), volume, open_interest and last_trade.
        spot: The underlying's price, or None if neither the source nor the caller stated it.
        quote_time: When the quotes were taken, with its zone, or None if not stated.
        latest_trade: The last trade that the source records; it stands in for `quote_time`.
        exchange: The trading calendar: 'XNYS', 'XBOM', 'XEUR', 'CMES' or '24/7'. By default it is
            that of the roots, if the table knows them; else None, for plain weekdays.
        source: The file or ticker.
        skipped_rows: Rows of the source that named no contract.
        fetched: When it was downloaded, or None for a file.
        stale: Whether it is an old download, used because no fresh one could be had.
        listings: Terms that the caller states for some roots, over those of file and table.
    """

    quotes: pd.DataFrame
    spot: float | None = None
    quote_time: pd.Timestamp | None = None
    latest_trade: pd.Timestamp | None = None
    exchange: str | None = None
    source: str = "the chain"
    skipped_rows: int = 0
    fetched: pd.Timestamp | None = None
    stale: bool = False
    listings: Sequence[Listing] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.quotes, pd.DataFrame) or not set(COLUMNS) <= set(self.quotes):
            raise InputError(
                f"quotes must be a DataFrame with the columns {', '.join(COLUMNS)}; "
                "read_chain makes a chain from any other table"
            )
        if self.exchange is not None:
            checks.choice("exchange", self.exchange, filter(None, EXCHANGES))
        object.__setattr__(self, "listings", listings := as_listings(self.listings))
        if self.exchange is None:
            stated = {listing.root: listing.calendar for listing in listings}
            calendars = {stated.get(root) or exchange_of(root) for root in self.roots} - {None}
            object.__setattr__(self, "exchange", calendars.pop() if len(calendars) == 1 else None)
        if self.spot is not None:
            object.__setattr__(self, "spot", checks.positive("spot", self.spot))
        for name in ("quote_time", "latest_trade"):
            if (value := getattr(self, name)) is not None:
                moment = EXCHANGES[self.exchange].moment(parse_moment(name, value))
                object.__setattr__(self, name, moment)

    @cached_property
    def roots(self) -> tuple[str, ...]:
        return tuple(sorted(self.quotes["root"].unique(), key=str))

    def listing(self, root: str | None = None) -> Listing:
        """A root's terms: as stated, else from the table of roots, else a declared guess.

        `root` may be left out where all the roots have one underlying: it is then the first.
        """
        if root is None:
            found = [self.listing(root) for root in self.roots or ("",)]
            if len({listing.ticker for listing in found}) > 1:
                raise InputError(
                    f"{self.source} has several underlyings; pass root= one of {listed(self.roots)}"
                )
            return found[0]
        given = next((listing for listing in self.listings if listing.root == root), None)
        return given or _as_stated(listing_of(root, self.exchange), *self._terms.get(root, ()))

    @property
    def stamp(self) -> pd.Timestamp:
        """The quote time, or else that of the latest trade."""
        if (time := self.quote_time or self.latest_trade) is None:
            raise InputError(f"{self.source} does not say when it was quoted; pass quote_time=")
        return time

    @cached_property
    def as_of(self) -> pd.Timestamp:
        """The zone-free local time that the quotes belong to, from which time to expiry runs.

        Quotes saved while the market is shut belong to its last close.
        """
        exchange = EXCHANGES[self.exchange]
        if self.exchange is None and self._live_at_weekends():
            return exchange.clock(self.stamp)
        overnight = any(self.listing(root).overnight for root in self.roots)
        return exchange.last_live(exchange.clock(self.stamp), overnight)

    @cached_property
    def series(self) -> dict[tuple[pd.Timestamp, str], IntArray]:
        """The positions in `quotes` of each (expiry, root), in order of date and root."""
        dates, expiries = pd.factorize(self.quotes["expiry"].array, sort=True)
        if len(roots := self.roots) == 1 and isinstance(roots[0], str):
            names = np.zeros(len(dates), int)
        else:
            names, roots = pd.factorize(self.quotes["root"].array, sort=True)
        codes = np.where((dates < 0) | (names < 0), -1, dates * len(roots) + names)
        order = np.argsort(codes, kind="stable")
        found, starts = np.unique(codes[order], return_index=True)
        expiries, roots = list(expiries), tuple(roots)
        return {
            (expiries[code // len(roots)], roots[code % len(roots)]): rows
            for code, rows in zip(found.tolist(), np.split(order, starts)[1:], strict=True)
            if code >= 0
        }

    def settlement(self, expiry: pd.Timestamp, root: str) -> pd.Timestamp:
        """The zone-free local time that fixes the payoff: as stated, else by the root's terms."""
        listing, stated = self._timed(expiry, root)
        return stated or listing.settlement(expiry)

    def years(self, expiry: pd.Timestamp, root: str) -> float:
        """The time left to those contracts, over 365 days; zero or less once they have expired."""
        (listing, stated), now = self._timed(expiry, root), self.as_of
        if listing.calendar != self.exchange or now == now.normalize():
            now = localize(now, EXCHANGES[self.exchange].zone)
        if stated is None:
            return listing.years(now, expiry)
        return float((stated - listing.exchange.local(now)) / YEAR)

    def stated(self, column: str, expiry: pd.Timestamp, root: str) -> Any:
        """What an optional column says of those contracts, or None."""
        if column not in self.quotes or (expiry, root) not in self.series:
            return None
        return _middle(self.quotes[column].array[self.series[expiry, root]])

    def _live_at_weekends(self) -> bool:
        """Whether an unknown market may be open during New York's weekend.

        So it is if it settles at 08:00 UTC or on Sundays, as coins do, or its Monday has begun.
        """
        stamp = self.stamp
        if stamp.utcoffset() > pd.Timedelta(0) and stamp.day_of_week == 0 and stamp.hour >= 8:
            return True
        if "settles" not in self.quotes:
            return False
        times = pd.DatetimeIndex(pd.to_datetime(self.quotes["settles"].dropna(), utc=True))
        return bool(((times.day_of_week == 6) | ((times.hour == 8) & (times.minute == 0))).any())

    def _timed(self, expiry: pd.Timestamp, root: str) -> tuple[Listing, pd.Timestamp | None]:
        listing = self.listing(root)
        if any(given.root == root for given in self.listings):
            return listing, None
        if (time := self.stated("settles", expiry, root)) is not None:
            return listing, listing.exchange.local(time)
        if (morning := self.stated("am_settled", expiry, root)) is None:
            return listing, None
        return listing.settling_at("open" if morning else "close"), None

    @cached_property
    def _terms(self) -> dict[str, list[tuple[str, Any]]]:
        """What the optional columns say of each root."""
        columns = [name for name in _TERMS if name in self.quotes]
        found = {}
        for root in self.roots if columns else ():
            rows = (self.quotes["root"] == root).to_numpy()
            found[root] = [(name, _middle(self.quotes[name].array[rows])) for name in columns]
        return found

    def __repr__(self) -> str:
        return (
            f"Chain({len(self.quotes):,} contracts, {self.quotes['expiry'].nunique()} expiries, "
            f"spot={self.spot}, quote_time={self.quote_time}, source={self.source!r})"
        )


@lru_cache(maxsize=1_024)
def _as_stated(listing: Listing, *stated: tuple[str, Any]) -> Listing:
    terms = dict(stated)
    if (style := terms.pop("style", None)) is not None:
        terms["american"] = style == "american"
    if terms.get("underlying") == "index":
        terms["underlying"] = None
        if "american" in listing.guessed:  # a better guess, but still one
            listing = replace(listing, american=False, cash=True)
    if (morning := terms.pop("am_settled", None)) is not None:
        listing = listing.settling_at("open" if morning else "close")
    return listing.stating(**terms)


def _middle(cells: Any) -> Any:
    """The median of the cells that say something, or None."""
    cells = cells[~cells.isna()]
    cells = cells[cells != ""] if pd.api.types.is_string_dtype(cells.dtype) else cells
    return cells[cells.argsort()[len(cells) // 2]] if len(cells) else None
