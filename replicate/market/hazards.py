"""Features of a history that would corrupt the paths made from it."""

import numpy as np
import pandas as pd

from replicate.market.tables.finding import listing

LONGEST_CLOSURE = 14  # days; exchanges have shut for up to twelve
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])


def hazards(history: pd.Series) -> list[str]:
    """One sentence for each kind of trouble found."""
    if (history <= 0).any():
        return [
            f"{(history <= 0).sum():,} values are zero or negative, so these are not prices; "
            "for interest rates use read_rates"
        ]
    if len(history) < 2:
        return []
    days = np.diff(history.index.to_numpy()) / np.timedelta64(1, "D")
    if len(days) > 2 and np.median(days) > 4:
        return [f"the data are not daily: rows are typically {np.median(days):g} days apart"]
    return [*_gaps(history.index, days), *_jumps(history)]


def _gaps(dates: pd.DatetimeIndex, days: np.ndarray) -> list[str]:
    gaps = [
        f"{days[i]:g} days after {dates[i]:%Y-%m-%d}"
        for i in np.flatnonzero(days > LONGEST_CLOSURE)
    ]
    return [f"a gap will count as one day's move: {listing(gaps, 3)}"] if gaps else []


def _jumps(history: pd.Series) -> list[str]:
    """Moves far outside the series' habit that match a split's ratio, or exceed any market's."""
    moves = np.diff(np.log(history.to_numpy()))
    sizes = np.abs(moves)
    usual = np.median(sizes) if len(sizes) > 4 else 0.0
    splits, others = [], []
    for i in np.flatnonzero(sizes > max(np.log(1.4), 20 * usual)):
        date = f"{history.index[i + 1]:%Y-%m-%d}"
        misses = np.abs(sizes[i] - np.log(_SPLIT_RATIOS))
        ratio = _SPLIT_RATIOS[misses.argmin()]
        if misses.min() < (0.04 if ratio < 2 else 0.13):
            splits.append(
                f"{ratio:g}-for-1 on {date}" if moves[i] < 0 else f"1-for-{ratio:g} on {date}"
            )
        elif sizes[i] > np.log(2):
            others.append(f"{np.expm1(moves[i]):+.0%} on {date}")
    remarks = []
    if splits:
        remarks.append(
            f"what looks like an unadjusted split ({listing(splits, 3)}); use adjusted closes"
        )
    if others:
        remarks.append(f"a move that may be a wrong price or a split ({listing(others, 3)})")
    return remarks
