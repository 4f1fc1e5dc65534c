"""The forward and the interest rate that put-call parity implies: C - P = D (F - K)."""

from typing import NamedTuple

import numpy as np

from pdesolvers.arrays import Array
from replicate.market.rows import Rows

RATE_TOLERANCE = 0.0025  # the largest standard error at which a fitted rate is trusted
PLAUSIBLE_RATES = (-0.02, 0.6)
_FEWEST_FOR_RATE = 6
_MOST_FOR_RATE = 150
_NEAREST = 11
_LEAST_SCATTER = 0.25


class Pairs(NamedTuple):
    """Strikes quoted on both sides: the call's mid less the put's, and its half-spread."""

    strike: Array
    gap: Array
    width: Array

    def forwards(self, discount: float) -> Array:
        return self.strike + self.gap / discount

    def take(self, index: np.ndarray) -> "Pairs":
        return Pairs(self.strike[index], self.gap[index], self.width[index])


def pair_up(rows: Rows) -> Pairs:
    """Match the two-sided quotes of one expiry and root by strike."""
    first = np.flatnonzero((np.diff(rows.strike) == 0) & (rows.call[:-1] != rows.call[1:]))
    mid, spread, strike = rows.mid, rows.ask - rows.bid, rows.strike[first]
    gap = np.where(rows.call[first], 1, -1) * (mid[first] - mid[first + 1])
    width = (spread[first] + spread[first + 1]) / 2
    # A locked quote is more often stale than exact, so it must not outweigh the others.
    floor = np.maximum(_quantile(width, 0.2), 1e-9 * strike) if len(width) else 0.0
    return Pairs(strike, gap, np.maximum(width, floor))


def parity_slope(pairs: Pairs) -> float | None:
    """How fast the gap falls with the strike, roughly; None unless the quotes can tell."""
    if not (half := len(pairs.strike) // 2):
        return None
    low, high = pairs.take(np.arange(half)), pairs.take(np.arange(-half, 0))
    falls, spans = low.gap - high.gap, high.strike - low.strike
    if _quantile(low.width + high.width) > _quantile(np.maximum(np.abs(falls), spans)) / 2:
        return None
    return _quantile(falls / spans)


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
    if _slope_error(strike, width, len(strike) / 2) > 2 * years * RATE_TOLERANCE:
        return None  # even if every quote agreed
    # Siegel's repeated median survives up to half the quotes being stale.
    with np.errstate(invalid="ignore"):
        slopes = np.subtract.outer(gap, gap) / np.subtract.outer(strike, strike)
    others = np.sort(slopes)[:, :-1]  # each strike's slope with itself is NaN, and comes last
    middle = others[:, (len(strike) - 2) // 2] + others[:, (len(strike) - 1) // 2]
    level = gap - _quantile(middle / 2) * strike
    agree = np.abs(level - _quantile(level)) <= width
    if agree.sum() < max(_FEWEST_FOR_RATE, len(strike) / 2):
        return None
    strike, gap, width = strike[agree], gap[agree], width[agree]
    weights = width**-2 / np.sum(width**-2)
    moneyness = strike - weights @ strike
    slope = (weights * moneyness) @ gap / (weights @ moneyness**2)
    scatter = np.std((gap - weights @ gap - slope * moneyness) / width, ddof=2)
    error = _slope_error(strike, width, len(strike)) * max(scatter / _LEAST_SCATTER, 1)
    if not error < -slope * years * RATE_TOLERANCE:
        return None
    rate = -float(np.log(-slope)) / years
    return rate if PLAUSIBLE_RATES[0] < rate < PLAUSIBLE_RATES[1] else None


def _slope_error(strike: Array, width: Array, count: float) -> float:
    """The least standard error of parity's slope.

    Mids err together, so their scatter about the line flatters them: count at least a quarter of
    the half-spread, and no more than a dozen independent strikes.
    """
    weights = width**-2
    spread = weights @ (strike - weights @ strike / weights.sum()) ** 2
    return float(_LEAST_SCATTER * np.sqrt(max(1, count / 12) / spread))


def _quantile(values: Array, share: float = 0.5) -> float:
    """NumPy's own, which takes ten times as long over so few numbers."""
    ordered = np.sort(values)
    below, part = divmod(share * (len(values) - 1), 1)
    pair = ordered[int(below) : int(below) + 2]
    return float(pair[0] + part * (pair[-1] - pair[0]))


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
