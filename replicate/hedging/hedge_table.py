"""A fitted hedge as a plain table of positions, which a policy reads many times a life."""

from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array
from replicate.hedging.day import Day
from replicate.program.claim import Vanilla
from replicate.program.methods import conditional
from replicate.program.sample import describe
from replicate.program.solvers import Solver
from replicate.program.units import Units
from replicate.strategy.result import Strategy

_FAR = 1e9  # shares: a holding outside any no-trade band
_ROUGH = 1e-4  # a duality gap that moves positions far less than the paths' noise does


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
    def fitted(cls, entry: Day, paths: Array, levels: int) -> "HedgeTable":
        """As `fit` would on these paths, less what a policy has no use for."""
        units = Units(entry._bare_spot, entry.rate, entry.dividend_yield, entry.option.expiry)
        sample = describe(paths, units)
        claim = Vanilla(entry.option.sign, entry.option.strike / units.forward)
        problem = conditional(sample, claim, levels, ())
        holdings = Solver(rough_gap=_ROUGH).solve(problem, problem.quadratic(), True).holdings
        stock = holdings[:-1, :, 1] * units.shares(sample.times[:-1])[:, None]
        return cls(problem.grid.nodes[0] * units.forward, stock, np.zeros_like(stock))

    def at(self, step: int, forward: float) -> Array:
        """The position and the band's half-width."""
        return np.array([np.interp(forward, self.levels, t[step]) for t in (self.stock, self.band)])

    def along(self, forwards: Array) -> Array:
        """Positions for prices indexed [path, date]."""
        places = np.interp(forwards, self.levels, np.arange(len(self.levels)))
        below = np.minimum(places.astype(np.int64), len(self.levels) - 2)
        low, high = (self.stock[np.arange(len(self.stock)), k] for k in (below, below + 1))
        return np.asarray(low + (places - below) * (high - low))
