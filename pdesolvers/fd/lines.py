"""Compiled tridiagonal algebra along the first axis of a three-dimensional view."""

import numpy as np
from numba import types

from pdesolvers.arrays import Array
from pdesolvers.jit import compiled

# One signature serves every axis and every broadcast, so each kernel compiles once.
_BANDS = types.Array(types.float64, 4, "A", readonly=True)
_BLOCK = types.Array(types.float64, 3, "A")


@compiled(types.void(_BANDS, types.float64, _BLOCK, _BLOCK))
def accumulate(bands: Array, weight: float, values: Array, total: Array) -> None:
    """total += weight L values"""
    size, rows, columns = values.shape
    for i in range(size):
        below, above = max(i - 1, 0), min(i + 1, size - 1)
        for j in range(rows):
            for k in range(columns):
                total[i, j, k] += weight * (
                    bands[0, i, j, k] * values[below, j, k]
                    + bands[1, i, j, k] * values[i, j, k]
                    + bands[2, i, j, k] * values[above, j, k]
                )


@compiled(types.void(_BANDS, types.float64, _BLOCK, types.optional(_BLOCK)))
def solve(bands: Array, weight: float, values: Array, least: Array | None) -> None:
    """values = (1 - weight L)^-1 values, by Thomas's algorithm on all lines abreast.

    Each value is raised to `least` as it is found, from the last node to the first.
    """
    size, rows, columns = values.shape
    slope = np.empty((size, rows, columns))
    for i in range(size):
        for j in range(rows):
            for k in range(columns):
                pivot, known = 1 - weight * bands[1, i, j, k], values[i, j, k]
                if i > 0:
                    below = weight * bands[0, i, j, k]
                    pivot -= below * slope[i - 1, j, k]
                    known += below * values[i - 1, j, k]
                inverse = 1 / pivot
                slope[i, j, k] = weight * bands[2, i, j, k] * inverse
                values[i, j, k] = known * inverse
    for i in range(size - 1, -1, -1):
        for j in range(rows):
            for k in range(columns):
                if i < size - 1:
                    values[i, j, k] += slope[i, j, k] * values[i + 1, j, k]
                if least is not None:
                    values[i, j, k] = max(values[i, j, k], least[i, j, k])
