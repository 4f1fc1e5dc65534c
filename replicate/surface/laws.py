"""The law of price over forward at dates that no expiry falls on, and what any law implies.

Calendar spreads keep their value if the integrated quantiles fall with time (the Lorenz order).
Both ways of moving a law in time do that, and leave a flat smile flat or very nearly so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.implied import implied_vol
from pdesolvers.normal import quantile
from replicate.surface.splines import Spline

NEGLIGIBLE = 1e-12  # a price, in forwards, too small to say anything about volatility
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Law(Protocol):
    @property
    def knots(self) -> Array:
        """Strikes that resolve the law, from the lowest price that it can reach to the highest."""

    def time_value(self, strike: Array) -> Array: ...

    def density(self, strike: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Powered:
    """The law of X ** power, over its mean: the same smile in delta, narrower or wider."""

    base: Spline
    power: float

    @property
    def knots(self) -> Array:
        return np.asarray(self.base.knots**self.power / self._pieces.sum())

    def time_value(self, strike: Array) -> Array:
        knots, pieces, source = self.base.knots, self._pieces, self._source(strike)
        piece = np.clip(np.searchsorted(knots, source) - 1, 0, len(pieces) - 1)
        under = np.r_[0.0, pieces.cumsum()][piece] + self._moment(knots[piece], source)
        over = np.r_[pieces[::-1].cumsum()[::-1], 0.0][piece + 1]
        over = over + self._moment(source, knots[piece + 1])
        below, above = self.base.tails(source)
        put, call = strike * below - under / pieces.sum(), over / pieces.sum() - strike * above
        return np.asarray(np.maximum(np.where(strike < 1, put, call), 0.0))

    def density(self, strike: Array) -> Array:
        source = self._source(strike)
        return np.asarray(self.base.density(source) * source / (self.power * strike))

    def _source(self, strike: Array) -> Array:
        logs = np.log(strike * self._pieces.sum()) / self.power
        return np.asarray(np.exp(np.clip(logs, *np.log(self.base.knots[[0, -1]]))))

    @cached_property
    def _pieces(self) -> Array:
        return self._moment(self.base.knots[:-1], self.base.knots[1:])

    def _moment(self, low: Array, high: Array) -> Array:
        return _integrals(lambda x: x**self.power * self.base.density(x), low, high)


@dataclass(frozen=True, eq=False)
class Blended:
    """The law whose quantiles lie a `share` of the way from the earlier's to the later's."""

    earlier: Spline
    later: Spline
    share: float

    @property
    def knots(self) -> Array:
        old, new = self.earlier.knots, self.later.knots
        ends = self._mix(old[[0, -1]], new[[0, -1]])
        inner = np.union1d(old, new)
        return np.union1d(ends, inner[(inner > ends[0]) & (inner < ends[1])])

    def time_value(self, strike: Array) -> Array:
        side, (old, new) = np.where(strike < 1, 1.0, -1.0), self._sources(strike)
        return self._mix(
            self.earlier.time_value(old) + np.maximum(side * (old - 1), 0.0),
            self.later.time_value(new) + np.maximum(side * (new - 1), 0.0),
        )

    def density(self, strike: Array) -> Array:
        old, new = self._sources(strike)
        first, second = self.earlier.density(old), self.later.density(new)
        return np.asarray(first * second / np.maximum(self._mix(second, first), 1e-300))

    def _mix(self, old: Array, new: Array) -> Array:
        return (1 - self.share) * old + self.share * new

    def _sources(self, strike: Array) -> tuple[Array, Array]:
        """The strikes of equal quantile in the two laws that blend to `strike`, by bisection."""
        old, new, is_put = self.earlier.knots, self.later.knots, strike < 1
        gap = np.full(np.shape(strike), (new[-1] - old[0] + new[0] - old[-1]) / 2)
        step = (new[-1] - new[0] + old[-1] - old[0]) / 2
        while (step := step / 2) > 1e-10:
            below, above = self.earlier.tails(strike - self.share * gap)
            later_below, later_above = self.later.tails(strike + (1 - self.share) * gap)
            gap += step * np.sign(np.where(is_put, below - later_below, later_above - above))
        return strike - self.share * gap, strike + (1 - self.share) * gap


def deviation(law: Law, strike: Array) -> Array:
    """Black's volatility times the root of time. It stays level once prices are negligible."""
    price = law.time_value(strike)
    for side, outwards in ((strike < 1, -1), (strike >= 1, 1)):
        if (beyond := side & (price < NEGLIGIBLE)).any():
            edge = _edge(law, outwards)
            strike, price = np.where(beyond, edge, strike), np.where(beyond, NEGLIGIBLE, price)
    kind = np.where(strike < 1, "put", "call")
    return implied_vol(price, kind, strike=strike, expiry=1.0, spot=1.0, rate=0.0)


def strike_at(law: Law, call_delta: Array) -> Array:
    """Where Black's forward delta of the call is as given; it falls with strike (Fukasawa)."""

    def minus_d1(strike: Array) -> Array:
        total = deviation(law, strike)
        return np.asarray(np.log(strike) / total - total / 2)

    knots = law.knots
    grid = np.union1d(knots[law.time_value(knots) > NEGLIGIBLE], 1.0)
    return _crossings(minus_d1, grid, -quantile(call_delta))


def log_contract(law: Law, low: float = 0.0, high: float = np.inf) -> float:
    """-2 E[log X], the total variance that a strip of options weighted by 1 / K^2 replicates."""
    knots = np.unique(np.clip(np.append(law.knots, 1.0), low, high))
    return float(2 * _integrals(lambda k: law.time_value(k) / k**2, knots[:-1], knots[1:]).sum())


def _edge(law: Law, outwards: int) -> float:
    knots = np.union1d(law.knots, 1.0)
    grid = knots[outwards * (knots - 1) >= 0][::-outwards]
    target = np.array(NEGLIGIBLE**0.2)  # prices vanish as the fifth power of the distance
    return float(_crossings(lambda strike: law.time_value(strike) ** 0.2, grid, target))


def _crossings(function: Callable[[Array], Array], grid: Array, targets: Array) -> Array:
    """Where `function`, which rises along `grid`, meets each target: by ever finer grids."""
    wanted = np.ravel(targets)
    rows = np.arange(len(wanted))[:, None]
    points, values = (np.tile(row, (len(wanted), 1)) for row in (grid, function(grid)))
    for finer in (True, True, False):
        after = np.clip((values < wanted[:, None]).sum(axis=1), 1, points.shape[1] - 1)
        ends = rows, after[:, None] + [-1, 0]
        (low, high), (under, over) = points[ends].T, values[ends].T
        if finer:
            points = np.linspace(low, high, 33, axis=1)
            values = function(points)
    share = np.clip((wanted - under) / np.maximum(over - under, 1e-300), 0.0, 1.0)
    return np.asarray(low + share * (high - low)).reshape(np.shape(targets))


def _integrals(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    half = np.asarray(high - low) / 2
    points = np.asarray(low)[..., None] + half[..., None] * (1 + _NODES)
    return np.asarray(half * (function(points) @ _WEIGHTS))
