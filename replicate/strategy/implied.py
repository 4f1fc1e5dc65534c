"""Prices as Black-Scholes volatilities, in the market that a set of paths has."""

from typing import Any

import pdesolvers as pde
from replicate.program.units import Units


def vol_of(option: pde.European | pde.American, price: float, units: Units) -> float:
    """NaN where `price` determines none."""
    invert = pde.american_implied_vol if isinstance(option, pde.American) else pde.implied_vol
    return float(invert(price, option.kind, **_terms(option, units)))


def why_no_vol(option: pde.European | pde.American, price: float, units: Units) -> str:
    american = isinstance(option, pde.American)
    explain = pde.american_implied_vol_reason if american else pde.implied_vol_reason
    return str(explain(price, option.kind, **_terms(option, units))) or "it has no time value"


def at_the_money(units: Units) -> pde.European:
    return pde.European("call", units.forward, units.expiry)


def price_at(option: pde.European, vol: float, units: Units) -> float:
    carry = units.carry
    model = pde.BlackScholes(units.spot, units.rate, vol, carry.dividend_yield, carry.dividends)
    return pde.price(option, model).price


def _terms(option: pde.European | pde.American, units: Units) -> dict[str, Any]:
    terms: dict[str, Any] = {"strike": option.strike, "expiry": units.expiry, "spot": units.spot}
    terms |= {"rate": units.rate, "dividend_yield": units.carry.dividend_yield}
    return terms | {"dividends": units.dividends}
