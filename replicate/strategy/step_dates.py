"""Calendar dates for a strategy's steps."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers.errors import InputError
from replicate.market.tables.timestamps import parse_day


def checked_dates(dates: ArrayLike, steps: int, expiry: float) -> pd.DatetimeIndex:
    try:
        days = pd.DatetimeIndex(dates).tz_localize(None).normalize()
    except (TypeError, ValueError) as error:
        raise InputError(f"dates cannot be read ({error}); write them as 2024-12-31") from None
    if len(days) != steps + 1 or not (days[1:] > days[:-1]).all():
        raise InputError(
            f"dates has {len(days)} entries; pass {steps + 1} rising dates, one a column of paths"
        )
    span = (days[-1] - days[0]).days
    if abs(span - 365 * expiry) > 5 + 0.1 * span:
        raise InputError(
            f"dates span {span} days but expiry={expiry:g} years is {365 * expiry:.0f}; "
            "the first date is today and the last is expiry"
        )
    return days


def share_of_life(dates: pd.DatetimeIndex, date: object) -> float:
    """How much of the option's life has passed at the close of `date`, counted in steps."""
    day = parse_day("date", date)
    if not dates[0] <= day <= dates[-1]:
        raise InputError(
            f"date={day:%Y-%m-%d} is outside this strategy's life; pass one from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        )
    # Business days, so that a weekend uses up none of a step.
    days = np.append(dates.to_numpy(), day.to_datetime64()).astype("datetime64[D]")
    clock = np.busday_count(days[0] + 1, days + 1)
    if not (np.diff(clock[:-1]) > 0).all():
        clock = (days - days[0]).astype(int)
    return float(np.interp(clock[-1], clock[:-1], np.linspace(0.0, 1.0, len(dates))))
