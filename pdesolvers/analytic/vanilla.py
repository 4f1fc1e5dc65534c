"""The Black-Scholes-Merton formula and its derivatives, on arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import broadcast, checks, normal
from pdesolvers.arrays import Array

# Standing in for a deviation of zero, this gives every formula its limit without a 0 / 0.
LEAST_DEVIATION = 1e-100


@dataclass(frozen=True, eq=False, repr=False)
class Greeks:
    """A Black-Scholes price and its derivatives, each computed when first read.

    Derivatives are per unit (of volatility, of rate) and per year that passes. With no time or
    no volatility left and the forward exactly at the strike, delta is the mean of its two sides
    and the derivatives that are unbounded there are reported as zero.
    """

    _sign: Array
    _strike: Array
    _expiry: Array
    _spot: Array
    _rate: Array
    _vol: Array
    _yield: Array

    def __repr__(self) -> str:
        return f"Greeks(price={self.price}, delta={self.delta}, ...)"

    @cached_property
    def price(self) -> Array:
        return np.maximum(self._spot * self.delta + self._strike * self.dual_delta, 0.0)

    @cached_property
    def delta(self) -> Array:
        """d price / d spot."""
        delta: Array = self._sign * self._carry * normal.cdf(self._sign * self._d1)
        return delta

    @cached_property
    def dual_delta(self) -> Array:
        """d price / d strike."""
        discount = np.exp(-self._rate * self._expiry)
        dual_delta: Array = -self._sign * discount * normal.cdf(self._sign * self._d2)
        return dual_delta

    @cached_property
    def gamma(self) -> Array:
        """d delta / d spot."""
        return self._density * (self._deviation > LEAST_DEVIATION) / self._spot / self._deviation

    @cached_property
    def vega(self) -> Array:
        """d price / d vol."""
        return self._spot * self._density * np.sqrt(self._expiry)

    @cached_property
    def theta(self) -> Array:
        """d price / d time, from the Black-Scholes equation."""
        carry = self._yield * self._spot * self.delta + self._rate * self._strike * self.dual_delta
        return carry - 0.5 * (self._vol * self._spot) ** 2 * self.gamma

    @cached_property
    def rho(self) -> Array:
        """d price / d rate."""
        return -self._expiry * self._strike * self.dual_delta

    @cached_property
    def dividend_rho(self) -> Array:
        """d price / d dividend_yield."""
        return -self._expiry * self._spot * self.delta

    @cached_property
    def vanna(self) -> Array:
        """d delta / d vol."""
        return -self._density * np.sqrt(self._expiry) * self._d2 / self._deviation

    @cached_property
    def volga(self) -> Array:
        """d vega / d vol."""
        return -self.vanna * self._spot * np.sqrt(self._expiry) * self._d1

    @cached_property
    def charm(self) -> Array:
        """d delta / d time."""
        pull = self._rate - self._yield - 0.5 * self._vol**2 * self._d2 / self._deviation
        return self._yield * self.delta - self._spot * self.gamma * pull

    @cached_property
    def speed(self) -> Array:
        """d gamma / d spot."""
        return -self.gamma / self._spot * (1 + self._d1 / self._deviation)

    @cached_property
    def _deviation(self) -> Array:
        return np.maximum(self._vol * np.sqrt(self._expiry), LEAST_DEVIATION)

    @cached_property
    def _d1(self) -> Array:
        moneyness = np.log(self._spot / self._strike) + (self._rate - self._yield) * self._expiry
        return moneyness / self._deviation + 0.5 * self._deviation

    @cached_property
    def _d2(self) -> Array:
        return self._d1 - self._deviation

    @cached_property
    def _carry(self) -> Array:
        return np.exp(-self._yield * self._expiry)

    @cached_property
    def _density(self) -> Array:
        # The sign's shape is carried along, so that every Greek has the shape of the price.
        density: Array = self._carry * normal.pdf(self._sign * self._d1)
        return density


def black_scholes(
    kind: ArrayLike,
    *,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
) -> Greeks:
    """European prices and Greeks. Every argument broadcasts, and NaN in gives NaN out.

    `expiry` is in years; `rate`, `vol` and `dividend_yield` are yearly decimals.

    >>> greeks = black_scholes(["call", "put"], strike=60, expiry=1.5, spot=50, rate=0.1, vol=0.2)
    >>> greeks.price.round(6), greeks.delta.round(4)
    (array([4.175495, 5.817974]), array([ 0.4962, -0.5038]))
    """
    terms = {
        "kind": broadcast.signs(kind),
        "strike": broadcast.floats("strike", strike, checks.positive),
        **broadcast.market(expiry, spot, rate, vol, dividend_yield),
    }
    broadcast.common_shape(**terms)
    # Copies, because the caller may change an array before a Greek is read.
    return Greeks(*(term.copy()[()] for term in terms.values()))
