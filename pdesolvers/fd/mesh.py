"""Where the nodes go, and how a payoff is laid on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdesolvers import normal
from pdesolvers.arrays import Array

REACH = 7.0  # deviations from the spot's path to each end; fewer than one path in 1e11 gets there
MOST_REACH = 25.0  # in log spot; a martingale grows e^25-fold on one path in 1e11


class Focus(NamedTuple):
    """A place that draws nodes, most densely within `width` of `centre`."""

    centre: float
    width: float
    weight: float = 1.0


def stretched(
    low: float, high: float, intervals: int, foci: Sequence[Focus], anchor: float | None = None
) -> Array:
    """Nodes from `low` to `high`, evenly spaced in a sum of inverse hyperbolic sines.

    The map is smooth, which extrapolation needs. To put a node on `anchor`, all of them slide by
    up to half an interval.
    """
    centres, widths, weights = np.array(foci).T

    def rank(x: Array) -> Array:
        return np.asarray(np.arcsinh((x[:, None] - centres) / widths) @ weights)

    first, last, anchored = rank(np.array([low, high, low if anchor is None else anchor]))
    step = (last - first) / intervals
    ranks = anchored + step * (np.arange(intervals + 1) - round((anchored - first) / step))

    reach = np.arcsinh(4 * (high - low) / widths)
    table = np.sort(centres + widths * np.sinh(np.linspace(-1, 1, 201)[:, None] * reach), axis=None)
    nodes = np.interp(ranks, rank(table), table)
    for _ in range(2):  # Newton's method
        nodes -= (rank(nodes) - ranks) / (1 / np.hypot(nodes[:, None] - centres, widths) @ weights)
    return np.asarray(nodes)


def smooth_indicator(level: Array) -> Array:
    """One where `level` is positive and zero elsewhere, blurred over a few nodes.

    The kernel is a Gaussian less half its second derivative. It has no variance, so it biases
    the price at fourth order only, and the price forgets where the edge falls between nodes.
    """
    slope = np.sqrt(sum(np.gradient(level, axis=axis) ** 2 for axis in range(level.ndim)))
    distance = np.clip(level / (0.9 * slope + 1e-100), -30, 30)
    return np.asarray(normal.cdf(distance) + 0.5 * distance * normal.pdf(distance))
