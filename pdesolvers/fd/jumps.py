"""Merton's jumps on a grid of spots."""

import math

import numpy as np

from pdesolvers.analytic.lognormal import black
from pdesolvers.arrays import Array
from pdesolvers.fd import mesh
from pdesolvers.models import Merton

MOST_JUMPS = 50.0  # expected in an option's life; each needs several explicit steps
LEAST_DIFFUSION = 1e-3  # a deviation under which the payoff's kink would never be smoothed


def reach(model: Merton, expiry: float) -> float:
    """How far in log spot the price can get. Beyond that the value is a straight line."""
    expected, size = model.jump_intensity * expiry, math.hypot(model.jump_mean, model.jump_vol)
    deviation = math.sqrt(model.vol**2 * expiry + expected * size**2)
    return mesh.REACH * deviation + expected * abs(model.jump_mean) + 4 * size


def generator(model: Merton, spots: Array) -> Array:
    """[j, i]: how the value at node j drives that at node i, through jumps.

    The value is taken to be straight between the nodes and beyond them, which makes it a line and
    a sum of calls; the mean of each after a jump is Black's formula.
    """
    means = spots * (1 + model.mean_jump)
    calls = black(1.0, means, spots[:, None], model.jump_vol).price
    calls[0], calls[-1] = means - spots[0], 0.0
    beyond = -np.diff(calls, axis=0) / np.diff(spots)[:, None]  # the mean share of each cell passed
    weights = -np.diff(beyond, axis=0, prepend=1.0, append=0.0)
    return np.asarray(model.jump_intensity * (weights - np.eye(spots.size)))
