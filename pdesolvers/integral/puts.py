"""Puts of strike one by the integral equation, each on as fine a rule as it needs."""

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.integral.rules import LEVELS, rules

_LAST_STEPS = (1e-3, 1e-4, 1e-5, 1e-5)  # each leaves less error than its level's rule does


def puts(
    spot: Array, vol: Array, rate: Array, payout: Array, finer: int = 0, shapes: Array | None = None
) -> Array:
    """Rows of time value, delta and gamma; NaN where the boundary was not found.

    The unit of time is each put's life. `finer` raises every level. `shapes` remembers the
    boundaries from one call to the next, which halves the work when little has changed.
    """
    from pdesolvers.integral.newton import solve

    # A strong drift or a long life brings the boundary to rest early, which takes more nodes.
    drift = np.abs(rate - payout) / vol
    life = np.maximum(vol * vol, np.maximum(rate, np.abs(payout)))
    needs = ((drift > 1) | (life > 2)).astype(int) + ((drift > 30) | (life > 20))
    levels = np.minimum(needs + finer, len(LEVELS) - 1)
    table, results = np.column_stack([spot, vol, rate, payout]), np.empty((spot.size, 3))
    for level, (nodes, _, _) in enumerate(LEVELS):
        rows = np.flatnonzero(levels == level)
        if rows.size:
            remembered = shapes is not None and level == 0
            start = (
                shapes[rows] if shapes is not None and remembered else np.zeros((rows.size, nodes))
            )
            results[rows] = solve(table[rows], start, *rules(level), _LAST_STEPS[level])
            if shapes is not None and remembered:
                shapes[rows] = start
    return results


def no_shapes(count: int) -> Array:
    return np.zeros((count, LEVELS[0][0]))
