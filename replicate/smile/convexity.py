"""Call prices that admit no arbitrage across strikes."""

import numpy as np

from pdesolvers.arrays import Array, IntArray


def arbitrage_free(strikes: Array, calls: Array) -> Array:
    """The greatest convex, falling curve under `calls`, these raised first to intrinsic value.

    Strikes rise, and both are in units of the forward, so the curve starts from (0, 1).
    """
    floored = np.maximum(calls, np.maximum(1 - strikes, 0.0))
    points, values = np.r_[0.0, strikes], np.minimum.accumulate(np.r_[1.0, floored])
    corners = lower_hull(points, values)
    return np.asarray(np.interp(strikes, points[corners], values[corners]))


def lower_hull(strikes: Array, prices: Array) -> IntArray:
    """The rows at which the greatest convex curve under `prices` bends, with the first and last."""
    hull: list[tuple[int, float, float]] = []
    for row, (strike, price) in enumerate(zip(strikes.tolist(), prices.tolist(), strict=True)):
        while len(hull) > 1:
            (_, first, high), (_, second, low) = hull[-2:]
            if (low - high) * (strike - second) < (price - low) * (second - first):
                break
            hull.pop()
        hull.append((row, strike, price))
    return np.array([row for row, _, _ in hull])
