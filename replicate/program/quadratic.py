"""A quadratic program in standard form, and the test of whether a point solves it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.jit import kernel

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Inequalities:
    """G x + constant >= 0, with at most three unknowns a row.

    Row i has `factor[t, i]` in column `index[t, i]`; a term that is absent has factor zero and
    repeats another term's column.
    """

    index: IntArray  # unsigned, which spares the compiled loops a test for negative indices
    factor: Array
    constant: Array
    unknowns: int

    def times(self, x: Array) -> Array:
        """G x"""
        return np.asarray(np.einsum("ti,ti->i", self.factor, x.take(self.index)))

    def transposed_times(self, z: Array) -> Array:
        """G' z"""
        return np.asarray(np.bincount(self.index.ravel(), (self.factor * z).ravel(), self.unknowns))

    @cached_property
    def matrix(self) -> "sparse.csr_array":
        """G, for the back ends that are other people's."""
        from scipy import sparse

        rows = len(self.constant)
        pointers = np.arange(0, 3 * rows + 1, 3, dtype=np.int32)
        entries = (self.factor.T.flatten(), self.index.T.astype(np.int32).flatten(), pointers)
        matrix = sparse.csr_array(entries, shape=(rows, self.unknowns))
        matrix.eliminate_zeros()
        return matrix


class Hessian(NamedTuple):
    """The upper triangle of P, in compressed rows."""

    pointers: IntArray
    columns: IntArray
    data: Array


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimise x' P x / 2 + linear . x, subject to budget . x = total and the inequalities.

    Unknowns and rows are scaled to be of order one.
    """

    hessian: Hessian
    linear: Array
    budget: Array
    total: float
    inequalities: Inequalities

    @cached_property
    def upper(self) -> "sparse.csr_array":
        """`hessian`, for the back ends that are other people's."""
        from scipy import sparse

        pointers, columns, data = self.hessian
        entries = (data, columns.astype(np.int32), pointers.astype(np.int32))
        return sparse.csr_array(entries, shape=(len(self.linear),) * 2)

    def gradient(self, x: Array) -> Array:
        total = self.linear.copy()
        _add_symmetric_product(*self.hessian, np.array(x, dtype=float), total)
        return total


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's point `x`, with the multipliers that should prove it optimal.

    Constraints that a user added enter through their multipliers' pull on x, `extra_force`,
    and their share of the duality gap.
    """

    x: Array
    multipliers: Array
    budget_multiplier: float
    iterations: int
    extra_force: Array | float = 0.0
    extra_gap: float = 0.0


@dataclass(frozen=True)
class Residuals:
    """How far an answer is from the Karush-Kuhn-Tucker conditions, in the program's scale."""

    budget: float
    stationarity: float
    gap: float


def residuals(program: QuadraticProgram, answer: Answer) -> Residuals:
    rows, x = program.inequalities, answer.x
    multipliers = np.maximum(answer.multipliers, 0.0)
    force = rows.transposed_times(multipliers) + answer.budget_multiplier * program.budget
    slack = rows.times(x) + rows.constant
    return Residuals(
        budget=abs(float(np.sum(program.budget * x) - program.total)),
        stationarity=float(np.abs(program.gradient(x) - force - answer.extra_force).max()),
        gap=float(np.sum(multipliers * np.abs(slack))) + answer.extra_gap,
    )


@kernel
def _add_symmetric_product(
    pointers: IntArray, columns: IntArray, data: Array, x: Array, total: Array
) -> None:
    for row in range(len(x)):
        across = 0.0
        for entry in range(pointers[row], pointers[row + 1]):
            column = columns[entry]
            across += data[entry] * x[column]
            if column != row:
                total[column] += data[entry] * x[row]
        total[row] += across
