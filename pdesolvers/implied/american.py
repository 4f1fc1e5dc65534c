"""Implied volatilities of American options."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import broadcast, checks
from pdesolvers.arrays import Array
from pdesolvers.contracts import American
from pdesolvers.errors import SolverError
from pdesolvers.fd.certain import turning_time
from pdesolvers.fd.engine import FiniteDifference
from pdesolvers.implied import implied_vol
from pdesolvers.integral.premium import american_put
from pdesolvers.models import BlackScholes

__all__ = ["american_implied_vol"]

_MOST_VOL = 0.999 * checks.MAX_VOL
# As shares of the strike, the least time values that fix a volatility.
_LEAST_TIME_VALUE = 1e-7
_LEAST_ON_GRID = 1e-5
_BATCH = 512  # keeps the work arrays small, however long the chain


def american_implied_vol(
    price: ArrayLike,
    kind: ArrayLike,
    *,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
) -> Array:
    """The Black-Scholes volatility of each American `price`. Every argument broadcasts.

    `expiry` is in years; rates and the result are yearly decimals. The result is NaN where no
    single volatility gives the price, as when it is the value of exercising at once.

    >>> prices = [3.190884, 10.0]
    >>> terms = dict(strike=60, expiry=1.5, spot=[60, 50], rate=0.1)
    >>> american_implied_vol(prices, "put", **terms).round(5)
    array([0.2, nan])
    """
    european = implied_vol(
        price,
        kind,
        strike=strike,
        expiry=expiry,
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
    )
    prices, strikes, expiries, spots, rates, yields, signs = (
        np.broadcast_to(broadcast.floats("quotes", column), np.shape(european)).ravel()
        for column in (price, strike, expiry, spot, rate, dividend_yield, broadcast.signs(kind))
    )
    # A call is a put with spot and strike, and rate and yield, exchanged (McDonald and Schroder).
    calls = signs > 0
    spots, strikes = np.where(calls, strikes, spots), np.where(calls, spots, strikes)
    rates, yields = np.where(calls, yields, rates), np.where(calls, rates, yields)

    vols = np.array(european).ravel()
    usable = np.isfinite([prices, spots, strikes]).all(axis=0) & (spots > 0) & (strikes > 0)
    early = np.flatnonzero(usable & (expiries > 0) & (rates > np.minimum(yields, 0)))
    for start in range(0, early.size, _BATCH):
        rows = early[start : start + _BATCH]
        terms = spots[rows] / strikes[rows], expiries[rows], rates[rows], yields[rows]
        vols[rows] = _invert(prices[rows] / strikes[rows], vols[rows], *terms)
    return vols.reshape(np.shape(european))[()]


def _invert(prices: Array, european: Array, *terms: Array) -> Array:
    """Volatilities of puts struck at one; `terms` are spots, expiries, rates and yields."""
    _, expiries, rates, _ = terms
    floors = _without_volatility(*terms)
    ceilings = np.maximum(1, np.exp(-rates * expiries))
    alive = (prices > floors + _LEAST_TIME_VALUE * (floors > 0)) & (prices < ceilings)
    # Early exercise only adds value, so the European volatility is an upper bound.
    highest = np.fmin(european * (1 + 1e-3), _MOST_VOL)

    vols = np.full(prices.size, np.nan)
    rows = alive & (rates >= 0)
    quick = partial(american_put, nodes=8)
    vols[rows] = _search(quick, 1e-8, *(x[rows] for x in (highest, prices, floors, *terms)))
    rows = np.isfinite(vols)
    vols[rows] = _polish(*(x[rows] for x in (vols, prices, *terms)))

    # What is left has two boundaries, or a drift that swamps the volatility.
    rows = alive & np.isnan(vols) & (prices > floors + _LEAST_ON_GRID)
    columns = highest, prices, floors, *terms, np.clip(1e-3 * (prices - floors), 1e-7, 1e-6)
    vols[rows] = _search(_on_grid, 1e-5, *(x[rows] for x in columns))
    return vols


def _search(
    put: Callable[..., Array], accuracy: float, high: Array, prices: Array, *terms: Array
) -> Array:
    from scipy.optimize.elementwise import find_root

    def excess(vols: Array, prices: Array, floors: Array, *terms: Array) -> Array:
        values, risky = floors.copy(), vols > 0
        values[risky] = put(*(x[risky] for x in (vols, *terms)))
        return values - prices

    vols, rows = np.full(prices.size, np.nan), np.arange(prices.size)
    for share in (0.97, 0.7, 0.0):  # most roots lie just below the bound
        if rows.size:
            found = find_root(
                excess,
                (share * high[rows], high[rows]),
                args=tuple(x[rows] for x in (prices, *terms)),
                tolerances={"xrtol": accuracy},
                maxiter=40,
            )
            vols[rows] = np.where(found.success, found.x, np.nan)
            rows = rows[~found.success & (found.f_bracket[0] > 0)]
    return vols


def _polish(vols: Array, prices: Array, *terms: Array) -> Array:
    """One Newton step with a finer rule; NaN where it shows that the quick rule had failed."""
    bump = 1e-5 * vols
    value, bumped = (american_put(at, *terms, nodes=16) for at in (vols, vols + bump))
    with np.errstate(divide="ignore", invalid="ignore"):
        step = (value - prices) * bump / (bumped - value)
    return np.where(np.abs(step) < 3e-4 * vols, vols - step, np.nan)


def _on_grid(*columns: Array) -> Array:
    def put(
        vol: float, spot: float, expiry: float, rate: float, payout: float, error: float
    ) -> float:
        option, model = American("put", 1.0, expiry), BlackScholes(spot, rate, vol, payout)
        try:
            return FiniteDifference().price(option, model, error * max(spot, 1)).price
        except SolverError:
            return np.nan

    return np.array(list(map(put, *columns)), dtype=float)


def _without_volatility(spots: Array, expiries: Array, rates: Array, yields: Array) -> Array:
    turn = turning_time(spots, rates, yields, expiries)
    times = np.array([np.zeros_like(expiries), turn, expiries])
    return np.asarray((np.exp(-rates * times) - spots * np.exp(-yields * times)).max(0, initial=0))
