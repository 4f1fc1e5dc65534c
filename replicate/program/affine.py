"""Arrays of linear expressions, so that a constraint written as mathematics becomes a matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdesolvers.arrays import Array, IntArray


@dataclass(frozen=True, eq=False)
class Affine:
    """Entry i stands for `constant[i]` plus the sum of `factor[i] * x[index[i]]` over `terms`."""

    terms: tuple[tuple[Array, IntArray], ...]
    constant: Array

    __array_ufunc__ = None  # makes `array * affine` come here

    @classmethod
    def of(cls, constant: Array, factor: Array, index: IntArray) -> "Affine":
        return cls(((factor, index),), constant)

    def __getitem__(self, key: Any) -> "Affine":
        terms = tuple((factor[key], index[key]) for factor, index in self.terms)
        return Affine(terms, self.constant[key])

    def __mul__(self, number: Array | float) -> "Affine":
        terms = tuple((factor * number, index) for factor, index in self.terms)
        return Affine(terms, self.constant * number)

    def __add__(self, other: "Affine | Array | float") -> "Affine":
        if isinstance(other, Affine):
            return Affine(self.terms + other.terms, self.constant + other.constant)
        return Affine(self.terms, np.add(self.constant, other))

    def __sub__(self, other: "Affine | Array | float") -> "Affine":
        return self + other * -1.0

    def __rsub__(self, other: Array | float) -> "Affine":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__
