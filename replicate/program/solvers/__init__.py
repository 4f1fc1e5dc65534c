"""The back ends, each imported only when asked for, and the check that every answer must pass."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError, SolverError
from replicate.program.problem import Problem
from replicate.program.quadratic import Answer, QuadraticProgram, residuals

SOLVERS = ("banded", "osqp", "cvxpy")


@dataclass(frozen=True)
class SolveReport:
    """Which back end gave a hedge, and how closely it was verified.

    `violation` is the worst breach of any constraint, as a fraction of the forward price (or in
    shares); `gap` is the duality gap of the scaled objective. `fallback` is empty, or says why the
    default back end gave way to Clarabel.
    """

    solver: str
    iterations: int
    violation: float
    gap: float
    fallback: str = ""


@dataclass(frozen=True, eq=False)
class Solution:
    holdings: Array
    report: SolveReport


@dataclass(frozen=True)
class Solver:
    """A back end's name, and for "cvxpy" a function that returns further constraints.

    `rough_gap` is the duality gap at which the default back end leaves a rough solve. At 1e-3 it
    takes half the iterations, and a held-out price moves by about 1% of its standard error.
    """

    name: str = "banded"
    constraints: Callable[[Any], Any] | None = None
    rough_gap: float = 1e-6

    def __post_init__(self) -> None:
        checks.choice("solver", self.name, SOLVERS)
        if self.constraints is not None and not callable(self.constraints):
            raise InputError("constraints= must be a function, such as lambda h: [h.stock <= 0.8]")
        if self.constraints is not None and self.name != "cvxpy":
            raise InputError(f"solver={self.name!r} cannot take constraints=; use solver='cvxpy'")

    def solve(self, problem: Problem, program: QuadraticProgram, rough: bool = False) -> Solution:
        """A verified solution of `program`, or `SolverError`.

        A `rough` one will do for a hedge that is only tried on held-out paths, or blended.
        """
        ease = 10.0 if rough else 1.0
        if self.name == "osqp":
            from replicate.program.solvers import osqp

            # A first-order method needs the implied rows, or its small errors add up along them.
            program = replace(program, inequalities=replace(problem, prune=False).inequalities)
            return verified("osqp", problem, program, osqp.solve(program, 1e-6 * ease), 1e-5 * ease)
        if self.name == "cvxpy":
            from replicate.program.solvers import cvxpy

            answer = cvxpy.solve(cvxpy.state(problem, program, self.constraints), 1e-10)
            return verified("cvxpy", problem, program, answer, 1e-7 * ease)
        try:
            limits = (self.rough_gap, self.rough_gap / 2) if rough else (1e-9, 5e-8)
            return _banded(problem, program, *limits)
        except SolverError as failure:
            from replicate.program.solvers import clarabel

            answer = clarabel.solve(program, 1e-10)
            solution = verified("clarabel", problem, program, answer, 1e-7 * ease)
            return replace(solution, report=replace(solution.report, fallback=str(failure)))


def _banded(
    problem: Problem, program: QuadraticProgram, accuracy: float, tolerance: float
) -> Solution:
    from replicate.program.solvers import banded

    answer = banded.solve(program, accuracy)
    try:
        return verified("banded", problem, program, answer, tolerance)
    except SolverError:  # on a very wide grid, errors add up along the implied rows
        return verified("banded", problem, program, banded.solve(program, 1e-12), tolerance)


def verified(
    solver: str, problem: Problem, program: QuadraticProgram, answer: Answer, tolerance: float
) -> Solution:
    """Hold `answer` to the optimality conditions, whatever status its solver gave it."""
    holdings = problem.unknowns.holdings(answer.x)
    violation, found = problem.violation(holdings), residuals(program, answer)
    for name, size, most in (
        ("a constraint is violated by", violation, tolerance),
        ("the financing condition is missed by", found.budget, tolerance),
        ("the gradient is out of balance by", found.stationarity, 20 * tolerance),
        ("the duality gap is", found.gap, 20 * tolerance),
    ):
        if not size <= most:
            raise SolverError(
                f"{solver}'s answer is not optimal: {name} {size:.1e}, over {most:.0e}"
            )
    return Solution(holdings, SolveReport(solver, int(answer.iterations), violation, found.gap))
