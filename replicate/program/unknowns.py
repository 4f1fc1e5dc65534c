"""The solver's unknowns: departures from the intrinsic portfolio, scaled to order one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.jit import kernel
from replicate.program.affine import Affine
from replicate.program.moments import Moments
from replicate.program.quadratic import Hessian


@dataclass(frozen=True, eq=False)
class Unknowns:
    """holdings = reference + scale * x, with `scale` zero wherever the payoff fixes a holding.

    Both are shaped (steps + 1, levels, 2). Numbering x by date and then level keeps P banded.
    """

    reference: Array
    scale: Array

    @cached_property
    def free(self) -> BoolArray:
        return np.asarray(self.scale != 0)

    @cached_property
    def index(self) -> IntArray:
        """Each holding's place in x; a fixed one borrows its neighbour's."""
        places = np.cumsum(self.free, dtype=np.int64) - 1
        return np.maximum(places, 0).reshape(self.free.shape)

    @cached_property
    def count(self) -> int:
        return int(self.free.sum())

    def holdings(self, x: Array) -> Array:
        return np.asarray(self.reference + self.scale * x[self.index])

    def expressions(self) -> tuple[Affine, Affine]:
        """The value and the position, as linear expressions in x."""
        both = Affine(self.reference, self.scale[None], self.index[None])
        return both[..., 0], both[..., 1]

    def row(self, row: Array, constant: float) -> tuple[Array, float]:
        """Rewrite row . holdings + constant in terms of x."""
        moved = constant + float(np.sum(row * self.reference.ravel()))
        return (row * self.scale.ravel())[self.free.ravel()], moved

    def objective(self, moments: Moments, weight: float) -> tuple[Hessian, Array]:
        """Rewrite weight / 2 times the sum of squared cash flows as (hessian, linear) in x."""
        room = moments.gram.size  # pages that are never written cost nothing
        data, columns = np.empty(room), np.empty(room, np.uint32)
        pointers = np.zeros(self.count + 1, np.uint32)
        linear = moments.linear.flatten()
        flat = self.reference.ravel(), self.scale.ravel(), self.index.ravel()
        used = _substitute(moments.gram, linear, weight, *flat, data, columns, pointers)
        hessian = Hessian(pointers, columns[:used], data[:used])
        return hessian, (weight * linear * self.scale.ravel())[self.free.ravel()]


@kernel
def _substitute(
    gram: Array,
    linear: Array,
    weight: float,
    reference: Array,
    scale: Array,
    index: IntArray,
    data: Array,
    columns: IntArray,
    pointers: IntArray,
) -> int:
    width, used = gram.shape[1], 0
    for j in range(gram.shape[0]):
        for a in range(width):
            row = j * width + a
            for b in range(a, 2 * width):
                entry, column = gram[j, a, b], j * width + b
                if entry == 0:
                    continue
                linear[row] += entry * reference[column]
                if column != row:
                    linear[column] += entry * reference[row]
                if scale[row] != 0 and scale[column] != 0:
                    data[used] = weight * entry * scale[row] * scale[column]
                    columns[used] = index[column]
                    used += 1
            if scale[row] != 0:
                pointers[index[row] + 1] = used
    return used
