"""The market's side of a smile: one expiry's usable quotes, as volatilities."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError
from replicate.market import Chain
from replicate.market.listings import is_adjusted
from replicate.market.tables.timestamps import Moment
from replicate.surface import expiries
from replicate.surface.exercise import Terms, american_terms
from replicate.surface.expiries import Expiry, live_expiries
from replicate.surface.forward import fit_forward, fit_rate, pair_up, parity_slope
from replicate.surface.screens import stale, two_sided

_RATE_MATTERS = 14 / 365
_FAR_FROM_PARITY = 8  # a factor beyond any discounting, and short of a slipped decimal place
_FAR_FROM_SPOT = 0.1  # beyond any lag, and then as much again for each year of dividends


@dataclass(frozen=True, eq=False)
class MarketSmile:
    """Implied volatilities of one expiry and root. Rates and volatilities are yearly decimals.

    Attributes:
        expiry: The date as listed.
        years: From the quote time to settlement, over 365 days.
        quote_time: When the quotes were taken; the latest trade if `quote_time_inferred`.
        quote_date: The last close that the quotes could know. Later history must not be used.
        trading_days: The closes from the quote time to settlement; at least one.
        spot: As stated, or else the forward discounted, and then `spot_inferred` is true.
        rate_source: 'given', 'parity', 'parity of another expiry' or 'assumed' (zero).
        forward_source: 'parity', or 'spot' where no strike is quoted on both sides.
        dividend_yield: The one that links spot, rate and forward. It absorbs any lag between
            spot and quotes, so it can be huge for an expiry hours away.
        table: A row per usable out-of-the-money quote, by strike: strike, kind, bid, ask, mid,
            bid_vol, ask_vol, market_vol and delta (Black-Scholes, negative for puts).
        dropped: How many of the other contracts went for each reason: 'zero bid', 'no ask',
            'crossed', 'in the money', 'out of bounds' or 'stale'.
    """

    expiry: pd.Timestamp
    root: str
    years: float
    quote_time: pd.Timestamp
    quote_time_inferred: bool
    quote_date: pd.Timestamp
    trading_days: int
    spot: float
    spot_inferred: bool
    forward: float
    forward_source: str
    discount: float
    rate: float
    rate_source: str
    dividend_yield: float
    american: bool
    table: pd.DataFrame
    dropped: dict[str, int]


def market_smile(
    chain: Chain,
    expiry: Moment | None = None,
    *,
    rate: float | None = None,
    dividend_yield: float | None = None,
    root: str | None = None,
    american: bool | None = None,
) -> MarketSmile:
    """The market's smile at one expiry, which may be left out if only one is alive.

    The forward comes from put-call parity, and so does the rate unless it is given.
    `dividend_yield` serves to value early exercise, and to infer a forward or a spot that the
    chain does not give; it never overrides parity.
    `american` defaults to the root's exercise style.

    >>> from io import StringIO
    >>> from replicate.market import read_chain
    >>> text = "kind,strike,bid,ask\\nput,95,1.8,1.9\\nput,100,3.7,3.8\\ncall,100,4.2,4.3\\n"
    >>> chain = read_chain(StringIO(text), 100, quote_time="2024-03-01", expiry="2024-05-31")
    >>> smile = market_smile(chain, rate=0.02)
    >>> round(smile.forward, 2), smile.table["market_vol"].round(3).tolist(), smile.dropped
    (100.5, [0.207, 0.201], {'in the money': 1})
    """
    if dividend_yield is not None:
        dividend_yield = checks.rate("dividend_yield", dividend_yield)
    rate = None if rate is None else checks.rate("rate", rate)
    series = expiries.choose(chain, expiry, root)
    for doubt in checks.doubtful_rates(rate=rate or 0.0, dividend_yield=dividend_yield or 0.0):
        _warn(chain, doubt)
    years = series.years
    american = _is_american(chain, series.root) if american is None else bool(american)
    quotes, dropped = two_sided(expiries.contracts(chain, series))
    _require_quotes(chain, series, quotes, dropped)

    rate, rate_source = _rate(chain, series, rate, american)
    terms, forward_source = _terms(chain, quotes, rate, dividend_yield, years, american)
    forward, discount = terms.forward, terms.discount
    spot = chain.spot or forward * math.exp(((dividend_yield or 0.0) - rate) * years)
    table, faults = _volatilities(quotes, terms)
    dropped |= faults
    _require_quotes(chain, series, table, dropped)
    table["delta"] = discount * forward / spot * _forward_delta(table, forward, years)
    if chain.spot is not None:
        dividend_yield = rate - math.log(forward / spot) / years
        if abs(dividend_yield) * years > _FAR_FROM_SPOT * (1 + years):
            _warn(chain, f"the forward, {forward:g}, is far from the spot, {spot:g}; check spot=")
    if root is None and is_adjusted(series.root):
        _warn(chain, f"{series.root} is an adjusted contract, which may not deliver plain shares")

    return MarketSmile(
        expiry=series.expiry,
        root=series.root,
        years=years,
        quote_time=chain.quote_time or chain.latest_trade,
        quote_time_inferred=chain.quote_time is None,
        quote_date=expiries.quote_date(chain),
        trading_days=expiries.trading_days(chain, series),
        spot=spot,
        spot_inferred=chain.spot is None,
        forward=forward,
        forward_source=forward_source,
        discount=discount,
        rate=rate,
        rate_source=rate_source,
        dividend_yield=dividend_yield or 0.0,
        american=american,
        table=table,
        dropped={reason: count for reason, count in dropped.items() if count},
    )


def _is_american(chain: Chain, root: str) -> bool:
    listing = chain.listing(root)
    return listing.american and (chain.exchange is not None or "american" not in listing.guessed)


def _terms(
    chain: Chain,
    quotes: pd.DataFrame,
    rate: float,
    dividend_yield: float | None,
    years: float,
    american: bool,
) -> tuple[Terms, str]:
    """The forward and what goes with it, and where it came from."""
    pairs, payout = pair_up(quotes), dividend_yield or 0.0
    if not len(pairs.strike):
        if chain.spot is None:
            raise InputError(
                f"{chain.source}: no strike has both a call and a put quoted, so parity gives no "
                "forward; read calls and puts together, or pass spot="
            )
        forward = chain.spot * math.exp((rate - payout) * years)
        return Terms(forward, rate, years, american, payout), "spot"
    slope = parity_slope(pairs)
    if slope is not None and not 1 / _FAR_FROM_PARITY < slope < _FAR_FROM_PARITY:
        raise InputError(
            f"{chain.source}: call less put falls by {slope:.2g} for each unit of strike, where "
            "parity needs about 1; put strikes and prices in one unit, and check which are calls"
        )
    forward = fit_forward(pairs, math.exp(-rate * years))
    if not forward > 0:
        raise InputError(f"{chain.source}: parity gives a forward of {forward:g}; check the quotes")
    terms = Terms(forward, rate, years, american, payout)
    if american:
        terms = american_terms(quotes, terms, chain.spot if dividend_yield is None else None)
    return terms, "parity"


def _volatilities(quotes: pd.DataFrame, terms: Terms) -> tuple[pd.DataFrame, dict[str, int]]:
    """The sound out-of-the-money quotes with their volatilities, and counts of the others."""
    outside = (quotes["kind"] == "call") == (quotes["strike"] >= terms.forward)
    table = quotes.loc[outside, ["strike", "kind", "bid", "ask"]].sort_values("strike")
    table["mid"] = (table["bid"] + table["ask"]) / 2
    vols = terms.vols(table[["bid", "ask", "mid"]].to_numpy().T, table["kind"], table["strike"])
    table["bid_vol"], table["ask_vol"], table["market_vol"] = vols
    bounded = table.dropna(subset="market_vol")
    sound = bounded[~stale(bounded)].reset_index(drop=True)
    return sound, {
        "in the money": len(quotes) - len(table),
        "out of bounds": len(table) - len(bounded),
        "stale": len(bounded) - len(sound),
    }


def _require_quotes(
    chain: Chain, series: Expiry, usable: pd.DataFrame, dropped: dict[str, int]
) -> None:
    if usable.empty:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count)
        raise InputError(
            f"{chain.source}: all {sum(dropped.values()):,} quotes for {series.expiry:%Y-%m-%d} "
            f"are unusable ({counts}); use quotes taken in trading hours, or another expiry="
        )


def _rate(chain: Chain, series: Expiry, given: float | None, american: bool) -> tuple[float, str]:
    """The caller's rate, else that of the nearest expiry whose quotes determine one, else zero."""
    if given is not None:
        return given, "given"
    # Early exercise flattens the slope of parity, so American quotes say little about the rate.
    others = [] if american else live_expiries(chain)
    for other in sorted(others, key=lambda s: (s != series, abs(s.years - series.years))):
        rate = fit_rate(pair_up(two_sided(expiries.contracts(chain, other))[0]), other.years)
        if rate is not None:
            return rate, "parity" if other == series else "parity of another expiry"
    if series.years > _RATE_MATTERS:
        _warn(chain, "the quotes do not determine the interest rate, so zero is used; pass rate=")
    return 0.0, "assumed"


def _warn(chain: Chain, remark: str) -> None:
    warnings.warn(f"{chain.source}: {remark}", DataWarning, stacklevel=3)


def _forward_delta(table: pd.DataFrame, forward: float, years: float) -> Array:
    deviation = table["market_vol"].to_numpy() * math.sqrt(years)
    d1 = np.log(forward / table["strike"].to_numpy()) / deviation + deviation / 2
    sign = np.where(table["kind"] == "call", 1.0, -1.0)
    return np.asarray(sign * ndtr(sign * d1))
