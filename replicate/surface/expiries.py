"""Which of a chain's expiries are alive, and how long each has left."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.exchanges import EXCHANGES
from replicate.market.rows import Rows, left_over
from replicate.market.tables.finding import listing
from replicate.market.tables.timestamps import Moment, parse_day
from replicate.surface.forward import Pairs, pair_up
from replicate.surface.screens import two_sided

_Value = TypeVar("_Value")
_MOST_REMEMBERED = 4_096


class Expiry(NamedTuple):
    """The contracts of one root that expire on one date, `years` after the quotes."""

    expiry: pd.Timestamp
    root: str
    years: float


class Screened(NamedTuple):
    """A series' usable quotes, the strikes among them that have both kinds, and what was not."""

    rows: Rows
    pairs: Pairs
    dropped: dict[str, int]


class Sorted:
    """A chain as arrays by series, with a memory for what all of its expiries share."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain = replace(chain)  # a copy, so that the original can be forgotten
        quotes = chain.quotes
        strike, bid, ask = (quotes[name].to_numpy(float) for name in ("strike", "bid", "ask"))
        self._rows = Rows(strike, (quotes["kind"] == "call").to_numpy(bool), bid, ask)
        self.every = [Expiry(*key, chain.years(*key)) for key in chain.series]
        self.listings = {root: chain.listing(root) for root in chain.roots}
        self._memory: dict[Hashable, Any] = {}
        self._state = _state(chain)

    def is_current(self) -> bool:
        """Whether neither the quotes nor the table of roots have been edited since."""
        listings = {root: self.chain.listing(root) for root in self.listings}
        return listings == self.listings and _state(self.chain) == self._state

    def once(self, key: Hashable, work: Callable[[], _Value]) -> _Value:
        if key not in self._memory:
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.clear()
            self._memory[key] = work()
        value: _Value = self._memory[key]
        return value

    def screened(self, series: Expiry) -> Screened:
        return self.once(series, lambda: self._screen(series))

    def siblings(self, series: Expiry) -> list[Expiry]:
        """The live series on the same underlying, soonest first."""
        own = self.listings[series.root]
        alike = {
            root
            for root, other in self.listings.items()
            if root == series.root
            or (other.ticker == own.ticker and not (own.adjusted or other.adjusted))
        }
        live = (other for other in self.every if other.years > 0 and other.root in alike)
        return sorted(live, key=lambda other: other.years)

    def _screen(self, series: Expiry) -> Screened:
        at = self.chain.series[series.expiry, series.root]
        listed = self._rows.take(at[np.lexsort((self._rows.call[at], self._rows.strike[at]))])
        repeated = (np.diff(listed.strike) == 0) & (listed.call[1:] == listed.call[:-1])
        if repeated.any() or not (listed.strike > 0).all():
            raise InputError(
                f"{self.chain.source} lists a contract of {series.expiry:%Y-%m-%d} twice, or with "
                "no strike above zero; pass its table through read_chain, which says which"
            )
        rows, dropped = two_sided(listed)
        if (old := left_over(rows, self.chain.spot)).any():
            rows, dropped = rows.take(~old), dropped | {"stale": int(old.sum())}
        return Screened(rows, pair_up(rows), dropped)


_SORTED: WeakKeyDictionary[Chain, Sorted] = WeakKeyDictionary()


def sort(chain: Chain) -> Sorted:
    """The chain's `Sorted`, which is made once and kept for as long as the chain is."""
    _require_chain(chain)
    found = _SORTED.get(chain)
    if found is None or not found.is_current():
        found = _SORTED[chain] = Sorted(chain)
    return found


def live_expiries(chain: Chain) -> list[Expiry]:
    """The (expiry, root, years) of every series that had not settled when the quotes were taken.

    Years run on the exchange's clock from `chain.as_of` to settlement, over 365 days.
    """
    return [series for series in sort(chain).every if series.years > 0]


def quote_clock(chain: Chain) -> pd.Timestamp:
    """The quotes' stamp on the exchange's clock; the latest trade stands in for one not stated."""
    _require_chain(chain)
    return EXCHANGES[chain.exchange].clock(chain.stamp)


def quote_date(chain: Chain) -> pd.Timestamp:
    """The date of the last close that the quotes could know."""
    return EXCHANGES[chain.exchange].last_close(chain.as_of).normalize()


def trading_days(chain: Chain, series: Expiry) -> int:
    """The closes after the quote time and up to settlement; at least one."""
    exchange = chain.listing(series.root).exchange
    return max(1, exchange.count(chain.as_of, chain.settlement(series.expiry, series.root)))


def contracts(chain: Chain, series: Expiry) -> pd.DataFrame:
    return chain.quotes.iloc[sort(chain).chain.series[series.expiry, series.root]]


def choose(chain: Chain, expiry: Moment | None, root: str | None) -> Expiry:
    """One live series. Of two roots on a date, the standard one with more two-sided quotes."""
    return choose_from(sort(chain), expiry, root)


def choose_from(book: Sorted, expiry: Moment | None, root: str | None) -> Expiry:
    chain, listed = book.chain, _of_root(book, root)

    def remedy() -> str:
        return f"pass expiry= one of {listing(dates, 60)}" if dates else "check quote_time="

    every = listed
    dates = book.once(("dates", str(root)), lambda: _live_dates(listed))
    if expiry is None and len(dates) > 1:
        raise InputError(f"{chain.source} has {len(dates)} live expiries; {remedy()}")
    if expiry is not None:
        day = parse_day("expiry", expiry)
        saturday = day + pd.Timedelta(days=int(day.day_of_week == 4))  # how Friday was once written
        every = [s for s in every if s.expiry == day] or [s for s in every if s.expiry == saturday]
        if not every:
            raise InputError(f"{chain.source} lists no options for {day:%Y-%m-%d}; {remedy()}")
    if not (live := [series for series in every if series.years > 0]):
        count = sum(len(chain.series[series.expiry, series.root]) for series in every)
        raise InputError(
            f"{chain.source}: all {count:,} of these contracts had expired by the quote time, "
            f"{quote_clock(chain):%Y-%m-%d %H:%M}; {remedy()}"
        )
    return max(live, key=lambda s: (not book.listings[s.root].adjusted, book.screened(s).rows.size))


def _of_root(book: Sorted, root: str | None) -> list[Expiry]:
    if root is None:
        book.chain.listing()  # refuses several underlyings
        return book.every
    if not (found := [series for series in book.every if series.root == str(root).upper()]):
        roots = book.chain.roots
        unnamed = "leave out root=, or to name these options pass it to read_chain"
        remedy = f"pass root= one of {listing(roots)}" if any(roots) else unnamed
        raise InputError(f"{book.chain.source} has no root {root!r}; {remedy}")
    return found


def _live_dates(every: list[Expiry]) -> list[str]:
    return list(dict.fromkeys(str(series.expiry.date()) for series in every if series.years > 0))


def _require_chain(chain: object) -> None:
    if not isinstance(chain, Chain):
        raise InputError(f"chain is a {type(chain).__name__}; make one with read_chain")


def _state(chain: Chain) -> list[bytes]:
    return [chain.quotes[name].to_numpy().tobytes() for name in ("expiry", "strike", "bid", "ask")]
