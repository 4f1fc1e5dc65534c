"""Trades that the quotes offer for a sure gain, selling at bids and buying at asks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.arrays import Array
from replicate.smile.convexity import lower_hull
from replicate.surface.quoted import MarketSmile

_ROUNDING = 1e-9  # of the strike


class Violation(NamedTuple):
    """Selling the option at `strike` and buying `against` leaves at least `gain`, per option."""

    rule: str
    kind: str
    strike: float
    against: str
    gain: float


def across_strikes(quotes: pd.DataFrame, discount: float) -> Iterator[Violation]:
    """For each bid of one expiry and root, the best trade against it under each rule."""
    for kind, side in quotes[quotes["ask"] > 0].sort_values("strike").groupby("kind"):
        strike, bid, ask = side.fillna({"bid": 0.0})[["strike", "bid", "ask"]].to_numpy().T
        crossed = bid > ask
        for i in np.flatnonzero(crossed):
            yield Violation("crossed", kind, strike[i], "its own ask", bid[i] - ask[i])
        if (~crossed).sum() > 1:
            sound = strike[~crossed], bid[~crossed], ask[~crossed]
            yield from _verticals(kind, *sound, max(discount, 1.0))
            yield from _butterflies(kind, *sound)


def across_expiries(near: MarketSmile, far: MarketSmile) -> Iterator[Violation]:
    """Bids above the later expiry's asks at the same strike over forward: variance that falls."""
    strikes, bids = _forward_calls(near, "bid_vol")
    later, asks = _forward_calls(far, "ask_vol")
    if len(later) < 2:
        return
    gains = (bids - np.interp(strikes, later, asks, np.nan, np.nan)) * near.forward * near.discount
    for strike, gain in zip(np.round(strikes * near.forward, 8), gains, strict=True):
        if gain > _ROUNDING * strike:
            kind = "call" if strike >= near.forward else "put"
            yield Violation("calendar", kind, strike, f"{far.expiry:%Y-%m-%d}", gain)


def _verticals(kind: str, strike: Array, bid: Array, ask: Array, cap: float) -> Iterator[Violation]:
    """A spread is worth no less than nothing, and no more than its width."""
    sign = 1.0 if kind == "call" else -1.0
    for i in np.flatnonzero(bid > 0):
        cover = ask + cap * np.maximum(sign * (strike - strike[i]), 0.0)
        j = cover.argmin()
        if bid[i] - cover[j] > _ROUNDING * strike[i]:
            yield Violation("vertical", kind, strike[i], f"{strike[j]:.10g}", bid[i] - cover[j])


def _butterflies(kind: str, strike: Array, bid: Array, ask: Array) -> Iterator[Violation]:
    """Prices are convex in the strike, so no bid may lie above the asks' convex hull."""
    corners = lower_hull(strike, ask)
    gains = bid - np.interp(strike, strike[corners], ask[corners])
    for i in np.flatnonzero(gains > _ROUNDING * strike):
        j = np.searchsorted(corners, i)
        wings = f"{strike[corners[j - 1]]:.10g} and {strike[corners[j]]:.10g}"
        yield Violation("butterfly", kind, strike[i], wings, gains[i])


def _forward_calls(market: MarketSmile, column: str) -> tuple[Array, Array]:
    table = market.table.dropna(subset=column)
    strikes = table["strike"].to_numpy() / market.forward
    # Only the total variance matters, and in this form any volatility is within the limits.
    horizon = table[column].to_numpy() ** 2 * market.years
    calls = black_scholes("call", strike=strikes, expiry=horizon, spot=1.0, rate=0.0, vol=1.0)
    return strikes, np.asarray(calls.price)
