"""`fit`: from an option and paths to a strategy."""

import math
import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.contracts import European
from pdesolvers.errors import DataWarning, InputError
from replicate.program.claim import Claim
from replicate.program.held_out import Estimate, estimate, fit_folds, held_out_costs
from replicate.program.methods import METHODS
from replicate.program.problem import Problem
from replicate.program.sample import Sample, checked_paths, common_start, describe
from replicate.program.solvers import Solution, Solver
from replicate.program.units import Units
from replicate.schedule import checked_dates
from replicate.strategy import Strategy


def fit(
    option: European,
    paths: ArrayLike,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    method: str = "conditional",
    levels: int | None = None,
    solver: str = "banded",
    *,
    without: Collection[str] = (),
    constraints: Callable[[Any], Any] | None = None,
    weights: ArrayLike | None = None,
    held_out: bool | None = None,
    dates: ArrayLike | None = None,
) -> Strategy:
    """Find the stock and bond positions that best replicate `option` along `paths`.

    Args:
        paths: Prices shaped (n_paths, steps + 1), evenly spaced from today to expiry, all
            starting at today's spot. They need not be risk-neutral.
        rate, dividend_yield: Yearly decimals, compounded continuously.
        method: "conditional", or "rsu" for the paper's problem as printed.
        levels: Price levels in the grid; by default chosen from the paths.
        solver: "banded", "osqp" or "cvxpy".
        without: Names of constraint families to switch off, such as "stock_convexity".
        constraints: For solver="cvxpy", a function that returns further linear constraints,
            such as `lambda hedge: [hedge.stock <= 0.8]`.
        weights: How much each path counts; by default all the same.
        held_out: Whether to price each path with a hedge fitted on the others, which removes
            the bias of overfitting and costs up to five more solves. By default it is on for
            "conditional" and off for "rsu".
        dates: The calendar date of each column of `paths`, for `Strategy.time`.

    >>> import pdesolvers as pde
    >>> model = pde.BlackScholes(spot=62, rate=0.1, vol=0.2)
    >>> paths = pde.simulate(model, expiry=69 / 365, steps=69, n_paths=2000, seed=1)
    >>> strategy = fit(European("call", strike=62, expiry=69 / 365), paths, rate=0.1)
    >>> round(strategy.price, 1), round(strategy.delta(0, 62), 1)
    (2.8, 0.6)
    """
    backend = Solver(solver, constraints)
    build = METHODS[checks.choice("method", method, METHODS)]
    sample = _sample(option, paths, rate, dividend_yield, weights)
    calendar = None if dates is None else checked_dates(dates, sample.steps, option.expiry)
    claim = Claim(option.sign, option.strike / sample.units.forward)
    problem = build(sample, claim, levels, [without] if isinstance(without, str) else without)
    _check_reach(option, claim, sample)

    if method == "conditional" if held_out is None else held_out:
        solution, found = _solve_held_out(problem, backend)
        diagnose: Callable[[], Estimate] | Estimate = found
    else:
        solution = backend.solve(problem, problem.quadratic())
        diagnose = _OnDemand(problem, backend)
    return Strategy(
        option=option,
        method=method,
        n_paths=len(sample.paths),
        report=solution.report,
        dates=calendar,
        _units=sample.units,
        _grid=problem.grid,
        _holdings=solution.holdings,
        _held_out=diagnose,
    )


def _sample(
    option: European,
    paths: ArrayLike,
    rate: float,
    dividend_yield: float,
    weights: ArrayLike | None,
) -> Sample:
    if type(option) is not European:
        raise InputError(f"option={option!r} cannot be replicated; pass a European call or put")
    if option.expiry == 0:
        raise InputError(
            "expiry=0 leaves nothing to hedge; the option is worth option.payoff(spot)"
        )
    rate, dividend_yield = checks.rate("rate", rate), checks.rate("dividend_yield", dividend_yield)
    prices = checked_paths(paths)
    units = Units(common_start(prices), rate, dividend_yield, option.expiry)
    return describe(prices, units, weights)


def _check_reach(option: European, claim: Claim, sample: Sample) -> None:
    """Refuse a strike that no path comes near, and warn of one that few pass."""
    distance = max(math.log(claim.strike / sample.high), math.log(sample.low / claim.strike))
    if distance > sample.spread:
        raise InputError(
            f"no path comes near strike={option.strike:g}: they stay between "
            f"{sample.paths.min():.6g} and {sample.paths.max():.6g}, and say nothing of its "
            "price. Choose a nearer strike, or pass more or wider paths"
        )
    ends = sample.paths[sample.weights > 0, -1]
    beyond = min(np.sum(ends > option.strike), np.sum(ends < option.strike))
    if beyond < min(3, len(ends) // 10 + 1):
        warnings.warn(
            f"only {beyond} of {len(ends)} paths end beyond strike={option.strike:g}, so its time "
            "value and standard error are little more than guesses; pass more or wider paths",
            DataWarning,
            stacklevel=3,
        )


def _solve_held_out(problem: Problem, solver: Solver) -> tuple[Solution, Estimate]:
    """Fit on all paths, starting the portfolio from the held-out price."""
    folds = fit_folds(problem, solver)
    found = estimate(held_out_costs(problem, folds), problem.sample)
    # Far from the money, noise can put the estimate outside the bounds that any price obeys.
    floor, ceiling = problem.claim.bounds
    price = found.price if floor + 1e-6 * problem.sample.spread < found.price < ceiling else None
    solution = solver.solve(problem, problem.quadratic(price=price))
    fallbacks = [each.report.fallback for each in (solution, *(fold.solution for fold in folds))]
    return replace(solution, report=replace(solution.report, fallback=max(fallbacks))), found


class _OnDemand:
    """The held-out estimate, left until it is asked for. Holds the paths, and not a copy."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, self._solver = problem, solver
        self._checksum = problem.sample.paths.sum()

    def __call__(self) -> Estimate:
        problem = self._problem
        if problem.sample.paths.sum() != self._checksum:
            raise InputError("the paths have changed since the fit; fit again, on a copy of them")
        return estimate(held_out_costs(problem, fit_folds(problem, self._solver)), problem.sample)
