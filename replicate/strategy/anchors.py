"""Replicated prices for a whole row of strikes, from a handful of solves.

A price is the mean of payoff less hedging gains on held-out paths. On driftless paths that mean
barely depends on small changes in the hedge, so the program is solved at a few anchor strikes,
and every other strike borrows its neighbours' hedges, moved to its own moneyness. Prices here
are of calls, in units of the forward.
"""

from dataclasses import dataclass, replace

import numpy as np

from pdesolvers import normal
from pdesolvers.arrays import Array
from pdesolvers.implied import implied_vol
from pdesolvers.jit import kernel
from replicate.paths.calibration import find_stretch, stretched
from replicate.program.claim import Vanilla
from replicate.program.held_out import fit_folds
from replicate.program.methods import conditional
from replicate.program.sample import Sample, describe
from replicate.program.solvers import Solver
from replicate.program.units import Units

_ANCHORS = np.array([-2.4, -1.1, 0.0, 1.1])  # in spreads from the calibration strike
_DATES = 24  # of a rough hedge: every day of a month
_LEVELS = 19
_SPACING = 0.2  # of the strikes whose gains are worked out, in asinh of spreads


@dataclass(frozen=True, eq=False)
class Anchor:
    """The held-out hedges of one strike.

    Fold f hedges the paths in `rows[f]`, holding `stock[f, date, k]` where the logarithm of price
    over strike is `levels[date, k]`.
    """

    sample: Sample
    strike: float
    levels: Array
    rows: list[slice]
    stock: Array

    @classmethod
    def fit(cls, sample: Sample, strike: float, rough: bool = False) -> "Anchor":
        """A `rough` hedge is solved at fewer dates and levels, but still trades at every date."""
        steps, solved = sample.steps, sample
        dates = np.rint(np.linspace(0, steps, 1 + (min(steps, _DATES) if rough else steps)))
        if len(dates) <= steps:
            coarse = describe(sample.paths[:, dates.astype(int)], sample.units, sample.weights)
            solved = replace(coarse, overlap=sample.overlap)
        problem = conditional(solved, Vanilla(1.0, strike), _LEVELS if rough else None, ())
        folds = fit_folds(problem, Solver(rough_gap=1e-3) if rough else Solver())
        # Until the next solved date, the hedge narrows with the root of the time left.
        latest = np.searchsorted(dates, np.arange(steps), side="right") - 1
        narrowing = np.sqrt((steps - np.arange(steps)) / (steps - dates[latest]))
        levels = np.log(problem.grid.nodes[latest] / strike) * narrowing[:, None]
        stock = np.array([fold.solution.holdings[latest, :, 1] for fold in folds])
        return cls(sample, strike, levels, [fold.rows for fold in folds], stock)

    @property
    def first_position(self) -> float:
        prices = self.strike * np.exp(self.levels[0])
        return float(np.interp(1.0, prices, self.stock[:, 0].mean(axis=0)))

    def costs(self, strike: float) -> Array:
        """Each path's cost of replicating the call at `strike` with this hedge, moved there."""
        return np.maximum(self.sample.paths[:, -1] - strike, 0.0) - self.gains(strike)

    def gains(self, strike: float) -> Array:
        prices, paths = strike * np.exp(self.levels), self.sample.paths
        folds = zip(self.stock, self.rows, strict=True)
        return np.concatenate([_gains(prices, stock, paths[rows]) for stock, rows in folds])

    def vols_on(self, paths: Array, strikes: Array) -> Array:
        """The volatilities that other driftless `paths` give, under the folds' mean hedge."""
        levels, stock = np.exp(self.levels), self.stock.mean(axis=0)
        gains = [_gains(strike * levels, stock, paths).mean() for strike in strikes]
        calls = np.maximum(paths[:, -1] - strikes[:, None], 0.0).mean(axis=1) - gains
        return _vols(calls, strikes, self.sample.units.expiry)


def calibrate(paths: Array, years: float, strike: float, vol: float, overlap: int = 0) -> Anchor:
    """Stretch `paths`, which start at one, until the call at `strike` has volatility `vol`.

    Stretched paths are hedged by the stretched hedge, so one fit serves every trial. `overlap` is
    how many later rows are known to share returns with a row.
    """
    units = Units(1.0, 0.0, 0.0, years)

    def described(paths: Array) -> Sample:
        sample = describe(paths, units)
        return replace(sample, overlap=overlap or sample.overlap)

    first, tried = Anchor.fit(described(stretched(paths, 1.0, 1.0)), strike, rough=True), []

    def vol_at(factor: float) -> float:
        sample = replace(first.sample, paths=stretched(paths, factor, 1.0))
        tried.append(replace(first, sample=sample, levels=factor * first.levels))
        return float(_vols(tried[-1].costs(strike).mean(), strike, years))

    find_stretch(vol_at, vol, guess=1.0)
    return replace(tried[-1], sample=described(tried[-1].sample.paths))


def replicate_calls(centre: Anchor, strikes: Array) -> tuple[Array, Array]:
    """For each strike, the cost of replication on every path, and the first position."""
    sample = centre.sample
    distances = np.log(strikes / centre.strike) / sample.spread
    # Gains are smooth in the strike, so they are worked out on a ladder, and read between rungs.
    ranks = np.arcsinh(distances) / _SPACING
    rungs = np.sinh(_SPACING * np.union1d(np.floor(ranks), np.ceil(ranks)))
    gains, scores = np.zeros((len(rungs), len(sample.paths))), -distances
    for place, shares in zip(_ANCHORS, _hats(rungs, _ANCHORS).T, strict=True):
        if not shares.any():
            continue
        strike = centre.strike * np.exp(place * sample.spread)
        anchor = Anchor.fit(sample, strike, rough=True) if place else centre
        for i in np.flatnonzero(shares):
            gains[i] += shares[i] * anchor.gains(centre.strike * np.exp(rungs[i] * sample.spread))
        # On the probit scale the position is nearly linear in the distance.
        score = normal.quantile(np.clip(anchor.first_position, 1e-4, 1 - 1e-4)) + place
        scores = scores + score * np.interp(distances, _ANCHORS, place == _ANCHORS)
    payoffs = np.maximum(sample.paths[:, -1] - strikes[:, None], 0.0)
    return payoffs - _hats(distances, rungs) @ gains, normal.cdf(scores)


def _hats(points: Array, knots: Array) -> Array:
    return np.array([np.interp(points, knots, knots == knot) for knot in knots]).T


def _vols(calls: Array, strikes: Array | float, years: float) -> Array:
    return implied_vol(calls, "call", strike=strikes, expiry=years, spot=1.0, rate=0.0)


@kernel
def _gains(levels: Array, stock: Array, paths: Array) -> Array:
    """What each path earns by holding `stock[date]`, which is straight between `levels[date]`."""
    gains = np.zeros(len(paths))
    for p in range(len(paths)):
        path, k = paths[p], 0
        for date in range(len(path) - 1):
            price = min(max(path[date], levels[date, 0]), levels[date, -1])
            while price > levels[date, k + 1]:  # a step seldom passes more than a level or two
                k += 1
            while price < levels[date, k]:
                k -= 1
            w = (price - levels[date, k]) / (levels[date, k + 1] - levels[date, k])
            held = (1 - w) * stock[date, k] + w * stock[date, k + 1]
            gains[p] += held * (path[date + 1] - path[date])
    return gains
