"""Three-point differences on uneven nodes, shared by every scheme and model.

An operator is stored as bands: its weights on the node below, the node itself and the node above.
"""

from typing import Literal

import numpy as np

from pdesolvers.arrays import Array

Convection = Literal["central", "monotone", "upwind"]


def first_difference(nodes: Array) -> Array:
    """Central inside, one-sided at the two ends."""
    gaps = nodes[1:] - nodes[:-1]
    below, above = gaps[:-1], gaps[1:]
    bands = np.zeros((3, nodes.size))
    bands[0, 1:-1] = -above / (below * (below + above))
    bands[2, 1:-1] = below / (above * (below + above))
    bands[2, 0], bands[0, -1] = 1 / gaps[0], -1 / gaps[-1]
    bands[1] = -bands[0] - bands[2]
    return bands


def second_difference(nodes: Array) -> Array:
    """Zero at the two ends, where the solution is taken to be a straight line."""
    gaps = nodes[1:] - nodes[:-1]
    below, above = gaps[:-1], gaps[1:]
    bands = np.zeros((3, nodes.size))
    bands[0, 1:-1] = 2 / (below * (below + above))
    bands[2, 1:-1] = 2 / (above * (below + above))
    bands[1] = -bands[0] - bands[2]
    return bands


def convection_diffusion(
    nodes: Array, diffusion: Array, drift: Array, convection: Convection = "central"
) -> Array:
    """The bands of `diffusion u'' + drift u'`; `diffusion` may hold one row for each grid line.

    A one-sided difference is the central one plus some diffusion. "upwind" adds all of that, and
    "monotone" only what keeps the neighbours' weights from turning negative.
    """
    if convection != "central":
        gaps = np.diff(nodes, prepend=nodes[0], append=nodes[-1])
        extra = 0.5 * np.abs(drift) * np.where(drift > 0, gaps[1:], gaps[:-1])
        diffusion = diffusion + extra if convection == "upwind" else np.maximum(diffusion, extra)
    shape = 3, *[1] * (diffusion.ndim - 1), nodes.size
    first, second = first_difference(nodes).reshape(shape), second_difference(nodes).reshape(shape)
    return diffusion * second + drift * first


def stiffness(bands: Array) -> Array:
    """One over the longest explicit step that is stable at each node (von Neumann)."""
    below, centre, above = bands
    spread = below + above
    skew = np.divide((above - below) ** 2, spread, out=np.zeros_like(spread), where=spread > 0)
    return np.asarray(np.maximum(np.abs(centre), skew))
