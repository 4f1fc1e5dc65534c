"""The operations of `simd`, for kernels that run uncompiled, as under a debugger."""

from collections.abc import Sequence

import numpy as np

from pdesolvers.arrays import Array

LANES = 8


def load(array: Array, offset: int) -> Array:
    return array.reshape(-1)[offset : offset + LANES].copy()


def scalar(array: Array, offset: int) -> float:
    return float(array.flat[offset])


def store(array: Array, offset: int, vector: Array) -> None:
    array.reshape(-1)[offset : offset + LANES] = vector


def add_multiple(array: Array, offset: int, numbers: Sequence[float], factor: float) -> None:
    for place, number in enumerate(numbers, int(offset)):
        array.flat[place] += factor * number


def zeros() -> Array:
    return np.zeros(LANES)


def times(vector: Array, factor: Array | float) -> Array:
    return vector * factor


def less_product(total: Array, vector: Array, factor: Array | float) -> Array:
    return total - vector * factor


def lane(vector: Array, index: int) -> float:
    return float(vector[index])


def lane_sums(vectors: Sequence[Array]) -> Array:
    return np.asarray(np.sum(vectors, axis=1))
