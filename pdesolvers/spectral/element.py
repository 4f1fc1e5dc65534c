"""Polynomials on [-1, 1], held as their values at the Chebyshev points."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pdesolvers.arrays import Array


@dataclass(frozen=True, eq=False)
class Element:
    nodes: Array  # ascending
    to_series: Array  # values at the nodes -> Chebyshev coefficients
    derivative: Array  # values at the nodes -> slopes there

    def basis(self, x: Array) -> Array:
        """The matrix that takes values at the nodes to values at `x`."""
        return np.asarray(chebyshev.chebvander(x, len(self.nodes) - 1) @ self.to_series)

    def mass_and_stiffness(self) -> tuple[Array, Array]:
        """Exact integrals of products of the basis functions, and of their slopes."""
        points, weights = gauss(len(self.nodes))
        basis = self.basis(points)
        mass = basis.T @ (weights[:, None] * basis)
        return mass, self.derivative.T @ mass @ self.derivative


@lru_cache(maxsize=16)
def element(degree: int) -> Element:
    nodes = chebyshev.chebpts2(degree + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    derivative = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(to_series)
    return Element(nodes, to_series.astype(float), derivative.astype(float))


@lru_cache(maxsize=64)
def gauss(points: int) -> tuple[Array, Array]:
    return legendre.leggauss(points)


def heat_modes(mass: Array, stiffness: Array) -> tuple[Array, Array]:
    """Decay rates and mass-orthonormal modes of mass u' = -stiffness u / 2.

    The pencil is inverted so that the slow modes, which carry the price, are the accurate ones.
    """
    from scipy.linalg import eigh

    shares, modes = eigh(mass, mass + stiffness)
    return (1 / shares - 1) / 2, modes / np.sqrt(shares)
