"""The market's side of a smile: one expiry's usable quotes, as volatilities."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.curve import Curve, Rate, check_rate, zero_rate
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.normal import cdf
from replicate.market import Chain
from replicate.market.carry import (
    DatedDividends,
    dated_dividends,
    dividend_times,
    project_dividends,
)
from replicate.market.listings import YEAR
from replicate.market.rows import Rows
from replicate.market.tables.timestamps import Moment
from replicate.market.unit_checks import REMEDY
from replicate.surface import doubts, expiries
from replicate.surface.carry_fit import Terms
from replicate.surface.expiries import Expiry, Sorted
from replicate.surface.quoted_smile import MarketSmile
from replicate.surface.screens import stale
from replicate.surface.series_terms import Found, series_terms
from replicate.surface.shared_terms import Due, Given, listing_for, rate_for
from replicate.surface.style import american_after_all, parity_doubt

__all__ = ["MarketSmile", "market_smile"]

_WIDEST_SWAPPED = (
    0.1  # spread, of its volatility, for a quote in the money to stand in for its twin
)


def market_smile(
    chain: Chain,
    expiry: Moment | None = None,
    *,
    rate: Rate | None = None,
    dividend_yield: Rate | None = None,
    dividends: DatedDividends = None,
    forward: float | None = None,
    root: str | None = None,
    american: bool | None = None,
) -> MarketSmile:
    """The market's smile at one expiry, which may be left out if only one is alive.

    The forward comes from put-call parity, and so does the rate, unless they are given.
    `dividends` (cash by ex-date) and `dividend_yield` (or borrow, of any size) serve to value early
    exercise, and to infer a forward or a spot that the chain does not give; they never override
    parity. Past dividends are projected forward. `american` defaults to the root's style; quotes
    with no root are European unless they agree better as American ones.

    >>> from io import StringIO
    >>> from replicate.market import read_chain
    >>> text = "kind,strike,bid,ask\\nput,95,1.8,1.9\\nput,100,3.7,3.8\\ncall,100,4.2,4.3\\n"
    >>> chain = read_chain(StringIO(text), 100, quote_time="2024-03-01", expiry="2024-05-31")
    >>> smile = market_smile(chain, rate=0.02)
    >>> round(smile.forward, 2), smile.table["market_vol"].round(3).tolist(), smile.dropped
    (100.5, [0.207, 0.201], {'in the money': 1})
    """
    payout = dividend_yield
    if not isinstance(payout, Curve | None):  # a large one is doubted if the quotes belie it
        payout = checks.any_yield("dividend_yield", payout)
    rate = None if rate is None else check_rate("rate", rate)
    forward = None if forward is None else checks.positive("forward", forward)
    book = expiries.sort(chain)
    series = expiries.choose_from(book, expiry, root)
    book = _with_own_spot(book, series)
    chain = book.chain
    rows, _, dropped = book.screened(series)
    _require_quotes(chain, series, rows, dropped)
    listing = listing_for(book, series) if american is None else book.listings[series.root]
    if american is not None:
        listing = listing.stating(american=bool(american))
    given = Given(rate, payout, _dividends(book, series, dividends), listing.american)
    if american is None and american_after_all(book, series, given):
        listing, given = replace(listing, american=True), replace(given, american=True)
    if listing.underlying == "future" and (payout or given.dividends):
        raise InputError(
            f"{chain.source}: these are options on a future, whose price has its carry in it; "
            "leave out dividend_yield and dividends"
        )

    rate, rate_source = rate_for(book, series, given)
    found = series_terms(book, series, listing, given, rate, forward)
    terms, years = found.terms, series.years
    sound, vols, faults = _volatilities(rows, terms)
    dropped = {why: dropped.get(why, 0) + faults.get(why, 0) for why in dropped | faults}
    _require_quotes(chain, series, sound, dropped)
    smile = MarketSmile(
        expiry=series.expiry,
        root=series.root,
        years=years,
        quote_time=chain.stamp,
        quote_time_inferred=chain.quote_time is None,
        quote_date=expiries.quote_date(chain),
        trading_days=expiries.trading_days(chain, series),
        spot=found.spot,
        spot_inferred=found.spot != chain.spot,
        forward=terms.forward,
        forward_source=found.source,
        discount=terms.discount,
        rate=zero_rate(rate, years),
        rate_source=rate_source,
        dividend_yield=math.log(found.spot / (terms.discount * terms.forward)) / years,
        american=listing.american,
        table=_table(sound, vols, found),
        dropped={reason: count for reason, count in dropped.items() if count},
        listing=listing,
        carry=terms.carry,
    )
    for doubt in (
        *doubts.of_size(chain, rows, vols[2], smile),
        *doubts.of_carry(chain, smile, given, found),
        *doubts.of_listing(smile, root),
        *(parity_doubt(book, series, given) if american is None else ()),
    ):
        warnings.warn(f"{chain.source}: {doubt}", DataWarning, stacklevel=2)
    return smile


def _with_own_spot(book: Sorted, series: Expiry) -> Sorted:
    """A file of several underlyings has no one spot, but may state each row's."""
    chain = book.chain
    if chain.spot or not (spot := chain.stated("spot", series.expiry, series.root)):
        return book
    return book.once(("at", spot), lambda: Sorted(replace(chain, spot=float(spot))))


def _dividends(book: Sorted, series: Expiry, dividends: DatedDividends) -> tuple[Due, ...]:
    """Those up to the chain's last expiry, so that every expiry's carry is of one piece."""
    if dividends is None:
        return ()
    listing, paid = book.listings[series.root], dated_dividends(dividends)
    now, last = book.chain.as_of, book.siblings(series)[-1].expiry
    later = project_dividends(paid, now, last, listing.calendar)
    coming = pd.concat([paid[paid.index == now.normalize()], later])  # today's may be yet to go
    times = dividend_times(coming, now, calendar=listing.calendar)
    opens = map(listing.exchange.start_of, coming.index[len(coming) - len(times) :])
    return tuple(Due(*time, (at - now) / YEAR) for time, at in zip(times, opens, strict=True))


def _volatilities(rows: Rows, terms: Terms) -> tuple[Rows, Array, dict[str, int]]:
    """The sound out-of-the-money quotes, their bid, ask and mid volatilities, and what was not."""
    outside = rows.take(_outside(rows, terms))
    vols = terms.vols([outside.bid, outside.ask, outside.mid], outside.call, outside.strike)
    swapped = outside.call != (outside.strike >= terms.forward)
    telling = ~swapped | (vols[1] - vols[0] < _WIDEST_SWAPPED * vols[2])
    outside, vols = outside.take(telling), vols[:, telling]
    bounded = np.flatnonzero(np.isfinite(vols[2]))
    sound = bounded[~stale(outside.take(bounded))]
    faults = {
        "in the money": rows.size - outside.size,
        "out of bounds": outside.size - len(bounded),
        "stale": len(bounded) - len(sound),
    }
    return outside.take(sound), vols[:, sound], faults


def _outside(rows: Rows, terms: Terms) -> BoolArray:
    """Out of the money forward, unless heavy carry leaves such an option mostly exercise value."""
    outside = rows.call == (rows.strike >= terms.forward)
    if terms.american:
        payoff = np.where(rows.call, 1, -1) * (terms.spot - rows.strike)
        outside ^= np.isin(rows.strike, rows.strike[outside & (2 * payoff > rows.mid)])
    return np.asarray(outside)


def _table(rows: Rows, vols: Array, found: Found) -> pd.DataFrame:
    terms, sign = found.terms, np.where(rows.call, 1.0, -1.0)
    deviation, shift = vols[2] * math.sqrt(terms.years), terms.shift
    d1 = np.log((terms.forward + shift) / (rows.strike + shift)) / deviation + deviation / 2
    exposure = terms.discount * terms.forward / (found.spot - terms.escrow)
    columns = {
        "strike": rows.strike,
        "kind": np.where(rows.call, "call", "put"),
        "bid": rows.bid,
        "ask": rows.ask,
        "mid": rows.mid,
        **dict(zip(("bid_vol", "ask_vol", "market_vol"), vols, strict=True)),
        "delta": exposure * sign * cdf(sign * d1),
    }
    return pd.DataFrame(columns, copy=False)


def _require_quotes(chain: Chain, series: Expiry, usable: Rows, dropped: dict[str, int]) -> None:
    if not usable.size:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count)
        remedy = REMEDY if dropped.get("out of bounds") else "use quotes taken in trading hours"
        raise InputError(
            f"{chain.source}: all {sum(dropped.values()):,} quotes for {series.expiry:%Y-%m-%d} "
            f"are unusable ({counts}); {remedy}, or use another expiry="
        )
