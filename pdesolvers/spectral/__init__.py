"""The Black-Scholes equation on Chebyshev points."""

from pdesolvers.spectral.engine import ChebyshevCollocation, Spectral

__all__ = ["ChebyshevCollocation", "Spectral"]
