"""`massage`: calibrate paths to one quoted price."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.contracts import American, European
from pdesolvers.curve import Rate
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.horizon import spanning
from replicate.paths.calibration import find_stretch, stretched
from replicate.paths.step_dates import checked_dates
from replicate.program.sample import checked_paths, describe
from replicate.strategy.fitting import fit
from replicate.strategy.implied import vol_of, why_no_vol
from replicate.strategy.market_terms import checked_units
from replicate.strategy.reach import check_horizon

_DOUBTFUL_STRETCH = 3.0  # either way


def massage(
    option: European | American,
    paths: ArrayLike,
    price: float,
    rate: Rate = 0.0,
    dividend_yield: Rate = 0.0,
    **settings: Any,
) -> Array:
    """Widen or narrow `paths` until `fit` prices `option` at `price`, as the paper does.

    Use the quote nearest the money. `settings`, such as `dividends`, go to `fit`; pass the same
    ones when pricing other strikes from the result. The match is to a ten-thousandth of the
    implied volatility.

    >>> import replicate as rp
    >>> option = rp.European("call", strike=1190, expiry=49 / 365)
    >>> paths = rp.historical_paths(rp.sample_history()[:"2004-12-01"], 49 / 365, spot=1183.77)
    >>> paths = massage(option, paths, price=23.1, rate=0.023)
    >>> round(rp.fit(option, paths, rate=0.023).price, 2)
    23.1
    """
    if type(option) not in (European, American):
        raise InputError(
            f"option={option!r} cannot calibrate paths; pass a European or American call or put"
        )
    prices, expiry = checked_paths(paths), checks.positive("expiry", option.expiry)
    check_horizon(paths, expiry)
    times, dates = np.linspace(0.0, expiry, prices.shape[1]), settings.get("dates")
    calendar = None if dates is None else checked_dates(dates, len(times) - 1, expiry)
    units = checked_units(prices, expiry, rate, dividend_yield, settings.get("dividends"), calendar)
    target = vol_of(option, checks.positive("price", price), units)
    if not target > 0:
        raise InputError(
            f"price={price:g} cannot be matched: {why_no_vol(option, price, units)}. Check the "
            "quote and the rate"
        )
    forwards = units.forwards(times, prices)

    def widened(factor: float) -> Array:
        spots = units.spots(times, stretched(forwards, factor, float(forwards[:, -1].mean())))
        spots[:, 0] = units.spot
        return spanning(spots, expiry)

    def vol_at(factor: float) -> float:
        strategy = fit(option, widened(factor), rate, dividend_yield, **settings)
        return vol_of(option, strategy.price, units)

    own = describe(prices, units).spread / math.sqrt(expiry)
    if not 1 / _DOUBTFUL_STRETCH < target / own < _DOUBTFUL_STRETCH:
        warnings.warn(
            f"a price of {price:g} means a volatility of {target:.1%}, where the paths have "
            f"{own:.1%}; check that it is for one share, and for this strike and expiry",
            DataWarning,
            stacklevel=2,
        )
    with warnings.catch_warnings(record=True) as caught:  # only the last trial's matter
        warnings.simplefilter("always", DataWarning)
        factor = find_stretch(vol_at, target, target / own)
    for warning in caught[-1:]:
        warnings.warn(warning.message, stacklevel=2)
    return widened(factor)
