"""A fitted hedge as a plain table of positions, which a policy reads many times a life."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from replicate.hedging.day import Day
from replicate.program.claim import Vanilla
from replicate.program.methods import conditional
from replicate.program.sample import describe
from replicate.program.solvers import Solver
from replicate.program.units import Units
from replicate.strategy.result import Strategy

_FAR = 1e9  # shares: a holding outside any no-trade band
_ROUGH = 1e-3  # a duality gap that moves positions far less than the paths' noise does


@dataclass(frozen=True, eq=False)
class HedgeTable:
    """Shares by [date, level], straight between `levels`, which are forward prices.

    `band` is half the width of the no-trade band: zero, unless the fit allowed for costs.
    """

    levels: Array
    stock: Array
    band: Array

    @classmethod
    def of(cls, strategy: Strategy) -> "HedgeTable":
        times, levels = strategy.times[:-1, None], strategy.levels
        carry = strategy._units.price(times) / strategy._units.forward
        edges = np.array([-_FAR, _FAR])[:, None, None]
        low, high = strategy.delta(times, levels * carry, holding=edges)
        return cls(levels, (low + high) / 2, (high - low) / 2)

    @classmethod
    def fitted(
        cls, entry: Day, windows: Array, parts: Iterable[BoolArray], levels: int
    ) -> Iterator["HedgeTable"]:
        """A hedge for each part of the windows, on the grid and constraints that suit them all."""
        units = Units(entry._bare_spot, entry.rate, entry.dividend_yield, entry.option.expiry)
        sample = describe(windows, units, overlap=entry.steps - 1)
        claim = Vanilla(entry.option.sign, entry.option.strike / units.forward)
        problem = conditional(sample, claim, levels, ())
        for part in parts:
            program = problem.quadratic(part.astype(float))
            solution = Solver(rough_gap=_ROUGH).solve(problem, program, True)
            stock = solution.holdings[:-1, :, 1] * units.shares(sample.times[:-1])[:, None]
            yield cls(problem.grid.nodes[0] * units.forward, stock, np.zeros_like(stock))

    def at(self, step: int, forward: float) -> tuple[float, float]:
        """The position and the band's half-width."""
        stock, band = (np.interp(forward, self.levels, t[step]) for t in (self.stock, self.band))
        return float(stock), float(band)

    def along(self, forwards: Array) -> Array:
        """Positions for prices indexed [path, date]."""
        places = np.interp(forwards, self.levels, np.arange(len(self.levels)))
        below = np.minimum(places.astype(np.int64), len(self.levels) - 2)
        cells = below + np.arange(0, self.stock.size, len(self.levels))
        low, high = self.stock.take(cells), self.stock.take(cells + 1)
        return np.asarray(low + (places - below) * (high - low))
