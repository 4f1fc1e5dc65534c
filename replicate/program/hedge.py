"""What a fitted hedge holds, and what it does along paths, in forward units."""

from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray
from replicate.program.claim import Claim
from replicate.program.grid import Grid
from replicate.program.stopping import Exercisable


@dataclass(frozen=True, eq=False)
class Hedge:
    """`holdings[date, level]` is the (value, position) that replicates `claim`."""

    claim: Claim
    grid: Grid
    holdings: Array

    def look_up(self, steps: Array, forwards: Array) -> Array:
        """(value, position) after a fractional number of `steps`, blending the dates around."""
        claim, last = self.claim, len(self.holdings) - 1
        before = np.minimum(steps.astype(np.int64), last - 1).ravel()
        share, prices = steps.ravel() - before, forwards.ravel()
        early, late = (self._read(dates, prices) for dates in (before, before + 1))
        if isinstance(claim, Exercisable):  # the grid leaves out what exercise is then worth
            paid = claim.settlement(before + 1, prices)
            taken = claim.before_dividends[before + 1] & ~np.isnan(paid)
            late = np.where(taken, [paid, claim.sizes[before + 1]], late)
        found = (1 - share) * early + share * late
        if (ending := steps.ravel() > last - 1 + 1e-9).any():
            found[:, ending] = claim.final_curve.faded(
                early[:, ending], prices[ending], 1 - share[ending], self.grid.step_vol
            )
        found[0] = np.clip(found[0], *claim.bounds(prices))  # between nodes it can stray a hair
        return np.asarray(found.reshape(2, *forwards.shape))

    def _read(self, dates: IntArray, prices: Array) -> Array:
        """Beyond the grid, the portfolio follows whatever turns the payoff takes there."""
        found = np.concatenate(self.grid.read(self.holdings, dates, prices[None]))
        edges = np.clip(prices, self.grid.nodes[dates, 0], self.grid.nodes[dates, -1])
        if (edges != prices).any():
            here, there = self.claim.intrinsic(prices).T, self.claim.intrinsic(edges).T
            found += here - there
            found[0] -= there[1] * (prices - edges)
        return found

    def financing(self, forwards: Array) -> Array:
        """Equation (1): the cash added at the end of each step, shaped (paths, steps)."""
        value, stock = self.grid.read(self.holdings, np.arange(forwards.shape[1]), forwards)
        alive, cash = fate(self.claim, forwards)
        if not self.grid.paper_rule:
            value[np.arange(len(value)), alive.sum(axis=1)] = cash
        return np.asarray(alive * (np.diff(value) - stock[:, :-1] * np.diff(forwards)))

    def cost(self, forwards: Array) -> Array:
        """The payoff less the hedge's gains: the premium at which each path would break even."""
        stock, cash = self.along(forwards)
        return np.asarray(cash - np.einsum("pj,pj->p", stock, np.diff(forwards)))

    def along(self, forwards: Array) -> tuple[Array, Array]:
        """The position during each step of each path, and what the claim pays in the end."""
        _, stock = self.grid.read(self.holdings, np.arange(forwards.shape[1]), forwards)
        alive, cash = fate(self.claim, forwards)
        return alive * stock[:, :-1], cash


def net(amounts: list[Array]) -> Array:
    """A contract's amount from those of its claims: the first, less any other."""
    return np.asarray(amounts[0] - sum(amounts[1:]))


def fate(claim: Claim, forwards: Array) -> tuple[BoolArray, Array]:
    """Whether the claim lives during each step of each path, and what it pays in the end."""
    paths, steps = len(forwards), forwards.shape[1] - 1
    payoff = claim.payoff(forwards[:, -1])
    if not claim.stops_early:
        return np.ones((paths, steps), dtype=bool), payoff
    settled = claim.settlement(np.arange(1, steps + 1), forwards[:, 1:])
    settled[:, -1] = np.where(np.isnan(settled[:, -1]), payoff, settled[:, -1])
    end = np.isnan(settled).argmin(axis=1)
    return np.arange(steps) <= end[:, None], settled[np.arange(paths), end]
