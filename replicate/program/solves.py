"""The solves that one fit takes: the exercise rule, the held-out price, and the final hedge."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.program.hedge import Hedge, net
from replicate.program.held_out import Estimate, Fold, estimate, fit_folds, held_out_costs
from replicate.program.problem import Problem, Sums
from replicate.program.solvers import Solver, SolveReport
from replicate.program.stopping import Exercisable

_MAX_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Replica:
    """A hedge for each claim, and `folds()` that give the same without each fold of paths.

    `estimate` is a function if it still needs solves.
    """

    hedges: tuple[Hedge, ...]
    report: SolveReport
    estimate: Estimate | Callable[[], Estimate]
    folds: Callable[[], list[tuple[Hedge, ...]]]


def replicate_claims(problems: list[Problem], solver: Solver, held_out: bool) -> Replica:
    """With `held_out`, each portfolio starts from its held-out price; otherwise from the one at
    which mean financing is zero on the fitted paths."""
    hedges, reports, costs, fitted = [], [], [], []
    problems = [_with_exercise_rule(problem, solver) for problem in problems]
    for problem in problems:
        price, sums = None, Sums(problem)
        if held_out:
            folds = fit_folds(problem, solver, sums)
            fitted.append(folds)
            costs.append(held_out_costs(problem, folds))
            price = _admissible_price(problem, costs[-1])
            reports += [fold.solution.report for fold in folds]
        solution = solver.solve(problem, sums.quadratic(price=price, last=True))
        hedges.append(Hedge(problem.claim, problem.grid, solution.holdings))
        reports.append(solution.report)
    report = replace(reports[-1], fallback=max(each.fallback for each in reports))
    later = _OnDemand(problems, solver, fitted)
    found = estimate(net(costs), problems[0].sample) if held_out else later.estimate
    return Replica(tuple(hedges), report, found, later.hedges)


def _with_exercise_rule(problem: Problem, solver: Solver) -> Problem:
    """Howard's policy iteration, from never exercising until the value stops rising."""
    value = -np.inf
    for _ in range(_MAX_ROUNDS):
        if not isinstance(problem.claim, Exercisable):
            break
        holdings = solver.solve(problem, problem.quadratic(), rough=True).holdings
        problem = replace(problem, claim=problem.claim.improved(problem.grid, holdings))
        value, before = problem.price(holdings), value
        if value - before < 1e-4 * problem.sample.spread:
            break
    return problem


def _admissible_price(problem: Problem, costs: Array) -> float | None:
    """None where, far from the money, noise puts the mean cost outside the bounds of any price."""
    price = float(np.mean(problem.sample.weights * costs))
    (floor,), (ceiling,) = problem.claim.bounds(np.ones(1))
    margin = 1e-6 * problem.sample.spread
    return price if floor + margin < price < ceiling - margin else None


class _OnDemand:
    """The held-out fits, left until they are asked for. Holds the paths, and not a copy."""

    def __init__(self, problems: list[Problem], solver: Solver, fitted: list[list[Fold]]) -> None:
        self._problems, self._solver, self._fitted = problems, solver, fitted
        self._checksum = None if fitted else problems[0].sample.paths.sum()

    def estimate(self) -> Estimate:
        costs = list(map(held_out_costs, self._problems, self._folds()))
        return estimate(net(costs), self._problems[0].sample)

    def hedges(self) -> list[tuple[Hedge, ...]]:
        by_claim = [
            [Hedge(problem.claim, problem.grid, fold.solution.holdings) for fold in folds]
            for problem, folds in zip(self._problems, self._folds(), strict=True)
        ]
        return list(zip(*by_claim, strict=True))

    def _folds(self) -> list[list[Fold]]:
        if self._fitted:
            return self._fitted
        if self._problems[0].sample.paths.sum() != self._checksum:
            raise InputError("the paths have changed since the fit; fit again, on a copy of them")
        return [fit_folds(problem, self._solver) for problem in self._problems]
