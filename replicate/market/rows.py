"""One expiry's quotes as arrays, and those among them that are left over from before a split."""

from typing import NamedTuple

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray

_SPLIT = 1.4  # a ratio of prices short of the smallest usual split, three for two
_LEAP = 0.05  # of the spot


class Rows(NamedTuple):
    """Quotes of one expiry and root, by ascending strike."""

    strike: Array
    call: BoolArray
    bid: Array
    ask: Array

    @property
    def mid(self) -> Array:
        return (self.bid + self.ask) / 2

    @property
    def size(self) -> int:
        return len(self.strike)

    def take(self, index: np.ndarray) -> "Rows":
        return Rows(self.strike[index], self.call[index], self.bid[index], self.ask[index])


def left_over(rows: Rows, spot: float | None) -> BoolArray:
    """Contracts from before a split, which vendors go on listing at their last prices.

    They are a run of strikes set apart, by a gap or a leap in price, from the run that is nearest
    the spot (or is the longest), with prices that no underlying could share with it.
    """
    flags = np.zeros(rows.size, dtype=bool)
    cuts: IntArray = np.flatnonzero(rows.strike[1:] > _SPLIT * rows.strike[:-1]) + 1
    if spot is not None and not len(cuts):
        cuts = _leap(rows, spot)
    if not len(cuts):
        return flags
    runs = np.split(np.arange(rows.size), cuts)
    if spot is None:
        live = rows.take(max(runs, key=len))
    else:
        nearest = np.abs(np.log(rows.strike / spot)).argmin()
        live = rows.take(runs[np.searchsorted(cuts, nearest, side="right")])
    for run in runs:
        if rows.strike[run[0]] != live.strike[0]:
            flags[run] = np.mean(_contradict(rows.take(run), live)) > 0.25
    return flags


def _leap(rows: Rows, spot: float) -> IntArray:
    """Where calls far out of the money turn dear again, as after a split of two for one."""
    far = np.flatnonzero(rows.call & (rows.strike > spot))
    leaps = far[1:][rows.bid[far[1:]] > rows.ask[far[:-1]] + _LEAP * spot]
    return np.searchsorted(rows.strike, rows.strike[leaps[:1]])


def _contradict(rows: Rows, live: Rows) -> BoolArray:
    """Whether each quote breaks the bounds on a vertical spread with most of `live`."""
    same = np.equal.outer(rows.call, live.call)
    deeper = np.subtract.outer(rows.strike, live.strike) * np.where(rows.call, -1, 1)[:, None]
    too_dear = np.subtract.outer(rows.bid, live.ask) > _SPLIT * np.maximum(deeper, 0)
    too_cheap = np.subtract.outer(rows.ask, live.bid) < _SPLIT * np.minimum(deeper, 0)
    return np.asarray(2 * (same & (too_dear | too_cheap)).sum(axis=1) > same.sum(axis=1))
