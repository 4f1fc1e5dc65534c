"""Strikes quoted by delta."""

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import broadcast, normal
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve
from pdesolvers.errors import InputError


def strike_from_delta(
    delta: ArrayLike,
    kind: ArrayLike,
    *,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    vol: ArrayLike,
    dividend_yield: ArrayLike | Curve = 0.0,
) -> Array:
    """The strike at which a European option has this spot `delta`, which is negative for a put.

    Every argument broadcasts. `expiry` is in years; rates and `vol` are yearly decimals.

    >>> market = dict(spot=100, rate=0.03, vol=0.2, dividend_yield=0.01)
    >>> print(strike_from_delta(0.25, "call", expiry=0.5, **market).round(6))
    112.168308
    """
    terms = {
        "delta": broadcast.floats("delta", delta),
        "kind": broadcast.signs(kind),
        **broadcast.market(expiry, spot, rate, vol, dividend_yield),
    }
    broadcast.common_shape(**terms)
    deltas, signs, expiries, spots, rates, vols, yields = np.broadcast_arrays(*terms.values())
    limits = signs * np.exp(-yields * expiries)
    shares = deltas / limits
    beyond = (shares <= 0) | (shares >= 1)
    if beyond.any():
        raise InputError(
            f"no strike has delta={deltas[beyond][0]:g}; it must lie strictly between 0 and "
            f"{limits[beyond][0]:g}, as a decimal that is negative for a put"
        )
    deviation = vols * np.sqrt(expiries)
    d1 = signs * normal.quantile(shares)
    strikes: Array = spots * np.exp((rates - yields) * expiries + deviation * (deviation / 2 - d1))
    return strikes
