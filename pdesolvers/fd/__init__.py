"""Finite differences in one, two and three factors."""

from pdesolvers.fd.engine import FiniteDifference

__all__ = ["FiniteDifference"]
