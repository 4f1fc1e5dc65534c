"""Earnings and other scheduled events, whose moves belong to their own days and to no others."""

import warnings

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import DataWarning, InputError
from replicate.paths.step_dates import first_closes, shares_of_life

_FEW = 8  # past events; their root mean square is then good to a quarter
_LONGEST_GAP = pd.Timedelta(days=7)  # from an event to the close that shows it


def without_events(closes: pd.Series, days: pd.DatetimeIndex) -> tuple[pd.Series, pd.Series]:
    """The closes with the moves of those `days` cut out, and the moves, as dated log returns."""
    dates = closes.index
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError("events need a history that is indexed by date")
    past = days[(days > dates[0]) & (days <= dates[-1])]
    rows = dates.searchsorted(past)
    rows = np.unique(rows[dates[rows] - past < _LONGEST_GAP])
    returns = np.log(closes).diff()
    _warn_if_a_day_early(np.abs(returns.to_numpy()), rows)
    ordinary = returns.drop(dates[rows]).fillna(0.0).cumsum()
    return closes.iloc[-1] * np.exp(ordinary - ordinary.iloc[-1]), returns.iloc[rows]


def _warn_if_a_day_early(sizes: Array, rows: IntArray) -> None:
    """Calendars give the day of an announcement, which is often made after the close."""
    rows = rows[rows + 1 < len(sizes)]
    if len(rows) >= _FEW / 2 and (after := sizes[rows + 1].mean()) > 2 * sizes[rows].mean():
        warnings.warn(
            f"the price moved {after:.1%} on the days after events, and only "
            f"{sizes[rows].mean():.1%} on the days themselves; if they came after the close, give "
            "the next dates, or add the time, as in '2024-02-01 16:30'",
            DataWarning,
            stacklevel=4,
        )


def coming_steps(days: pd.DatetimeIndex, dates: pd.DatetimeIndex, steps: int) -> IntArray:
    """Which of `steps` equal steps from the first of `dates` to the last holds each event."""
    coming = first_closes(dates, days[(days > dates[0]) & (days <= dates[-1])]).unique()
    return np.ceil(steps * shares_of_life(dates, coming) - 1e-9).astype(np.int64) - 1


def dealt(moves: Array, n_paths: int, rng: np.random.Generator) -> Array:
    """An event's log return on each path: every past one equally often, both up and down.

    So few say nothing of the direction, and their mean would pass for a drift.
    """
    if not len(moves):
        raise InputError(
            "events has a coming date but none in the history, so its move is unknown; add the "
            "past ones, or raise lookback="
        )
    if len(moves) < _FEW:
        warnings.warn(
            f"the coming event's move is drawn from only {len(moves)} past ones, and the standard "
            "error leaves that out; add earlier dates to events",
            DataWarning,
            stacklevel=4,
        )
    drawn = rng.permutation(np.resize(np.outer(moves[::-1], [1, -1]), n_paths))
    return np.asarray(drawn - np.log(np.exp(drawn).mean()))
