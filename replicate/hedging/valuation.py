"""The Black-Scholes value of every contract that can be back-tested, watched at the closes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import pdesolvers as pde
from pdesolvers import checks, normal
from pdesolvers.arrays import Array
from replicate.contracts import Book, Contract, Payoff
from replicate.market.carry.dividends import AT_ONCE
from replicate.paths.historical import TRADING_DAYS

_BARRIER_SHIFT = 0.5826  # deviations of one step (Broadie, Glasserman and Kou, 1997)
_SHOCKS = np.linspace(-8.0, 8.0, 8_001)
_CHANCES = normal.pdf(_SHOCKS) * (_SHOCKS[1] - _SHOCKS[0])
_ROOT_TWO = math.sqrt(2)


class Formula:
    """`pde.black_scholes` for one option, with the four figures that a hedge needs made quickly."""

    def __init__(
        self, kind: str, strike: float, expiry: float, spot: float, rate: float, vol: float,
        dividend_yield: float,
    ) -> None:  # fmt: skip
        self._kind = kind
        self._terms: dict[str, Any] = {"strike": strike, "expiry": expiry, "spot": spot, "vol": vol}
        self._terms |= {"rate": rate, "dividend_yield": dividend_yield}
        if not (expiry > 0 and spot > 0 and vol < checks.MAX_VOL):
            return  # `__getattr__` knows the limits, and what to refuse
        sign, spread = (1 if kind == "call" else -1), vol * math.sqrt(expiry)
        shares, cash = math.exp(-dividend_yield * expiry), strike * math.exp(-rate * expiry)
        d1 = math.log(shares * spot / cash) / spread + spread / 2
        density = shares * math.exp(-(d1**2) / 2) / normal.ROOT_TWO_PI
        self.delta = sign * shares * math.erfc(-sign * d1 / _ROOT_TWO) / 2
        owed = sign * cash * math.erfc(-sign * (d1 - spread) / _ROOT_TWO) / 2
        self.price = max(spot * self.delta - owed, 0.0)
        self.gamma, self.vega = density / (spot * spread), density * spot * math.sqrt(expiry)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(pde.black_scholes(self._kind, **self._terms), name)


@dataclass(frozen=True, eq=False)
class Valuation:
    """`option` with `years` to go. A barrier is watched at `per_year` closes."""

    option: Contract
    model: pde.BlackScholes
    years: float
    per_year: int = TRADING_DAYS

    @property
    def price(self) -> float:
        return float(self._found[0])

    @property
    def delta(self) -> float:
        return float(self._found[1])

    @property
    def gamma(self) -> float:
        return float(self._found[2])

    @cached_property
    def vega(self) -> float:
        if not isinstance(self.option, pde.Barrier):
            return self.gamma * self.model.spot**2 * self.model.vol * self.years
        lower = replace(self.model, vol=0.98 * self.model.vol)
        return (self.price - replace(self, model=lower).price) / (self.model.vol - lower.vol)

    @cached_property
    def _found(self) -> Array:
        return self._value(self.option)

    def _value(self, option: Contract) -> Array:
        """Price, delta and gamma."""
        model = self.model
        if isinstance(option, Book):
            return np.asarray(sum(size * self._value(leg) for leg, size in option.legs))
        if isinstance(option, Payoff):
            return _integrated(option, self.years, model)
        option = replace(option, expiry=self.years)
        if isinstance(option, pde.Barrier):
            shift = _BARRIER_SHIFT * model.vol / math.sqrt(self.per_year)
            option = replace(
                option, barrier=option.barrier * math.exp(-shift if option.is_down else shift)
            )
        found = pde.price(option, model, None if model.dividends else "analytic")
        return np.array([found.price, found.delta, found.gamma])


def exercises(kind: Any, dividends: Sequence[tuple[float, float]] = (), **terms: Any) -> Any:
    """Whether American options with `pde.american`'s terms are best exercised at this close."""
    due = sum(cash for time, cash in dividends if time <= AT_ONCE)
    if not due:
        return pde.american(kind, dividends=dividends, **terms).exercise
    later = [(time, cash) for time, cash in dividends if time > AT_ONCE]
    waiting = pde.american(kind, dividends=later, **terms | {"spot": terms["spot"] - due}).price
    return (np.asarray(kind) == "call") & (terms["spot"] - terms["strike"] > waiting)


def _integrated(option: Payoff, expiry: float, model: pde.BlackScholes) -> Array:
    """Derivatives fall on the lognormal density, so the payoff may jump."""
    if model.dividends:
        raise pde.InputError("a Payoff is not valued with cash dividends; pass dividend_yield=")
    spread, spot = model.vol * math.sqrt(expiry), model.spot
    drift = (model.flat_rate - model.flat_yield) * expiry - spread**2 / 2
    paid = option.payoff(spot * np.exp(drift + spread * _SHOCKS)) * _CHANCES
    first = _SHOCKS / spread
    second = (_SHOCKS**2 - 1) / spread**2 - first
    sums = [paid.sum(), np.sum(paid * first) / spot, np.sum(paid * second) / spot**2]
    return np.multiply(sums, math.exp(-model.flat_rate * expiry))
