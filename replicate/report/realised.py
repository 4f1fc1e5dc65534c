"""The volatility that the underlying has had, to set beside what its options imply."""

import math

import numpy as np
import pandas as pd

from replicate.paths.historical import closes_per_year
from replicate.paths.volatility import forecast

CONE_YEARS = 5
_WINDOWS = (7, 14, 30, 60, 91, 182, 365)  # calendar days
_PERCENTILES = (10, 25, 50, 75, 90)
_COLUMNS = ["days", "latest", "forecast", *(f"p{each}" for each in _PERCENTILES)]


def cone(history: pd.Series) -> pd.DataFrame:
    """A row for each length of window: the latest realised volatility, the forecast for the next
    such window, and percentiles of all in the last `CONE_YEARS`.

    A length that fits fewer than three times into the history is left out.
    """
    per_year = closes_per_year(history)
    every = np.diff(np.log(history.to_numpy()))
    returns = every[-round(CONE_YEARS * per_year) :]
    sums, rows = np.r_[0.0, np.cumsum(returns**2)], []
    for days in _WINDOWS:
        steps = round(days / 365 * per_year)
        if steps >= 2 and len(returns) >= 3 * steps:
            vols = np.sqrt((sums[steps:] - sums[:-steps]) * per_year / steps)
            ahead = forecast(every, steps)[-1] * math.sqrt(per_year)
            rows.append([days, vols[-1], ahead, *np.percentile(vols, _PERCENTILES)])
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=float)


def latest(history: pd.Series, days: float) -> float:
    """The volatility realised over the last `days` calendar days; NaN if history is shorter."""
    per_year = closes_per_year(history)
    steps = max(2, round(days / 365 * per_year))
    returns = np.diff(np.log(history.to_numpy()[-steps - 1 :]))
    return math.sqrt(per_year * np.mean(returns**2)) if len(returns) == steps else math.nan
