"""The linear system of an interior-point step: (P + G' W G) dx = right side + budget dy.

Each inequality touches neighbouring nodes only, so G' W G stays inside P's band. The budget is
the one dense row; it costs half a solve against the same factor. Vectors are padded with zeros
to whole tiles.
"""

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.jit import inlined, kernel
from replicate.program.quadratic import QuadraticProgram
from replicate.program.solvers import cholesky


class NormalEquations:
    """Call `factorise` for each new W, then `solve` as often as needed."""

    def __init__(self, program: QuadraticProgram) -> None:
        (pointers, columns, data), rows = program.hessian, program.inequalities
        leftmost = np.arange(rows.unknowns, dtype=np.int64)
        _widen(leftmost, pointers, columns, rows.index)
        self.band = band = cholesky.Band.covering(leftmost)
        self._hessian, self._tiles = (cholesky.aligned_zeros(band.length) for _ in range(2))
        _lay_out(pointers, columns, data, band.origin, self._hessian)
        inverse_pivots, self._budget, self._half_budget = np.zeros((3, band.size))
        self._budget[: rows.unknowns] = program.budget
        self._rows, self._factor = rows, (band.first, band.origin, self._tiles, inverse_pivots)

    def factorise(self, weights: Array) -> None:
        self._tiles[:], self._half_budget[:] = self._hessian, self._budget
        _add_rows(self._rows.index, self._rows.factor, weights, self.band.origin, self._tiles)
        cholesky.factorise(*self._factor)
        cholesky.forward(*self._factor, self._half_budget)

    def solve(self, dx: Array, shortfall: float) -> float:
        """Overwrite the right side with the `dx` for which budget . dx = shortfall. Returns dy."""
        cholesky.forward(*self._factor, dx)
        dy = _meet_budget(self._half_budget, dx, shortfall)
        cholesky.backward(*self._factor, dx)
        return dy


@kernel
def _meet_budget(half_budget: Array, half: Array, shortfall: float) -> float:
    spent, curvature = 0.0, 0.0
    for i in range(len(half)):
        spent += half_budget[i] * half[i]
        curvature += half_budget[i] * half_budget[i]
    dy = (shortfall - spent) / curvature
    for i in range(len(half)):
        half[i] += dy * half_budget[i]
    return dy


@inlined
def _position(origin: IntArray, a: int, b: int | np.uint32) -> np.uint64:
    row, column = (np.int64(a), np.int64(b)) if a > b else (np.int64(b), np.int64(a))
    return np.uint64(origin[np.uint64(row >> 3)] + 8 * column + (row & 7))


@kernel
def _widen(leftmost: IntArray, pointers: IntArray, columns: IntArray, index: IntArray) -> None:
    for row in range(len(leftmost) - 1, -1, -1):
        for entry in range(pointers[row], pointers[row + 1]):
            leftmost[columns[entry]] = row
    for i in range(index.shape[1]):
        for term in range(3):
            for other in range(3):
                if index[other, i] < leftmost[index[term, i]]:
                    leftmost[index[term, i]] = index[other, i]


@kernel
def _lay_out(
    pointers: IntArray, columns: IntArray, data: Array, origin: IntArray, tiles: Array
) -> None:
    for row in range(len(pointers) - 1):
        for entry in range(pointers[row], pointers[row + 1]):
            tiles[_position(origin, columns[entry], np.uint32(row))] = data[entry]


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
