"""`compare`: one contract under one model, by every method and by replication."""

import math
import sys
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event
from numpy.typing import ArrayLike

import pdesolvers as pde
from pdesolvers import checks
from pdesolvers.contracts import Option
from pdesolvers.errors import DataWarning, InputError, PricingError
from pdesolvers.models import Model
from replicate.program.sample import MIN_PATHS
from replicate.strategy.fitting import fit

__all__ = ["compare"]

# In order of trust: a row is measured against the first that priced the same contract.
METHODS = (
    "analytic", "spectral", "integral", "fd", "tree", "mc", "fd_on_dates", "mc_on_dates",
    "replication",
)  # fmt: skip
COLUMNS = (
    "strike", "method", "price", "error", "difference", "reference", "delta", "implied_vol",
    "seconds", "note",
)  # fmt: skip
MAX_STRIKES = 200
MAX_STEPS = 2_000
MAX_PRICES = 100_000_000
_QUICK = 0.02  # seconds; a shorter call is dominated by cold caches

_FAILED = pde.Result(math.nan, math.nan, "")


@dataclass(frozen=True)
class _Settings:
    tolerance: float | None
    n_paths: int
    steps: int
    seed: int
    drift: float | None


def compare(
    option: Option,
    model: Model,
    strikes: ArrayLike | None = None,
    *,
    methods: Collection[str] | None = None,
    tolerance: float | None = None,
    n_paths: int = 10_000,
    steps: int = 50,
    seed: int = 0,
    drift: float | None = None,
) -> pd.DataFrame:
    """Price `option` by every method that applies, and by replication on paths of `model`.

    Args:
        strikes: Price the same contract at each of these, and not at its own strike.
        methods: Only these, such as ("analytic", "replication").
        tolerance: The absolute error asked of formulas, grids and the tree; by default their own.
        n_paths, steps: The paths on which the hedge is fitted, and its rebalancings.
        seed: For those paths and for Monte Carlo.
        drift: Those paths' yearly growth, as a decimal; by default risk-neutral.

    Returns:
        A row for each strike and method. `error` is the method's own estimate (one standard
        error, from paths), `difference` is from the price of the method named in `reference`,
        and `seconds` leaves out imports and compilation. A method that fails keeps its row,
        with NaN for a price and the reason in `note`.

    >>> put, model = pde.European("put", 60, 1.5), pde.BlackScholes(spot=50, rate=0.1, vol=0.2)
    >>> table = compare(put, model, methods=["analytic", "replication"])
    >>> table[["method", "price", "implied_vol"]].round(1)
            method  price  implied_vol
    0     analytic    5.8          0.2
    1  replication    5.8          0.2
    """
    names = _chosen(option, model, methods)
    steps = checks.count("steps", steps, high=MAX_STEPS)
    settings = _Settings(
        tolerance=None if tolerance is None else checks.positive("tolerance", tolerance),
        n_paths=checks.count("n_paths", n_paths, MIN_PATHS, MAX_PRICES // (steps + 1)),
        steps=steps,
        seed=checks.count("seed", seed, low=0),
        drift=None if drift is None else checks.rate("drift", drift),
    )
    rows: list[dict[str, Any]] = []
    for contract in _contracts(option, strikes):
        found = {name: _row(name, contract, model, settings) for name in names}
        prices = {name: row["price"] for name, row in found.items()}
        rows += (row | _difference(name, contract, prices) for name, row in found.items())
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(implied_vol=_implied_vols(table, option, model))


def _chosen(option: Option, model: Model, methods: Collection[str] | None) -> list[str]:
    wanted = {*pde.methods(option, model), "replication"}
    if methods is not None:
        given = methods if np.iterable(methods) and not isinstance(methods, str) else [methods]
        wanted = {checks.choice("method", name, METHODS) for name in given}
        if not wanted:
            raise InputError("methods is empty; name at least one, or leave it out for all")
    elif isinstance(option, pde.Barrier):
        wanted.add("mc_on_dates")
    elif isinstance(option, pde.American) and "fd" in wanted:
        wanted.add("fd_on_dates")
    return [name for name in METHODS if name in wanted]


def _contracts(option: Option, strikes: ArrayLike | None) -> list[Option]:
    if strikes is None:
        return [option]
    row = np.atleast_1d(np.asarray(strikes, dtype=object))
    if row.ndim != 1 or not 0 < len(row) <= MAX_STRIKES:
        raise InputError(f"strikes has shape {row.shape}; pass a list of 1 to {MAX_STRIKES}")
    return [replace(option, strike=strike) for strike in row]


def _row(name: str, option: Option, model: Model, settings: _Settings) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            result, seconds = _timed(partial(_price, name, option, model, settings))
        except PricingError as error:
            result, seconds, notes = _FAILED, math.nan, [f"failed: {error}"]
        else:
            notes = _caveats(name, option, model, settings) + [str(w.message) for w in caught]
    return {
        "strike": option.strike,
        "method": name,
        "price": result.price,
        "error": result.error,
        "delta": result.delta,
        "seconds": seconds,
        "note": "; ".join(dict.fromkeys(notes)),
    }


def _price(name: str, option: Option, model: Model, settings: _Settings) -> pde.Result:
    """Monte Carlo gets no tolerance: one that suits a grid would cost it minutes."""
    match name, option:
        case "replication", _:
            return _replicate(option, model, settings)
        case "mc", _ if name in pde.methods(option, model):
            return pde.price(option, model, pde.MonteCarlo(seed=settings.seed))
        case "mc_on_dates", pde.Barrier():
            watch = pde.MonteCarlo(steps=settings.steps, bridge=False, seed=settings.seed)
            return pde.price(option, model, watch)
        case "fd_on_dates", pde.American():
            return _bermudan(option, model, settings)
        case "mc_on_dates" | "fd_on_dates", _:
            raise InputError("mc_on_dates is for barriers, and fd_on_dates for American options")
    return pde.price(option, model, name, settings.tolerance)


def _bermudan(option: pde.American, model: Any, settings: _Settings) -> pde.Result:
    """The paths' dates begin today, and the engine's one step later."""
    engine = pde.FiniteDifference(exercise_dates=settings.steps)
    held = pde.price(option, model, engine, settings.tolerance)
    now = float(option.payoff(model.spot))
    return replace(held, price=now, delta=option.sign) if now > max(held.price, 0.0) else held


def _replicate(option: Any, model: Model, settings: _Settings) -> pde.Result:
    if isinstance(model, pde.MultiBlackScholes):
        raise InputError("the comparison replicates options on one asset only")
    paths = pde.simulate(
        model, option.expiry, settings.steps, settings.n_paths, settings.seed, settings.drift
    )
    carry = model.carry
    terms: dict[str, Any] = {}
    if paid := carry.paid_by(option.expiry):
        terms["dividends"] = paid
    rates: list[Any] = [c.rates[0] if c.is_flat else c for c in (carry.rate, carry.dividend_yield)]
    strategy = fit(option, paths, *rates, **terms)
    delta = strategy.delta(0.0, model.spot)
    return pde.Result(strategy.price, strategy.standard_error, "replication", delta)


def _timed(solve: Callable[[], pde.Result]) -> tuple[pde.Result, float]:
    """The result and its seconds, from a second call if the first had to import or compile."""
    modules = len(sys.modules)
    # numba takes this lock to load a kernel from its cache, as well as to compile one.
    with event.install_recorder("numba:compiler_lock") as compilations:
        start = perf_counter()
        result = solve()
        seconds = perf_counter() - start
    if compilations.buffer or len(sys.modules) != modules or seconds < _QUICK:
        start = perf_counter()
        solve()
        seconds = perf_counter() - start
    return result, seconds


def _on_dates(name: str, option: Option) -> bool:
    """Whether this method prices the contract as seen on the paths' dates alone."""
    discrete = name == "replication" or name.endswith("_on_dates")
    return discrete and isinstance(option, pde.American | pde.Barrier)


def _caveats(name: str, option: Option, model: Model, settings: _Settings) -> list[str]:
    """Where this row's contract or price is not the model's."""
    notes = []
    if _on_dates(name, option):
        terms = "exercised" if isinstance(option, pde.American) else "barrier watched"
        notes.append(f"{terms} only on the paths' dates ({settings.steps} steps)")
    if name == "replication" and not isinstance(model, pde.BlackScholes):
        price = "the price is the model's only because the paths are risk-neutral"
        if settings.drift is not None:
            price = "with a drift the price need not be the model's"
        elif isinstance(option, pde.American) and isinstance(model, pde.Heston):
            price = "exercise is decided by the spot alone, not the variance, so the price is low"
        notes.append(f"incomplete market: delta minimises the risk left, and {price}")
    return notes


def _difference(name: str, option: Option, prices: dict[str, float]) -> dict[str, Any]:
    priced = [other for other, price in prices.items() if math.isfinite(price)]
    yardsticks = [other for other in priced if other != "replication"]
    alike = [other for other in yardsticks if _on_dates(other, option) == _on_dates(name, option)]
    reference = next(iter(alike + yardsticks), name)
    if reference == name or name not in priced:
        return {"difference": math.nan, "reference": ""}
    return {"difference": prices[name] - prices[reference], "reference": reference}


def _implied_vols(table: pd.DataFrame, option: Option, model: Model) -> ArrayLike:
    """NaN for the other contracts, whose prices need not rise with volatility."""
    american = isinstance(option, pde.American)
    if isinstance(model, pde.MultiBlackScholes) or not (american or type(option) is pde.European):
        return math.nan
    carry = model.carry
    terms: dict[str, Any] = {"rate": carry.rate, "dividend_yield": carry.dividend_yield}
    terms["dividends"] = carry.dividends
    invert = pde.american_implied_vol if american else pde.implied_vol
    prices, strikes = np.array([table["price"], table["price"] - table["error"]]), table["strike"]
    vols, lowest = invert(
        prices,
        option.kind,
        strike=strikes.to_numpy(),
        expiry=option.expiry,
        spot=model.spot,
        **terms,
    )
    # A price within its own error of the floor would turn that error into a volatility.
    return np.where(np.isnan(lowest), np.nan, vols)
