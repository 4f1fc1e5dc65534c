"""Any European payoff as a broken line, from which its shape can be read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.errors import InputError

_JUMP = 1e-10  # a jump is a segment this narrow, relative to the price
_MAX_KNOTS = 200_000


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight between `knots`, and continuing its first and last segments beyond them."""

    knots: Array
    values: Array

    @classmethod
    def through(cls, function: Callable[[Array], Array], breaks: ArrayLike) -> "Curve":
        """For a function that is straight except at `breaks`, where it may bend or jump."""
        at = np.unique(np.asarray(breaks, dtype=float))
        sides = np.outer(at, [1 - _JUMP / 4, 1 + _JUMP / 4])
        jumps = np.abs(np.diff(function(sides)))[:, 0] > 1e-7 * np.ptp(
            function(np.r_[at / 2, 2 * at])
        )
        knots = np.unique(np.r_[0.0, at[~jumps], sides[jumps].ravel(), 2 * at[-1]])
        return cls(knots, function(knots))

    @classmethod
    def tracing(cls, function: Callable[[Array], Array], low: float, high: float) -> "Curve":
        """Halve segments until each is within a ten-millionth of the function's range."""
        knots = np.geomspace(low, high, 4001)
        values = function(knots)
        # The range is taken where paths go; far beyond, a power's would swamp it.
        scale = np.ptp(values[1300:2700]) or np.ptp(values)
        while len(knots) <= _MAX_KNOTS:
            middles = (knots[:-1] + knots[1:]) / 2
            exact = function(middles)
            miss = np.abs(exact - (values[:-1] + values[1:]) / 2)
            split = np.flatnonzero(
                (miss > 1e-7 * scale + 1e-7 * np.abs(exact))
                & (np.diff(knots) > _JUMP / 2 * middles)
            )
            if not len(split):
                return cls(knots, values)
            knots = np.insert(knots, split + 1, middles[split])
            values = np.insert(values, split + 1, exact[split])
        raise InputError(
            f"the payoff is too rough to trace with {_MAX_KNOTS:,} points; it must depend on the "
            "final price alone, and have few jumps"
        )

    def __call__(self, prices: Array) -> Array:
        beyond = prices - np.clip(prices, self.knots[0], self.knots[-1])
        tails = beyond * np.where(beyond < 0, self._slopes[0], self._slopes[-1])
        return np.asarray(np.interp(prices, self.knots, self.values) + tails)

    def scaled(self, price: float, money: float) -> "Curve":
        """The same curve, in units of `price` and `money`."""
        return Curve(self.knots / price, self.values / money)

    def slope(self, prices: Array) -> Array:
        """The mean of the slopes on the two sides; a jump counts for nothing."""
        sides = np.searchsorted(self.knots[1:-1], [prices * (1 - 1e-6), prices * (1 + 1e-6)])
        return np.asarray(self._slopes[sides].mean(axis=0))

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """The least and the greatest slope, infinite on the side of any jump."""
        jumps = np.diff(self.values)[self._jumps]
        least = -math.inf if (jumps < 0).any() else float(self._slopes.min())
        return least, math.inf if (jumps > 0).any() else float(self._slopes.max())

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the most that it pays at any price; infinite if its tail runs away."""
        reached = self(np.r_[0.0, self.knots])
        tail = self._slopes[-1] * (abs(self._slopes[-1]) > self._noise)
        return -math.inf if tail < 0 else reached.min(), math.inf if tail > 0 else reached.max()

    @cached_property
    def convexity(self) -> float:
        """+1 if convex, -1 if concave, and 0 if neither, or straight."""
        rises = (self._slopes - np.minimum.accumulate(self._slopes)).max() > self._noise
        falls = (np.maximum.accumulate(self._slopes) - self._slopes).max() > self._noise
        return 0.0 if self._jumps.any() else float(rises) - float(falls)

    def corners(self, width: float, most: int) -> Array:
        """Where it bends or jumps most sharply, the places being `width` apart in log price."""
        around = self.knots[1:-1, None] * np.exp(np.array([-0.1, 0.0, 0.1]) * width)
        bends = np.abs(self(around) @ [1.0, -2.0, 1.0])
        found: list[float] = []
        threshold = max(0.02 * bends.max(initial=0.0), 10 * np.median(bends) * (len(bends) > 999))
        while len(found) < most and bends.max(initial=0.0) > threshold:
            found.append(around[bends.argmax(), 1])
            bends[np.abs(np.log(around[:, 1] / found[-1])) < width] = 0.0
        return np.sort(found)

    @cached_property
    def _jumps(self) -> BoolArray:
        narrow = np.diff(self.knots) < _JUMP * self.knots[1:]
        return np.asarray(narrow & (np.abs(np.diff(self.values)) > 1e-8 * np.ptp(self.values)))

    @cached_property
    def _slopes(self) -> Array:
        return np.where(self._jumps, 0.0, np.diff(self.values) / np.diff(self.knots))

    @property
    def _noise(self) -> float:
        return 1e-8 * float(np.abs(self._slopes).max())
