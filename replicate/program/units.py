"""Forward units, in which the program has no rate, no dividend and no currency.

With tau the time left and F today's forward price, a spot S becomes (S - D) exp((r - q) tau) / F,
D being the cash dividends in it that are still to be paid. An amount of money V becomes
V exp(r tau) / F, and n shares become n exp(q tau); on a curve, r and q are forward rates.
A self-financing portfolio then gains exactly position x change in price.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.carry import SAME_TIME, Carry, Dividends
from pdesolvers.curve import Curve, Rate

_LEAST_LEFT = 0.02  # of the dividends to come: what a share that has fallen under them counts for


@dataclass(frozen=True)
class Units:
    """The size of one forward unit, in the user's terms, at times `t` in years."""

    spot: float
    rate: Rate
    dividend_yield: Rate
    expiry: float
    size: float = 1.0  # options to the unit: brings a digital or a large book to order one
    dividends: Dividends = ()  # those paid by expiry

    @cached_property
    def forward(self) -> float:
        return float(self.price(self.expiry))

    @property
    def discount(self) -> float:
        return float(np.exp(-_accrued(self.rate, self.expiry)))

    @cached_property
    def carry(self) -> Carry:
        return Carry.of(self.rate, self.dividend_yield, self.dividends)

    def price(self, t: Array | float) -> Array:
        """How far the spot moves for one unit of forward price."""
        return np.asarray((self.spot - self._escrow) * self._growth(t))

    def money(self, t: Array | float) -> Array:
        return np.asarray(self.size * self.forward * self._left(self.rate, t))

    def shares(self, t: Array | float) -> Array:
        return np.asarray(self.size * self._left(self.dividend_yield, t))

    def pending(self, t: Array | float, just_before: bool = False) -> Array:
        """D. A dividend has been paid at its own time, but not `just_before` it."""
        if not self.dividends:
            return np.zeros(np.shape(t))
        paid = self.carry.escrow(t - 3 * SAME_TIME * just_before)
        return np.asarray((self._escrow - paid) * self._growth(t))

    def forwards(self, t: Array | float, spots: Array) -> Array:
        if self.dividends:
            pending = self.pending(t)
            spots = np.maximum(spots - pending, _LEAST_LEFT * pending)
        return np.asarray(np.multiply(spots, 1 / self.price(t), order="C"))

    def spots(self, t: Array | float, forwards: Array) -> Array:
        return np.asarray(forwards * self.price(t) + self.pending(t))

    @cached_property
    def _escrow(self) -> float:
        return float(self.carry.escrow(self.expiry)) if self.dividends else 0.0

    def _growth(self, t: Array | float) -> Array:
        return np.asarray(np.exp(_accrued(self.rate, t) - _accrued(self.dividend_yield, t)))

    def _left(self, rate: Rate, t: Array | float) -> Array:
        return np.asarray(np.exp(_accrued(rate, t) - _accrued(rate, self.expiry)))


def _accrued(rate: Rate, t: Array | float) -> Array | float:
    return rate.accrued(t) if isinstance(rate, Curve) else rate * t
