"""A basket of two assets by Galerkin's method on a square of Chebyshev points, exact in time.

The axes are independent Brownian motions that follow the drift, so the equation is the heat
equation with no cross term: `common` lifts both assets and `relative` one against the other. The
kink of the payoff is a curve that no grid follows. It costs no accuracy, because the payoff
enters only through its integrals against the basis, and those are split along the curve.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from pdesolvers.arrays import Array
from pdesolvers.contracts import Basket
from pdesolvers.engine import Surface
from pdesolvers.models import MultiBlackScholes
from pdesolvers.spectral.element import element, gauss, heat_modes

REACH = 7.5  # deviations from the spot to each wall of the square
TRUSTED = 3.0  # deviations from the spot within which the walls are barely felt


@dataclass(frozen=True, eq=False)
class Holdings:
    """At expiry asset i is worth exp(logs[i] + common[i] x + relative[i] y) strikes."""

    logs: Array
    common: Array
    relative: Array

    def log_basket(self, x: Array, y: Array) -> Array:
        first, second = (self.logs[i] + self.common[i] * x + self.relative[i] * y for i in (0, 1))
        return np.asarray(np.logaddexp(first, second))

    def kink(self, y: Array) -> Array:
        """The x below which the put is in the money."""
        return _crossing(lambda x: self.log_basket(x, y), np.full_like(y, -REACH), REACH)

    def panels(self) -> Array:
        """Edges in y, between which neither y nor the kink's x moves more than a deviation."""
        levels = np.linspace(-REACH, REACH, 16)

        def slope(y: Array) -> Array:
            logs = self.logs + np.outer(levels, self.common) + np.outer(y, self.relative)
            return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)) @ self.relative)

        # The basket is convex in y, so it meets the strike at most once on each side of its least.
        least = _crossing(slope, np.full_like(levels, -REACH), REACH)
        sides = [_crossing(lambda y: self.log_basket(levels, y), least, e) for e in (-REACH, REACH)]
        return np.unique(np.concatenate([levels, *sides]))


@dataclass(frozen=True, eq=False)
class Solution:
    option: Basket
    model: MultiBlackScholes
    holdings: Holdings
    series: Array  # Chebyshev coefficients of the put's forward value, in strikes

    def value(self, x: Array, y: Array) -> Array:
        """Today's value where the spots have moved by `x` common and `y` relative deviations."""
        option, model, held = self.option, self.model, self.holdings
        value = chebyshev.chebval2d(x / REACH, y / REACH, self.series)
        if option.kind == "call":
            logs = held.logs + (held.common**2 + held.relative**2) / 2
            value += np.exp(Holdings(logs, held.common, held.relative).log_basket(x, y)) - 1
        return np.asarray(unit(option, model) * value)

    @property
    def price(self) -> float:
        return float(self.value(np.zeros(1), np.zeros(1))[0])

    def greeks(self) -> tuple[float, float, float]:
        """By moving the first spot: at a correlation of ±1 no direction in the square does so."""
        spot, other = self.model.spots
        spread = max(self.model.vols) * math.sqrt(self.option.expiry)
        bump = spot * 2e-3 * min(max(spread, 1e-3), 1.0)
        up, down = (
            solve(self.option, self.model, len(self.series) - 1, (moved, other)).price
            for moved in (spot + bump, spot - bump)
        )
        return self.price, (up - down) / (2 * bump), (up - 2 * self.price + down) / bump**2

    def gap(self, other: "Solution") -> float:
        """The largest difference in today's value within a deviation of the spots."""
        near = np.linspace(-1, 1, 9) / REACH
        own, others = (chebyshev.chebgrid2d(near, near, s.series) for s in (self, other))
        return unit(self.option, self.model) * float(np.abs(own - others).max())

    def surface(self) -> Surface | None:
        """Today and at expiry; NaN at pairs of spots that the correlation puts out of reach."""
        loadings = np.column_stack([self.holdings.common, self.holdings.relative])
        if not loadings.all():
            return None
        moves = np.outer(np.hypot(*loadings.T), np.linspace(-2, 2, 41))
        grid = np.stack(np.meshgrid(*moves, indexing="ij"), axis=-1)
        x, y = np.moveaxis(grid @ np.linalg.inv(loadings).T, -1, 0)
        trusted = np.maximum(np.abs(x), np.abs(y)) <= TRUSTED
        today = np.full(x.shape, np.nan)
        today[trusted] = self.value(x[trusted], y[trusted])
        spots = np.array(self.model.spots)
        values = np.array([today, self.option.payoff(spots * np.exp(grid))])
        axes = tuple(spots[:, None] * np.exp(moves))
        return Surface(np.array([0.0, self.option.expiry]), axes, values)


def unit(option: Basket, model: MultiBlackScholes) -> float:
    return option.strike * math.exp(-model.flat_rate * option.expiry)


def solve(
    option: Basket, model: MultiBlackScholes, degree: int, spots: tuple[float, ...] | None = None
) -> Solution:
    spreads = np.array(model.vols) * math.sqrt(option.expiry)
    correlation = model.correlation_matrix[0, 1]
    carry = (model.flat_rate - np.array(model.flat_yields)) * option.expiry
    shares = np.multiply(option.weights, spots or model.spots) / option.strike
    holdings = Holdings(
        logs=np.log(shares) + carry - spreads**2 / 2,
        common=spreads * math.sqrt((1 + correlation) / 2),
        relative=spreads * math.sqrt((1 - correlation) / 2) * np.array([1, -1]),
    )
    reference = element(degree)
    mass, stiffness = reference.mass_and_stiffness()
    rates, modes = heat_modes(mass * REACH, stiffness / REACH)
    modes = reference.to_series @ modes
    propagator = (modes * np.exp(-rates)) @ modes.T
    return Solution(option, model, holdings, propagator @ _moments(holdings, degree) @ propagator)


def _moments(holdings: Holdings, degree: int) -> Array:
    """Integrals of the put's payoff against products of Chebyshev polynomials."""
    edges = holdings.panels()
    y, y_weights = (part.ravel() for part in _rule(edges[:-1], edges[1:], 2 + degree // 8))
    x, x_weights = _rule(np.full_like(y, -REACH), holdings.kink(y), 16 + degree // 2)
    payoff = -np.expm1(np.minimum(holdings.log_basket(x, y[:, None]), 0.0))
    inner = np.einsum("yx,yxk->ky", payoff * x_weights, chebyshev.chebvander(x / REACH, degree))
    return np.asarray((inner * y_weights) @ chebyshev.chebvander(y / REACH, degree))


def _rule(lows: Array, highs: Array, size: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights, a row for each interval."""
    points, weights = gauss(size)
    halves = (highs - lows)[:, None] / 2
    return lows[:, None] + halves * (points + 1), halves * weights


def _crossing(rising: Callable[[Array], Array], start: Array, end: float) -> Array:
    """Where a function that rises from `start` to `end` passes zero, or the nearer of the two."""
    step = end - start
    for _ in range(44):
        step = step / 2
        start = start + step * (rising(start + step) < 0)
    return start
