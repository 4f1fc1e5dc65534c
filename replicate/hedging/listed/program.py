"""The hedge as a conic program, solved by Clarabel for any few of the instruments at a time.

Minimise |R x + b|^2 / 2 + |noise (held + x)|^2 / 2 + cost . |x|, subject to bounds and to blocks
of rows. A limit's rows may be missed, at a price so high that they are only when they must be.
So every choice of instruments has an answer, whose multipliers say what to add to it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.errors import SolverError

_PENALTY = 1e4
_MISSED = 1e-7
_LEAST_COST = 1e-8  # keeps the bound on |x| from drifting
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Block:
    """Rows `bound - on_trades x - on_sizes |x| - on_own y`, in cones, with unknowns y of its own.

    The first `linear` rows must not be negative; `cones` hold the rest. A block with a `name` is
    a limit. One without is part of the objective, through `own_cost`.
    """

    name: str
    bound: Array
    on_trades: Any
    on_sizes: Array | None = None
    on_own: Any = None
    own_cost: Array = field(default_factory=lambda: np.empty(0))
    cones: tuple[Any, ...] = ()
    linear: int | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """`push` and `friction` are what the blocks add to the slope in x, and to the cost of |x|."""

    x: Array
    value: float
    missed: tuple[str, ...]
    push: Array
    friction: Array


@dataclass(frozen=True, eq=False)
class Program:
    """No column of `gains` (R) has a norm above one. `weight` multiplies the first term."""

    gains: Array
    book: Array
    weight: float
    noise: Array
    held: Array
    cost: Array
    lower: Array
    upper: Array
    blocks: list[Block]
    _columns: dict[int, Array] = field(default_factory=dict)

    def covariance(self, chosen: IntArray) -> Array:
        """R'R for every instrument against the chosen ones. Each column is worked out once."""
        if new := [i for i in chosen.tolist() if i not in self._columns]:
            self._columns.update(zip(new, self.gains[:, new].T @ self.gains, strict=True))
        columns = [self._columns[i] for i in chosen.tolist()]
        return np.array(columns).reshape(len(chosen), len(self.cost)).T

    def slope(self, x: Array) -> Array:
        """The gradient of the two squares."""
        used = np.flatnonzero(x)
        risk = self.covariance(used) @ x[used] + self._exposure
        return np.asarray(self.weight * risk + self.noise**2 * (self.held + x))

    def solve(self, free: BoolArray, fixed: Array) -> Solution:
        """The best values for the `free` instruments, with the others at `fixed`; verified."""
        chosen, x = np.flatnonzero(free), np.where(free, 0.0, fixed)
        count = len(chosen)
        matrix, bound, cones, own_cost = self._rows(chosen, x)
        linear = np.r_[self.slope(x)[chosen], np.maximum(self.cost[chosen], _LEAST_COST), own_cost]
        square = self.weight * self.covariance(chosen)[chosen] + np.diag(self.noise[chosen] ** 2)
        point, multipliers = _verified(square, linear, matrix, bound, cones)
        x[chosen] = np.clip(point[:count], self.lower[chosen], self.upper[chosen])

        push, friction = np.zeros((2, len(x)))
        missed: list[str] = []
        row, own, charged = len(bound), len(point), 0.0
        for block in reversed(self.blocks):
            row, slack = row - len(block.bound), own - bool(block.name)
            dual, own = multipliers[row : row + len(block.bound)], slack - len(block.own_cost)
            push += block.on_trades.T @ dual
            friction += 0.0 if block.on_sizes is None else block.on_sizes.T @ dual
            charged += float(block.own_cost @ point[own:slack])
            if block.name and point[slack] > _MISSED:
                missed.insert(0, block.name)
                charged += _PENALTY * point[slack]
        used = np.flatnonzero(x)
        left, stray = self.book + self.gains[:, used] @ x[used], self.noise * (self.held + x)
        value = (self.weight * left @ left + stray @ stray) / 2 + self.cost @ np.abs(x) + charged
        return Solution(x, float(value), tuple(missed), push, friction)

    @cached_property
    def variances(self) -> Array:
        """The diagonal of R'R."""
        return np.asarray(np.einsum("ij,ij->j", self.gains, self.gains))

    @cached_property
    def _exposure(self) -> Array:
        return np.asarray(self.book @ self.gains)

    def _rows(self, chosen: IntArray, fixed: Array) -> tuple[Any, Array, list[Any], Array]:
        """A z + s = b with s in the cones, where z is x, |x|, and each block's own unknowns."""
        count, rows = len(chosen), _Rows()
        each, lower, upper = np.arange(count), self.lower[chosen], self.upper[chosen]
        for sign, limit in ((1.0, upper), (-1.0, -lower)):
            rows.put(each, each, sign)
            rows.put(each, count + each, -1.0)
            rows.close(np.zeros(count))
            bounded = np.flatnonzero(np.isfinite(limit))
            rows.put(np.arange(len(bounded)), bounded, sign)
            rows.close(limit[bounded])
        starts = 2 * count + np.cumsum([0] + [len(b.own_cost) + bool(b.name) for b in self.blocks])
        slacks = np.array(
            [end - 1 for b, end in zip(self.blocks, starts[1:], strict=True) if b.name], int
        )
        rows.put(np.arange(len(slacks)), slacks, -1.0)
        rows.close(np.zeros(len(slacks)))
        cones, costs = [clarabel.NonnegativeConeT(rows.count)], [np.empty(0)]
        for block, start in zip(self.blocks, starts[:-1], strict=True):
            bound = block.bound - block.on_trades @ fixed
            rows.put_matrix(block.on_trades[:, chosen], 0)
            if block.on_sizes is not None:
                rows.put_matrix(block.on_sizes[:, chosen], count)
                bound = bound - block.on_sizes @ np.abs(fixed)
            if block.on_own is not None:
                rows.put_matrix(block.on_own, start)
            linear = len(bound) if block.linear is None else block.linear
            if block.name:
                rows.put(np.arange(linear), np.full(linear, start + len(block.own_cost)), -1.0)
            rows.close(bound)
            cones += [clarabel.NonnegativeConeT(linear), *block.cones]
            costs += [block.own_cost, np.full(bool(block.name) + 0, _PENALTY)]
        return rows.matrix(starts[-1]), np.concatenate(rows.bounds), cones, np.concatenate(costs)


class _Rows:
    """A sparse matrix and its right-hand side, a few rows at a time."""

    def __init__(self) -> None:
        self.entries: list[tuple[IntArray, IntArray, Array]] = []
        self.bounds: list[Array] = []
        self.count = 0

    def put(self, rows: IntArray, columns: IntArray, values: Array | float) -> None:
        self.entries.append((self.count + rows, columns, values * np.ones(len(rows))))

    def put_matrix(self, matrix: Any, start: int) -> None:
        if sparse.issparse(matrix):
            matrix = matrix.tocoo()
            self.put(matrix.row, start + matrix.col, matrix.data)
        else:
            rows, columns = np.nonzero(matrix)
            self.put(rows, start + columns, matrix[rows, columns])

    def close(self, bound: Array) -> None:
        self.bounds.append(bound)
        self.count += len(bound)

    def matrix(self, width: int) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        order = np.lexsort((rows, columns))
        starts = np.searchsorted(columns[order], np.arange(width + 1))
        return sparse.csc_matrix((values[order], rows[order], starts), (self.count, width))


def _verified(
    square: Array, linear: Array, matrix: Any, bound: Array, cones: list[Any]
) -> tuple[Array, Array]:
    """Clarabel's point and multipliers, held to the optimality conditions whatever its status."""
    if not len(linear):
        return linear, np.zeros(len(bound))
    count, upper = len(square), _Rows()
    upper.put_matrix(np.triu(square), 0)
    upper.close(linear)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    for settings.equilibrate_enable in (True, False):
        solver = clarabel.DefaultSolver(
            upper.matrix(len(linear)), linear, matrix, bound, cones, settings
        )
        result = solver.solve()
        point, slack, multipliers = np.array(result.x), np.array(result.s), np.array(result.z)
        slope = linear + multipliers @ matrix
        slope[:count] += square @ point[:count]
        force, reach = (1 + np.abs(x).max(initial=0) for x in (multipliers, point))
        errors = {
            "a constraint is violated by": np.abs(matrix @ point + slack - bound).max() / reach,
            "the gradient is out of balance by": np.abs(slope).max() / force,
            "the duality gap is": abs(slack @ multipliers) / (1 + abs(result.obj_val)),
        }
        faults = [f"{name} {size:.1e}" for name, size in errors.items() if not size <= _TOLERANCE]
        if not faults:
            return point, multipliers
    raise SolverError(f"Clarabel's answer ({result.status}) is not optimal: {faults[0]}")
