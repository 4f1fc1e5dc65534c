"""Whether one expiry's strikes and prices are in the same unit as each other and as the spot."""

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.market.rows import Rows

REMEDY = "put strikes, prices and the spot in the same units"
_DIVIDING = " (read them with columns={'<heading>': 'strike_thousandths'})"
_CONVERTING = " (read them with root='BTC' or 'ETH')"
SMALL_PRICES = f"prices may be in coin{_CONVERTING}, or strikes in thousandths{_DIVIDING}"
_FAR = 20.0  # a factor beyond any carry, and short of that between cents and dollars
_DEEP = 0.02  # of the spot: further in the money than a lag could explain
_FINEST_PRICE = 5e-6  # of the spot: the dearest option of an expiry is worth far more
_FINEST_OF_A_COIN = 1e-3


def check_units(source: str, rows: Rows, spot: float, coin: bool = False) -> None:
    """Refuse quotes that could not be of an underlying near `spot`, however few they are."""
    if fault := _of_strikes(rows.strike, spot) or _of_prices(rows, spot, coin):
        raise InputError(f"{source}: {fault}; {REMEDY}")


def _of_strikes(strike: Array, spot: float) -> str:
    low, high = strike.min(), strike.max()
    if low < _FAR * spot and high > spot / _FAR:
        return ""
    factor = 10.0 ** round(np.log10(np.median(strike) / spot))
    unit = {1e3: "thousandths", 1e2: "cents"}.get(factor, f"units of {1 / factor:g}")
    return (
        f"the strikes run from {low:g} to {high:g}, but the spot is {spot:g}: they may be in "
        f"{unit}, and if so should be divided by {factor:g}{_DIVIDING * (factor == 1e3)}"
    )


def _of_prices(rows: Rows, spot: float, coin: bool) -> str:
    strike, call, _, ask = rows
    dearest, payoff = ask.max(), np.where(call, spot - strike, strike - spot)
    # Only strikes near the spot count: those far off may be left over from before a split.
    deep = (payoff > _DEEP * spot) & (payoff < spot / 2)
    cheap = deep.any() and dearest < payoff[deep].min() / (3 * _FAR)
    if cheap or dearest < spot * (_FINEST_OF_A_COIN if coin and dearest < 1 else _FINEST_PRICE):
        return (
            f"no option costs more than {dearest:g}, with the underlying at {spot:g}: prices may "
            "be in coin, as Deribit's are, and if so should be multiplied by the underlying's"
            + _CONVERTING
        )
    if np.mean(ask > np.where(call, spot, strike) * 1.5) >= 0.5:
        return (
            f"options cost up to {dearest:g}, with the underlying at {spot:g}: prices may be in "
            "cents or for a whole contract, and if so should be divided by 100"
        )
    return ""
