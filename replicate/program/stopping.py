"""Claims that can end before expiry. The grid holds their value if they are left to run on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdesolvers.arrays import Array, IntArray
from replicate.program.claim import Struck
from replicate.program.grid import Grid
from replicate.program.polyline import Polyline


@dataclass(frozen=True, eq=False)
class KnockOut(Struck):
    """Dies on the first date on which the price is at or beyond `barriers[date]`."""

    barriers: Array
    is_down: bool
    stops_early = True

    @property
    def slopes(self) -> tuple[float, float]:
        # Only a barrier on the worthless side leaves the value monotone.
        if self.is_down != (self.sign > 0):
            return -math.inf, math.inf
        return (0.0, math.inf) if self.is_down else (-math.inf, 0.0)

    @property
    def convexity(self) -> float:
        return 0.0

    @property
    def final_curve(self) -> Polyline:
        def paid(forwards: Array) -> Array:
            return np.where(
                (forwards > self.barriers[-1]) == self.is_down, self.payoff(forwards), 0.0
            )

        return Polyline.through(paid, [self.strike], self.barriers[-1:])

    def corners(self, spread: float) -> Array:
        barrier = self.barriers[2 * len(self.barriers) // 3]
        apart = abs(math.log(barrier / self.strike)) > 0.15 * spread
        return np.sort([barrier, self.strike] if apart else [barrier])

    def settlement(self, dates: IntArray | Array, forwards: Array) -> Array:
        beyond = forwards / _on(dates, self.barriers) - 1
        return np.where(beyond <= 1e-12 if self.is_down else beyond >= -1e-12, 0.0, np.nan)


@dataclass(frozen=True, eq=False)
class Exercisable(Struck):
    """May be exercised on any date, for `sizes[date]` options struck at `strikes[date]`.

    The holder does so where the price is between `lows[date]` and `highs[date]`; these are NaN
    on a date with no exercise. Negative rates can make both ends finite.
    """

    sizes: Array
    strikes: Array
    lows: Array
    highs: Array
    stops_early = True

    @property
    def slopes(self) -> tuple[float, float]:
        steepest = float(self.sizes.max())
        return (0.0, steepest) if self.sign > 0 else (-steepest, 0.0)

    def bounds(self, forwards: Array) -> tuple[Array, Array]:
        return self.payoff(forwards), np.full(np.shape(forwards), math.inf)

    def exercise_value(self, dates: IntArray | Array, forwards: Array) -> Array:
        gain = np.maximum(self.sign * (forwards - _on(dates, self.strikes)), 0.0)
        return np.asarray(_on(dates, self.sizes) * gain)

    def settlement(self, dates: IntArray | Array, forwards: Array) -> Array:
        nearest = np.rint(dates).astype(np.int64)
        inside = (forwards >= self.lows[nearest]) & (forwards <= self.highs[nearest])
        return np.where(inside, self.exercise_value(dates, forwards), np.nan)

    def improved(self, grid: Grid, holdings: Array) -> "Exercisable":
        """One round of policy iteration: exercise wherever that beats holding on."""
        dates = np.arange(len(holdings))
        fine = np.linspace(0, grid.nodes.shape[1] - 1, 16 * grid.nodes.shape[1])
        prices = np.interp(fine, np.arange(grid.nodes.shape[1]), grid.nodes[-1])
        forwards = np.repeat(prices[:, None], len(dates), axis=1)
        holding_on = np.maximum(grid.read(holdings, dates, forwards)[0], self.payoff(forwards))
        better = self.exercise_value(dates, forwards) > holding_on + 1e-9
        better[:, -1] = False
        edges = np.r_[0.0, (prices[:-1] + prices[1:]) / 2, math.inf]
        first, last = better.argmax(axis=0), len(prices) - better[::-1].argmax(axis=0)
        lows, highs = np.where(better.any(axis=0), edges[[first, last]], np.nan)
        lows[-1], highs[-1] = (self.strike, math.inf) if self.sign > 0 else (0.0, self.strike)
        return replace(self, lows=lows, highs=highs)


def _on(dates: IntArray | Array, levels: Array) -> Array:
    """`levels`, which grow at a constant rate, on whole or fractional `dates`."""
    return np.asarray(levels[0] * (levels[-1] / levels[0]) ** (dates / (len(levels) - 1)))
