"""Sums over path steps, from which the objective is made: one pass, and flat memory.

The cash added at the end of a step is equation (1) in forward units,

    a = c(j + 1, f') - c(j, f) - u(j, f) (f' - f),

which is linear in the four unknowns around f and the four around f'.
"""

from typing import NamedTuple

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.jit import kernel
from pdesolvers.simd import add_multiple
from replicate.program.grid import Grid, basis


class PathSteps(NamedTuple):
    """Stretches of paths: row p starts on date `first[p]` and takes `steps[p]` steps.

    It ends by paying `cash[p]`, or, where that is NaN, on the portfolio that the grid gives.
    """

    forwards: Array
    first: IntArray
    steps: IntArray
    cash: Array
    weights: Array


class Moments(NamedTuple):
    """With x the unknowns of dates j and j + 1, and a = row . x + cash for each step from j:

    `gram[j]` holds the rows, for date j, of the upper triangle of the sum of row row';
    `linear` the sum of cash row; and `node_sums[j, k]` the sum of (row, cash, 1), each step
    counted by its share in node k.
    """

    gram: Array
    linear: Array
    node_sums: Array

    @classmethod
    def zeros(cls, grid: Grid) -> "Moments":
        dates, levels = grid.nodes.shape
        return cls(
            np.zeros((dates, 2 * levels, 4 * levels)),
            np.zeros((dates, 2 * levels)),
            np.zeros((dates - 1, levels, 4 * levels + 2)),
        )

    def add(self, grid: Grid, stretches: PathSteps) -> None:
        _accumulate(grid.nodes, grid.paper_rule, *stretches, *self)

    def total_financing(self) -> tuple[Array, float]:
        """The sum of a over all steps so far, as (row, cash)."""
        by_date = self.node_sums.sum(axis=1)
        width = self.linear.shape[1]
        row = np.zeros_like(self.linear)
        row[:-1] += by_date[:, :width]
        row[1:] += by_date[:, width:-2]
        return row.ravel(), float(by_date[:, -2].sum())

    def penalise_node_means(self, penalty: float) -> None:
        """Add penalty * (sum of w a)^2 / (sum of w) for every node, w being a step's share in it.

        This asks the hedge to finance itself on average from each node, not just overall.
        """
        _add_node_means(penalty, *self)


@kernel
def _accumulate(
    nodes: Array,
    paper_rule: bool,
    forwards: Array,
    first: IntArray,
    steps: IntArray,
    cash: Array,
    weights: Array,
    gram: Array,
    linear: Array,
    node_sums: Array,
) -> None:
    width = 2 * nodes.shape[1]
    for path in range(len(forwards)):
        weight = weights[path]
        if weight == 0:
            continue
        k, w, p, q = basis(nodes, paper_rule, first[path], forwards[path, 0])
        for step in range(steps[path]):
            j = first[path] + step
            move = forwards[path, step + 1] - forwards[path, step]
            here, shares = 2 * k, (weight * (1 - w), weight * w)
            start = (w - 1, -p - (1 - w) * move, -w, -q - w * move)
            k, w, p, q = basis(nodes, paper_rule, j + 1, forwards[path, step + 1])
            there, end, paid = 2 * k, (1 - w, p, w, q), 0.0
            if step == steps[path] - 1 and not np.isnan(cash[path]):
                end, paid = (0.0, 0.0, 0.0, 0.0), cash[path]
                add_multiple(linear, j * width + here, start, weight * paid)
            for a in range(4):
                row = (j * width + here + a) * 2 * width
                later = ((j + 1) * width + there + a) * 2 * width
                add_multiple(gram, row + here, start, weight * start[a])
                add_multiple(gram, row + width + there, end, weight * start[a])
                add_multiple(gram, later + there, end, weight * end[a])
            for side in range(2):
                row = ((j * width + here) // 2 + side) * (2 * width + 2)
                add_multiple(node_sums, row + here, start, shares[side])
                add_multiple(node_sums, row + width + there, end, shares[side])
                add_multiple(node_sums, row + 2 * width, (paid, 1.0), shares[side])


@kernel
def _add_node_means(penalty: float, gram: Array, linear: Array, node_sums: Array) -> None:
    width = linear.shape[1]
    touched = np.empty(2 * width, np.int64)
    for j in range(node_sums.shape[0]):
        for node in range(node_sums.shape[1]):
            count = 0
            for a in range(2 * width):
                touched[count] = a
                count += node_sums[j, node, a] != 0
            for i in range(count):
                a = touched[i]
                factor = penalty * node_sums[j, node, a] / node_sums[j, node, 2 * width + 1]
                later = int(a >= width)
                row, shift = a - later * width, later * width
                linear[j + later, row] += factor * node_sums[j, node, 2 * width]
                for m in range(i, count):
                    b = touched[m]
                    gram[j + later, row, b - shift] += factor * node_sums[j, node, b]
