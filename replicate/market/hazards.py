"""Features of a history that would corrupt the paths made from it."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from replicate.market.tables.finding import listing

LONGEST_CLOSURE = 14  # days; exchanges have shut for up to twelve
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_VOLATILITY_INDEX = re.compile(
    r"(?<![a-z])(v?vix(cls|current)?|vstoxx|vdax|vx[nod])(?![a-z])", re.I
)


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
    adjusted = history.attrs.get("split_adjusted") or history.attrs.get("adjusted")
    splits, others = [], []
    for i in np.flatnonzero(sizes > max(np.log(1.4), 20 * usual)).tolist():
        date = f"{history.index[i + 1]:%Y-%m-%d}"
        misses = np.abs(sizes[i] - np.log(_SPLIT_RATIOS))
        ratio, miss = _SPLIT_RATIOS[misses.argmin()], misses.min()
        if sizes[i] < np.log(3) and moves[i] > 0 and _leaps(history, moves, i):
            continue
        undone = (np.abs(moves[max(i - 1, 0) : i + 2] + moves[i]) < 0.2 * sizes[i]).any()
        shaken = not undone and _aftershocks(sizes, i, usual)
        if adjusted:
            if undone or sizes[i] > np.log(8) or (not shaken and (miss < 0.03 or ratio > 2)):
                others.append(f"{np.expm1(moves[i]):+.0%} on {date}")
        elif miss < (0.04 if ratio < 2 else 0.13) and not undone and not shaken:
            splits.append(
                f"{ratio:g}-for-1 on {date}" if moves[i] < 0 else f"1-for-{ratio:g} on {date}"
            )
        elif sizes[i] > np.log(2) or miss < (0.04 if ratio < 2 else 0.13):
            others.append(f"{np.expm1(moves[i]):+.0%} on {date}")
    remarks = []
    if splits:
        remarks.append(
            f"what looks like an unadjusted split ({listing(splits, 3)}); if it is one, use "
            "adjusted closes"
        )
    if others:
        cause = "a wrong price" if adjusted else "a wrong price or a split"
        remarks.append(f"a move that may be real, or {cause} ({listing(others, 3)})")
    return remarks


def _leaps(history: pd.Series, moves: np.ndarray, i: int) -> bool:
    """Whether it is a volatility index, by its name or because such rises are its habit."""
    names = (history.name, *(history.attrs.get(key) for key in ("source", "symbol", "column")))
    if any(_VOLATILITY_INDEX.search(PurePath(str(name)).name) for name in names):
        return True
    return int(((moves > 0.4 * moves[i]) & (moves < np.log(1.7))).sum()) > 4


def _aftershocks(sizes: np.ndarray, i: int, usual: float) -> bool:
    """A crash shakes the following week; a split does not."""
    before, after = sizes[max(i - 20, 0) : i], sizes[i + 1 : i + 6]
    calm = max(usual, np.median(before) if len(before) else 0.0)
    return len(after) > 2 and bool(np.median(after) > max(3 * calm, 0.05))
