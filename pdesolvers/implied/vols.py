"""Implied volatilities of European options, and why some quotes have none."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesolvers import broadcast, checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve
from pdesolvers.implied import inversion

COMPILE_FROM = 50_000  # quotes; fewer are done before numba could be imported


def implied_vol(
    price: ArrayLike,
    kind: ArrayLike,
    *,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve = 0.0,
) -> Array:
    """The Black-Scholes volatility of each European `price`. Every argument broadcasts.

    `expiry` is in years; rates and the result are yearly decimals. The result is NaN where the
    price does not determine a volatility, and `implied_vol_reason` says why.

    >>> prices = [1.6703033, 8.6776456, 0.1]
    >>> implied_vol(prices, "call", strike=100, expiry=0.5, spot=100, rate=0.01).round(6)
    array([0.05, 0.3 ,  nan])
    """
    shape, quotes = _flatten(price, kind, strike, expiry, spot, rate, dividend_yield)
    return _solve(quotes).reshape(shape)[()]


def implied_vol_reason(
    price: ArrayLike,
    kind: ArrayLike,
    *,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve = 0.0,
) -> NDArray[np.object_]:
    """Why `implied_vol` gives NaN for these arguments: a sentence for each, "" where it does not.

    >>> implied_vol_reason([8.7, 0.1], "call", strike=100, expiry=0.5, spot=100, rate=0.01).tolist()
    ['', 'price 0.1 is below the floor of 0.498752']
    """
    shape, quotes = _flatten(price, kind, strike, expiry, spot, rate, dividend_yield)
    failed = np.isnan(_solve(quotes))
    reasons = np.full(failed.shape, "", dtype=object)
    reasons[failed] = list(map(_reason, *(column[failed].tolist() for column in quotes)))
    return reasons.reshape(shape)[()]


def _flatten(
    price: ArrayLike,
    kind: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve,
) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and flat prices, signs, discounted spots and strikes, and expiries."""
    years = broadcast.floats("expiry", expiry, _not_too_long)
    terms = {
        "price": broadcast.floats("price", price),
        "kind": broadcast.signs(kind),
        "strike": broadcast.floats("strike", strike),
        "expiry": years,
        "spot": broadcast.floats("spot", spot),
        "rate": broadcast.rates("rate", rate, years),
        "dividend_yield": broadcast.rates("dividend_yield", dividend_yield, years),
    }
    shape = broadcast.common_shape(**terms)
    prices, signs, strikes, expiries, spots, rates, yields = terms.values()
    with np.errstate(all="ignore"):
        values = _discount(spots, yields, expiries), _discount(strikes, rates, expiries)
    columns = (prices, signs, *values, expiries)
    return shape, [np.broadcast_to(column, shape).reshape(-1) for column in columns]


def _not_too_long(name: str, years: float) -> float:
    """An expired quote is one bad row; an expiry in days is a slip that spoils them all."""
    return checks.years(name, max(years, 0.0))


def _discount(amount: Array, rate: Array, expiry: Array) -> Array:
    return amount * np.exp(-rate * expiry) if rate.any() else amount


def _solve(quotes: list[Array]) -> Array:
    if len(quotes[0]) < COMPILE_FROM:
        return np.asarray(inversion.solve(*quotes))
    from pdesolvers.implied import kernel

    return kernel.solve(*quotes)


def _reason(price: float, sign: float, spot: float, strike: float, expiry: float) -> str:
    if not np.isfinite([price, spot, strike, expiry]).all():
        return "an input is missing or infinite"
    if expiry <= 0:
        return "no time is left to expiry"
    if spot <= 0 or strike <= 0:
        return "the spot and the strike must be above zero"
    floor, ceiling = inversion.bounds(sign, spot, strike)
    rounding = 4 * inversion.EPSILON * ceiling
    if price < floor - rounding * (floor > 0):
        return f"price {price:g} is below the floor of {floor:g}"
    if price > ceiling + rounding:
        return f"price {price:g} is above the ceiling of {ceiling:g}"
    bound = f"floor of {floor:g}" if 2 * price <= floor + ceiling else f"ceiling of {ceiling:g}"
    return f"price {price:g} is too close to the {bound} to determine a volatility"
