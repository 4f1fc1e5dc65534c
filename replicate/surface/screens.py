"""Screens that keep bad quotes out of a smile."""

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from replicate.market.rows import Rows

_ROUNDING = 1e-9


def two_sided(rows: Rows) -> tuple[Rows, dict[str, int]]:
    """The quotes with a proper bid and ask, and a count of the others by reason."""
    bid = rows.bid > 0
    both = bid & (rows.ask > 0)
    sound = both & (rows.bid <= rows.ask)
    left = [rows.size, *(int(np.count_nonzero(flags)) for flags in (bid, both, sound))]
    reasons = ("zero bid", "no ask", "crossed")
    return rows.take(sound), {why: left[i] - left[i + 1] for i, why in enumerate(reasons)}


def stale(rows: Rows) -> BoolArray:
    """Quotes that would sell a vertical spread for less than nothing."""
    flags = np.zeros(rows.size, dtype=bool)
    for side in (np.flatnonzero(~rows.call), np.flatnonzero(rows.call)[::-1]):
        flags[side] = _out_of_order(rows.bid[side], rows.ask[side])
    return flags


def _out_of_order(bid: Array, ask: Array) -> BoolArray:
    """Prices should rise along the arrays. Blame the quotes that contradict the most others."""
    ask = ask * (1 + _ROUNDING)
    under = ask < np.maximum.accumulate(bid)
    if not under.any():
        return under
    over = bid > np.minimum.accumulate(ask[::-1])[::-1]
    suspects = np.flatnonzero(under | over)
    clash = np.triu(np.greater.outer(bid[suspects], ask[suspects]), 1)
    clash |= clash.T
    counts, flags = clash.sum(axis=1), np.zeros(len(bid), dtype=bool)
    while counts.any():
        worst = counts == counts.max()
        flags[suspects[worst]] = True
        counts = np.where(flags[suspects], 0, counts - clash[worst].sum(axis=0))
    return flags
