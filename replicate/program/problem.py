"""Problem (9): an option and paths become a quadratic program."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from replicate.program.affine import Affine
from replicate.program.claim import Claim
from replicate.program.constraints import Expression, Family, Setting
from replicate.program.grid import Grid, basis_row
from replicate.program.implied_rows import needed
from replicate.program.moments import Moments
from replicate.program.path_steps import filler_steps, steps_of_paths
from replicate.program.quadratic import Inequalities, QuadraticProgram
from replicate.program.sample import Sample
from replicate.program.unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that defines the program; `methods` chooses these parts."""

    sample: Sample
    claim: Claim
    grid: Grid
    families: tuple[Family, ...]
    side: Array  # see constraints.Setting
    node_penalty: float  # see Moments.penalise_node_means
    filler_weight: float  # see filler_steps
    prune: bool = True  # keep rows that others imply from the solver

    @cached_property
    def unknowns(self) -> Unknowns:
        scale = np.empty((*self.grid.nodes.shape, 2))
        scale[..., 0], scale[..., 1] = self.sample.step_vol, 1.0
        scale[-1, :, 0] = 0.0  # the portfolio ends on the payoff
        if not self.grid.paper_rule:
            scale[-1, :, 1] = 0.0  # only rule (6) reads the position at expiry
        return Unknowns(self.claim.intrinsic(self.grid.nodes), scale)

    @cached_property
    def setting(self) -> Setting:
        return Setting(self.claim, self.grid.nodes, self.side)

    def slacks(self, value: Expression, stock: Expression) -> Iterator[tuple[Family, Expression]]:
        """Every constraint, as an expression that must not be negative."""
        for family in self.families:
            for slack in family(value, stock, self.setting):
                yield family, slack

    @cached_property
    def kept_rows(self) -> list[tuple[BoolArray, Affine, Array]]:
        """For each of `slacks`: the rows that reach the solver, as a mask and as expressions,
        and their sizes."""
        kept = []
        for family, slack in self.slacks(*self.unknowns.expressions()):
            size = np.abs(slack.factor).max(axis=0)
            mask = size > 0
            if self.prune:
                mask &= needed(family, size.shape, self.families, self.setting)
            kept.append((mask, slack[mask], size[mask]))
        return kept

    @cached_property
    def inequalities(self) -> Inequalities:
        count = sum(len(size) for _, _, size in self.kept_rows)
        index, factor = np.empty((3, count), np.uint32), np.zeros((3, count))
        constant, first = np.empty(count), 0
        for _, slack, size in self.kept_rows:
            rows, terms = slice(first, first + len(size)), len(slack.index)
            index[:terms, rows], index[terms:, rows] = slack.index, slack.index[0]
            factor[:terms, rows] = slack.factor / size
            constant[rows], first = slack.constant / size, rows.stop
        return Inequalities(index, factor, constant, self.unknowns.count)

    def quadratic(
        self, weights: Array | None = None, price: float | None = None
    ) -> QuadraticProgram:
        """The program on the paths, or on those that have `weights`. See `Sums.quadratic`."""
        return Sums(self, weights).quadratic(price=price, last=True)

    def violation(self, holdings: Array) -> float:
        """The worst breach of any constraint, those kept from the solver included."""
        slacks = self.slacks(holdings[..., 0], holdings[..., 1])
        return float(np.max([0.0, *(-slack.min() for _, slack in slacks)]))

    def price(self, holdings: Array) -> float:
        return float(np.sum(basis_row(self.grid, 0, 1.0) * holdings.ravel()))


class Sums:
    """One pass over a problem's paths, which serves every fold of them."""

    def __init__(self, problem: Problem, weights: Array | None = None) -> None:
        sample, grid = problem.sample, problem.grid
        self.problem, self._weights = problem, sample.weights if weights is None else weights
        self._moments = Moments.zeros(grid)
        filler = filler_steps(grid, problem.claim, sample.step_vols, problem.filler_weight)
        self._moments.add(grid, filler)
        self._filler_financing = self._moments.total_financing()
        self._add_paths(self._moments, slice(None), self._weights)

    def quadratic(
        self, without: slice = slice(0), price: float | None = None, last: bool = False
    ) -> QuadraticProgram:
        """The program on all but the rows `without`. The `last` one may use up the sums.

        Its one equality sets the mean financing to zero, or else the starting value to `price`.
        """
        problem, left_out = self.problem, self._weights[without]
        moments = self._moments if last else Moments(*(each.copy() for each in self._moments))
        self._add_paths(moments, without, -left_out)
        if price is None:
            (row, constant), filler = moments.total_financing(), self._filler_financing
            row, constant = row - filler[0], constant - filler[1]
        else:
            row, constant = basis_row(problem.grid, 0, 1.0), -price
        budget, constant = problem.unknowns.row(row, constant)
        size = np.abs(budget).max()

        if problem.node_penalty:
            moments.penalise_node_means(problem.node_penalty)
        variance = (self._weights.sum() - left_out.sum()) * problem.sample.step_vol**2
        hessian, linear = problem.unknowns.objective(moments, 1 / variance)
        return QuadraticProgram(
            hessian, linear, budget / size, -constant / size, problem.inequalities
        )

    def _add_paths(self, moments: Moments, rows: slice, weights: Array) -> None:
        problem = self.problem
        some = replace(problem.sample, paths=problem.sample.paths[rows])
        for stretches in steps_of_paths(some, problem.claim, problem.grid, weights):
            moments.add(problem.grid, stretches)
