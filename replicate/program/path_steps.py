"""The steps whose cash flows the objective adds up: the paths' own, and the filler's."""

from collections.abc import Iterator

import numpy as np

from pdesolvers.arrays import Array
from replicate.program.claim import Claim
from replicate.program.grid import Grid
from replicate.program.moments import PathSteps
from replicate.program.sample import Sample, forward_chunks

_STARTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # Gauss-Legendre points of a cell
_SHOCKS, _CHANCES = np.polynomial.hermite_e.hermegauss(4)


def steps_of_paths(sample: Sample, claim: Claim, grid: Grid, weights: Array) -> Iterator[PathSteps]:
    for rows, forwards in forward_chunks(sample.paths, sample.units, sample.times):
        count = len(forwards)
        if claim.stops_early:
            # Steps after an exercise or a knock-out still tell what holding on is worth there.
            yield _single_steps(claim, forwards[:, :-1].T, forwards[:, 1:].T, weights[rows])
            continue
        cash = np.full(count, np.nan) if grid.paper_rule else claim.payoff(forwards[:, -1])
        first, steps = np.zeros(count, np.int64), np.full(count, sample.steps, np.int64)
        yield PathSteps(forwards, first, steps, cash, weights[rows])


def filler_steps(grid: Grid, claim: Claim, step_vols: Array, weight: float) -> PathSteps:
    """Steps that hold the nodes which no path visits, counting as `weight` paths a node.

    From two points in every cell of the grid, a filler takes one driftless step with the paths'
    own volatility. Where real paths are plenty they outweigh it; where there are none, it rolls
    the payoff backwards as a tree would, so the hedge is sensible wherever the price turns up.
    """
    chances = _CHANCES / _CHANCES.sum()
    growth = np.exp(np.outer(step_vols, _SHOCKS))
    growth /= (growth @ chances)[:, None]
    nodes = grid.nodes[:-1, :, None]
    points = (nodes[:, :-1] + _STARTS * np.diff(nodes, axis=1)).reshape(len(nodes), -1)
    starts, count = np.repeat(points, len(chances), axis=1), points.shape[1]
    weights = np.tile(weight / len(_STARTS) * chances, count)
    return _single_steps(claim, starts, starts * np.tile(growth, count), weights)


def _single_steps(claim: Claim, starts: Array, ends: Array, weights: Array) -> PathSteps:
    """Separate steps from `starts[date, i]` to `ends[date, i]`, each with `weights[i]`."""
    dates, count = starts.shape
    cash = claim.settlement(np.arange(1, dates + 1)[:, None], ends)
    cash[-1] = np.where(np.isnan(cash[-1]), claim.payoff(ends[-1]), cash[-1])
    return PathSteps(
        forwards=np.stack([starts.ravel(), ends.ravel()], axis=1),
        first=np.repeat(np.arange(dates, dtype=np.int64), count),
        steps=np.ones(ends.size, dtype=np.int64),
        cash=cash.ravel(),
        weights=np.tile(weights, dates),
    )
