"""Andersen's quadratic-exponential scheme for Heston's model, with the martingale correction."""

import math

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.jit import FUSED, compiled, inlined

SWITCH = 1.5  # variance over squared mean, above which the next variance is drawn as exponential
LEAST_XI = 1e-7  # the scheme divides by xi


@inlined
def _minus_log_one_minus(x: float) -> float:
    """-log(1 - x) by its series, exact for the |x| < 1.1 xi dt < 0.14 that short steps ensure."""
    total = 0.0
    for power in range(16, 0, -1):
        total = (total + 1 / power) * x
    return total


@compiled(fastmath=FUSED)
def advance(
    variance_noise: Array,
    spot_noise: Array,
    lengths: Array,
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
    n_paths, steps = spot_noise.shape
    old, new = np.full(n_paths, v0), np.empty(n_paths)
    zs, log_moments = np.empty(n_paths), np.empty(n_paths)
    for step in range(steps):
        dt = lengths[step]
        decay = math.exp(-reversion * dt)
        span = -math.expm1(-reversion * dt) / reversion if reversion else dt
        loading = rho / xi * (1 + reversion * dt / 2) - rho * rho * dt / 4
        for path in range(n_paths):
            zs[path] = variance_noise[path, step]
        # Every path takes the quadratic draw, in a loop without branches that runs on vectors.
        for path in range(n_paths):
            mean = old[path] * decay + inflow * span
            spread = xi * xi * span * (mean - inflow * span / 2)
            centre = np.sqrt(mean * mean - spread / 2)
            scale = spread / (2 * (mean + centre))
            new[path] = (np.sqrt(centre) + np.sqrt(scale) * zs[path]) ** 2
            x = 2 * loading * scale
            log_moments[path] = loading * centre / (1 - x) + _minus_log_one_minus(x) / 2
        # The few whose variance is near zero then take the exponential draw instead.
        for path in range(n_paths):
            mean = old[path] * decay + inflow * span
            spread = xi * xi * span * (mean - inflow * span / 2)
            if mean < 1e-100:
                new[path] = log_moments[path] = 0.0
            elif spread > SWITCH * mean * mean:
                alive = 2 * mean * mean / (spread + mean * mean)
                tail = 0.5 * math.erfc(zs[path] / math.sqrt(2.0))
                new[path] = mean / alive * math.log(alive / tail) if tail < alive else 0.0
                log_moments[path] = math.log1p(loading * mean / (1 - loading * mean / alive))
            own = (1 - rho * rho) * dt * (old[path] + new[path]) / 2
            shock = math.sqrt(own) * spot_noise[path, step]
            spot_noise[path, step] = loading * new[path] - log_moments[path] - own / 2 + shock
            variance_noise[path, step] = old[path] = new[path]
