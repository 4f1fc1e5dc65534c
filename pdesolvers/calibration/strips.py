"""Many European prices under one model after another, by Lewis's integral.

Less Black's integrand, the integrand has no poles, so the trapezoid rule errs only by folding in
prices a whole period away. The strikes' waves are worked out once, and serve every model.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.analytic.characteristic import Complex, exponent
from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.arrays import Array
from pdesolvers.models import Heston, Merton

_PERIOD = 30.0  # deviations
_MOST_NODES = 20_000


@dataclass(frozen=True, eq=False)
class Strip:
    """The out-of-the-money options of one expiry, in units of the forward and undiscounted."""

    expiry: float
    nodes: Complex
    waves: Complex
    rest: Array

    @classmethod
    def of(cls, model: Heston | Merton, expiry: float, strikes: Array, tolerance: float) -> "Strip":
        """A rule that prices within about `tolerance` under `model`, and under those near it."""
        # At u = 0 the exponent of a lognormal law is an eighth of its variance.
        deviation = math.sqrt(-8 * exponent(model, expiry, np.zeros(1, complex))[0].real)
        logs = np.log(strikes)
        step = 2 * math.pi / (_reach(model, deviation) + np.abs(logs).max())
        trials = np.geomspace(1, 4096, 49) / deviation
        left = np.abs(np.exp(exponent(model, expiry, trials.astype(complex)))) / trials
        end = max(trials[left > tolerance].max(initial=0.0), 7 / deviation)
        u = step * np.arange(min(int(end / step) + 2, _MOST_NODES))
        weights = np.where(u == 0, 0.5, 1.0) * step / (math.pi * (u**2 + 0.25))
        waves = np.exp(np.outer(logs, 0.5 - 1j * u)) * weights
        black = black_scholes(
            np.where(strikes < 1, "put", "call"), strike=strikes, expiry=100.0, spot=1.0, rate=0.0,
            vol=deviation / 10,
        ).price  # fmt: skip
        control = waves.real @ np.exp(-(deviation**2) / 2 * (u**2 + 0.25))
        return cls(expiry, u + 0j, waves, black + control)

    def prices(self, model: Heston | Merton) -> Array:
        transform = np.exp(exponent(model, self.expiry, self.nodes))
        return np.asarray(self.rest - (self.waves @ transform).real)


def _reach(model: Heston | Merton, deviation: float) -> float:
    """The log-moneyness beyond which options are worthless."""
    if isinstance(model, Merton):
        return _PERIOD * deviation / 2 + 3 * abs(model.jump_mean) + 7 * model.jump_vol
    return 2 * _PERIOD * deviation
