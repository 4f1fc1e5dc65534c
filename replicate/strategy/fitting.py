"""`fit`: from an option and paths to a strategy."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, get_args

import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError
from replicate.contracts import Contract
from replicate.market import Chain
from replicate.paths.step_dates import checked_dates
from replicate.program.methods import METHODS, conditional_on
from replicate.program.ordering import shuffled_if_sorted
from replicate.program.sample import Sample, checked_paths, describe
from replicate.program.solvers import Solver
from replicate.program.solves import replicate_claims
from replicate.program.units import Units
from replicate.strategy import contract_claims
from replicate.strategy.market_terms import checked_units, suited_to
from replicate.strategy.overlay.request import Request
from replicate.strategy.reach import check_horizon, check_reach, check_sample
from replicate.strategy.result import Strategy


def fit(
    option: Contract,
    paths: ArrayLike,
    rate: Rate = 0.0,
    dividend_yield: Rate = 0.0,
    method: str = "conditional",
    levels: int | None = None,
    solver: str = "banded",
    *,
    without: Collection[str] = (),
    constraints: Callable[[Any], Any] | None = None,
    weights: ArrayLike | None = None,
    held_out: bool | None = None,
    dates: ArrayLike | None = None,
    cost: float = 0.0,
    risk_aversion: float | None = None,
    objective: str = "financing",
    instruments: Chain | pd.DataFrame | None = None,
    position_limit: float | None = None,
    dividends: Any = None,
) -> Strategy:
    """Find the stock and bond positions that best replicate `option` along `paths`.

    Args:
        option: A `European`, `Digital`, `Book` or `Payoff`; or a `Barrier` or an `American`,
            watched or exercised at the paths' dates.
        paths: Prices shaped (n_paths, steps + 1), evenly spaced from today to expiry, all
            starting at today's spot. They need not be risk-neutral, but a drift matters where it
            is not small beside one step's volatility.
        rate, dividend_yield: Yearly decimals, compounded continuously, or `Curve`s of them. Borrow
            is a yield.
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
        cost: The share of the value of stock traded that each trade costs: 0.001 is 0.1%. The
            hedge then trades only at the edges of a band; pass `holding` to `Strategy.delta`.
            Nothing is charged for closing the position at expiry.
        risk_aversion: For the band, the bid and the ask, per unit of spot: a loss L weighs
            exp(risk_aversion * L / spot). With a `cost` it is by default 25 for one option.
        objective: "financing" (squared cash flows), "terminal" (the squared error at expiry) or
            "cvar" (the mean of the seller's worst 5% of final losses).
        instruments: Listed options with the same expiry, to buy at the ask or sell at the bid
            and hold: a `Chain`, or a frame with the columns kind, strike, bid and ask.
        position_limit: The most of any one of those to buy or sell.
        dividends: Cash dividends, by which `paths` must drop: pairs of years and cash, or with
            `dates`, cash by ex-date.

    >>> import pdesolvers as pde
    >>> model = pde.BlackScholes(spot=62, rate=0.1, vol=0.2)
    >>> paths = pde.simulate(model, expiry=69 / 365, steps=69, n_paths=2000, seed=1)
    >>> strategy = fit(pde.European("call", strike=62, expiry=69 / 365), paths, rate=0.1)
    >>> round(strategy.price, 1), round(strategy.delta(0, 62), 1)
    (2.8, 0.6)
    """
    backend = Solver(solver, constraints)
    build = METHODS[checks.choice("method", method, METHODS)]
    _check_contract(option)
    prices = checked_paths(paths)
    check_horizon(paths, option.expiry)
    calendar = None if dates is None else checked_dates(dates, prices.shape[1] - 1, option.expiry)
    units = checked_units(prices, option.expiry, rate, dividend_yield, dividends, calendar)
    sample = _sample(*suited_to(instruments, prices, units), weights)
    contract = contract_claims.traced(option, sample)
    check_reach(option, sample)
    check_sample(sample)

    sample = contract_claims.sized(contract, sample)
    *others, main = contract_claims.claims_of(contract, sample.units, sample.times)
    request = Request.checked(
        sample.units, cost, risk_aversion, objective, instruments, position_limit
    )
    request.check_against(main, method, constrained=constraints is not None)
    if others and constraints is not None:
        raise InputError(
            "a knock-in is the difference of two hedges, which constraints= would limit one by "
            "one and not together; leave it out"
        )
    dropped = _names(without)
    problem = build(sample, main, levels, dropped)
    problems = [*(conditional_on(problem.grid, sample, each, dropped) for each in others), problem]
    held_out = method == "conditional" if held_out is None else checks.flag("held_out", held_out)
    found = replicate_claims(problems, backend, held_out)
    overlay, limits = None, None
    if constraints is not None:
        from replicate.program.solvers.cvxpy import stock_limits

        limits = stock_limits(problem, constraints, found.hedges[0].holdings)
    if request.arguments:
        from replicate.strategy.overlay.refining import refined

        found, overlay = refined(found, problem, request)
    return Strategy(
        option=contract,
        method=method,
        n_paths=len(sample.paths),
        report=found.report,
        dates=calendar,
        _units=sample.units,
        _hedges=found.hedges,
        _held_out=found.estimate,
        _overlay=overlay,
        _limits=limits,
    )


def _names(given: Any) -> list[Any]:
    """One name, several, or None, as a list."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _check_contract(option: Contract) -> None:
    if type(option) not in get_args(Contract):
        known = ", ".join(kind.__name__ for kind in get_args(Contract))
        raise InputError(
            f"option={option!r} cannot be replicated: fit hedges one underlying, knowing only the "
            f"time and its price. Pass one of {known}; pde.price values the other contracts under "
            "a model"
        )
    if option.expiry == 0:
        raise InputError(
            "expiry=0 leaves nothing to hedge; the option is worth option.payoff(spot)"
        )


def _sample(prices: Array, units: Units, weights: ArrayLike | None) -> Sample:
    sample = describe(prices, units, weights)
    if sample.overlap:
        return sample
    mixed, shares = shuffled_if_sorted(sample.paths, sample.weights)
    return replace(sample, paths=mixed, weights=shares)
