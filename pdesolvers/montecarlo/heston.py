"""Andersen's quadratic-exponential scheme for Heston's model, with the martingale correction."""

import math

import numpy as np
from numba import njit

from pdesolvers.arrays import Array

SWITCH = 1.5  # variance over squared mean, above which the next variance is drawn as exponential
LEAST_XI = 1e-7  # the scheme divides by xi


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    variance_noise: Array,
    spot_noise: Array,
    dt: float,
    v0: float,
    inflow: float,
    reversion: float,
    xi: float,
    rho: float,
) -> None:
    """Step dv = (inflow - reversion v) dt + xi sqrt(v) dW, in place.

    The two arrays of normals become the variance after each step and the step's log return,
    whose exponential has mean one.
    """
    xi = max(xi, LEAST_XI)
    decay = math.exp(-reversion * dt)
    span = -math.expm1(-reversion * dt) / reversion if reversion else dt
    loading = rho / xi * (1 + reversion * dt / 2) - rho * rho * dt / 4
    n_paths, steps = spot_noise.shape
    variances = np.full(n_paths, v0)
    # Paths are the inner loop, so that the processor overlaps their square roots and logarithms.
    for step in range(steps):
        for path in range(n_paths):
            v, z = variances[path], variance_noise[path, step]
            mean = v * decay + inflow * span
            spread = xi * xi * span * (v * decay + inflow * span / 2)
            if mean < 1e-100:
                new, log_moment = 0.0, 0.0
            elif spread <= SWITCH * mean * mean:
                centre = math.sqrt(mean * mean - spread / 2)
                scale = spread / (2 * (mean + centre))
                new = (math.sqrt(centre) + math.sqrt(scale) * z) ** 2
                shrink = 1 - 2 * loading * scale
                log_moment = loading * centre / shrink - 0.5 * math.log(shrink)
            else:
                alive = 2 * mean * mean / (spread + mean * mean)
                tail = 0.5 * math.erfc(z / math.sqrt(2.0))
                new = mean / alive * math.log(alive / tail) if tail < alive else 0.0
                log_moment = math.log(1 + loading * mean / (1 - loading * mean / alive))
            own = (1 - rho * rho) * dt * (v + new) / 2
            shock = math.sqrt(own) * spot_noise[path, step]
            spot_noise[path, step] = loading * new - log_moment - own / 2 + shock
            variance_noise[path, step] = variances[path] = new
