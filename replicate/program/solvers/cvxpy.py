"""The back end that states the problem as mathematics, and takes a user's constraints."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError, SolverError
from replicate.program.limits import StockLimits
from replicate.program.problem import Problem
from replicate.program.quadratic import Answer, QuadraticProgram

_FAR = 1e6  # a limit this far from the unknowns, which are of order one, cannot bind


@dataclass(frozen=True, eq=False)
class Variables:
    """What a user's constraints may refer to, at the dates on which the hedge trades.

    `value` and `bond` (money) and `stock` (shares) are cvxpy expressions shaped (steps, levels).
    `spots` gives the price at each of those nodes, and `times` each row's time in years.
    """

    value: Any
    stock: Any
    bond: Any
    spots: Array
    times: Array


class Rows(NamedTuple):
    """One of a user's constraints: matrix @ x + constant is `equal` to zero, or else not above it.

    Each row is scaled to order one, so that it does not matter in what units it was written.
    """

    matrix: sparse.csr_array
    constant: Array
    equal: bool

    def on(self, x: Any) -> Any:
        left = self.matrix @ x + self.constant
        return left == 0 if self.equal else left <= 0


@dataclass(frozen=True, eq=False)
class Statement:
    """The problem in cvxpy, with its constraints by role."""

    problem: Any
    x: Any
    budget: Any
    shape: list[Any]
    extra: list[tuple[Rows, Any]]

    def answer(self) -> Answer:
        multipliers = np.concatenate([[], *(rows.dual_value for rows in self.shape)])
        force, gap = np.zeros(self.x.size), 0.0
        for rows, constraint in self.extra:
            if np.max(constraint.violation()) > 1e-6:
                raise SolverError("cvxpy's answer breaks one of the added constraints")
            force -= rows.matrix.T @ constraint.dual_value
            gap += abs(float(constraint.dual_value @ (rows.matrix @ self.x.value + rows.constant)))
        iterations = self.problem.solver_stats.num_iters
        return Answer(
            self.x.value, multipliers, -float(self.budget.dual_value), iterations, force, gap
        )


def state(
    problem: Problem,
    program: QuadraticProgram,
    constraints: Callable[[Variables], Iterable[Any]] | None = None,
) -> Statement:
    x, C, U = _unknowns(problem)

    # P is a sum of squares; cvxpy's own test of that is slow, and can fail to converge.
    P = cp.psd_wrap(program.upper + sparse.triu(program.upper, 1).T)
    squared_financing = cp.quad_form(x, P) / 2 + program.linear @ x
    budget = program.budget @ x == program.total
    slacks = problem.slacks(_Elementwise(C), _Elementwise(U))
    shape = [
        cp.multiply(1 / size, slack.expression[mask]) >= 0
        for (_, slack), (mask, _, size) in zip(slacks, problem.kept_rows, strict=True)
        if mask.any()
    ]
    extra = [(rows, rows.on(x)) for rows in (_rows(problem, constraints) if constraints else ())]

    added = [constraint for _, constraint in extra]
    whole = cp.Problem(cp.Minimize(squared_financing), [budget, *shape, *added])
    return Statement(whole, x, budget, shape, extra)


def solve(statement: Statement, accuracy: float) -> Answer:
    tolerances = {"tol_gap_abs": accuracy, "tol_feas": accuracy, "tol_gap_rel": 1e-3 * accuracy}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # judged by residuals
            statement.problem.solve(solver=cp.CLARABEL, direct_solve_method="qdldl", **tolerances)
    except cp.SolverError as error:
        raise SolverError(f"cvxpy failed: {error}") from error
    status = statement.problem.status
    if status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE) and statement.extra:
        raise SolverError(
            "no hedge meets both the added constraints and the shape constraints; relax yours, "
            "or switch families off with without="
        )
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"cvxpy stopped with status {status!r}")
    return statement.answer()


def stock_limits(
    problem: Problem, constraints: Callable[[Variables], Iterable[Any]], holdings: Array
) -> StockLimits:
    """What `constraints` allow of each position, if all other `holdings` stay as they are.

    A row that `holdings` meet with room to spare limits nothing, unless it has one unknown.
    """
    unknowns, units, times = problem.unknowns, problem.sample.units, problem.sample.times[:-1, None]
    x = (holdings - unknowns.reference)[unknowns.free] / unknowns.scale[unknowns.free]
    up, down = np.full((2, unknowns.count), np.inf)
    for rows in _rows(problem, constraints):
        slack, entries = np.maximum(-(rows.matrix @ x + rows.constant), 0.0), rows.matrix.tocoo()
        counts = ((np.diff(rows.matrix.indptr) == 1) | (slack < 1e-4))[entries.row]
        room = np.where(counts, slack[entries.row] / np.abs(entries.data), np.inf)
        for reach, side in ((up, entries.data > 0), (down, entries.data < 0)):
            np.minimum.at(reach, entries.col[side | rows.equal], room[side | rows.equal])
    stock, places = holdings[:-1, :, 1], unknowns.index[:-1, :, 1]
    least, most = np.array([stock - down[places], stock + up[places]]) * units.shares(times)
    return StockLimits(units.spots(times, problem.grid.nodes[:-1]), least, most)


def _unknowns(problem: Problem) -> tuple[Any, Any, Any]:
    """x, and the value and the position in terms of it."""
    unknowns = problem.unknowns
    x = cp.Variable(unknowns.count)
    C, U = (
        unknowns.reference[..., i] + cp.multiply(unknowns.scale[..., i], x[unknowns.index[..., i]])
        for i in range(2)
    )
    return x, C, U


def _rows(problem: Problem, constraints: Callable[[Variables], Iterable[Any]]) -> list[Rows]:
    x, C, U = _unknowns(problem)
    x.value, found = np.zeros(x.size), []
    for constraint in _checked(constraints(_variables(problem, C, U))):
        matrix = sparse.csr_array(sparse.csc_array(constraint.expr.grad[x]).T)
        matrix.eliminate_zeros()
        constant = np.ravel(constraint.expr.value, order="F")
        equal = isinstance(constraint, cp.constraints.Equality)
        size = abs(matrix).max(axis=1).toarray().ravel()
        idle = (size == 0) & (constant == 0) if equal else constant <= -_FAR * size
        if not np.isfinite(constant[~idle]).all():
            raise InputError("constraints= has a limit that is NaN or infinite; mend it")
        if (kept := np.flatnonzero(~idle)).size:
            scale = 1 / np.where(size > 0, size, np.abs(constant))[kept]
            scaled = sparse.csr_array(matrix[kept].multiply(scale[:, None]))
            found.append(Rows(scaled, scale * constant[kept], equal))
    return found


def _variables(problem: Problem, C: Any, U: Any) -> Variables:
    units, times = problem.sample.units, problem.sample.times[:-1]
    spots = units.spots(times[:, None], problem.grid.nodes[:-1])
    value = cp.multiply(units.money(times)[:, None] * np.ones_like(spots), C[:-1])
    stock = cp.multiply(units.shares(times)[:, None] * np.ones_like(spots), U[:-1])
    return Variables(value, stock, value - cp.multiply(spots, stock), spots, times)


def _checked(constraints: Any) -> list[Any]:
    listed = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    for constraint in listed:
        comparison = isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality)
        if not (comparison and constraint.expr.is_affine() and len(constraint.variables()) == 1):
            raise InputError(
                f"constraints= gave {constraint!s:.60}; return linear <=, >= or == comparisons of "
                "its argument's fields, such as lambda hedge: [hedge.stock <= 0.8]"
            )
    return listed


@dataclass(frozen=True, eq=False)
class _Elementwise:
    """A cvxpy expression whose `*` is NumPy's, as the constraint families expect."""

    expression: Any

    __array_ufunc__ = None

    def __getitem__(self, key: Any) -> "_Elementwise":
        return _Elementwise(self.expression[key])

    def __add__(self, other: Any) -> "_Elementwise":
        return _Elementwise(self.expression + getattr(other, "expression", other))

    def __sub__(self, other: Any) -> "_Elementwise":
        return _Elementwise(self.expression - getattr(other, "expression", other))

    def __rsub__(self, other: Array | float) -> "_Elementwise":
        return _Elementwise(other - self.expression)

    def __rmul__(self, factor: Array) -> "_Elementwise":
        return _Elementwise(cp.multiply(factor, self.expression))
