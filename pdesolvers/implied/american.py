"""Implied volatilities of American options, and why some quotes have none."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdesolvers import checks, normal
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.carry import DividendsLike, Underlying
from pdesolvers.curve import Curve
from pdesolvers.early import routes
from pdesolvers.early.batch import EXPIRY, SIGN, SPOT, STRIKE, VOL, Options, gather
from pdesolvers.implied import inversion
from pdesolvers.implied.vols import percent_hint, quote_terms, unusable
from pdesolvers.integral.puts import no_shapes

__all__ = ["american_implied_vol", "american_implied_vol_reason"]

_MOST_VOL = 0.999 * checks.MAX_VOL
_LEAST_TIME_VALUE = 1e-7  # as a share of the strike, the least that fixes a volatility
_LEAST_PRICE = 1e-9  # likewise, for the integral equation out of the money
_MAX_ITERATIONS = 50


def american_implied_vol(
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
    """The volatility at which `american` gives each `price`. The arguments are the same.

    `expiry` is in years; rates and the result are yearly decimals. The result is NaN where no
    single volatility gives the price, and `american_implied_vol_reason` says why.

    >>> prices = [3.190884, 10.0]
    >>> terms = dict(strike=60, expiry=1.5, spot=[60, 50], rate=0.1)
    >>> american_implied_vol(prices, "put", **terms).round(5)
    array([0.2, nan])
    """
    terms = quote_terms(price, kind, strike, expiry, spot)
    shape, quotes = gather(terms, rate, dividend_yield, dividends, underlying)
    return _invert(quotes).reshape(shape)[()]


def american_implied_vol_reason(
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
    """Why `american_implied_vol` gives NaN: a sentence for each quote, "" where it does not.

    >>> american_implied_vol_reason(9.5, "put", strike=60, expiry=1.5, spot=50, rate=0.1)
    'price 9.5 is under its exercise value of 10'
    """
    terms = quote_terms(price, kind, strike, expiry, spot)
    shape, quotes = gather(terms, rate, dividend_yield, dividends, underlying)
    failed = np.isnan(_invert(quotes))
    bad, reasons = quotes[failed], np.full(failed.shape, "", dtype=object)
    with np.errstate(all="ignore"):
        columns = [bad.column(index) for index in (VOL, SPOT, STRIKE, EXPIRY)]
        columns += [bad.payoffs, bad.without_volatility()[0], *bad.mean_rates(bad.column(EXPIRY))]
    reasons[failed] = list(map(_reason, *(column.tolist() for column in columns)))
    return reasons.reshape(shape)[()]


def _reason(
    price: float, spot: float, strike: float, expiry: float, payoff: float, floor: float,
    rate: float, payout: float,
) -> str:  # fmt: skip
    if reason := unusable(price, spot, strike, expiry + 0 * floor):
        return reason
    rounding = _LEAST_TIME_VALUE * strike
    if price < payoff - rounding and payoff > 0:
        return f"price {price:g} is under its exercise value of {payoff:g}"
    if price <= payoff + rounding and payoff > 0 and floor <= payoff + rounding:
        return f"price {price:g} is its exercise value, which every low volatility gives"
    if price < floor - rounding * (floor > 0):
        return f"price {price:g} is below the floor of {floor:g}{percent_hint(rate, payout)}"
    if price <= floor + 100 * rounding:
        return f"price {price:g} is too close to the floor of {floor:g} to determine a volatility"
    return f"price {price:g} is above what a volatility of {checks.MAX_VOL:.0%} gives"


@np.errstate(all="ignore")
def _invert(quotes: Options) -> Array:
    vols = np.full(len(quotes.table), np.nan)
    sound = np.isfinite(quotes.table).all(axis=1) & (quotes.table[:, 1:4] > 0).all(axis=1)
    quotes = quotes[np.flatnonzero(sound)]
    prices, (floors, _) = quotes.column(VOL), quotes.without_volatility()
    european, one_boundary = routes.classify(quotes)
    found = _european_vols(quotes)
    least = np.where(one_boundary & (floors == 0), _LEAST_PRICE, _LEAST_TIME_VALUE)
    alive = prices > floors + least * quotes.column(STRIKE)
    # So far out of the money, the methods cannot resolve a price.
    european |= one_boundary & ~alive & (floors == 0) & _exercised_late(quotes)
    found[~european & ~alive] = np.nan
    starts = np.where(np.isnan(found), 0.5, np.minimum(found, _MOST_VOL))
    rows = alive & one_boundary
    found[rows], _ = _search(quotes[rows], floors[rows], starts[rows], routes.USUAL, 1e-5)
    rows = alive & ~one_boundary & ~european
    rough, slopes = _search(quotes[rows], floors[rows], starts[rows], routes.ROUGH, 1e-3)
    starts = np.where(np.isnan(rough), starts[rows], rough)
    found[rows], _ = _search(quotes[rows], floors[rows], starts, routes.USUAL, 3e-4, slopes)
    vols[sound] = found
    return vols


def _exercised_late(quotes: Options) -> BoolArray:
    """Whether a far strike is reached near expiry if at all: not if a drift carries it away."""
    sign, strike, expiry, spot = quotes.table.T[:4]
    rate, payout = quotes.mean_rates(expiry)
    return np.asarray(4 * sign * (payout - rate) * expiry < sign * np.log(strike / spot))


def _present_values(quotes: Options) -> tuple[Array, Array]:
    """Of the share and the strike at expiry."""
    expiry = quotes.column(EXPIRY)
    rate, payout = quotes.mean_rates(expiry)
    spot = quotes.column(SPOT) - quotes.carry.escrow(expiry)
    return spot * np.exp(-payout * expiry), quotes.column(STRIKE) * np.exp(-rate * expiry)


def _european_vols(quotes: Options) -> Array:
    terms = quotes.column(VOL), quotes.column(SIGN), *_present_values(quotes), quotes.column(EXPIRY)
    return np.array(inversion.solve(*terms))


def _search(
    quotes: Options, floors: Array, vols: Array, care: int, last_step: float,
    known_slopes: Array | None = None,
) -> tuple[Array, Array]:  # fmt: skip
    """Volatilities and slopes, by secant steps on the root of the price above its floor.

    That root is nearly straight in the volatility, even where exercise has only just ceased to pay.
    """
    count = len(floors)
    found, slopes, last_vol, last_root = np.full((4, count), np.nan)
    slope = slopes.copy() if known_slopes is None else known_slopes
    targets, low, high = (
        np.sqrt(quotes.column(VOL) - floors),
        np.zeros(count),
        np.full(count, np.inf),
    )
    rows: IntArray = np.arange(count)
    shapes = no_shapes(count)
    for _ in range(_MAX_ITERATIONS):
        if not rows.size:
            break
        options = quotes[rows].with_column(VOL, vols)
        root = np.sqrt(np.maximum(routes.evaluate(options, care, shapes)[:, 0] - floors[rows], 0.0))
        miss = root - targets[rows]
        low, high = np.where(miss < 0, vols, low), np.where(miss < 0, high, vols)
        slope = np.where(np.isnan(last_vol), slope, (root - last_root) / (vols - last_vol))
        measured = np.isfinite(slope) & (slope > 0)  # the European slope earns less trust
        slope = np.where(measured, slope, _european_vega(options) / (2 * root))
        aim = np.where(root > 0, vols - miss / slope, np.nan)
        aim = np.where(high - low <= 1e-9 * vols, vols, aim)
        done = np.abs(aim - vols) <= np.where(measured, 1, 0.01) * last_step * vols
        found[rows[done]], slopes[rows[done]] = aim[done], slope[done]

        last_vol, last_root = np.where(root > 0, [vols, root], [last_vol, last_root])
        inside = (aim > low) & (aim < np.minimum(high, 4 * vols))
        vols = np.where(inside, aim, np.minimum((low + high) / 2, 2 * vols)).clip(max=_MOST_VOL)
        going = ~done & (low < _MOST_VOL)
        rows, shapes = rows[going], shapes[going]
        state = np.array([vols, low, high, last_vol, last_root, slope])
        vols, low, high, last_vol, last_root, slope = state[:, going]
    return found, slopes


def _european_vega(options: Options) -> Array:
    shares, cash = _present_values(options)
    root_expiry = np.sqrt(options.column(EXPIRY))
    deviation = options.column(VOL) * root_expiry
    density = normal.pdf(np.log(shares / cash) / deviation + deviation / 2)
    return np.asarray(shares * density * root_expiry)
