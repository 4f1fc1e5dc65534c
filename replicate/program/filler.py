"""Filler steps, which hold the nodes that no path visits.

From two points in every cell of the grid, a filler takes one driftless step with the paths' own
volatility. Where real paths are plenty they outweigh it; where there are none, it rolls the
payoff backwards as a tree would, so the hedge is sensible wherever the price turns up.
"""

import numpy as np

from replicate.program.claim import Claim
from replicate.program.grid import Grid
from replicate.program.moments import Legs

_STARTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # Gauss-Legendre points of a cell
_SHOCKS, _CHANCES = np.polynomial.hermite_e.hermegauss(4)


def filler_legs(grid: Grid, claim: Claim, step_vol: float, weight: float) -> Legs:
    """Steps that together count as `weight` paths through each node."""
    chances = _CHANCES / _CHANCES.sum()
    growth = np.exp(step_vol * _SHOCKS)
    growth /= chances @ growth

    nodes = grid.nodes[:-1, :, None]
    starts = (nodes[:, :-1] + _STARTS * np.diff(nodes, axis=1)).reshape(len(nodes), -1)
    forwards = np.empty((*starts.shape, len(growth), 2))
    forwards[..., 0] = starts[..., None]
    forwards[..., 1] = starts[..., None] * growth

    cash = np.full(forwards.shape[:-1], np.nan)
    cash[-1] = claim.payoff(forwards[-1, ..., 1])
    return Legs(
        forwards=forwards.reshape(-1, 2),
        first=np.repeat(np.arange(len(nodes)), cash[0].size),
        steps=np.ones(cash.size, dtype=np.int64),
        cash=cash.ravel(),
        weights=np.tile(weight / len(_STARTS) * chances, starts.size),
    )
