"""One expiry's prices as a spline in strike. Strikes and prices are in units of the forward.

A spline is convex if its control polygon is, and lies above another if its coefficients do on
their joint knots. So finitely many linear rows rule out arbitrage at every strike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdesolvers.arrays import Array, IntArray
from pdesolvers.jit import compiled

DEGREE = 5  # the density is then a cubic spline


def clamped(knots: Array) -> Array:
    return np.concatenate([knots[:1].repeat(DEGREE), knots, knots[-1:].repeat(DEGREE)])


def following(knots: Array) -> Array:
    """For each coefficient, the knots of which it is the blossom. Their mean is its abscissa."""
    return sliding_window_view(clamped(knots)[1:-1], DEGREE)


def blossoms(knots: Array, within: Array, arguments: Array) -> tuple[IntArray, Array]:
    """Which coefficients, with what weights, give the blossom of the piece holding `within`.

    With a row of equal `arguments` that is the spline's value there (de Boor); with consecutive
    knots of a finer spline, that spline's coefficient (the Oslo algorithm).
    """
    first = np.clip(np.searchsorted(knots, within, side="right") - 1, 0, len(knots) - 2)
    near = clamped(knots)[first + np.arange(1, 2 * DEGREE + 1)[:, None]]
    weights = np.zeros((DEGREE + 1, len(first)))
    weights[0] = 1.0
    for level in range(1, DEGREE + 1):
        left, right = near[DEGREE - level : DEGREE], near[DEGREE : DEGREE + level]
        raised = weights[:level] * (arguments[:, level - 1] - left) / (right - left)
        weights[:level] -= raised
        weights[1 : level + 1] += raised
    return first[:, None] + np.arange(DEGREE + 1), weights.T


@dataclass(frozen=True, eq=False)
class Spline:
    """The law of price over forward at one expiry. It has no mass beyond the `knots`.

    `time_values` are the spline's coefficients less intrinsic value; the outer ones are zero.
    """

    knots: Array
    time_values: Array

    def time_value(self, strike: Array) -> Array:
        """The price of the put below the forward, and of the call above it."""
        put, call = self._sides(strike, 0)
        return np.maximum(np.where(strike < 1, put, call), 0.0)

    def tails(self, strike: Array) -> tuple[Array, Array]:
        """The chances of ending below and above `strike`, each accurate where it is small."""
        put, call = self._sides(strike, 1)
        return put, -call

    def density(self, strike: Array) -> Array:
        put, call = self._sides(strike, 2)
        return np.maximum(np.where(strike < 1, put, call), 0.0)

    def _sides(self, strike: Array, derivative: int) -> tuple[Array, Array]:
        inside = np.minimum(np.maximum(np.ravel(strike), self.knots[0]), self.knots[-1])
        put, call = _de_boor(*self._derivatives[derivative], inside).reshape(2, *np.shape(strike))
        return put, call

    @cached_property
    def _derivatives(self) -> list[tuple[Array, Array]]:
        """The knots, and the coefficients of the put and the call; then of two derivatives."""
        gain = following(self.knots).mean(axis=1) - 1
        found = [(clamped(self.knots), self.time_values + np.maximum([gain, -gain], 0.0))]
        for degree in (DEGREE, DEGREE - 1):
            knots, coefficients = found[-1][0][1:-1], found[-1][1]
            found.append(
                (knots, degree * np.diff(coefficients) / (knots[degree:] - knots[:-degree]))
            )
        return found


@compiled()
def _de_boor(knots: Array, coefficients: Array, points: Array) -> Array:
    """Each row's spline at `points`. SciPy's takes a third of a second to import."""
    count = coefficients.shape[1]
    degree = len(knots) - count - 1
    values, work = np.empty((len(coefficients), len(points))), np.empty(degree + 1)
    last = degree
    for i, point in enumerate(points):
        while last < count - 1 and point >= knots[last + 1]:
            last += 1
        while last > degree and point < knots[last]:
            last -= 1
        for row in range(len(coefficients)):
            for j in range(degree + 1):
                work[j] = coefficients[row, last - j]
            for span in range(degree, 0, -1):
                for j in range(span):
                    low, high = knots[last - j], knots[last - j + span]
                    share = (point - low) / (high - low)
                    work[j] = share * work[j] + (1 - share) * work[j + 1]
            values[row, i] = work[0]
    return values
