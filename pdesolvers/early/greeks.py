"""American prices and their derivatives, on arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import broadcast, checks
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import SAME_TIME, DividendsLike, Underlying
from pdesolvers.curve import Curve
from pdesolvers.early import routes
from pdesolvers.early.batch import EXPIRY, RATE, SIGN, SPOT, STRIKE, VOL, YIELD, Options, gather

__all__ = ["AmericanGreeks", "american"]

# Wide enough that the tree's unevenness does not show, and narrow enough that curvature does not.
_VOL_BUMP = 2e-3  # of the volatility
_RATE_BUMP = 1e-4
_DAY = 1 / 365


@dataclass(frozen=True, eq=False, repr=False)
class AmericanGreeks:
    """American prices and their derivatives, each computed when first read.

    Derivatives are per unit (of volatility, of rate) and per year that passes.
    """

    _options: Options
    _shape: tuple[int, ...]
    _future: bool

    def __repr__(self) -> str:
        return f"AmericanGreeks(price={self.price}, delta={self.delta}, ...)"

    @property
    def price(self) -> Array:
        return self._shaped(self._readings[:, 0])

    @property
    def delta(self) -> Array:
        """d price / d spot."""
        return self._shaped(self._readings[:, 1])

    @property
    def gamma(self) -> Array:
        """d delta / d spot."""
        return self._shaped(self._readings[:, 2])

    @cached_property
    def exercise(self) -> BoolArray:
        """Whether, at this spot, to exercise now, or for a dividend that is at most a day away."""
        return (self._stopped | _takes_dividend(self._options)).reshape(self._shape)[()]

    @cached_property
    def theta(self) -> Array:
        """d price / d time, from the Black-Scholes equation; zero where exercise is best."""
        price, delta, gamma = self._readings.T
        spot, vol = self._options.column(SPOT), self._options.column(VOL)
        rate, payout = self._options.mean_rates(0.0)
        theta = rate * price - (rate - payout) * spot * delta - (vol * spot) ** 2 * gamma / 2
        return self._shaped(np.where(self._stopped, 0.0, theta))

    @cached_property
    def vega(self) -> Array:
        """d price / d vol."""
        return self._derivative([VOL], np.maximum(_VOL_BUMP * self._options.column(VOL), 1e-300))

    @cached_property
    def rho(self) -> Array:
        """d price / d rate, for a curve that moves as one. A future's price is held still."""
        return self._derivative([RATE, YIELD] if self._future else [RATE], _RATE_BUMP)

    @cached_property
    def dividend_rho(self) -> Array:
        """d price / d dividend_yield; zero for a future."""
        return 0 * self.price if self._future else self._derivative([YIELD], _RATE_BUMP)

    @cached_property
    def error(self) -> Array:
        """An estimate of each price's absolute error, from solving it again more finely."""
        change = routes.evaluate(self._options, routes.FINE)[:, 0] - self._readings[:, 0]
        return self._shaped(2 * np.abs(change) + 1e-9 * self._options.column(STRIKE))

    @cached_property
    def _readings(self) -> Array:
        return routes.evaluate(self._options)

    @cached_property
    def _stopped(self) -> BoolArray:
        options = self._options
        rate, payout = options.mean_rates(0.0)
        earned = options.column(SIGN) * (
            payout * options.column(SPOT) - rate * options.column(STRIKE)
        )
        worthwhile = (options.payoffs > 0) & ((earned > 0) | (options.column(EXPIRY) == 0))
        return np.asarray(worthwhile & (self._readings[:, 0] <= options.payoffs))

    def _derivative(self, columns: list[int], bump: Array | float) -> Array:
        prices = []
        for change in (bump, -bump):
            options = self._options
            for index in columns:
                options = options.with_column(index, options.column(index) + change)
            prices.append(routes.evaluate(options)[:, 0])
        return self._shaped(np.where(self._stopped, 0.0, (prices[0] - prices[1]) / (2 * bump)))

    def _shaped(self, flat: Array) -> Array:
        return flat.reshape(self._shape).copy()[()]


def _takes_dividend(options: Options) -> BoolArray:
    """The calls whose payoff is more than they will be worth once the price has dropped."""
    takes = np.zeros(len(options.table), dtype=bool)
    for years, cash in options.carry.paid_by(_DAY)[:1]:
        left = options.column(EXPIRY) - years
        rows = (options.column(SIGN) > 0) & (options.payoffs > 0) & (left >= -SAME_TIME)
        after = Options(options.table, options.carry.after(years))
        after = after.with_column(EXPIRY, np.maximum(left, 0.0))
        after = after.with_column(SPOT, np.maximum(options.column(SPOT) - cash, 1e-9 * cash))
        takes[rows] = options.payoffs[rows] > routes.evaluate(after[rows])[:, 0]
    return takes


def american(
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
) -> AmericanGreeks:
    """American prices and Greeks. Arguments broadcast as in `black_scholes`; NaN in gives NaN out.

    `expiry` is in years; `rate`, `vol` and `dividend_yield` are yearly decimals, and the rate and
    yield may be curves. `dividends` is one list of (years, cash) for all the options. With
    `underlying="future"`, `spot` is the future's price.

    >>> puts = american("put", strike=60, expiry=1.5, spot=[50, 60], rate=0.1, vol=0.2)
    >>> puts.price.round(5), puts.delta.round(4), puts.exercise
    (array([10.     ,  3.19088]), array([-1.    , -0.3731]), array([ True, False]))
    >>> terms = dict(strike=100, expiry=32 / 365, spot=100, rate=0.05, vol=0.2)
    >>> print(american("call", **terms, dividends=[(29 / 365, 1.5)]).price.round(4))
    2.4626
    """
    terms = {
        "kind": broadcast.signs(kind),
        "strike": broadcast.floats("strike", strike, checks.positive),
        "expiry": broadcast.floats("expiry", expiry, checks.years),
        "spot": broadcast.floats("spot", spot, checks.positive),
        "vol": broadcast.vols(vol),
    }
    shape, options = gather(terms, rate, dividend_yield, dividends, underlying)
    return AmericanGreeks(options, shape, underlying == "future")
