"""What a strategy does along paths, in forward units."""

import numpy as np

from pdesolvers.arrays import Array
from replicate.program.claim import Claim
from replicate.program.grid import Grid


def look_up(
    grid: Grid, holdings: Array, claim: Claim, steps: Array, forwards: Array
) -> tuple[Array, Array]:
    """Value and position after a fractional number of `steps`, blending the dates on each side."""
    last = len(holdings) - 1
    before = np.minimum(steps.astype(np.int64), last - 1).ravel()
    share, prices = steps.ravel() - before, forwards.reshape(1, -1)
    early = np.concatenate(grid.read(holdings, before, prices))
    late = np.concatenate(grid.read(holdings, before + 1, prices))
    late = np.where(before + 1 == last, claim.intrinsic(prices[0]).T, late)
    value, stock = (1 - share) * early + share * late
    value = np.maximum(value, claim.payoff(prices[0]))  # between nodes it can dip a hair below
    return value.reshape(forwards.shape), stock.reshape(forwards.shape)


def financing(grid: Grid, holdings: Array, claim: Claim, forwards: Array) -> Array:
    """Equation (1): the cash added at the end of each step, shaped (paths, steps)."""
    value, stock = grid.read(holdings, np.arange(forwards.shape[1]), forwards)
    if not grid.paper_rule:
        value[:, -1] = claim.payoff(forwards[:, -1])
    return np.asarray(np.diff(value) - stock[:, :-1] * np.diff(forwards))


def replication_cost(grid: Grid, holdings: Array, claim: Claim, forwards: Array) -> Array:
    """The payoff less the hedge's gains: the premium at which each path would break even."""
    _, stock = grid.read(holdings, np.arange(forwards.shape[1]), forwards)
    gains = np.einsum("pj,pj->p", stock[:, :-1], np.diff(forwards))
    return np.asarray(claim.payoff(forwards[:, -1]) - gains)
