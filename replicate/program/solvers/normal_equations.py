"""The linear system of an interior-point step: (P + G' W G) dx = right side + budget dy.

Each inequality touches neighbouring nodes only, so G' W G stays inside P's band. The budget is
the one dense row; it costs half a solve against the same factor.
"""

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.jit import inlined, kernel
from replicate.program.quadratic import QuadraticProgram
from replicate.program.solvers import cholesky


class NormalEquations:
    """Call `factorise` for each new W, then `solve` as often as needed."""

    def __init__(self, program: QuadraticProgram) -> None:
        upper, self._rows = program.upper, program.inequalities
        band = cholesky.Band.covering(_leftmost(upper.indptr, upper.indices, self._rows.index))
        self.band = band
        self._hessian = cholesky.aligned_zeros(band.length)
        _lay_out(upper.indptr, upper.indices, upper.data, band.origin, self._hessian)
        self._tiles = cholesky.aligned_zeros(band.length)
        self._factor = (band.first, band.origin, self._tiles, cholesky.aligned_zeros(band.size))
        self._budget = program.budget

    def factorise(self, weights: Array) -> None:
        self._tiles[:] = self._hessian
        _add_rows(self._rows.index, self._rows.factor, weights, self.band.origin, self._tiles)
        cholesky.factorise(*self._factor)
        self._half_budget = self._forward(self._budget)
        self._budget_curvature = _dot(self._half_budget, self._half_budget)

    def solve(self, right_side: Array, shortfall: float) -> tuple[Array, float]:
        """The (dx, dy) for which budget . dx = shortfall."""
        half = self._forward(right_side)
        dy = (shortfall - _dot(self._half_budget, half)) / self._budget_curvature
        half += dy * self._half_budget
        cholesky.backward(*self._factor, half)
        return half[: len(right_side)], dy

    def _forward(self, vector: Array) -> Array:
        padded = np.zeros(self.band.size)
        padded[: len(vector)] = vector
        cholesky.forward(*self._factor, padded)
        return padded


def _dot(a: Array, b: Array) -> np.float64:
    # Not BLAS, which would wake its threads for a few microseconds of work.
    return np.float64(np.einsum("i,i->", a, b))


@inlined
def _position(origin: IntArray, a: int, b: int) -> np.uint64:
    row, column = np.int64(max(a, b)), np.int64(min(a, b))
    return np.uint64(origin[np.uint64(row >> 3)] + 8 * column + (row & 7))


@kernel
def _leftmost(pointers: IntArray, columns: IntArray, index: IntArray) -> IntArray:
    leftmost = np.empty(len(pointers) - 1, np.int64)
    for row in range(len(leftmost) - 1, -1, -1):
        leftmost[row] = row
        for entry in range(pointers[row], pointers[row + 1]):
            leftmost[columns[entry]] = row
    for i in range(index.shape[1]):
        least = min(index[0, i], index[1, i], index[2, i])
        for term in range(3):
            leftmost[index[term, i]] = min(leftmost[index[term, i]], least)
    return leftmost


@kernel
def _lay_out(
    pointers: IntArray, columns: IntArray, data: Array, origin: IntArray, tiles: Array
) -> None:
    for row in range(len(pointers) - 1):
        for entry in range(pointers[row], pointers[row + 1]):
            tiles[_position(origin, columns[entry], row)] = data[entry]


@kernel
def _add_rows(
    index: IntArray, factor: Array, weights: Array, origin: IntArray, tiles: Array
) -> None:
    for i in range(len(weights)):
        a, b, c = index[0, i], index[1, i], index[2, i]
        fa, fb, fc, w = factor[0, i], factor[1, i], factor[2, i], weights[i]
        tiles[_position(origin, a, a)] += w * fa * fa
        tiles[_position(origin, b, b)] += w * fb * fb
        tiles[_position(origin, a, b)] += w * fa * fb
        if fc != 0:
            tiles[_position(origin, c, c)] += w * fc * fc
            tiles[_position(origin, a, c)] += w * fa * fc
            tiles[_position(origin, b, c)] += w * fb * fc
