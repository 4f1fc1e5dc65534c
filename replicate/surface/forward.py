"""The forward and the interest rate that put-call parity implies: C - P = D (F - K)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array

RATE_TOLERANCE = 0.0025  # the largest standard error at which a fitted rate is trusted
PLAUSIBLE_RATES = (-0.02, 0.6)
_FEWEST_FOR_RATE = 6
_MOST_FOR_RATE = 150
_NEAREST = 11


class Pairs(NamedTuple):
    """Strikes quoted on both sides: the call's mid less the put's, and its half-spread."""

    strike: Array
    gap: Array
    width: Array

    def forwards(self, discount: float) -> Array:
        return self.strike + self.gap / discount

    def take(self, index: np.ndarray) -> "Pairs":
        return Pairs(self.strike[index], self.gap[index], self.width[index])


def pair_up(quotes: pd.DataFrame) -> Pairs:
    """Match the two-sided quotes of one expiry and root by strike."""
    is_call, strikes = (quotes["kind"] == "call").to_numpy(), quotes["strike"].to_numpy()
    prices = np.column_stack([quotes["bid"], quotes["ask"]])
    strike, i, j = np.intersect1d(strikes[is_call], strikes[~is_call], return_indices=True)
    call, put = prices[is_call][i], prices[~is_call][j]
    width = (np.ptp(call, axis=1) + np.ptp(put, axis=1)) / 2
    # A locked quote is more often stale than exact, so it must not outweigh the others.
    floor = np.maximum(np.quantile(width, 0.2), 1e-9 * strike) if len(width) else 0.0
    return Pairs(strike, call.mean(axis=1) - put.mean(axis=1), np.maximum(width, floor))


def parity_slope(pairs: Pairs) -> float | None:
    """How fast the gap falls with the strike, roughly; None unless the quotes can tell."""
    half = len(pairs.strike) // 2
    if half < 3:
        return None
    low, high = pairs.take(np.arange(half)), pairs.take(np.arange(-half, 0))
    falls, spans = low.gap - high.gap, high.strike - low.strike
    if np.median(low.width + high.width) > np.median(np.maximum(np.abs(falls), spans)) / 2:
        return None
    return float(np.median(falls / spans))


def near_the_money(pairs: Pairs, discount: float) -> Pairs:
    """The pairs around the forward that most of them agree on."""
    rough = _consensus(pairs.forwards(discount), pairs, discount)
    return pairs.take(np.argsort(np.abs(pairs.strike - rough))[:_NEAREST])


def fit_forward(pairs: Pairs, discount: float) -> float:
    """A mean weighted by tightness, over the pairs whose spreads reach the agreed forward."""
    near = near_the_money(pairs, discount)
    forwards = near.forwards(discount)
    agree = np.abs(forwards - _consensus(forwards, pairs, discount)) <= near.width
    return float(np.average(forwards[agree], weights=near.width[agree] ** -2))


def fit_rate(pairs: Pairs, years: float) -> float | None:
    """The rate in the slope of parity, or None where the quotes do not pin it down."""
    if len(pairs.strike) < _FEWEST_FOR_RATE:
        return None
    count = len(pairs.strike)
    strike, gap, width = pairs.take(np.arange(0, count, 1 + count // _MOST_FOR_RATE))
    # Siegel's repeated median survives up to half the quotes being stale.
    with np.errstate(invalid="ignore"):
        slopes = np.subtract.outer(gap, gap) / np.subtract.outer(strike, strike)
    level = gap - np.median(np.nanmedian(slopes, axis=1)) * strike
    agree = np.abs(level - np.median(level)) <= width
    if agree.sum() < max(_FEWEST_FOR_RATE, len(strike) / 2):
        return None
    strike, gap, width = strike[agree], gap[agree], width[agree]
    (slope, level), unit = np.polyfit(strike, gap, 1, w=1 / width, cov="unscaled")
    # Mids err together, so their scatter about the line flatters them: count at least a quarter
    # of the half-spread, and no more than a dozen independent strikes.
    scatter = max(np.std((gap - level - slope * strike) / width, ddof=2), 0.25)
    error = scatter * np.sqrt(unit[0, 0] * max(1, len(strike) / 12))
    if not error < -slope * years * RATE_TOLERANCE:
        return None
    rate = -float(np.log(-slope)) / years
    return rate if PLAUSIBLE_RATES[0] < rate < PLAUSIBLE_RATES[1] else None


def _consensus(candidates: Array, pairs: Pairs, discount: float) -> float:
    """The candidate forward that lies within the most spreads; of several, the middle one.

    Stale quotes all err one way after the market moves, and can outnumber the live ones, but they
    seldom agree with each other.
    """
    forwards = pairs.forwards(discount)
    opened = np.searchsorted(np.sort(forwards - pairs.width), candidates, side="right")
    support = opened - np.searchsorted(np.sort(forwards + pairs.width), candidates)
    best = np.sort(candidates[support == support.max()])
    return float(best[len(best) // 2])
