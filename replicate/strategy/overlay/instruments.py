"""Listed options as hedging instruments, each with a stock hedge of its own.

The program is solved for calls at a few strikes. Other strikes borrow their neighbours' hedges,
moved to their own moneyness, and a put's is the call's less one share.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.errors import InputError
from replicate.program.claim import Vanilla
from replicate.program.held_out import fit_folds
from replicate.program.methods import conditional
from replicate.program.polyline import Polyline
from replicate.program.sample import Sample
from replicate.program.solvers import Solver
from replicate.program.units import Units
from replicate.strategy.overlay.knots import hats
from replicate.strategy.overlay.trading import places, spread

_ANCHORS = 6
_FEWEST_PATHS = 5  # on each side of a strike, or the paths cannot say how that option behaves


@dataclass(frozen=True, eq=False)
class Listed:
    """Calls (sign +1) and puts (-1), with strikes and quotes in units of the forward."""

    signs: Array
    strikes: Array
    bids: Array
    asks: Array

    @classmethod
    def of(cls, quotes: pd.DataFrame, units: Units) -> "Listed":
        strikes, bids, asks = quotes[["strike", "bid", "ask"]].to_numpy(float).T / units.forward
        signs = np.where(quotes["kind"] == "call", 1.0, -1.0)
        return cls(signs, strikes, bids / units.discount, asks / units.discount)

    @property
    def borrow_hedges(self) -> bool:
        return len(np.unique(self.strikes)) > _ANCHORS

    def tracing(self, curve: Polyline) -> Array:
        """Quantities that, with stock and bond, pay as `curve` does at every strike."""
        strikes, first = np.unique(self.strikes, return_index=True)
        points = np.r_[strikes[0] ** 2 / strikes[1], strikes, strikes[-1] ** 2 / strikes[-2]]
        turns, quantities = np.diff(np.diff(curve(points)) / np.diff(points)), 0 * self.strikes
        quantities[first] = turns * (np.abs(turns) > 1e-9)
        return quantities

    def payoffs(self, ends: Array) -> Array:
        return np.asarray(np.maximum(self.signs * (ends[:, None] - self.strikes), 0.0))

    def costs(self, tables: Array, levels: Array, forwards: Array) -> Array:
        """Of replication, [path, option], under stock hedges `tables[date, level, option]`."""
        moves = spread(places(levels, forwards[:, :-1]), np.diff(forwards), len(levels))
        gains = moves @ tables.reshape(moves.shape[1], len(self.strikes))
        return np.asarray(self.payoffs(forwards[:, -1]) - gains)

    def outlay(self, quantities: Array) -> float:
        """For buying at the ask and selling at the bid."""
        return float(quantities @ np.where(quantities > 0, self.asks, self.bids))

    def breaches(self) -> Array:
        """How far each quote lies from the prices that the forward allows, given the quote for
        the other kind at its strike."""
        parity = (self.signs < 0) * (1 - self.strikes)
        bids, asks = self.bids + parity, self.asks + parity  # as calls
        same = self.strikes[:, None] == self.strikes
        floors = np.where(same, bids, 0.0).max(axis=1, initial=0.0).clip(min=1 - self.strikes)
        ceilings = np.where(same, asks, 1.0).min(axis=1, initial=1.0)
        return np.asarray(np.maximum(floors - ceilings, 0.0))

    def reached(self, sample: Sample) -> BoolArray:
        ends = np.sort(sample.paths[sample.weights > 0, -1]) / sample.units.forward
        below = ends.searchsorted(self.strikes)
        reached = np.minimum(below, len(ends) - below) >= _FEWEST_PATHS
        if len(reached) and not reached.any():
            raise InputError(
                f"no strike in instruments has {_FEWEST_PATHS} paths ending on each side of it; "
                "pass strikes nearer the money, or more paths"
            )
        return np.asarray(reached)


def stock_hedges(listed: Listed, sample: Sample, levels: Array, folds: int) -> Array:
    """Positions [fit, date, level, option]: from each of the held-out fits, then from all paths."""
    strikes, dates = listed.strikes, np.arange(sample.steps)
    tables = np.zeros((folds + 1, len(dates), len(levels), len(strikes))) - (listed.signs < 0)
    anchors = np.unique(strikes)
    if not len(anchors):
        return tables
    if listed.borrow_hedges:
        anchors = np.geomspace(anchors[0], anchors[-1], _ANCHORS)
    for anchor, shares in zip(anchors, hats(strikes, anchors).T, strict=True):
        problem, solver = conditional(sample, Vanilla(1.0, anchor), None, ()), Solver()
        fits = [fold.solution for fold in fit_folds(problem, solver)]
        fits.append(solver.solve(problem, problem.quadratic()))
        for i in np.flatnonzero(shares):
            moved = np.tile(levels[:, None] * anchor / strikes[i], len(dates))
            for table, fit in zip(tables, fits, strict=True):
                table[..., i] += shares[i] * problem.grid.read(fit.holdings, dates, moved)[1].T
    return tables
