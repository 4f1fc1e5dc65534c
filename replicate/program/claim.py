"""An option in forward units: what it pays, and when."""

from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array


@dataclass(frozen=True)
class Claim:
    """A European call (`sign` +1) or put (`sign` -1)."""

    sign: float
    strike: float

    @property
    def slopes(self) -> tuple[float, float]:
        """The least and the greatest slope of the payoff."""
        return (0.0, 1.0) if self.sign > 0 else (-1.0, 0.0)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that it can be worth today."""
        return max(self.sign * (1 - self.strike), 0.0), 1.0 if self.sign > 0 else self.strike

    def payoff(self, forwards: Array) -> Array:
        return np.maximum(self.sign * (forwards - self.strike), 0.0)

    def slope(self, forwards: Array) -> Array:
        """The payoff's slope; on the strike, the mean of its two sides."""
        side = np.sign(forwards - self.strike) * (np.abs(forwards / self.strike - 1) > 1e-12)
        return np.asarray(0.5 * (side + self.sign))

    def intrinsic(self, forwards: Array) -> Array:
        """Value and position, on a new last axis, if the price were never to move again."""
        return np.stack([self.payoff(forwards), self.slope(forwards)], axis=-1)
