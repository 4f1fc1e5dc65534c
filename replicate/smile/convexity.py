"""Call prices that admit no arbitrage across strikes."""

import numpy as np
from scipy.optimize import isotonic_regression

from pdesolvers.arrays import Array


def arbitrage_free(strikes: Array, calls: Array) -> Array:
    """The greatest convex, falling curve under `calls`, these raised first to intrinsic value.

    Strikes rise, and both are in units of the forward, so the curve starts from (0, 1).
    """
    floored = np.maximum(calls, np.maximum(1 - strikes, 0.0))
    widths = np.diff(strikes, prepend=0.0)
    slopes = isotonic_regression(np.diff(floored, prepend=1.0) / widths, weights=widths).x
    return np.asarray(np.maximum(1 + np.cumsum(np.minimum(slopes, 0.0) * widths), 0.0))
