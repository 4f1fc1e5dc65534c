"""Claims that can end before expiry. The grid holds their value if they are left to run on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray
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

    def settlement(self, dates: IntArray, forwards: Array) -> Array:
        beyond = forwards / self.barriers[dates] - 1
        return np.where(beyond <= 1e-12 if self.is_down else beyond >= -1e-12, 0.0, np.nan)


@dataclass(frozen=True, eq=False)
class Exercisable(Struck):
    """May be exercised on any date, for `sizes[date]` options struck at `strikes[date]`.

    The holder does so where the price is between `lows[date]` and `highs[date]`; these are NaN
    on a date with no exercise. Negative rates can make both ends finite. `before_dividends` marks
    the dates after which a call would miss one.
    """

    sizes: Array
    strikes: Array
    lows: Array
    highs: Array
    before_dividends: BoolArray
    stops_early = True

    @property
    def slopes(self) -> tuple[float, float]:
        steepest = float(self.sizes.max())
        return (0.0, steepest) if self.sign > 0 else (-steepest, 0.0)

    def bounds(self, forwards: Array) -> tuple[Array, Array]:
        return self.payoff(forwards), np.full(np.shape(forwards), math.inf)

    def exercise_value(self, dates: IntArray, forwards: Array) -> Array:
        gain = np.maximum(self.sign * (forwards - self.strikes[dates]), 0.0)
        return np.asarray(self.sizes[dates] * gain)

    def settlement(self, dates: IntArray, forwards: Array) -> Array:
        inside = (forwards >= self.lows[dates]) & (forwards <= self.highs[dates])
        return np.where(inside, self.exercise_value(dates, forwards), np.nan)

    def improved(self, grid: Grid, holdings: Array) -> "Exercisable":
        """One round of policy iteration: exercise wherever that beats holding on."""
        dates = np.arange(len(holdings))
        fine = np.linspace(0, grid.nodes.shape[1] - 1, 16 * grid.nodes.shape[1])
        prices = np.interp(fine, np.arange(grid.nodes.shape[1]), grid.nodes[-1])
        forwards = np.repeat(prices[:, None], len(dates), axis=1)
        holding_on = np.maximum(grid.read(holdings, dates, forwards)[0], self.payoff(forwards))
        paid = self.exercise_value(dates, forwards)
        # By Jensen's inequality, holding on is worth at least any later date's exercise here.
        later = np.maximum.accumulate(paid[:, :0:-1], axis=1)[:, ::-1]
        holding_on[:, :-1] = np.maximum(holding_on[:, :-1], later)
        better = paid > holding_on + 1e-9
        better[:, -1] = False
        edges = np.r_[0.0, (prices[:-1] + prices[1:]) / 2, math.inf]
        first, last = better.argmax(axis=0), len(prices) - better[::-1].argmax(axis=0)
        lows, highs = np.where(better.any(axis=0), edges[[first, last]], np.nan)
        last_strike = self.strikes[-1]
        lows[-1], highs[-1] = (last_strike, math.inf) if self.sign > 0 else (0.0, last_strike)
        return replace(self, lows=lows, highs=highs)
