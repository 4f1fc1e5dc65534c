"""Arrays of linear expressions, so that a constraint written as mathematics becomes a matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdesolvers.arrays import Array, IntArray


@dataclass(eq=False, slots=True)
class Affine:
    """Entry i stands for `constant[i]` plus the sum over t of `factor[t, i] * x[index[t, i]]`."""

    constant: Array
    factor: Array
    index: IntArray

    __array_ufunc__ = None  # makes `array * affine` come here

    def __getitem__(self, key: Any) -> "Affine":
        terms = (slice(None), *key) if isinstance(key, tuple) else (slice(None), key)
        return Affine(self.constant[key], self.factor[terms], self.index[terms])

    def __mul__(self, number: Array | float) -> "Affine":
        return Affine(self.constant * number, self.factor * number, self.index)

    def __add__(self, other: "Affine | Array | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.constant + other, self.factor, self.index)
        factor = np.concatenate((self.factor, other.factor))
        index = np.concatenate((self.index, other.index))
        return Affine(self.constant + other.constant, factor, index)

    def __sub__(self, other: "Affine | Array | float") -> "Affine":
        return self + other * -1.0

    def __rsub__(self, other: Array | float) -> "Affine":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__
