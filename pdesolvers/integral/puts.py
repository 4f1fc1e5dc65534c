"""Puts of strike one by the integral equation, each on as fine a rule as it needs."""

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.integral.quadrature import LEVELS, rules

_LAST_STEPS = (1e-3, 1e-4, 1e-5, 1e-5)  # each leaves less error than its level's rule does


def puts(
    spot: Array, vol: Array, rate: Array, payout: Array, finer: int = 0, shapes: Array | None = None
) -> Array:
    """Rows of time value, delta and gamma; NaN where the boundary was not found.

    The unit of time is each put's life. `finer` raises every level. `shapes` remembers the
    boundaries from one call to the next, which halves the work when little has changed.
    """
    from pdesolvers.integral.newton import solve

    levels = np.minimum(level_needed(vol, rate, payout) + finer, len(LEVELS) - 1)
    table, results = np.column_stack([spot, vol, rate, payout]), np.empty((spot.size, 3))
    for level in np.unique(levels).tolist():
        rows = np.flatnonzero(levels == level)
        memory = shapes if level == 0 else None
        start = np.zeros((rows.size, LEVELS[level][0])) if memory is None else memory[rows]
        results[rows] = solve(table[rows], start, *rules(level), _LAST_STEPS[level])
        if memory is not None:
            memory[rows] = start
    return results


def level_needed(vol: Array, rate: Array, payout: Array) -> IntArray:
    """A strong drift or a long life brings the boundary to rest early, which takes more nodes."""
    drift = np.abs(rate - payout) / vol
    life = np.maximum(vol * vol, np.maximum(np.abs(rate), np.abs(payout)))
    return np.add((drift > 1) | (life > 2), (drift > 30) | (life > 20), dtype=int)


def no_shapes(count: int) -> Array:
    return np.zeros((count, LEVELS[0][0]))
