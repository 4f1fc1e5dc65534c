"""Which of a chain's expiries are alive, and how long each has left."""

from typing import NamedTuple

import pandas as pd

from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.exchanges import EXCHANGES
from replicate.market.listings import is_adjusted, underlying_of
from replicate.market.tables.finding import listing
from replicate.market.tables.timestamps import Moment, parse_day


class Expiry(NamedTuple):
    """The contracts of one root that expire on one date, `years` after the quotes."""

    expiry: pd.Timestamp
    root: str
    years: float


def live_expiries(chain: Chain) -> list[Expiry]:
    """The (expiry, root, years) of every series that had not settled when the quotes were taken.

    Years run on the exchange's clock from the quote time to settlement, over 365 days.
    """
    return [series for series in _expiries(chain) if series.years > 0]


def quote_clock(chain: Chain) -> pd.Timestamp:
    """The quote time on the exchange's clock; the latest trade stands in for one not stated."""
    if not isinstance(chain, Chain):
        raise InputError(f"chain is a {type(chain).__name__}; make one with read_chain")
    time = chain.quote_time or chain.latest_trade
    if time is None:
        raise InputError(f"{chain.source} does not say when it was quoted; pass quote_time=")
    return EXCHANGES[chain.exchange].clock(time)


def quote_date(chain: Chain) -> pd.Timestamp:
    """The date of the last close that the quotes could know."""
    return EXCHANGES[chain.exchange].last_close(quote_clock(chain)).normalize()


def trading_days(chain: Chain, series: Expiry) -> int:
    """The closes after the quote time and up to settlement; at least one."""
    exchange = EXCHANGES[chain.exchange]
    start, end = quote_clock(chain), chain.settlement(series.expiry, series.root)
    closes = exchange.closes(start, end)
    return max(1, int(((closes > start) & (closes <= end)).sum()))


def contracts(chain: Chain, series: Expiry) -> pd.DataFrame:
    same_day = chain.quotes[chain.quotes["expiry"] == series.expiry]
    return same_day[same_day["root"] == series.root]


def choose(chain: Chain, expiry: Moment | None, root: str | None) -> Expiry:
    """One live series. Of two roots on a date, the standard one with more two-sided quotes."""
    every = _expiries(chain)
    roots = sorted({series.root for series in every})
    if root is None and len(set(map(underlying_of, roots))) > 1:
        raise InputError(
            f"{chain.source} has several underlyings; pass root= one of {listing(roots)}"
        )
    if root is not None:
        every = [series for series in every if series.root == str(root).upper()]
        if not every:
            remedy = f"pass root= one of {listing(roots)}" if any(roots) else "leave out root="
            raise InputError(f"{chain.source} has no root {root!r}; {remedy}")
    live = [series for series in every if series.years > 0]
    dates = list(dict.fromkeys(f"{series.expiry:%Y-%m-%d}" for series in live))
    remedy = f"pass expiry= one of {listing(dates, 60)}" if live else "check quote_time="
    if expiry is None and len(dates) > 1:
        raise InputError(f"{chain.source} has {len(dates)} live expiries; {remedy}")
    if expiry is not None:
        day = parse_day("expiry", expiry)
        saturday = day + pd.Timedelta(days=int(day.day_of_week == 4))  # how Friday was once written
        every = [s for s in every if s.expiry == day] or [s for s in every if s.expiry == saturday]
        if not every:
            raise InputError(f"{chain.source} lists no options for {day:%Y-%m-%d}; {remedy}")
    if not (live := [series for series in every if series.years > 0]):
        count = sum(len(contracts(chain, series)) for series in every)
        raise InputError(
            f"{chain.source}: all {count:,} of these contracts had expired by the quote time, "
            f"{quote_clock(chain):%Y-%m-%d %H:%M}; {remedy}"
        )

    def merit(series: Expiry) -> tuple[bool, int]:
        return not is_adjusted(series.root), int((contracts(chain, series)["bid"] > 0).sum())

    return max(live, key=merit)


def _expiries(chain: Chain) -> list[Expiry]:
    quote_clock(chain)
    listed = chain.quotes[["expiry", "root"]].drop_duplicates().itertuples(index=False)
    return sorted(Expiry(expiry, root, chain.years(expiry, root)) for expiry, root in listed)
