"""The early-exercise premium of one expiry's options, quickly enough to mark them every day."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import pdesolvers as pde
from pdesolvers import checks
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import Carry

_ROUNDS, _SETTLED = 6, 1e-5
_MOST_INVERTED = 12  # of each kind, where dividends or a curve make each one slow


@dataclass(frozen=True)
class EarlyExercise:
    """American options of one expiry. `spot` arguments are those that the quotes imply."""

    years: float
    carry: Carry
    future: bool

    @property
    def matters(self) -> bool:
        """With no interest and no dividend, an option is never worth exercising early."""
        paid = not self.future and (any(self.carry.dividend_yield.rates) or self._dividends)
        return bool(self.years and (any(self.carry.rate.rates) or paid))

    def spot(self, forward: Any) -> Any:
        if self.future:
            return forward
        return forward / self.carry.growth(self.years) + self.carry.escrow(self.years)

    def value(self, call: BoolArray, strike: Array, forward: Any, vol: Any) -> Any:
        return pde.american(vol=vol, **self._american(call, strike, forward))

    def premium(self, call: BoolArray, strike: Array, forward: Any, vol: Any) -> Array:
        """What the right adds to Black's price on the forward."""
        european = pde.black_scholes(vol=vol, **self._european(call, strike, forward))
        return np.asarray(self.value(call, strike, forward, vol).price - european.price)

    def forward(self, strike: Array, calls: Array, puts: Array) -> float:
        """The median of parity's forwards at these strikes, with the premiums taken out."""
        kinds, prices = np.array([[True], [False]]), np.array([calls, puts])
        forward, plain = 0.0, prices
        for _ in range(_ROUNDS):
            before = forward
            forward = float(np.median(strike + (plain[0] - plain[1]) / self._discount))
            if forward <= 0 or abs(forward - before) < _SETTLED * forward:
                break
            vols = np.fmin(*pde.implied_vol(plain, **self._european(kinds, strike, forward)))
            vols = np.where(vols < checks.MAX_VOL, vols, np.nan)
            plain = prices - np.nan_to_num(self.premium(kinds, strike, forward, vols))
        return forward

    def vols(self, price: Array, call: BoolArray, strike: Array, forward: float) -> Array:
        """By ascending strike. Where each is slow, a few give the gap to the European ones."""
        if self.carry.is_flat(self.years) or len(strike) <= 2 * _MOST_INVERTED:
            return pde.american_implied_vol(price, **self._american(call, strike, forward))
        vols = pde.implied_vol(price, **self._european(call, strike, forward))
        for kind in (call, ~call):
            if len(rows := np.flatnonzero(kind & np.isfinite(vols))):
                # The gap bends most near the money, which is where a call's strikes begin.
                spaced = np.linspace(0, 1, _MOST_INVERTED) ** 2 * (len(rows) - 1)
                few = np.sort((rows if kind is call else rows[::-1])[np.unique(spaced.astype(int))])
                gaps = self.vols(price[few], call[few], strike[few], forward) / vols[few]
                if (known := np.isfinite(gaps)).any():
                    vols[rows] *= np.interp(strike[rows], strike[few][known], gaps[known])
        return vols

    @property
    def _dividends(self) -> Any:
        return self.carry.paid_by(self.years)

    @property
    def _discount(self) -> float:
        return float(self.carry.rate.discount(self.years))

    def _european(self, call: BoolArray, strike: Array, forward: Any) -> dict[str, Any]:
        discount = self._discount
        terms = {"spot": forward * discount, "rate": -math.log(discount) / self.years}
        return terms | {
            "kind": np.where(call, "call", "put"),
            "strike": strike,
            "expiry": self.years,
        }

    def _american(self, call: BoolArray, strike: Array, forward: Any) -> dict[str, Any]:
        payouts = {"dividend_yield": self.carry.dividend_yield, "dividends": self._dividends}
        return {
            "kind": np.where(call, "call", "put"),
            "strike": strike,
            "expiry": self.years,
            "spot": self.spot(forward),
            "rate": self.carry.rate,
            **({"underlying": "future"} if self.future else payouts),
        }
