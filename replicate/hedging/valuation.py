"""The Black-Scholes value of every contract that can be back-tested, watched at the closes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import pdesolvers as pde
from pdesolvers import normal
from pdesolvers.arrays import Array
from replicate.contracts import Book, Contract, Payoff
from replicate.paths.historical import TRADING_DAYS

_BARRIER_SHIFT = 0.5826  # deviations of one step (Broadie, Glasserman and Kou, 1997)
_SHOCKS = np.linspace(-8.0, 8.0, 8_001)
_CHANCES = normal.pdf(_SHOCKS) * (_SHOCKS[1] - _SHOCKS[0])
_TREE_TOLERANCE = 2e-5  # of the strike


@dataclass(frozen=True, eq=False)
class Valuation:
    """`option` with `steps` closes to go. An American one is valued as not exercised today."""

    option: Contract
    steps: int
    model: pde.BlackScholes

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
        if not isinstance(self.option, pde.American | pde.Barrier):
            return self.gamma * self.model.spot**2 * self.model.vol * self.steps / TRADING_DAYS
        lower = replace(self.model, vol=0.98 * self.model.vol)
        return (self.price - replace(self, model=lower).price) / (self.model.vol - lower.vol)

    @cached_property
    def _found(self) -> Array:
        return _value(self.option, self.steps, self.model)


def exercises(option: pde.American, steps: int, model: pde.BlackScholes) -> bool:
    """Whether exercise now pays more than waiting is worth."""
    paid = float(option.payoff(model.spot))
    european = Valuation(pde.European(option.kind, option.strike, option.expiry), steps, model)
    if paid <= european.price + 1e-12 * option.strike:  # decides most days, with no tree
        return False
    return paid > Valuation(option, steps, model).price


def _value(option: Contract, steps: int, model: pde.BlackScholes) -> Array:
    """Price, delta and gamma."""
    if isinstance(option, Book):
        return np.asarray(sum(size * _value(leg, steps, model) for leg, size in option.legs))
    if isinstance(option, Payoff):
        return _integrated(option, steps / TRADING_DAYS, model)
    option = replace(option, expiry=steps / TRADING_DAYS)
    if isinstance(option, pde.Barrier):
        shift = _BARRIER_SHIFT * model.vol / math.sqrt(TRADING_DAYS)
        option = replace(
            option, barrier=option.barrier * math.exp(-shift if option.is_down else shift)
        )
    if isinstance(option, pde.American):
        tree = pde.BinomialTree(exercise_dates=steps)
        found = pde.price(option, model, tree, _TREE_TOLERANCE * max(option.strike, model.spot))
    else:
        found = pde.price(option, model, "analytic")
    return np.array([found.price, found.delta, found.gamma])


def _integrated(option: Payoff, expiry: float, model: pde.BlackScholes) -> Array:
    """Derivatives fall on the lognormal density, so the payoff may jump."""
    spread, spot = model.vol * math.sqrt(expiry), model.spot
    drift = (model.flat_rate - model.flat_yield) * expiry - spread**2 / 2
    paid = option.payoff(spot * np.exp(drift + spread * _SHOCKS)) * _CHANCES
    first = _SHOCKS / spread
    second = (_SHOCKS**2 - 1) / spread**2 - first
    sums = [paid.sum(), np.sum(paid * first) / spot, np.sum(paid * second) / spot**2]
    return np.multiply(sums, math.exp(-model.flat_rate * expiry))
