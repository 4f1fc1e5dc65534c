"""Volatilities from quotes on a known forward, with or without early exercise."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers import black_scholes, implied_vol
from pdesolvers.arrays import Array
from replicate.surface.forward import Pairs, fit_forward, near_the_money, pair_up

_MOST_YIELD = 0.25
_ROUNDS = 8
_SETTLED = 1e-6


@dataclass(frozen=True)
class Terms:
    """What a volatility depends on besides the quote. `payout` matters only to early exercise."""

    forward: float
    rate: float
    years: float
    american: bool
    payout: float = 0.0

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.years)

    def vols(self, price: ArrayLike, kind: ArrayLike, strike: ArrayLike) -> Array:
        if not self.american:
            return implied_vol(price, kind, strike=strike, **self._model())
        from pdesolvers.implied.american import american_implied_vol

        return american_implied_vol(price, kind, strike=strike, **self._model())

    def without_early_exercise(self, price: Array, kind: str, strike: Array) -> Array:
        """The European prices at the volatilities that these prices imply."""
        vol = self.vols(price, kind, strike)
        return black_scholes(kind, strike=strike, vol=vol, **self._model()).price

    def _model(self) -> dict[str, Any]:
        spot = self.forward * math.exp((self.payout - self.rate) * self.years)
        return {
            "expiry": self.years,
            "spot": spot,
            "rate": self.rate,
            "dividend_yield": self.payout,
        }


def american_terms(quotes: pd.DataFrame, terms: Terms, spot: float | None) -> Terms:
    """Correct a parity forward for early exercise, which makes one side dearer than parity says.

    The premiums depend on the forward, so the two are refined in turn. With a `spot` the payout
    follows the forward, within limits: a spot that lags the quotes can imply any yield at all.
    """
    near = near_the_money(pair_up(quotes), terms.discount)
    mids = ((quotes["bid"] + quotes["ask"]) / 2).set_axis(quotes["strike"])
    calls, puts = (
        mids[(quotes["kind"] == kind).to_numpy()].loc[near.strike].to_numpy()
        for kind in ("call", "put")
    )
    for _ in range(_ROUNDS):
        if spot is not None:
            implied = terms.rate - math.log(terms.forward / spot) / terms.years
            terms = replace(terms, payout=min(max(implied, 0.0), _MOST_YIELD))
        gap = terms.without_early_exercise(calls, "call", near.strike)
        gap = gap - terms.without_early_exercise(puts, "put", near.strike)
        if np.isnan(gap).all():
            break
        pairs = Pairs(near.strike, gap, near.width).take(np.isfinite(gap))
        previous, terms = terms, replace(terms, forward=fit_forward(pairs, terms.discount))
        if abs(terms.forward / previous.forward - 1) < _SETTLED:
            break
    return terms
