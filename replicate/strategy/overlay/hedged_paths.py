"""A hedge tried along paths: what the second stage has to go on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array
from replicate.paths.weighting import effective_count
from replicate.strategy.overlay import knots
from replicate.strategy.overlay.trading import Walk

_USUAL_CHANGE = 0.15  # in a position of order one: the prior that holds back a thin sample


@dataclass(frozen=True, eq=False)
class HedgedPaths:
    """Tables are indexed [date, level], over the dates on which the hedge trades."""

    levels: Array
    stock: Array  # the program's positions
    offset: Array  # what has been added to them
    walk: Walk
    owed: Array  # on each path: the option's payout, less those of any listed options held
    weights: Array  # they sum to one
    step_vol: float
    overlap: int

    @cached_property
    def shapes(self) -> sparse.csr_array:
        return knots.shapes(self.stock)

    @property
    def losses(self) -> Array:
        """Each path's cost of replication."""
        return self.owed - self.walk.trade(np.stack([self.offset] * 2, axis=-1)).gains

    @property
    def independent_paths(self) -> float:
        return max(effective_count(self.weights) / (self.overlap + 1), 1.0)

    @property
    def caution(self) -> float:
        """A unit change at one knot weighs as much as this many deviations of the loss."""
        return float(1 / (_USUAL_CHANGE * np.sqrt(self.independent_paths)))
