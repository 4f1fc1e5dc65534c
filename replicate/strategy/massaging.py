"""`massage`: calibrate paths to one quoted price."""

import math
import warnings
from typing import Any

from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.contracts import European
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.implied import implied_vol, implied_vol_reason
from replicate.paths.calibration import find_stretch, stretched
from replicate.program.sample import checked_paths, common_start, describe
from replicate.program.units import Units
from replicate.strategy.fitting import fit


def massage(
    option: European,
    paths: ArrayLike,
    price: float,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    **settings: Any,
) -> Array:
    """Widen or narrow `paths` until `fit` prices `option` at `price`, as the paper does.

    Use the quote nearest the money. `settings` go to `fit`; pass the same ones when pricing
    other strikes from the result. The match is to a ten-thousandth of the implied volatility.

    >>> import replicate as rp
    >>> option = rp.European("call", strike=1190, expiry=49 / 365)
    >>> paths = rp.historical_paths(rp.sample_history()[:"2004-12-01"], 49 / 365, spot=1183.77)
    >>> paths = massage(option, paths, price=23.1, rate=0.023)
    >>> round(rp.fit(option, paths, rate=0.023).price, 2)
    23.1
    """
    if type(option) is not European:
        raise InputError(f"option={option!r} cannot calibrate paths; pass a European call or put")
    prices = checked_paths(paths)
    spot = common_start(prices)
    terms: dict[str, Any] = {"strike": option.strike, "expiry": option.expiry, "spot": spot}
    terms |= {"rate": rate, "dividend_yield": dividend_yield}
    target = float(implied_vol(checks.positive("price", price), option.kind, **terms))
    if not target > 0:
        reason = str(implied_vol_reason(price, option.kind, **terms)) or "it has no time value"
        raise InputError(
            f"price={price:g} cannot be matched: {reason}. Check the quote and the rate"
        )
    growth = float(prices[:, -1].mean()) / spot

    def vol_at(factor: float) -> float:
        strategy = fit(option, stretched(prices, factor, growth), rate, dividend_yield, **settings)
        return float(implied_vol(strategy.price, option.kind, **terms))

    spread = describe(prices, Units(spot, rate, dividend_yield, option.expiry)).spread
    guess = target * math.sqrt(option.expiry) / spread
    with warnings.catch_warnings(record=True) as caught:  # only the last trial's matter
        warnings.simplefilter("always", DataWarning)
        factor = find_stretch(vol_at, target, guess)
    for warning in caught[-1:]:
        warnings.warn(warning.message, stacklevel=2)
    return stretched(prices, factor, growth)
