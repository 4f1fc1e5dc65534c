"""Options in forward units: what they pay, and what that implies for the shape of their value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdesolvers.arrays import Array, IntArray
from replicate.program.polyline import Polyline


class Claim:
    """A payoff at expiry. `stopping` adds the claims that can end earlier."""

    curve: Polyline
    stops_early = False

    @property
    def slopes(self) -> tuple[float, float]:
        """The least and the greatest slope that the value can have."""
        return self.curve.slopes

    @property
    def convexity(self) -> float:
        """+1 if the value must be convex in the price, -1 if concave, else 0."""
        return self.curve.convexity

    @property
    def final_curve(self) -> Polyline:
        """What it pays at expiry, if it was alive on the date before."""
        return self.curve

    def payoff(self, forwards: Array) -> Array:
        return self.curve(forwards)

    def bounds(self, forwards: Array) -> tuple[Array, Array]:
        """The least and the most that it can be worth; Jensen's inequality gives one side."""
        least, most = (np.full(np.shape(forwards), end) for end in self.curve.extremes)
        if self.convexity > 0:
            return self.payoff(forwards), most
        return least, self.payoff(forwards) if self.convexity < 0 else most

    def intrinsic(self, forwards: Array) -> Array:
        """Value and position, on a new last axis, if the price were never to move again."""
        return np.stack([self.payoff(forwards), self.curve.slope(forwards)], axis=-1)

    def corners(self, spread: float) -> Array:
        """The rising prices at which the grid must be finest."""
        return self.curve.corners(0.15 * spread, most=8)

    def settlement(self, dates: IntArray, forwards: Array) -> Array:
        """What it pays if it stops early on `dates` at `forwards`; NaN where it lives on."""
        return np.full(np.shape(forwards), np.nan)


@dataclass(frozen=True, eq=False)
class Shaped(Claim):
    """Any European payoff."""

    curve: Polyline


@dataclass(frozen=True, eq=False)
class Struck(Claim):
    """A claim whose payoff is that of a call (`sign` +1) or a put (`sign` -1)."""

    sign: float
    strike: float

    @cached_property
    def curve(self) -> Polyline:  # type: ignore[override]
        knots = self.strike * np.arange(3.0)
        return Polyline(knots, self.payoff(knots))

    def payoff(self, forwards: Array) -> Array:
        return np.maximum(self.sign * (forwards - self.strike), 0.0)

    def corners(self, spread: float) -> Array:
        return np.array([self.strike])


@dataclass(frozen=True, eq=False)
class Vanilla(Struck):
    """A European call or put: the claim that the paper's constraints describe."""

    def bounds(self, forwards: Array) -> tuple[Array, Array]:
        ceiling = forwards if self.sign > 0 else np.full(np.shape(forwards), self.strike)
        return self.payoff(forwards), ceiling
