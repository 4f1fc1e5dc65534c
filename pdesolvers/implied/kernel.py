"""`inversion.solve` for long arrays: the same arithmetic, compiled one quote at a time."""

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload, register_jitable
from numpy.polynomial import chebyshev

from pdesolvers import normal
from pdesolvers.arrays import Array
from pdesolvers.implied import inversion
from pdesolvers.jit import compiled
from pdesolvers.normal import Real

PIECES = 128
DEGREE = 6


def _mills_table() -> Array:
    """Polynomials in y = 4 / (x + 5) for mills_ratio(-x) / y, one for each slice of (0, 1]."""
    points = chebyshev.chebpts1(DEGREE + 1) / 2
    y = (np.arange(PIECES) + 0.5 + points[:, None]) / PIECES
    values = normal.mills_ratio(5 - 4 / y) / y
    return np.ascontiguousarray(np.linalg.solve(np.vander(points), values).T)


_TABLE = _mills_table()


@overload(
    normal.mills_ratio, strict=False, jit_options={"error_model": "numpy", "fastmath": {"contract"}}
)
def _mills_ratio(x: Real) -> Callable[[Real], Real]:
    def scalar(x: Real) -> Real:
        if not x < 1:
            return 0.5 * math.erfc(-x / math.sqrt(2)) * math.exp(x * x / 2) * normal.ROOT_TWO_PI
        y = 4 / (5 - x)
        piece = min(int(y * PIECES), PIECES - 1)
        offset = y * PIECES - piece - 0.5
        total = 0.0
        for power in range(DEGREE + 1):
            total = total * offset + _TABLE[piece, power]
        return total * y

    return scalar


@overload(inversion.choose, strict=False)
def _choose(condition: Real, if_true: Real, if_false: Real) -> Callable[[Real, Real, Real], Real]:
    return lambda condition, if_true, if_false: if_true if condition else if_false


for _function in (
    inversion.bounds,
    inversion.reduce,
    inversion.guess_near_floor,
    inversion.guess_near_ceiling,
    inversion.gap_over_vega,
    inversion.is_narrow,
    inversion.narrow_gap_over_vega,
    inversion.relative_step,
    inversion.is_solvable,
    inversion.is_determined,
):
    register_jitable(error_model="numpy", fastmath={"contract"}, forceinline=True)(_function)


_COLUMN = types.Array(types.float64, 1, "A", readonly=True)  # any strides: one compilation serves


@compiled(types.float64[::1](*[_COLUMN] * 5))
def solve(
    price: Array, sign: Array, spot_value: Array, strike_value: Array, expiry: Array
) -> Array:
    vols = np.empty(len(price))
    for i in range(len(price)):
        vols[i] = np.nan
        quote = inversion.reduce(price[i], sign[i], spot_value[i], strike_value[i])
        if not inversion.is_solvable(quote, expiry[i]):
            continue
        distance, side, gap, _ = quote
        if side > 0:
            deviation = inversion.guess_near_floor(distance, gap)
        else:
            deviation = inversion.guess_near_ceiling(distance, gap)
        for _ in range(inversion.MAX_ITERATIONS):
            h, t = -distance / deviation, deviation / 2
            if inversion.is_narrow(t, side):
                ratio = inversion.narrow_gap_over_vega(h, t)
            else:
                ratio = inversion.gap_over_vega(h, t, side)
            step = inversion.relative_step(h, t, ratio, side, gap)
            deviation += deviation * step
            if abs(step) <= inversion.LAST_STEP:
                root_expiry = math.sqrt(expiry[i])
                if inversion.is_determined(quote, ratio, root_expiry):
                    vols[i] = deviation / root_expiry
                break
    return vols
