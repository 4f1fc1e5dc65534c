"""The Black-Scholes-Merton formula and its derivatives, on arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import broadcast, checks, normal
from pdesolvers.arrays import Array
from pdesolvers.carry import DividendsLike, Underlying, check_dividends, is_future
from pdesolvers.curve import Curve
from pdesolvers.errors import InputError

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
    _rate_now: Array  # of a curve, only the short end is earned as time passes
    _yield_now: Array
    _future: bool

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
        carry = self._yield_now * self._spot * self.delta
        carry = carry + self._rate_now * self._strike * self.dual_delta
        return carry - 0.5 * (self._vol * self._spot) ** 2 * self.gamma

    @cached_property
    def rho(self) -> Array:
        """d price / d rate. The price of a future is held still, so only the discount moves."""
        if self._future:
            return -self._expiry * self.price
        return -self._expiry * self._strike * self.dual_delta

    @cached_property
    def dividend_rho(self) -> Array:
        """d price / d dividend_yield; zero for a future."""
        return -self._expiry * self._spot * self.delta * (not self._future)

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
        pull = self._rate_now - self._yield_now - 0.5 * self._vol**2 * self._d2 / self._deviation
        return self._yield_now * self.delta - self._spot * self.gamma * pull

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
    rate: ArrayLike | Curve,
    vol: ArrayLike,
    dividend_yield: ArrayLike | Curve = 0.0,
    dividends: DividendsLike = (),
    underlying: Underlying = "stock",
) -> Greeks:
    """European prices and Greeks. Every argument broadcasts, and NaN in gives NaN out.

    `expiry` is in years; `rate`, `vol` and `dividend_yield` are yearly decimals, and the rate
    and yield may be curves. With `underlying="future"`, `spot` is the future's price (Black's
    model). Cash `dividends` have no formula, and are refused: `price` takes them.

    >>> greeks = black_scholes(["call", "put"], strike=60, expiry=1.5, spot=50, rate=0.1, vol=0.2)
    >>> greeks.price.round(6), greeks.delta.round(4)
    (array([4.175495, 5.817974]), array([ 0.4962, -0.5038]))
    """
    if check_dividends(dividends):
        raise InputError(
            "cash dividends have no formula; use price(European(...), BlackScholes(..., "
            "dividends=...)), or pass a dividend_yield"
        )
    future = is_future(underlying, dividend_yield)
    payout = rate if future else dividend_yield
    terms = {
        "kind": broadcast.signs(kind),
        "strike": broadcast.floats("strike", strike, checks.positive),
        **broadcast.market(expiry, spot, rate, vol, payout),
    }
    broadcast.common_shape(**terms)
    # Copies, because the caller may change an array before a Greek is read.
    kept: list[Any] = [term.copy()[()] for term in terms.values()]
    for given, flat in ((rate, kept[4]), (payout, kept[6])):
        kept.append(given.zero(0.0) if isinstance(given, Curve) else flat)
    return Greeks(*kept, _future=future)  # type: ignore[misc]
