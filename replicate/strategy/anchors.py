"""Replicated prices for a whole row of strikes, from a handful of solves.

A price is the mean of payoff less hedging gains on held-out paths. On driftless paths that mean
barely depends on small changes in the hedge, so the program is solved at a few anchor strikes,
and every other strike borrows its neighbours' hedges, moved to its own moneyness. Prices here
are of calls, in units of the forward.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pdesolvers.arrays import Array
from pdesolvers.implied import implied_vol
from pdesolvers.jit import kernel
from replicate.paths.calibration import find_stretch, stretched
from replicate.program.claim import Vanilla
from replicate.program.held_out import Fold, fit_folds
from replicate.program.methods import conditional
from replicate.program.problem import Problem
from replicate.program.sample import Sample, describe
from replicate.program.solvers import Solver
from replicate.program.units import Units

_ANCHORS = np.array([-3.0, -1.8, -0.9, 0.0, 0.8, 1.6])  # in spreads from the calibration strike


@dataclass(frozen=True, eq=False)
class Anchor:
    """The held-out hedges of one strike."""

    strike: float
    problem: Problem
    folds: list[Fold]

    @classmethod
    def fit(cls, sample: Sample, strike: float) -> "Anchor":
        problem = conditional(sample, Vanilla(1.0, strike), None, ())
        return cls(strike, problem, fit_folds(problem, Solver()))

    @property
    def first_position(self) -> float:
        grid, today = self.problem.grid, (np.zeros(1, np.int64), np.ones((1, 1)))
        return float(np.mean([grid.read(fold.solution.holdings, *today)[1] for fold in self.folds]))

    def costs(self, strike: float) -> Array:
        """Each path's cost of replicating the call at `strike` with this hedge, moved there."""
        paths, nodes = self.problem.sample.paths, self.problem.grid.nodes
        costs, levels = np.maximum(paths[:, -1] - strike, 0.0), nodes[0] * (strike / self.strike)
        for fold in self.folds:
            stock = np.ascontiguousarray(fold.solution.holdings[..., 1])
            costs[fold.rows] -= _gains(levels, stock, paths[fold.rows])
        return np.asarray(costs)


def calibrate(paths: Array, years: float, strike: float, vol: float) -> Anchor:
    """Stretch `paths`, which start at one, until the call at `strike` has volatility `vol`."""
    units, tried = Units(1.0, 0.0, 0.0, years), []

    def vol_at(factor: float) -> float:
        sample = describe(stretched(paths, factor, 1.0), units)
        tried.append(Anchor.fit(sample, strike))
        price = tried[-1].costs(strike).mean()
        return float(implied_vol(price, "call", strike=strike, expiry=years, spot=1.0, rate=0.0))

    find_stretch(vol_at, vol, guess=1.0)
    return tried[-1]


def replicate_calls(centre: Anchor, strikes: Array) -> tuple[Array, Array]:
    """For each strike, the cost of replication on every path, and the first position."""
    sample = centre.problem.sample
    distances = np.log(strikes / centre.strike) / sample.spread
    costs, scores = np.zeros((len(strikes), len(sample.paths))), -distances
    for place in _ANCHORS:
        shares = np.interp(distances, _ANCHORS, place == _ANCHORS)
        if not shares.any():
            continue
        strike = centre.strike * np.exp(place * sample.spread)
        anchor = Anchor.fit(sample, strike) if place else centre
        for i in np.flatnonzero(shares):
            costs[i] += shares[i] * anchor.costs(strikes[i])
        # On the probit scale the position is nearly linear in the distance.
        scores = scores + shares * (ndtri(np.clip(anchor.first_position, 1e-4, 1 - 1e-4)) + place)
    return costs, ndtr(scores)


@kernel
def _gains(levels: Array, stock: Array, paths: Array) -> Array:
    """What each path earns by holding `stock[date]`, which is straight between the `levels`."""
    gains = np.zeros(len(paths))
    for p in range(len(paths)):
        path, k = paths[p], 0
        for date in range(len(path) - 1):
            price = min(max(path[date], levels[0]), levels[-1])
            while price > levels[k + 1]:  # a step seldom passes more than a level or two
                k += 1
            while price < levels[k]:
                k -= 1
            w = (price - levels[k]) / (levels[k + 1] - levels[k])
            held = (1 - w) * stock[date, k] + w * stock[date, k + 1]
            gains[p] += held * (path[date + 1] - path[date])
    return gains
