"""Screens that keep bad quotes out of a smile."""

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array, BoolArray

_ROUNDING = 1e-9


def two_sided(quotes: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, int]]:
    """The quotes with a proper bid and ask, and a count of the others by reason."""
    bid, ask = quotes["bid"].to_numpy(), quotes["ask"].to_numpy()
    faults = {"zero bid": ~(bid > 0), "no ask": ~(ask > 0), "crossed": bid > ask}
    reasons = np.select(list(faults.values()), list(faults), "")
    return quotes[reasons == ""], {reason: int((reasons == reason).sum()) for reason in faults}


def stale(table: pd.DataFrame) -> BoolArray:
    """Quotes, by ascending strike, that would sell a vertical spread for less than nothing."""
    bid, ask = table["bid"].to_numpy(), table["ask"].to_numpy()
    flags = np.zeros(len(table), dtype=bool)
    for kind, order in (("put", 1), ("call", -1)):
        rows = np.flatnonzero(table["kind"] == kind)[::order]
        flags[rows] = _out_of_order(bid[rows], ask[rows])
    return flags


def _out_of_order(bid: Array, ask: Array) -> BoolArray:
    """Prices should rise along the arrays. Blame the quotes that contradict the most others."""
    ask = ask * (1 + _ROUNDING)
    under = ask < np.maximum.accumulate(bid)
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
