"""Cholesky factorisation of a matrix whose band varies in width.

The lower triangle is cut into 8 x 8 tiles, each stored by columns. Tile row i keeps its tiles
from column `first[i]` to the diagonal, one after another, so a large jump on one path widens the
band only where it happens, and the inner loop reads memory in order.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.jit import inlined, kernel
from pdesolvers.simd import lane, lane_sums, less_product, load, scalar, store, times, zeros


class Band(NamedTuple):
    """Tile (i, j) starts at `origin[i] + 64 * j` in a flat array of `length` numbers."""

    first: IntArray
    origin: IntArray
    length: int

    @classmethod
    def covering(cls, leftmost: IntArray) -> "Band":
        """The band for a matrix whose row r has nothing to the left of column `leftmost[r]`."""
        by_tile = np.minimum.reduceat(leftmost, np.arange(0, len(leftmost), 8)) // 8
        first = np.minimum.accumulate(by_tile[::-1])[::-1].astype(np.int64)
        rows = np.arange(len(first))
        ends = 64 * np.cumsum(rows - first + 1)
        return cls(first, ends - 64 * (rows + 1), int(ends[-1]))

    @property
    def size(self) -> int:
        """The matrix's order, rounded up to whole tiles."""
        return 8 * len(self.first)


def aligned_zeros(length: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(length + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + length]


@kernel
def factorise(first: IntArray, origin: IntArray, tiles: Array, inverse_pivots: Array) -> None:
    """Overwrite `tiles` with L, where L L' is the matrix they held.

    A pivot lost to rounding is taken as infinite, which freezes that unknown for one step.
    """
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            target, skipped = origin[i] + 64 * j, 64 * first[i]
            _subtract_products(tiles, target, origin[i] + skipped, origin[j] + skipped)
            diagonal = origin[j] + 64 * j
            for c in range(8):
                column = load(tiles, target + 8 * c)
                for m in range(c):
                    earlier = load(tiles, target + 8 * m)
                    column = less_product(column, earlier, scalar(tiles, diagonal + 8 * m + c))
                if i == j:
                    pivot = lane(column, c)
                    inverse_pivots[8 * i + c] = 1 / math.sqrt(pivot) if pivot > 0 else 0.0
                store(tiles, target + 8 * c, times(column, scalar(inverse_pivots, 8 * j + c)))
        diagonal = origin[i] + 64 * i
        for c in range(8):  # mirrored, so that `backward` finds its rows as columns
            for r in range(c):
                tiles[diagonal + 8 * c + r] = tiles[diagonal + 8 * r + c]


@kernel
def forward(
    first: IntArray, origin: IntArray, tiles: Array, inverse_pivots: Array, x: Array
) -> None:
    """Overwrite `x` with the solution of L solution = x."""
    for i in range(len(first)):
        rest, other = load(x, 8 * i), zeros()
        for c in range(8 * first[i], 8 * i, 2):  # two sums, so that neither waits on the other
            rest = less_product(rest, load(tiles, origin[i] + 8 * c), scalar(x, c))
            other = less_product(other, load(tiles, origin[i] + 8 * c + 8), scalar(x, c + 1))
        rest = less_product(rest, other, -1.0)
        for c in range(8):
            known = lane(rest, c) * inverse_pivots[8 * i + c]
            rest = less_product(rest, load(tiles, origin[i] + 64 * i + 8 * c), known)
            x[8 * i + c] = known


@kernel
def backward(
    first: IntArray, origin: IntArray, tiles: Array, inverse_pivots: Array, x: Array
) -> None:
    """Overwrite `x` with the solution of L' solution = x."""
    last = len(first) - 1
    for j in range(len(first) - 1, -1, -1):
        while first[last] > j:
            last -= 1
        sums = (zeros(), zeros(), zeros(), zeros(), zeros(), zeros(), zeros(), zeros())
        for i in range(last, j, -1):
            sums = _less_columns(sums, tiles, origin[i] + 64 * j, load(x, 8 * i))
        rest = less_product(load(x, 8 * j), lane_sums(sums), -1.0)
        for c in range(7, -1, -1):
            known = lane(rest, c) * inverse_pivots[8 * j + c]
            rest = less_product(rest, load(tiles, origin[j] + 64 * j + 8 * c), known)
            x[8 * j + c] = known


@inlined
def _subtract_products(tiles: Array, target: int, left: int, right: int) -> None:
    """Tile `target` -= A B', A being the tiles from `left` up to it, and B those from `right`."""
    c0, c1 = load(tiles, target), load(tiles, target + 8)
    c2, c3 = load(tiles, target + 16), load(tiles, target + 24)
    c4, c5 = load(tiles, target + 32), load(tiles, target + 40)
    c6, c7 = load(tiles, target + 48), load(tiles, target + 56)
    for offset in range(0, target - left, 8):
        a, b = load(tiles, left + offset), right + offset
        c0, c1 = less_product(c0, a, scalar(tiles, b)), less_product(c1, a, scalar(tiles, b + 1))
        c2 = less_product(c2, a, scalar(tiles, b + 2))
        c3 = less_product(c3, a, scalar(tiles, b + 3))
        c4 = less_product(c4, a, scalar(tiles, b + 4))
        c5 = less_product(c5, a, scalar(tiles, b + 5))
        c6 = less_product(c6, a, scalar(tiles, b + 6))
        c7 = less_product(c7, a, scalar(tiles, b + 7))
    for c, column in enumerate((c0, c1, c2, c3, c4, c5, c6, c7)):
        store(tiles, target + 8 * c, column)


@inlined
def _less_columns(sums: Any, tiles: Array, tile: int, vector: Any) -> Any:
    """sums[c] - (column c of the tile) * vector, lane by lane."""
    return (
        less_product(sums[0], load(tiles, tile), vector),
        less_product(sums[1], load(tiles, tile + 8), vector),
        less_product(sums[2], load(tiles, tile + 16), vector),
        less_product(sums[3], load(tiles, tile + 24), vector),
        less_product(sums[4], load(tiles, tile + 32), vector),
        less_product(sums[5], load(tiles, tile + 40), vector),
        less_product(sums[6], load(tiles, tile + 48), vector),
        less_product(sums[7], load(tiles, tile + 56), vector),
    )
