"""Many American puts at once, from the integral equation for their exercise boundary.

The method is Andersen, Lake and Offengenden's, "High-Performance American Option Pricing".
Every argument holds one value for each put, and the strike is one.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pdesolvers import normal
from pdesolvers.arrays import Array


def american_put(
    vol: Array, spot: Array, expiry: Array, rate: Array, dividend_yield: Array, *, nodes: int
) -> Array:
    """Prices of puts with one boundary, which is interpolated through `nodes` times."""
    # From here on the unit of time is each put's own life, and spots are logarithms.
    vol, rate, payout = vol * np.sqrt(expiry), rate * expiry, dividend_yield * expiry
    limit = np.log(np.divide(rate, payout, out=np.ones_like(rate), where=payout > rate))
    market = vol[:, None, None], rate[:, None, None], payout[:, None, None]

    depth = np.minimum(vol, 1)[:, None] * np.sqrt(_times(nodes)) / 2  # below the limit at expiry
    for _ in range(nodes + 2):
        cash, shares = _legs(limit[:, None] - depth, limit, depth, market, nodes, nodes + 4)
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = np.clip(limit[:, None] - np.log(cash / shares), 0, 50)

    cash, shares = _legs(np.log(spot)[:, None], limit, depth, market, 1, 4 * nodes)
    stopped = np.log(spot) <= limit - depth[:, -1]
    time_value = spot * shares[:, 0] - cash[:, 0]
    return np.asarray(1 - spot + np.where(stopped, 0, time_value))


def _legs(
    spot: Array,
    limit: Array,
    depth: Array,
    market: tuple[Array, Array, Array],
    times: int,
    points: int,
) -> tuple[Array, Array]:
    """At each of `times`, the put's time value is `exp(spot) * shares - cash`.

    It is zero on the boundary, which makes the boundary a fixed point of `cash / shares`.
    """
    vol, rate, payout = market
    ahead, weights, interpolation = _rule(depth.shape[1], times, points)
    between = np.sqrt(np.maximum(np.tensordot(depth**2, interpolation, 1), 0))
    hurdle = limit[:, None, None] - between
    hurdle[..., -1] = 0.0  # the last point is expiry itself, where the hurdle is the strike
    deviation = vol * np.sqrt(ahead)
    d1 = (spot[..., None] - hurdle + (rate - payout) * ahead) / deviation + deviation / 2

    def leg(carry: Array, d: Array) -> Array:
        worth = np.exp(-carry * ahead) * normal.cdf(d)
        return np.asarray(worth[..., -1] + carry[..., 0] * (worth[..., :-1] * weights).sum(-1))

    return leg(rate, d1 - deviation), leg(payout, d1)


def _times(count: int) -> Array:
    """Times to expiry whose roots are Chebyshev points, ending at one; zero is left out."""
    return np.sin(np.arange(1, count + 1) * np.pi / (2 * count)) ** 4


@cache
def _rule(nodes: int, times: int, points: int) -> tuple[Array, Array, Array]:
    """For each time: the waits to integrate over, their weights, and the interpolation to them."""
    roots, weights = legendre.leggauss(points)
    angles = (roots + 1) * np.pi / 4  # a squared sine removes the square roots at both ends
    remaining = _times(times)[:, None]
    ahead = remaining * np.append(np.sin(angles) ** 2, 1.0)
    known = chebyshev.chebvander(2 * np.sqrt(np.append(0.0, _times(nodes))) - 1, nodes)
    wanted = chebyshev.chebvander(2 * np.sqrt(remaining - ahead) - 1, nodes)
    interpolation = np.moveaxis(wanted @ np.linalg.inv(known), -1, 0)[1:]
    return ahead, remaining * weights * np.sin(2 * angles) * np.pi / 4, interpolation
