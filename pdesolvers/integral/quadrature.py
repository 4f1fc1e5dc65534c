"""Where the boundary is solved for, and how the integrals over it are summed.

Time runs backwards from expiry, in units of the option's life.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pdesolvers.arrays import Array

# Nodes on the boundary, points in the integral at each node, and points in the price's.
LEVELS = ((12, 12, 64), (20, 32, 128), (32, 64, 256), (48, 128, 512))


class Rule(NamedTuple):
    """The points of several integrals, end to end. The last point of each is expiry itself."""

    times: Array  # to expiry, at the start of each integral
    waits: Array  # from that start to each point
    weights: Array  # zero at expiry
    interpolation: Array  # [node, point]: from the boundary's squared depth at the nodes


@cache
def rules(level: int) -> tuple[Rule, Rule]:
    """The rule at the boundary's nodes, and the one for today's price."""
    nodes, points, price_points = LEVELS[level]
    times = _roots(nodes)[1:] ** 2
    # A spot beside the boundary meets it at once, so the price's points crowd the shortest waits.
    return _rule(nodes, times, points, 1.0), _rule(nodes, np.ones(1), price_points, 2.0)


def _roots(nodes: int) -> Array:
    """Chebyshev points in the root of time, in which the squared depth is nearly smooth."""
    return np.sin(np.arange(nodes + 1) * np.pi / (2 * nodes)) ** 2


def _rule(nodes: int, times: Array, points: int, crowding: float) -> Rule:
    roots, weights = legendre.leggauss(points - 1)
    shares = (roots + 1) / 2
    angles = shares**crowding * np.pi / 2  # a squared sine removes the square roots at both ends
    weights = weights * crowding * shares ** (crowding - 1) * np.sin(2 * angles) * np.pi / 4
    waits = np.outer(times, np.append(np.sin(angles) ** 2, 1.0))
    known = chebyshev.chebvander(2 * _roots(nodes) - 1, nodes)
    wanted = chebyshev.chebvander(2 * np.sqrt(times[:, None] - waits).ravel() - 1, nodes)
    interpolation = np.linalg.solve(known.T, wanted.T)[1:].astype(float, order="C")
    return Rule(times, waits.ravel(), np.outer(times, np.append(weights, 0)).ravel(), interpolation)
