"""Implied volatilities of European options, and why some quotes have none."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesolvers import broadcast, checks
from pdesolvers.arrays import Array
from pdesolvers.carry import Dividends, DividendsLike, Underlying, check_dividends, is_future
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
    dividends: DividendsLike = (),
    underlying: Underlying = "stock",
) -> Array:
    """The Black-Scholes volatility of each European `price`. Every argument broadcasts.

    `expiry` is in years; rates and the result are yearly decimals. The result is NaN where the
    price does not determine a volatility, and `implied_vol_reason` says why. `dividends` is one
    list of (years, cash) for all the options, by which the price drops.

    >>> prices = [1.6703033, 8.6776456, 0.1]
    >>> implied_vol(prices, "call", strike=100, expiry=0.5, spot=100, rate=0.01).round(6)
    array([0.05, 0.3 ,  nan])
    """
    carry = rate, dividend_yield, check_dividends(dividends), underlying
    shape, _, vols = _invert(quote_terms(price, kind, strike, expiry, spot), *carry)
    return vols.reshape(shape)[()]


def implied_vol_reason(
    price: ArrayLike,
    kind: ArrayLike,
    *,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve = 0.0,
    dividends: DividendsLike = (),
    underlying: Underlying = "stock",
) -> NDArray[np.object_]:
    """Why `implied_vol` gives NaN for these arguments: a sentence for each, "" where it does not.

    >>> implied_vol_reason([8.7, 0.1], "call", strike=100, expiry=0.5, spot=100, rate=0.01).tolist()
    ['', 'price 0.1 is below the floor of 0.498752']
    """
    carry = rate, dividend_yield, check_dividends(dividends), underlying
    shape, quotes, vols = _invert(quote_terms(price, kind, strike, expiry, spot), *carry)
    failed = np.isnan(vols)
    reasons = np.full(failed.shape, "", dtype=object)
    reasons[failed] = list(map(_reason, *(column[failed].tolist() for column in quotes)))
    return reasons.reshape(shape)[()]


def quote_terms(
    price: ArrayLike, kind: ArrayLike, strike: ArrayLike, expiry: ArrayLike, spot: ArrayLike
) -> dict[str, Array]:
    """The columns of `Options`, with the price where the volatility will go."""
    return {
        "kind": broadcast.signs(kind),
        "strike": broadcast.floats("strike", strike),
        "expiry": broadcast.floats("expiry", expiry, _not_too_long),
        "spot": broadcast.floats("spot", spot),
        "price": broadcast.floats("price", price),
    }


def _invert(
    terms: dict[str, Array],
    rate: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve,
    dividends: Dividends,
    underlying: Underlying,
) -> tuple[tuple[int, ...], list[Array], Array]:
    """The common shape, the arguments of `_reason` as flat columns, and the volatilities."""
    if dividends:
        from pdesolvers.early.batch import gather
        from pdesolvers.implied import cash

        shape, options = gather(terms, rate, dividend_yield, dividends, underlying)
        signs, _, years, _, prices, _, _ = options.table.T
        with np.errstate(all="ignore"):
            quotes = [prices, signs, *cash.displaced(options), years, *options.mean_rates(years)]
        return shape, quotes, cash.corrected(options, _solve(quotes[:5]))
    signs, strikes, years, spots, prices = terms.values()
    payout = rate if is_future(underlying, dividend_yield) else dividend_yield
    rates = broadcast.rates("rate", rate, years)
    yields = broadcast.rates("dividend_yield", payout, years)
    shape = broadcast.common_shape(**terms, rate=rates, dividend_yield=yields)
    with np.errstate(all="ignore"):
        values = _discount(spots, yields, years), _discount(strikes, rates, years)
    columns = (prices, signs, *values, years, rates, yields)
    quotes = [np.broadcast_to(column, shape).reshape(-1) for column in columns]
    return shape, quotes, _solve(quotes[:5])


def _not_too_long(name: str, years: object) -> float:
    """An expired quote is one bad row; an expiry in days is a slip that spoils them all."""
    return checks.years(name, max(checks.finite(name, years), 0.0))


def _discount(amount: Array, rate: Array, expiry: Array) -> Array:
    return amount * np.exp(-rate * expiry) if rate.any() else amount


def _solve(quotes: list[Array]) -> Array:
    if len(quotes[0]) < COMPILE_FROM:
        return np.asarray(inversion.solve(*quotes))
    from pdesolvers.implied import kernel

    return kernel.solve(*quotes)


def unusable(price: float, spot: float, strike: float, expiry: float) -> str:
    """What is wrong with a quote, whatever its style; "" if nothing is."""
    if not np.isfinite([price, spot, strike, expiry]).all():
        return "an input is missing or infinite"
    if expiry <= 0:
        return "no time is left to expiry"
    if spot <= 0 or strike <= 0:
        return "the spot and the strike must be above zero"
    return ""


def percent_hint(rate: float, dividend_yield: float) -> str:
    """What to add when a price is out of bounds and a rate looks like a percentage."""
    return "".join(
        f"; {doubt}" for doubt in checks.doubtful_rates(rate=rate, dividend_yield=dividend_yield)
    )


def _reason(
    price: float, sign: float, spot: float, strike: float, expiry: float, rate: float, payout: float
) -> str:
    if reason := unusable(price, spot, strike, expiry):
        return reason
    floor, ceiling = inversion.bounds(sign, spot, strike)
    rounding = 4 * inversion.EPSILON * ceiling
    if price < floor - rounding * (floor > 0):
        return f"price {price:g} is below the floor of {floor:g}{percent_hint(rate, payout)}"
    if price > ceiling + rounding:
        return f"price {price:g} is above the ceiling of {ceiling:g}{percent_hint(rate, payout)}"
    bound = f"floor of {floor:g}" if 2 * price <= floor + ceiling else f"ceiling of {ceiling:g}"
    return f"price {price:g} is too close to the {bound} to determine a volatility"
