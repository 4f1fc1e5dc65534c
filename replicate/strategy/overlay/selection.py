"""Choosing a few listed options from a whole chain.

Neighbouring strikes are nearly alike, so the best fit holds a crumb of each, and follows the
paths' accidents. Options are therefore dropped for as long as that costs next to nothing.
"""

import math
from dataclasses import replace

import numpy as np

from pdesolvers.arrays import Array, IntArray
from replicate.strategy.overlay.objectives import Choice, least_squares

_FEW = 4  # so short a list is the user's own choice
_WORTH_A_TRADE = 0.02  # the share of the hedge error and spreads that an option must save


def shortlist(choice: Choice, independent_paths: float) -> tuple[IntArray, float]:
    """The options to keep, and the share of the losses' deviation that they leave."""
    kept, left = np.arange(len(choice.tolls)), 1.0

    def solve(columns: IntArray) -> tuple[Array, float, float]:
        # The ridge answers to the noise that is left, which good options make small.
        fewer = replace(choice, caution=left * choice.caution)[columns]
        x = least_squares(fewer)
        error = math.sqrt(fewer.weights @ (fewer.losses - fewer.gains @ x) ** 2)
        return x, error, math.hypot(error, *(fewer.caution * x)) + float(fewer.tolls @ np.abs(x))

    left = solve(kept)[1]
    x, _, objective = solve(kept)
    # Schwarz's criterion: what one more option would save by luck alone.
    worth = max(_WORTH_A_TRADE, math.log(independent_paths) / (2 * independent_paths))
    sizes, batch = np.sqrt(choice.weights @ choice.gains**2), len(kept)
    while len(kept) > _FEW:
        order = np.argsort(np.abs(x) * sizes[kept], kind="stable")
        batch = min(batch, max((int(np.count_nonzero(x)) - _FEW) // 3, 1))
        idle = len(x) - np.count_nonzero(x)
        fewer = kept[np.sort(order[min(idle or batch, len(kept) - _FEW) :])]
        tried, _, value = solve(fewer)
        if value <= objective * (1 + worth):
            kept, x, objective = fewer, tried, value
        elif batch > 1:
            batch //= 2
        else:
            break
    return kept, left
