"""Pricing on paths that the hedge has not seen.

A hedge flatters the paths it was fitted on, so their mean cost understates the price. Each fold
of paths is therefore hedged by a fit to the others.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pdesolvers.arrays import Array
from replicate.program.hedge import Hedge
from replicate.program.problem import Problem, Sums
from replicate.program.sample import Sample, forward_chunks
from replicate.program.solvers import Solution, Solver
from replicate.program.stopping import Exercisable

_MANY_PATHS = 5_000  # from here on, half of the paths fit as good a hedge as all of them


@dataclass(frozen=True)
class Estimate:
    """The mean cost of replication, its standard error, and one path's deviation from it.

    `to_ask` and `to_bid` are how far above and below the price those quotes lie.
    """

    price: float
    standard_error: float
    hedge_error: float
    to_ask: float = 0.0
    to_bid: float = 0.0


@dataclass(frozen=True, eq=False)
class Fold:
    """A hedge fitted without the paths in `rows`."""

    rows: slice
    solution: Solution


def fit_folds(problem: Problem, solver: Solver, sums: Sums | None = None) -> list[Fold]:
    sums, sample, folds = sums or Sums(problem), problem.sample, []
    for rows, unseen in _folds(sample):
        # Taking a fold off the sums is less work, but rounding must not swamp what is left.
        if sample.weights[unseen].sum() < 0.99 * sample.weights.sum():
            program = sums.quadratic(without=unseen)
        else:
            program = problem.quadratic(_without(sample.weights, unseen))
        folds.append(Fold(rows, solver.solve(problem, program, rough=True)))
    return folds


def held_out_costs(problem: Problem, folds: list[Fold]) -> Array:
    """Each path's cost of replication under the hedge that did not see it."""
    sample = problem.sample
    costs = []
    for fold in folds:
        hedge = Hedge(problem.claim, problem.grid, fold.solution.holdings)
        if isinstance(problem.claim, Exercisable):  # the fold's own rule, blind to these paths
            hedge = replace(hedge, claim=problem.claim.improved(hedge.grid, hedge.holdings))
        chunks = forward_chunks(sample.paths[fold.rows], sample.units, sample.times)
        costs += [hedge.cost(forwards) for _, forwards in chunks]
    return np.concatenate(costs)


def estimate(costs: Array, sample: Sample) -> Estimate:
    price = float(np.mean(sample.weights * costs))
    surprises = sample.weights * (costs - price)
    hedge_error = math.sqrt(np.sum(surprises * (costs - price)) / (len(costs) - 1))
    return Estimate(price, standard_error(surprises, sample.overlap), hedge_error)


def standard_error(surprises: Array, overlap: int) -> float:
    """Of the mean of zero-mean `surprises`, where rows up to `overlap` apart share returns.

    Newey and West's estimate, with twice that many lags since volatility clusters too.
    """
    count = len(surprises)
    block = min(2 * overlap + 1, max(count // 2, 1))
    sums = np.convolve(surprises, np.ones(block))
    return math.sqrt(np.sum(sums**2) / block / (count * (count - block)))


def splits(sample: Sample) -> Iterator[tuple[slice, Array]]:
    """Folds of neighbouring rows, each with the weights on which to fit its hedge."""
    return ((rows, _without(sample.weights, unseen)) for rows, unseen in _folds(sample))


def _folds(sample: Sample) -> Iterator[tuple[slice, slice]]:
    """Each fold's rows, and those with the rolling windows beside them that share their returns."""
    count = len(sample.paths)
    folds = 5 if count < _MANY_PATHS else 2
    carrying = np.flatnonzero(sample.weights)
    edges = [0, *(int(carrying[i * len(carrying) // folds]) for i in range(1, folds)), count]
    margin = min(sample.overlap, len(carrying) // (2 * folds))
    for first, stop in pairwise(edges):
        yield slice(first, stop), slice(max(first - margin, 0), stop + margin)


def _without(weights: Array, rows: slice) -> Array:
    kept = weights.copy()
    kept[rows] = 0.0
    return kept
