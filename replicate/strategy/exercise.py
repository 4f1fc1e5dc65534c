"""An American option's exercise rule, in the user's units.

Where a dividend falls on one of the paths' dates, a call is exercised just before it, and a put
just after.
"""

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.engine import Boundary
from replicate.program.stopping import Exercisable
from replicate.program.units import Units


def boundary(claim: Exercisable, units: Units) -> Boundary:
    times = np.linspace(0.0, units.expiry, len(claim.lows))
    edge = claim.lows if claim.sign > 0 else claim.highs
    return Boundary(times, edge * units.price(times) + units.pending(times, claim.sign > 0))


def pays(claim: Exercisable, units: Units, t: Array, steps: Array, forwards: Array) -> BoolArray:
    """The rule of the nearest date that has the same dividends ahead of it as time `t` has."""
    times = np.linspace(0.0, units.expiry, len(claim.lows))
    ahead = units.pending(times, claim.sign > 0) / units.price(times)
    now, nearest = units.pending(t) / units.price(t), np.rint(steps).astype(np.int64)
    beside = nearest + (now < ahead[nearest] - 1e-12) - (now > ahead[nearest] + 1e-12)
    dates = np.clip(beside, 0, len(times) - 1)
    inside = ~np.isnan(claim.settlement(dates, forwards))
    ended = (beside == len(times)) & (forwards > claim.strike)  # just after a dividend at expiry
    return np.asarray(inside & (np.abs(now - ahead[dates]) <= 1e-12) | ended)
