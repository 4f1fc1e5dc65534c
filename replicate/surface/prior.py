"""A rough smile for one expiry, towards which the fit leans where the quotes say nothing."""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.normal import cdf, pdf

_REACH = 6.5  # deviations, beyond which a price is below 1e-10
_DOUBT = 1e-4  # pulls a smile of very few quotes towards a flat one
_DOUBT_OF_TRADES = 5e-3  # they were struck at different times, and so say less of its shape


@dataclass(frozen=True)
class Prior:
    """Gatheral and Jacquier's SSVI slice, whose total variance w at log-moneyness k solves
    w^2 = (variance + tilt k) w + bend k^2."""

    variance: float
    tilt: float
    bend: float

    @classmethod
    def through(cls, moneyness: Array, variances: Array, trades: bool) -> "Prior":
        """That equation is linear in the three, so a regression fits it."""
        doubt = _DOUBT_OF_TRADES if trades else _DOUBT
        nearest = np.argsort(np.abs(moneyness))[:3]
        level = float(np.median(variances[nearest]))
        k, w = moneyness / math.sqrt(level), variances / level
        trust = 1 / (w * np.sqrt(w + k**2))
        design = np.c_[w, k * w, k**2] * trust[:, None]
        normal = design.T @ design + np.diag([0.0, doubt, doubt])
        scale, tilt, bend = np.linalg.solve(normal, design.T @ (w**2 * trust))
        variance = level * min(max(scale, 0.5), 2.0)
        tilt, bend = tilt * math.sqrt(level), max(bend, 0.1 * tilt**2) * level
        # Their Theorem 4.2: no steeper than this, and the density is positive.
        wing = math.sqrt(tilt**2 + 4 * bend)
        steepest = max((wing + abs(tilt)) / 3, math.sqrt(wing * (wing + abs(tilt)) / variance) / 2)
        return cls(variance, tilt / max(steepest, 1.0), bend / max(steepest, 1.0) ** 2)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.variance)

    def total_variance(self, k: Array) -> Array:
        half = (self.variance + self.tilt * k) / 2
        return np.asarray(half + np.sqrt(half**2 + self.bend * k**2))

    def time_value(self, k: Array) -> Array:
        side, deviation = np.where(k < 0, -1.0, 1.0), np.sqrt(self.total_variance(k))
        d1 = deviation / 2 - k / deviation
        return np.asarray(side * (cdf(side * d1) - np.exp(k) * cdf(side * (d1 - deviation))))

    def density(self, k: Array) -> Array:
        """Of log-moneyness, by Durrleman's formula."""
        w = self.total_variance(k)
        root = 2 * w - self.variance - self.tilt * k
        slope = (self.tilt * w + 2 * self.bend * k) / root
        curve = 2 * (self.bend + self.tilt * slope - slope**2) / root
        factor = (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 1 / 4) + curve / 2
        return np.asarray(np.maximum(factor, 0.0) * pdf((k + w / 2) / np.sqrt(w)) / np.sqrt(w))

    def reach(self) -> Array:
        """The log-moneyness, on each side, at which prices become negligible."""
        sides = np.array([-_REACH, _REACH])
        k, furthest = sides * self.deviation, 3 + _REACH * self.deviation
        for _ in range(8):
            k = np.clip(sides * np.sqrt(self.total_variance(k)), -furthest, furthest)
        return np.asarray(k)
