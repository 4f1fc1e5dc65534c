"""Call prices that admit no arbitrage across strikes."""

import numpy as np

from pdesolvers.arrays import Array


def arbitrage_free(strikes: Array, calls: Array) -> Array:
    """The greatest convex, falling curve under `calls`, these raised first to intrinsic value.

    Strikes rise, and both are in units of the forward, so the curve starts from (0, 1).
    """
    floored = np.maximum(calls, np.maximum(1 - strikes, 0.0))
    hull = [(0.0, 1.0)]
    for strike, call in zip(strikes.tolist(), np.minimum.accumulate(floored).tolist(), strict=True):
        while len(hull) > 1:
            (first, high), (second, low) = hull[-2:]
            if (low - high) * (strike - second) < (call - low) * (second - first):
                break
            hull.pop()
        hull.append((strike, min(call, 1.0)))
    corners, values = np.array(hull).T
    return np.asarray(np.interp(strikes, corners, values))
