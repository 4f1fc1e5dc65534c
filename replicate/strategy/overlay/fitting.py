"""Fitting an overlay: first the listed options and the objective's change, then the band."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array, BoolArray
from replicate.program import constraints
from replicate.program.claim import Shaped
from replicate.program.hedge import Hedge, net
from replicate.program.methods import conditional
from replicate.program.polyline import Polyline
from replicate.program.problem import Problem
from replicate.program.solvers import Solver
from replicate.strategy.overlay.band import Friction, fit_band
from replicate.strategy.overlay.hedged_paths import HedgedPaths
from replicate.strategy.overlay.instruments import Listed
from replicate.strategy.overlay.request import Request
from replicate.strategy.overlay.result import Overlay, walked
from replicate.strategy.overlay.trading import spread

_MAX_VALUES = 3_000_000  # paths times steps, or times options: ample for a few dozen unknowns
_LISTED_CAUTION = 0.03  # against a knot's: a tight spread takes several options for one
_CRUMB = 0.002  # of the largest quantity: too little to trade


@dataclass(frozen=True, eq=False)
class OverlayFitter:
    """What every fit of one request shares.

    `listed` are the rows of `quotes` that are `reached`, and `values` their prices on the paths.
    """

    request: Request
    problem: Problem
    levels: Array
    quotes: pd.DataFrame
    reached: BoolArray
    listed: Listed
    values: Array

    @property
    def friction(self) -> Friction:
        units = self.problem.sample.units
        per_spot = self.request.risk_aversion or 0.0
        return Friction(self.request.cost, per_spot * float(units.money(0.0)) / units.spot)

    def fit(self, hedges: tuple[Hedge, ...], tables: Array, weights: Array) -> Overlay:
        """On the paths that have `weights`. `tables` hold each listed option's stock hedge.

        The overlay's `markup` is left at zero.
        """
        paths, quantities = self._hedged_paths(hedges, weights), np.zeros(0)
        if len(self.values):
            alike = replace(paths, offset=self._like_listed(hedges[0], tables, weights))
            quantities = self._choose(alike, self.listed, tables)[0]
            quantities *= np.abs(quantities) > _CRUMB * np.abs(quantities).max()
            static = self._static_hedge(hedges[0], tables, quantities, weights)
            payoffs = self.listed.payoffs(paths.walk.forwards[:, -1]) @ quantities
            paths = replace(paths, offset=static, owed=paths.owed - payoffs)
        if self.request.objective != "financing":
            nothing = Listed(*np.zeros((4, 0)))
            change = self._choose(paths, nothing, tables[..., :0])[1]
            paths = replace(paths, offset=paths.offset + change)
        if self.request.cost:
            edges = np.array([fit_band(paths, self.friction, side) for side in (1.0, -1.0)])
        else:
            edges = np.tile(paths.offset[..., None], (2, 1, 1, 2))
        if not (len(quantities) or self.problem.claim.stops_early):
            edges = np.clip(edges, *(end - paths.stock[..., None] for end in self._stock_bounds))
        request, units, held = self.request, self.problem.sample.units, np.zeros(len(self.quotes))
        held[self.reached] = np.clip(quantities * units.size, -self._limit, self._limit)
        return Overlay(
            units=units,
            levels=self.levels,
            edges=edges,
            positions=self.quotes.assign(quantity=held + 0.0),
            markup=0.0,
            cost=request.cost,
            risk_aversion=request.risk_aversion,
            objective=request.objective,
        )

    def quantities(self, overlay: Overlay) -> Array:
        """Of each of the `listed` options."""
        held = overlay.positions["quantity"].to_numpy(float)[self.reached]
        return np.asarray(held / overlay.units.size)

    def plain(self, overlay: Overlay, hedge: Hedge, tables: Array, weights: Array) -> Overlay:
        """The same listed options, with the default hedge of the rest: the one behind the price."""
        static = self._static_hedge(hedge, tables, self.quantities(overlay), weights)
        return replace(overlay, edges=np.tile(static[..., None], (1, 1, 1, 2)))

    @property
    def _limit(self) -> float:
        return math.inf if self.request.position_limit is None else self.request.position_limit

    @property
    def _stock_bounds(self) -> tuple[float, float]:
        """(15) and (24), where they are in force, widened to let a band hold nothing."""
        if constraints.stock_bounds not in self.problem.families:
            return -math.inf, math.inf
        least, greatest = self.problem.claim.slopes
        return min(least, 0.0), max(greatest, 0.0)

    def _hedged_paths(self, hedges: tuple[Hedge, ...], weights: Array) -> HedgedPaths:
        sample = self.problem.sample
        rows = np.flatnonzero(weights)
        stride = math.ceil(len(rows) * max(sample.steps, len(self.values)) / _MAX_VALUES)
        rows = rows[::stride]
        forwards = sample.paths[rows] / sample.units.price(sample.times)
        walk, payout = walked(hedges, self.levels, forwards)
        stock = net([self._table(hedge) for hedge in hedges])
        return HedgedPaths(
            self.levels, stock, np.zeros_like(stock), walk, payout,
            weights[rows] / weights[rows].sum(), sample.step_vol, sample.overlap // stride,
        )  # fmt: skip

    def _like_listed(self, hedge: Hedge, tables: Array, weights: Array) -> Array:
        """What to add to the stock's positions to hedge the option as the listed ones are.

        Borrowed hedges differ from the option's own by noise, which would hide how well a
        neighbouring strike matches it. So the options that trace the payoff lend it theirs.
        """
        if not self.listed.borrow_hedges:
            return np.zeros(tables.shape[:2])
        tracing = self.listed.tracing(self.problem.claim.curve)
        return np.asarray(self._static_hedge(hedge, tables, tracing, weights) + tables @ tracing)

    def _static_hedge(
        self, hedge: Hedge, tables: Array, quantities: Array, weights: Array
    ) -> Array:
        """What holding the listed options adds to the stock's positions.

        The program is solved for what is left of the payoff, where that is European. Netting the
        separate hedges instead would add up their noise, which jumps make large.
        """
        claim, sample = self.problem.claim, self.problem.sample
        if claim.stops_early or not quantities.any():
            return np.asarray(-tables @ quantities)
        knots = np.union1d(claim.curve.knots, self.listed.strikes[quantities != 0])
        knots = np.r_[knots, 2 * knots[-1]]
        rest = Shaped(
            Polyline(knots, claim.payoff(knots) - self.listed.payoffs(knots) @ quantities)
        )
        problem = conditional(sample, rest, None, ())
        holdings = Solver().solve(problem, problem.quadratic(weights), rough=True).holdings
        return self._table(Hedge(rest, problem.grid, holdings)) - self._table(hedge)

    def _table(self, hedge: Hedge) -> Array:
        dates = np.arange(len(hedge.holdings) - 1)
        forwards = np.tile(self.levels[:, None], len(dates))
        return hedge.grid.read(hedge.holdings, dates, forwards)[1].T

    def _choose(self, paths: HedgedPaths, listed: Listed, tables: Array) -> tuple[Array, Array]:
        """The quantities of listed options, and the change to the stock's positions."""
        from replicate.strategy.overlay.objectives import Choice, least_cvar, least_squares
        from replicate.strategy.overlay.selection import shortlist

        walk, weights = paths.walk, paths.weights
        objective, count = self.request.objective, len(listed.strikes)
        shapes = paths.shapes[:, : 0 if objective == "financing" else None]
        moves = spread(walk.places, np.diff(walk.forwards), len(self.levels))
        hedged = listed.costs(tables, self.levels, walk.forwards)
        limits = np.full(count, self._limit / self.problem.sample.units.size)
        # An option earns nothing for being cheap against the paths: that would be a bet.
        gains = np.hstack([hedged - weights @ hedged, (moves @ shapes).toarray()])
        losses = paths.losses - weights @ paths.losses
        if (scale := math.sqrt(weights @ losses**2)) < 1e-4 * paths.step_vol:
            return np.zeros(count), np.zeros_like(paths.stock)  # the hedge is already perfect

        def then_knots(for_options: Array, for_knots: float) -> Array:
            return np.append(for_options, np.full(shapes.shape[1], for_knots))

        choice = Choice(
            losses=losses / scale,
            gains=gains / scale,
            weights=weights,
            tolls=then_knots((listed.asks - listed.bids) / 2 / scale, 0.0),
            caution=paths.caution * then_knots(np.full(count, _LISTED_CAUTION), 1.0),
            lows=then_knots(np.where(listed.bids > 0, -limits, 0.0), -math.inf),
            highs=then_knots(limits, math.inf),
        )
        x, kept = np.zeros(len(choice.tolls)), np.arange(len(choice.tolls))
        if count:
            options, left = shortlist(choice[kept[:count]], paths.independent_paths)
            kept = np.append(options, kept[count:])
            choice = replace(choice, caution=left * choice.caution)
        x[kept] = (least_cvar if objective == "cvar" else least_squares)(choice[kept])
        return x[:count], (shapes @ x[count:]).reshape(paths.stock.shape)
