"""A whole Craig-Sneyd step in two factors with no early exercise, compiled.

It does the arithmetic of `several_factors`' general step, but reads memory in order and factors
each line once for both of its solves.
"""

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.jit import compiled


@compiled()
def step(
    values: Array, first: Array, second: Array, mixed: tuple[Array, Array], theta: float, dt: float
) -> Array:
    """`first` and `second` hold each direction's bands at every node, and `mixed` on each axis."""
    rows, columns = values.shape
    outer, inner = mixed
    weight = theta * dt
    padded = np.zeros((rows + 2, columns + 2))  # no band has weight beyond an end
    change, slopes = np.zeros((rows, columns)), np.zeros((rows + 2, columns))
    down, across = np.zeros((rows + 1, columns)), np.zeros((rows, columns + 1))

    # Thomas's inverse pivots, each stored one place on.
    for i in range(rows):
        for j in range(columns):
            fill = weight * first[0, i, j] * first[2, i - 1, j] * down[i, j]
            down[i + 1, j] = 1 / (1 - weight * (first[1, i, j] + fill))
            padded[i + 1, j + 1] = values[i, j]
    for j in range(columns):
        for i in range(rows):
            fill = weight * second[0, i, j] * second[2, i, j - 1] * across[i, j]
            across[i, j + 1] = 1 / (1 - weight * (second[1, i, j] + fill))

    for along, crosswise in ((dt, dt), ((0.5 - theta) * dt, 0.5 * dt)):  # predict, then correct
        for i in range(rows):
            for j in range(columns):
                slopes[i + 1, j] = (
                    inner[0, j] * padded[i + 1, j]
                    + inner[1, j] * padded[i + 1, j + 1]
                    + inner[2, j] * padded[i + 1, j + 2]
                )
        for i in range(rows):
            for j in range(columns):
                change[i, j] += along * (
                    first[0, i, j] * padded[i, j + 1]
                    + first[2, i, j] * padded[i + 2, j + 1]
                    + (first[1, i, j] + second[1, i, j]) * padded[i + 1, j + 1]
                    + second[0, i, j] * padded[i + 1, j]
                    + second[2, i, j] * padded[i + 1, j + 2]
                ) + crosswise * (
                    outer[0, i] * slopes[i, j]
                    + outer[1, i] * slopes[i + 1, j]
                    + outer[2, i] * slopes[i + 2, j]
                )

        for i in range(rows):
            for j in range(columns):
                known = change[i, j] + weight * first[0, i, j] * padded[i, j + 1]
                padded[i + 1, j + 1] = known * down[i + 1, j]
        for i in range(rows - 1, 0, -1):
            for j in range(columns):
                slope = weight * first[2, i - 1, j] * down[i, j]
                padded[i, j + 1] += slope * padded[i + 1, j + 1]
        for j in range(columns):
            for i in range(rows):
                known = padded[i + 1, j + 1] + weight * second[0, i, j] * padded[i + 1, j]
                padded[i + 1, j + 1] = known * across[i, j + 1]
        for j in range(columns - 1, 0, -1):
            for i in range(rows):
                slope = weight * second[2, i, j - 1] * across[i, j]
                padded[i + 1, j] += slope * padded[i + 1, j + 1]

    for i in range(rows):
        for j in range(columns):
            change[i, j] = values[i, j] + padded[i + 1, j + 1]
    return change
