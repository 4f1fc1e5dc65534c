"""One expiry's smile in four numbers, for scenarios to move."""

from typing import NamedTuple

import numpy as np

from pdesolvers.arrays import Array

_REACH = 2.2  # deviations from the forward; quotes beyond are mostly ticks
_USUAL, _DOUBT = np.array([0.0, 0.0, 0.04]), np.array([np.inf, 0.2, 0.03])
_QUOTE_ERROR = 0.02
_FEWEST = 5


class Shape(NamedTuple):
    """log(volatility / `vol`) is about skew * d + curve * d**2, at d deviations from the forward.

    `roughness` is how far the quotes stray from any smooth smile, as a share of their volatility.
    """

    vol: float
    skew: float = 0.0
    curve: float = float(_USUAL[2])
    roughness: float = _QUOTE_ERROR


def fit_shape(moneyness: Array, vols: Array, years: float) -> Shape:
    """The shape of `vols` at ascending log(strike / forward). With few, it is near the usual."""
    vol = float(np.interp(0.0, moneyness, vols))
    depth = moneyness / (vol * years**0.5)
    near = np.abs(depth) < _REACH
    if near.sum() < _FEWEST:
        return Shape(vol)
    depth, levels = depth[near], np.log(vols[near])
    vega, powers = np.exp(-(depth**2) / 2), np.vander(depth, 5, increasing=True)
    weighted = powers[:, :3].T * vega / _QUOTE_ERROR**2
    normal = weighted @ powers[:, :3] + np.diag(_DOUBT**-2)
    _, skew, curve = np.linalg.solve(normal, weighted @ levels + _USUAL / _DOUBT**2)

    smooth = vega[:, None] * powers[:, : 3 + (len(depth) > 8) + (len(depth) > 15)]
    strays = vega * levels - smooth @ np.linalg.lstsq(smooth, vega * levels)[0]
    roughness = np.sqrt(strays @ strays / (len(depth) - smooth.shape[1]))
    return Shape(vol, float(skew), float(curve), float(roughness))


def relative_variance(depth: Array, skew: float, curve: float) -> Array:
    """Variance over that at the money, by the SSVI smile of this shape: its wings are straight."""
    width = (8 * (min(max(curve, 0.01), 0.15) + skew**2)) ** 0.5
    tilt = 2 * skew / width
    return np.asarray(
        (1 + tilt * width * depth + np.sqrt((width * depth + tilt) ** 2 + 1 - tilt**2)) / 2
    )
