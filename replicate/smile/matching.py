"""Weighting paths so that replication agrees with several quotes at once."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.arrays import Array
from pdesolvers.carry import DividendsLike
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.same_expiry import listed_options
from replicate.paths.weighting import Targets, matching_weights
from replicate.program.ordering import shuffled_if_sorted
from replicate.program.sample import checked_paths, describe
from replicate.program.units import Units
from replicate.strategy.anchors import Anchor, replicate_calls
from replicate.strategy.market_terms import checked_units, suited_to
from replicate.strategy.reach import check_horizon
from replicate.surface.quoted import MarketSmile

MAX_QUOTES = 12
_DELTA_SLACK = 0.1  # how far from the delta asked for the nearest quote may be


def match_quotes(
    paths: ArrayLike,
    quotes: Chain | pd.DataFrame,
    expiry: float,
    rate: Rate = 0.0,
    dividend_yield: Rate = 0.0,
    dividends: DividendsLike = None,
) -> Array:
    """Weights for `fit`, as near to equal as possible, that price `quotes` within their spreads.

    `quotes` has the columns kind, strike, bid and ask, for up to twelve European options that
    expire when the paths end, in `expiry` years. The rates and `dividends` are as for `fit`. The
    weights sum to one. Quotes that no weighting can match are named in an `InputError`.

    >>> import pandas as pd, replicate as rp
    >>> paths = rp.historical_paths(rp.sample_history(), 0.1, spot=100, vol=0.2)
    >>> quotes = pd.DataFrame(
    ...     {"kind": ["put", "call"], "strike": [95, 105], "bid": [0.98, 0.48], "ask": [1.02, 0.52]}
    ... )
    >>> weights = match_quotes(paths, quotes, expiry=0.1)
    >>> round(rp.fit(rp.European("put", 95, 0.1), paths, weights=weights).price, 1)
    1.0
    """
    prices, expiry = checked_paths(paths), checks.positive("expiry", checks.years("expiry", expiry))
    check_horizon(paths, expiry)
    units = checked_units(prices, expiry, rate, dividend_yield, dividends)
    prices, units = suited_to(quotes, prices, units)
    table = listed_options("quotes", quotes, expiry, units.spot)
    targets = _targets(table, units.forward, units.discount)
    mixed, order = shuffled_if_sorted(prices, np.arange(float(len(prices))))  # as `fit` does
    forwards = units.forwards(np.linspace(0.0, expiry, prices.shape[1]), mixed)

    def costs_under(weights: Array) -> Array:
        sample = describe(forwards, Units(1.0, 0.0, 0.0, expiry), weights)
        return np.array([Anchor.fit(sample, strike).costs(strike) for strike in targets.strikes])

    return matching_weights(costs_under, forwards[:, -1], targets)[order.argsort()]


def chosen_rows(market: MarketSmile, match: object, at_the_money: int) -> list[int]:
    """The rows of the market's table that `smile`'s `match` names."""
    if match is None:
        return []
    if isinstance(match, str) and (size := re.fullmatch(r"([1-4]?\d)-delta", match)):
        wings = (_row_at_delta(market, sign * int(size[1]) / 100) for sign in (-1, 1))
        return sorted({at_the_money, *wings})
    if isinstance(match, str) or not isinstance(match, Iterable) or not (strikes := list(match)):
        raise InputError(f"match={match!r} is unknown; pass a list of strikes, or '25-delta'")
    return sorted({_row_at_strike(market, checks.positive("match", each)) for each in strikes})


def matched(centre: Anchor, market: MarketSmile, rows: list[int]) -> Anchor:
    """`centre` refitted on paths weighted to match those `rows`, at their mids where possible."""
    quotes = market.table.iloc[rows]
    targets = _targets(quotes, market.forward, market.discount)
    if market.american or market.shift:  # volatilities are free of exercise and cash dividends
        strikes = (quotes["strike"].to_numpy() + market.shift) / (market.forward + market.shift)
        vols = quotes[["bid_vol", "ask_vol"]].T.fillna(quotes["market_vol"]).to_numpy()
        bids, asks = black_scholes(
            "call", strike=strikes, expiry=market.years, spot=1.0, rate=0.0, vol=vols
        ).price
        targets = replace(targets, strikes=strikes, bids=bids, asks=asks)
    sample, tried = centre.sample, []

    def costs_under(weights: Array) -> Array:
        tried.append(Anchor.fit(describe(sample.paths, sample.units, weights), centre.strike))
        return replicate_calls(tried[-1], targets.strikes)[0]

    matching_weights(costs_under, sample.paths[:, -1], targets, mids=True)
    return tried[-1]


def _targets(quotes: pd.DataFrame, forward: float, discount: float) -> Targets:
    if len(quotes) > MAX_QUOTES:
        raise InputError(f"{len(quotes)} quotes are too many to match; pick {MAX_QUOTES} at most")
    strikes = quotes["strike"].to_numpy() / forward
    parity = (quotes["kind"] == "put").to_numpy() * (1 - strikes)
    # The weights aim inside each spread, but a quote with no bid is met by a price of zero.
    floors = quotes["bid"].where(quotes["bid"] > 0, -0.1 * quotes["ask"])
    bids, asks = np.array([floors, quotes["ask"]]) / (forward * discount) + parity
    names = [
        f"the {row.strike:g} {row.kind} (bid {row.bid:g}, ask {row.ask:g})"
        for row in quotes.itertuples()
    ]
    return Targets(strikes, bids, asks, names)


def _row_at_delta(market: MarketSmile, delta: float) -> int:
    gaps = np.abs(market.table["delta"].to_numpy() - delta)
    row = int(gaps.argmin())
    if gaps[row] > _DELTA_SLACK or market.table["delta"].iloc[row] * delta <= 0:
        raise InputError(f"no usable quote has a delta near {delta:g}; pass match= as strikes")
    return row


def _row_at_strike(market: MarketSmile, strike: float) -> int:
    strikes = market.table["strike"].to_numpy()
    row = int(np.abs(strikes - strike).argmin())
    if abs(strikes[row] - strike) > 1e-9 * strike:
        raise InputError(
            f"match names strike {strike:g}, which has no usable out-of-the-money quote; "
            f"the nearest that has is {strikes[row]:g}"
        )
    return row
