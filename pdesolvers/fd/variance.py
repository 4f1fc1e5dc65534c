"""How far Heston's variance wanders, and the mesh that follows from it."""

import math
from functools import lru_cache

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.fd import mesh
from pdesolvers.models import Heston


def mean(model: Heston, time: float) -> float:
    """The expected variance after `time` years."""
    drift = model.kappa * model.theta - (model.kappa + model.vol_risk_price) * model.v0
    return max(model.v0 + drift * _memory(model, time), 0.0)


@lru_cache(maxsize=16)
def typical_vol(model: Heston, expiry: float) -> float:
    """The root of the variance expected over the option's life."""
    times = [(part + 0.5) * expiry / 16 for part in range(16)]
    return math.sqrt(sum(mean(model, time) for time in times) / 16)


def nodes(model: Heston, expiry: float, intervals: int) -> Array:
    """Spaced in volatility: the first cell is so short that its one-sided difference is enough."""
    highest = math.sqrt(max(model.v0, mean(model, expiry)))
    top = 1.5 * highest + 5.5 * _vol_spread(model, expiry)
    width = typical_vol(model, expiry)
    return np.asarray(width * np.sinh(np.linspace(0, math.asinh(top / width), intervals + 1))) ** 2


def drift(model: Heston, variances: Array) -> Array:
    pull = model.kappa * model.theta - (model.kappa + model.vol_risk_price) * variances
    pull[-1] = min(pull[-1], 0.0)  # nothing flows in from above the grid
    return pull


def log_spots(
    model: Heston, expiry: float, intervals: int, strike: float, layer: float = math.inf
) -> Array:
    """Nodes in log spot about zero, wide enough for the fat tails, with one on `strike`."""
    vol, spread = typical_vol(model, expiry), _vol_spread(model, expiry)
    reach = min(mesh.REACH * (vol + 2.5 * spread) * math.sqrt(expiry), mesh.MOST_REACH)
    width = min(0.5 * vol * math.sqrt(expiry), 1.0, layer)
    foci = [mesh.Focus(0.0, width)]
    if abs(strike) >= reach:
        return mesh.stretched(-reach, reach, intervals, foci)
    # A variance that lingers near zero keeps the kink sharp.
    foci.append(mesh.Focus(strike, width * vol / (vol + spread)))
    return mesh.stretched(-reach, reach, intervals, foci, anchor=strike)


def _memory(model: Heston, time: float) -> float:
    """The integral of exp(-reversion t) up to `time`."""
    decay = max((model.kappa + model.vol_risk_price) * time, -50.0)
    return time * (-math.expm1(-decay) / decay if decay else 1.0)


def _vol_spread(model: Heston, expiry: float) -> float:
    """The root of the variance has Gaussian tails with this deviation."""
    return 0.5 * model.xi * math.sqrt(_memory(model, expiry))
