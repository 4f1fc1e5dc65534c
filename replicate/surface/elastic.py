"""A banded quadratic program whose inequalities may be broken, each at its own price.

Mehrotra's interior-point method. A row's shortfall is eliminated with its slack, so thousands of
soft quotes add no unknowns, and each step is one banded Cholesky factorisation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import SolverError
from pdesolvers.jit import kernel

HARD = 1e20  # the price of a row that must hold
_MAX_STEPS = 400
_GAP = 1e-5
_SHORTFALL = 1e-9


@dataclass(frozen=True, eq=False)
class Rows:
    """The affine expressions `matrix @ x + offset`, with a weight for each."""

    matrix: sparse.csr_array
    offset: Array
    weight: Array

    @classmethod
    def stack(cls, *parts: "Rows") -> "Rows":
        return cls(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.offset for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )

    def at(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x + self.offset)

    @property
    def width(self) -> int:
        """The diagonals that these rows fill in the normal equations."""
        starts, columns = self.matrix.indptr, self.matrix.indices
        filled = np.flatnonzero(np.diff(starts))
        return int((columns[starts[filled + 1] - 1] - columns[starts[filled]]).max()) + 1

    def add_gram(self, band: Array, weight: Array) -> Array:
        _add_gram(band, self.matrix.indptr, self.matrix.indices, self.matrix.data, weight)
        return band


def minimise(squares: Rows, floors: Rows, x: Array) -> Array:
    """Minimise half the weighted `squares`, plus the weighted shortfall of `floors` below zero.

    `x` is a guess, and rows should be scaled to be of order one near it.
    """
    rows, columns, price = floors.matrix, floors.matrix.T.tocsr(), floors.weight
    hessian = np.zeros((len(x), max(squares.width, floors.width)))
    squares.add_gram(hessian, squares.weight)
    hard, values = price >= HARD, floors.at(x)
    # The pairs (slack, dual) and (shortfall, price - dual) are complementary.
    dual = np.minimum(price / 2, 100.0)
    primals = np.array([np.abs(values) + 1, dual / (price - dual)])
    duals = np.array([dual, price - dual])
    for _ in range(_MAX_STEPS):
        products = primals * duals
        gap, values = products.mean(), floors.at(x)
        if gap < _GAP and values[hard].min() > -_SHORTFALL:
            return x
        stiffness = 1 / (primals / duals).sum(axis=0)
        factor = _factorise(floors.add_gram(hessian.copy(), stiffness))
        pull = columns @ duals[0] - squares.matrix.T @ (squares.weight * squares.at(x))
        unmet, wanted = primals[0] - primals[1] - values, -products
        for corrector in (False, True):
            target = unmet + wanted[0] / duals[0] - wanted[1] / duals[1]
            dx = dpbtrs(factor, pull + columns @ (stiffness * target), lower=1)[0]
            d_duals = stiffness * (target - rows @ dx) * np.array([[1.0], [-1.0]])
            d_primals = (wanted - primals * d_duals) / duals
            step = 1 / max(1.0, -(d_primals / primals).min(), -(d_duals / duals).min())
            if not corrector:
                reached = np.mean((primals + step * d_primals) * (duals + step * d_duals))
                centre = max(gap * (reached / gap) ** 2, _GAP / 3)
                wanted = centre - products - step * d_primals * d_duals
        step *= 0.995
        x, primals, duals = x + step * dx, primals + step * d_primals, duals + step * d_duals
    raise SolverError(
        f"the surface did not settle in {_MAX_STEPS} steps; check the quotes' units and dates, "
        "or fit fewer expiries"
    )


def _factorise(band: Array) -> Array:
    """Rounding can leave the matrix just short of definite; a heavier diagonal mends that."""
    for nudge in (1e-14, 1e-11, 1e-8):
        band[:, 0] *= 1 + nudge
        factor, failed = dpbtrf(band.T, lower=1)
        if not failed:
            return np.asarray(factor)
    raise SolverError("the surface's equations are singular; check the quotes' units and dates")


@kernel
def _add_gram(band: Array, starts: IntArray, columns: IntArray, data: Array, weight: Array) -> None:
    for row in range(len(weight)):
        for i in range(starts[row], starts[row + 1]):
            column, scaled = columns[i], weight[row] * data[i]
            for j in range(i, starts[row + 1]):
                band[column, columns[j] - column] += scaled * data[j]
