"""`backtest`: which options to sell, and when."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.contracts import Barrier, European, Kind
from pdesolvers.curve import Curve
from pdesolvers.errors import DataWarning, InputError
from replicate.backtest.arguments import checked_cost, span_of
from replicate.backtest.result import Backtest
from replicate.backtest.sale import Seller
from replicate.backtest.sharing import sell_all
from replicate.contracts import Contract, title
from replicate.hedging.evidence import LEAST_LIVES
from replicate.hedging.policies import REFERENCE, Choices, chosen
from replicate.hedging.timeline import (
    FORECAST_RETURNS,
    Dated,
    Dividends,
    Timeline,
    aligned,
    timeline,
)
from replicate.paths.historical import TRADING_DAYS

MAX_STEPS = 5 * TRADING_DAYS
MAX_DECISIONS = 20_000_000


def backtest(
    history: pd.Series,
    kind: Kind = "call",
    moneyness: float = 1.0,
    steps: int = 21,
    every: int = 21,
    start: object = None,
    implied_vol: Dated | None = None,
    rate: Dated | Curve = 0.0,
    cost: float = 0.0,
    *,
    end: object = None,
    dividend_yield: Dated | Curve = 0.0,
    dividends: Dividends = None,
    option: Callable[[float, float], Contract] | None = None,
    policies: Choices | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Sell an option every `every` closes, and hedge it at each close under every policy.

    Args:
        history: Dated daily closes. Those before `start` are what the first fit learns from.
        moneyness: The strike over the close at entry.
        steps: Closes from entry to expiry; the option's `expiry` is `steps` / 252 years, or
            / 365 if the market never shuts.
        start: The first entry is the first close on or after it. By default, the first with a
            year of history (or six option lives) behind it and every input known.
        implied_vol: Yearly decimals by date, or one for all dates. It sets the Black-Scholes
            premium that every policy receives. By default, a forecast from past returns.
        rate, dividend_yield: Yearly decimals, compounded continuously: constant or by date. A
            `Curve` is that of the first entry, and later ones take its forward rates.
        dividends: Cash a share by ex-date, with unadjusted closes. Each is known from the entry.
        cost: Of each trade, as a share of the money traded: 0.001 is ten basis points.
        end: No option outlives this date, or the history.
        option: In place of `kind` and `moneyness`, a function from the spot and the expiry to
            the contract to sell: any that `fit` takes.
        policies: Names of built-in policies and functions of a `Day`, in a list or a dict by
            column name. By default all the built-in ones that apply.
            "black_scholes" is always included.
        workers: Processes to use; by default as many cores as the work repays.
        scheduler: The address of a Dask cluster to use in their place.
        progress: Whether to show a bar on standard error; by default, if that is a terminal.

    >>> import replicate as rp
    >>> vols = 0.85 * rp.sample_vix() / 100
    >>> test = backtest(rp.sample_history(), start="2017-01-01", implied_vol=vols)
    >>> test
    <Backtest of 23 options sold 2017-01-03 to 2018-11-01, 8 policies, 0 failures>
    """
    steps, every = checks.count("steps", steps, high=MAX_STEPS), checks.count("every", every)
    workers = None if workers is None else checks.count("workers", workers, high=256)
    cost = checked_cost(cost)
    if option is not None and (kind, moneyness) != ("call", 1.0):
        raise InputError("option= sets all the terms; leave out kind= and moneyness=")
    contract = partial(_vanilla, kind, _checked_moneyness(moneyness))
    contract = contract if option is None else partial(_checked_contract, option)
    line = timeline(history, implied_vol, rate, dividend_yield, steps, dividends)
    entries = _entries(line, steps, every, start, end)
    if isinstance(rate, Curve) or isinstance(dividend_yield, Curve):
        inputs = implied_vol, rate, dividend_yield, steps, dividends
        line = aligned(pd.Series(line.closes, line.dates), *inputs, since=entries[0])
    first = contract(float(line.closes[entries[0]]), steps / line.per_year)
    seller = Seller(line, contract, chosen(policies, first, cost), steps, cost)
    if (decisions := len(entries) * steps * len(seller.policies)) > MAX_DECISIONS:
        raise InputError(
            f"this test takes {decisions:,} hedging decisions, past the limit of "
            f"{MAX_DECISIONS:,}; raise every=, or choose fewer policies"
        )
    settings = {
        "contract": type(first).__name__,
        "kind": getattr(first, "kind", None),
        "moneyness": float(moneyness) if option is None else None,
        "steps": steps,
        "every": every,
        "implied_vol": "forecast" if implied_vol is None else _setting(implied_vol),
        "rate": _setting(rate),
        "dividend_yield": _setting(dividend_yield),
        "cost": seller.cost,
    }
    test = Backtest(settings, seller, sell_all(seller, entries, workers, scheduler, progress))
    _announce(test)
    return test


def _vanilla(kind: Kind, moneyness: float, spot: float, expiry: float) -> Contract:
    return European(kind, strike=moneyness * spot, expiry=expiry)


def _checked_contract(factory: Any, spot: float, expiry: float) -> Contract:
    example = "option=lambda spot, expiry: Digital('call', spot, expiry)"
    if not callable(factory):
        raise InputError(
            f"each entry needs a contract of its own; pass a function, as in {example}"
        )
    option: Contract = factory(spot, expiry)
    if type(option) not in get_args(Contract):
        known = ", ".join(kind.__name__ for kind in get_args(Contract))
        raise InputError(f"option= returned {option!r:.80}; return one of {known}")
    if not math.isclose(option.expiry, expiry):
        raise InputError(
            f"option= returned an expiry of {option.expiry:g} years, but steps= makes it "
            f"{expiry:g}; use the one that is passed in, as in {example}"
        )
    if isinstance(option, Barrier) and (option.barrier - spot) * (1 - 2 * option.is_down) <= 0:
        raise InputError(
            f"option= returned a {title(option)}, which a spot of {spot:g} has already reached; "
            "set the barrier from the spot that is passed in"
        )
    return option


def _checked_moneyness(moneyness: float) -> float:
    if not 0.1 <= checks.finite("moneyness", moneyness) <= 10:
        raise InputError(
            f"moneyness={moneyness:g} is the strike over the spot; pass 0.1 to 10, such as 1.03 "
            "for a strike 3% above the spot"
        )
    return float(moneyness)


def _entries(line: Timeline, steps: int, every: int, start: object, end: object) -> range:
    days = line.dates.normalize()
    known = np.flatnonzero(np.isfinite(line.vols + line.rates + line.dividend_yields))
    if start is None:
        first = max(line.per_year, LEAST_LIVES * steps + FORECAST_RETURNS, *known[:1])
    else:
        first = days.searchsorted(span_of("start", start)[0])
    stop = len(days) if end is None else days.searchsorted(span_of("end", end)[1], "right")
    if first + steps >= stop:
        wanted = f"after {first:,} closes to learn from" if start is None else f"from start={start}"
        raise InputError(
            f"no option of steps={steps} fits {wanted}{f' to end={end}' if end else ''}: the "
            f"history has {len(days):,} closes, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}. "
            "Pass a longer history or an earlier start="
        )
    return range(first, stop - steps, every)


def _setting(value: Dated | Curve) -> Any:
    if isinstance(value, Curve):
        return "curve"
    return "dated" if isinstance(value, pd.Series) else float(value)


def _announce(test: Backtest) -> None:
    """No failure passes in silence, and a test in which nothing was hedged is an error."""
    failures, count = test.failures, len(test.pnl)
    if test.pnl[REFERENCE].isna().all():
        reason = failures.loc[failures["policy"] == REFERENCE, "reason"].iloc[0]
        raise InputError(f"none of the {count} options could be hedged: {reason}")
    for verb, name, table in (
        ("failed", "failures", failures),
        ("warned", "warnings", test.warnings),
    ):
        if len(table):
            counts = table.groupby("policy", sort=False)["entry"].nunique()
            listed = ", ".join(f"{policy} {verb} on {n}" for policy, n in counts.items())
            first = table.iloc[0]
            warnings.warn(
                f"of {count} options, {listed}; the result's {name} list them by date. The first "
                f"was sold on {first['entry']:%Y-%m-%d}: {first['reason']}",
                DataWarning,
                stacklevel=3,
            )
