"""The compiled backward induction of the binomial tree."""

import math

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.fd.march import exercise_on_date
from pdesolvers.jit import kernel


@kernel
def roll_back(
    spots: Array,
    terms: tuple[float, float],
    weights: tuple[float, float],
    move: float,
    drift: float,
    every: int,
    today: bool,
    kept: IntArray,
) -> Array:
    """Values at the `kept` steps, which are even and end at expiry, in a band of the tree.

    At step j the nodes are `spots * exp(j * drift)`, one `move` higher when j is odd. `terms` is
    the sign and strike, and `weights` the discounted chances of down and up. Exercise is allowed
    at multiples of `every` steps (never, for zero), and at step zero only if `today`.
    """
    (sign, strike), (down, up), size = terms, weights, spots.size
    history = np.empty((kept.size, size))
    values, later = np.zeros(size), np.zeros(size)
    slot = kept.size - 1
    for step in range(kept[-1], -1, -1):
        odd = step % 2
        values, later = later, values
        inner = values[1 - odd :]
        for i in range(size - 1):
            inner[i] = down * later[i] + up * later[i + 1]
        edge = -odd
        values[edge] = (down + up) * later[edge]
        if step == kept[-1] or (every > 0 and step % every == 0 and (step > 0 or today)):
            scale = math.exp(step * drift + odd * move)
            if not today and step < kept[-1]:  # a date's kink falls anywhere between two nodes
                exercise_on_date(values, sign * (spots * scale - strike))
            else:
                for i in range(size):
                    values[i] = max(values[i], sign * (spots[i] * scale - strike))
        if step == kept[slot]:
            for i in range(size):
                history[slot, i] = values[i]
            slot -= 1
    return history
