"""From values on nodes to prices, Greeks and surfaces."""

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
        values = np.tensordot(values[window], weights, axes=(0, 1))
    return values


def surface(times: Array, axes: tuple[Array, ...], values: Array, growth: float) -> Surface:
    """Values on nodes that stand at `axes[0] * exp(growth * time)`, moved onto fixed spots."""
    if growth == 0:
        return Surface(times, axes, values)
    today, last = axes[0], axes[0] * np.exp(growth * times[-1])
    spots = today[(today >= last[0]) & (today <= last[-1])]
    if spots.size < 0.75 * today.size:  # the nodes travel too far for a common range to serve
        spots = np.union1d(today[::2], last[::2])
    moved = np.empty((times.size, spots.size, *values.shape[2:]))
    for time, row, target in zip(times, values, moved, strict=True):
        nodes = today * np.exp(growth * time)
        place = np.interp(spots, nodes, np.arange(nodes.size))
        left = np.minimum(place.astype(int), nodes.size - 2)
        target[:] = (row[left].T + (place - left) * (row[left + 1] - row[left]).T).T
        target[(spots < nodes[0]) | (spots > nodes[-1])] = np.nan
    return Surface(times, (spots, *axes[1:]), moved)
