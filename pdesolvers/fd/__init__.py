"""Finite differences in one, two and three factors."""

from pdesolvers.fd.engine import FiniteDifference
from pdesolvers.fd.settings import Grid

__all__ = ["FiniteDifference", "Grid"]
