"""Forward units, in which the program has no rate, no dividend and no currency.

With tau the time left and F today's forward price, a spot S becomes S exp((r - q) tau) / F,
an amount of money V becomes V exp(r tau) / F, and n shares become n exp(q tau).
A self-financing portfolio then gains exactly position x change in price.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array


@dataclass(frozen=True)
class Units:
    """The size of one forward unit, in the user's terms, at times `t` in years."""

    spot: float
    rate: float
    dividend_yield: float
    expiry: float
    size: float = 1.0  # options to the unit: brings a digital or a large book to order one

    @property
    def forward(self) -> float:
        return self.spot * math.exp((self.rate - self.dividend_yield) * self.expiry)

    def price(self, t: Array | float) -> Array:
        return np.asarray(self.spot * np.exp((self.rate - self.dividend_yield) * t))

    def money(self, t: Array | float) -> Array:
        return np.asarray(self.size * self.forward * np.exp(-self.rate * (self.expiry - t)))

    def shares(self, t: Array | float) -> Array:
        return np.asarray(self.size * np.exp(-self.dividend_yield * (self.expiry - t)))
