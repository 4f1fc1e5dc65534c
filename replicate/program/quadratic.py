"""A quadratic program in standard form, and the test of whether a point solves it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array, IntArray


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

    @cached_property
    def matrix(self) -> sparse.csr_array:
        rows = len(self.constant)
        pointers = np.arange(0, 3 * rows + 1, 3, dtype=np.int32)
        entries = (self.factor.T.flatten(), self.index.T.astype(np.int32).flatten(), pointers)
        matrix = sparse.csr_array(entries, shape=(rows, self.unknowns))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimise x' P x / 2 + linear . x, subject to budget . x = total and the inequalities.

    `upper` is the upper triangle of P. Unknowns and rows are scaled to be of order one.
    """

    upper: sparse.csr_array
    linear: Array
    budget: Array
    total: float
    inequalities: Inequalities

    def gradient(self, x: Array) -> Array:
        mirrored = self.upper.T @ x - self.upper.diagonal() * x
        return np.asarray(self.upper @ x + mirrored + self.linear)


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
    force = rows.matrix.T @ multipliers + answer.budget_multiplier * program.budget
    slack = rows.matrix @ x + rows.constant
    return Residuals(
        budget=abs(float(np.sum(program.budget * x) - program.total)),
        stationarity=float(np.abs(program.gradient(x) - force - answer.extra_force).max()),
        gap=float(np.sum(multipliers * np.abs(slack))) + answer.extra_gap,
    )
