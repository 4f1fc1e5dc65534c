"""Which constraints follow from others, and need not reach the solver.

More than half do. Answers are still checked against all of them.
"""

from collections.abc import Collection

import numpy as np

from pdesolvers.arrays import BoolArray
from replicate.program import constraints as shape
from replicate.program.constraints import Family, Setting

# A family binds only at the lowest and highest level when all of these hold along the row.
_EDGES_SUFFICE: dict[Family, tuple[Family, ...]] = {
    # Along a convex value, both the slope and the tangent's intercept are monotone.
    shape.sensitivity: (shape.value_convexity,),
    shape.value_monotonicity: (shape.value_convexity,),
    shape.value_slope: (shape.value_convexity,),
    # These two carry each arm of the payoff inwards from its own edge.
    shape.lower_bound: (shape.sensitivity, shape.value_monotonicity),
    shape.stock_bounds: (shape.stock_monotonicity,),
}


def needed(
    family: Family, rows: tuple[int, ...], enabled: Collection[Family], at: Setting
) -> BoolArray:
    """A mask over the `rows` of one of `family`'s expressions."""
    mask = np.ones(rows, dtype=bool)
    if family in _EDGES_SUFFICE and all(other in enabled for other in _EDGES_SUFFICE[family]):
        mask[:, 1:-1] = False
    if family is shape.stock_monotonicity and shape.stock_convexity in enabled:
        # A convex stretch rises if its first step does, and a concave one if its last does.
        side = shape.triple_side(at.side)
        mask[:, 1:] &= side >= 0
        mask[:, :-1] &= side <= 0
    return mask
