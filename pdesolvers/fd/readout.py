"""From values on nodes to prices, Greeks and surfaces."""

import itertools

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.engine import Surface

STENCIL = 6


def around(nodes: Array, point: float) -> slice:
    """The nodes from which the value at `point` is read."""
    start = int(np.searchsorted(nodes, point)) - STENCIL // 2
    start = max(0, min(start, nodes.size - STENCIL))
    return slice(start, start + STENCIL)


def derivatives(values: Array, axes: tuple[Array, ...], point: tuple[float, ...]) -> Array:
    """Entry [i, j, ...] is the i-th derivative along the first axis, the j-th along the next..."""
    for nodes, at in zip(axes, point, strict=True):
        window = around(nodes, at)
        offsets = nodes[window] - at
        unit = offsets[-1] - offsets[0]
        taylor = np.linalg.inv(np.vander(offsets / unit, increasing=True))[:3]
        weights = taylor * np.array([[1], [1 / unit], [2 / unit**2]])
        values = values[window].transpose(*range(1, values.ndim), 0) @ weights.T
    return values


def surface(times: Array, axes: tuple[Array, ...], values: Array, travels: Array) -> Surface:
    """Values on nodes that stand at `axes[0] * exp(travels)`, moved onto fixed spots."""
    if not travels.any():
        return Surface(times, axes, values)
    today, last = axes[0], axes[0] * np.exp(travels[np.abs(travels).argmax()])
    spots = today[(today >= last[0]) & (today <= last[-1])]
    if spots.size < 0.75 * today.size:  # the nodes travel too far for a common range to serve
        spots = np.union1d(today[::2], last[::2])
    rows = zip(np.exp(travels), values, strict=True)
    moved = np.array([resample(today * scale, row, spots) for scale, row in rows])
    return Surface(times, (spots, *axes[1:]), moved)


def interpolate(nodes: Array, values: Array, wanted: Array) -> Array:
    """Down the columns of `values`: cubic between the nodes, and straight below the first."""
    cells = np.clip(np.searchsorted(nodes, wanted) - 2, 0, nodes.size - 4)[:, None] + np.arange(4)
    near, weights = nodes[cells], np.ones((wanted.size, 4))
    for own, other in itertools.permutations(range(4), 2):  # Lagrange
        weights[:, own] *= (wanted - near[:, other]) / (near[:, own] - near[:, other])
    below = wanted < nodes[0]
    share = (wanted[below] - nodes[0]) / (nodes[1] - nodes[0])
    weights[below] = np.column_stack([1 - share, share, 0 * share, 0 * share])
    return np.asarray(np.einsum("ik,ik...->i...", weights, values[cells]))


def resample(nodes: Array, values: Array, wanted: Array) -> Array:
    """Linear interpolation down the columns of `values`; NaN beyond the nodes.

    `wanted` is one list of points for all the columns, or a column of them for each.
    """
    place = np.interp(wanted, nodes, np.arange(nodes.size), left=np.nan, right=np.nan)
    left = np.fmin(place, nodes.size - 2).astype(int)
    columns = (np.arange(wanted.shape[1]),) if wanted.ndim == 2 else ()
    below, above = values[left, *columns], values[left + 1, *columns]
    return np.asarray(below + ((place - left).T * (above - below).T).T)
