"""A `Strategy` in words, from its public attributes alone."""

from math import inf
from typing import Any

import pandas as pd

from pdesolvers.carry import SAME_TIME
from pdesolvers.curve import Curve, Rate, zero_rate
from replicate.contracts import title

_OBJECTIVES = {"terminal": "squared error at expiry", "cvar": "95% CVaR of the seller's loss"}


def summarise(strategy: Any) -> str:
    s, option, report = strategy, strategy.option, strategy.report
    steps, levels = len(s.times) - 1, len(s.levels)
    rows = {
        "Option": f"{title(option)}, {option.expiry:.4g} years",
        "Market": f"spot {s.spot:g}, rate {_rate(s.rate, option.expiry)}, "
        f"yield {_rate(s.dividend_yield, option.expiry)}",
        "Dividends": _dividends(s),
        "Price": f"{s.price:.6g} (standard error {s.standard_error:.2g})",
        "Quotes": _quotes(s),
        "Delta": f"{s.delta(0.0, s.spot, holding=0.0):.4f} shares",
        "Band": _band(s),
        "Listed": _listed(s.positions),
        "Hedge error": f"{s.hedge_error:.4g} (standard deviation on held-out paths)",
        "Objective": _OBJECTIVES.get(s.objective),
        "Fit": f"{s.method}, {s.n_paths:,} paths, {steps} steps, {levels} levels",
        "Solver": f"{report.solver}, {report.iterations} iterations, verified optimal",
        "Fallback": report.fallback and f"Clarabel was used: {report.fallback}",
    }
    return "\n".join(f"{name:<12} {text}" for name, text in rows.items() if text)


def _rate(rate: Rate, expiry: float) -> str:
    return f"{zero_rate(rate, expiry):.2%}{' (on a curve)' if isinstance(rate, Curve) else ''}"


def _dividends(s: Any) -> str:
    def when(years: float) -> str:
        if s.dates is None:
            return f"after {years:.4g} years"
        return f"by {s.dates[s.times.searchsorted(years - SAME_TIME)]:%Y-%m-%d}"

    return ", ".join(f"{cash:g} {when(years)}" for years, cash in s.dividends)


def _quotes(s: Any) -> str:
    if s.bid == s.ask:
        return ""
    aversion = f", at risk aversion {s.risk_aversion:.4g}" if s.risk_aversion else ""
    return f"bid {s.bid:.6g}, ask {s.ask:.6g}{aversion}"


def _band(s: Any) -> str:
    if not s.cost:
        return ""
    low, high = s.delta(0.0, s.spot, holding=[-inf, inf])
    return f"no trade from {low:.4f} to {high:.4f} shares today, at a cost of {100 * s.cost:g}%"


def _listed(positions: pd.DataFrame) -> str:
    trades = [
        f"buy {size:.4g} x {kind} {strike:g} at {ask:g}"
        if size > 0
        else f"sell {-size:.4g} x {kind} {strike:g} at {bid:g}"
        for kind, strike, bid, ask, size in positions.itertuples(index=False)
        if size
    ]
    return f"\n{'':<13}".join(trades) or ("none is worth holding" if len(positions) else "")
