"""Any European payoff as a broken line, from which its shape can be read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import normal
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.errors import InputError

_JUMP = 1e-10  # a jump is a segment this narrow, relative to the price
_MAX_KNOTS = 200_000


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight between `knots`, and continuing its first and last segments beyond them."""

    knots: Array
    values: Array

    @classmethod
    def through(
        cls, function: Callable[[Array], Array], bends: ArrayLike, jumps: ArrayLike
    ) -> "Polyline":
        """For a function that is straight except at `bends` and `jumps`."""
        inner = np.union1d(bends, jumps)
        knots = np.r_[0.0, inner, 2 * inner.max(initial=0.5)]
        return cls._stepping(function, knots, np.unique(jumps))

    @classmethod
    def _stepping(
        cls, function: Callable[[Array], Array], knots: Array, jumps: Array
    ) -> "Polyline":
        """Each jump has a ledge, so that a price which lands on it is paid what it is owed."""
        places = np.outer(jumps, 1 + _JUMP * np.array([-0.5, -0.1, 0.1, 0.5]))
        asked = np.column_stack([places[:, 0], jumps, jumps, places[:, -1]])
        clear = knots[
            jumps.searchsorted(knots * (1 - _JUMP)) == jumps.searchsorted(knots * (1 + _JUMP))
        ]
        merged, first = np.unique(np.append(clear, places), return_index=True)
        return cls(merged, function(np.append(clear, asked)[first]))

    @classmethod
    def tracing(cls, function: Callable[[Array], Array], low: float, high: float) -> "Polyline":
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
                return cls._stepping(function, knots, cls(knots, values)._round_jumps)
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

    def scaled(self, price: float, money: float) -> "Polyline":
        """The same curve, in units of `price` and `money`."""
        return Polyline(self.knots / price, self.values / money)

    def slope(self, prices: Array) -> Array:
        """The mean of the slopes on the two sides; a jump counts for nothing."""
        sides = np.searchsorted(self.knots[1:-1], [prices * (1 - 1e-6), prices * (1 + 1e-6)])
        return np.asarray(self._slopes[sides].mean(axis=0))

    def faded(self, last: Array, prices: Array, left: Array, step_vol: float) -> Array:
        """(value, position) with a share `left` of the final step to go, given `last` at its start.

        A blend with the payoff would keep its kinks, so the payoff is diffused over the time left.
        """
        now, then = (
            self._diffused(prices, step_vol * np.sqrt(part))
            for part in (np.maximum(left, 1e-9), 1 + 0 * left)
        )
        payoff = np.stack([self(prices), self.slope(prices)])
        return np.where(left > 1e-9, now + left * (last - then), payoff)

    def _diffused(self, prices: Array, vols: Array) -> Array:
        """(value, slope) of its mean after a driftless lognormal move: calls, plus digitals."""
        turns = np.diff(self._slopes, prepend=self._slopes[0])
        leaps = np.diff(self.values) * self._jumps
        used = (np.abs(turns) > self._noise) | self._jumps
        strikes, turns, leaps = self.knots[:-1][used], turns[used], leaps[used]
        found = np.empty((2, len(prices)))
        for rows in np.array_split(np.arange(len(prices)), len(prices) * len(strikes) // 10**6 + 1):
            price, vol = prices[rows, None], vols[rows, None]
            d2 = np.log(price / strikes) / vol - vol / 2
            in_shares, in_cash = normal.cdf(d2 + vol), normal.cdf(d2)
            density = np.exp(-(d2**2) / 2) / (math.sqrt(2 * math.pi) * vol * price)
            found[0, rows] = (price * in_shares - strikes * in_cash) @ turns + in_cash @ leaps
            found[1, rows] = in_shares @ turns + density @ leaps
        found[0] += self.values[0] + self._slopes[0] * (prices - self.knots[0])
        found[1] += self._slopes[0]
        return found

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """The least and the greatest slope, infinite on the side of any jump."""
        least = -math.inf if (self._leaps < 0).any() else float(self._slopes.min())
        return least, math.inf if (self._leaps > 0).any() else float(self._slopes.max())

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
        usual = np.median(bends) if len(bends) > 999 else 0.0  # of a traced, smooth function
        threshold = max(0.02 * bends.max(initial=0.0), 10 * usual)
        while len(found) < most and bends.max(initial=0.0) > threshold:
            found.append(around[bends.argmax(), 1])
            bends[np.abs(np.log(around[:, 1] / found[-1])) < width] = 0.0
        return np.sort(found)

    @cached_property
    def _jumps(self) -> BoolArray:
        return np.asarray(np.diff(self.knots) < _JUMP * self.knots[1:])

    @cached_property
    def _leaps(self) -> Array:
        """Each segment's jump, where that is more than a slope would explain."""
        rises = np.diff(self.values)
        return np.asarray(rises * self._jumps * (np.abs(rises) > self._noise * self.knots[1:]))

    @property
    def _round_jumps(self) -> Array:
        """The jumps that lie on numbers of few digits, where rounded prices can land."""
        lows, highs = self.knots[:-1][self._leaps != 0], self.knots[1:][self._leaps != 0]
        rounded = np.array([float(f"{price:.9g}") for price in lows])
        return np.unique(rounded[(lows <= rounded) & (rounded <= highs)])

    @cached_property
    def _slopes(self) -> Array:
        return np.where(self._jumps, 0.0, np.diff(self.values) / np.diff(self.knots))

    @property
    def _noise(self) -> float:
        return 1e-8 * float(np.abs(self._slopes).max())
