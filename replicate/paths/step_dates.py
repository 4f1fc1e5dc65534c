"""The calendar date of each step of a path, and the dividends and times of day that fall on it."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers.arrays import Array
from pdesolvers.carry import Dividends, check_dividends
from pdesolvers.errors import InputError
from replicate.market.calendars import OVERNIGHT, exchange_keeping, rest_of_day
from replicate.market.exchanges import CRYPTO, EXCHANGES, US
from replicate.market.tables.timestamps import parse_moment

_DAY = pd.Timedelta(days=1)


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


def dates_ahead(history: pd.Index, expiry: float) -> pd.DatetimeIndex:
    """The history's last date, and the days on which its market closes within `expiry` years."""
    if not isinstance(history, pd.DatetimeIndex):
        raise InputError("events and dividends by date need a history that is indexed by date")
    today = history[-1].normalize()
    end = today + max(round(365 * expiry), 1) * _DAY
    ahead = exchange_keeping(history).closes(today + _DAY, end).normalize()
    return pd.DatetimeIndex([today, *(ahead if len(ahead) else [end])])


def share_of_life(dates: pd.DatetimeIndex, date: object) -> float:
    """How much of the life has passed at a time, or at a date's close, counted in steps."""
    day, still_to_come = day_and_rest(dates, date)
    if not dates[0] <= day <= dates[-1]:
        raise InputError(
            f"date={day:%Y-%m-%d} is outside this strategy's life; pass one from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        )
    return float(shares_of_life(dates, pd.DatetimeIndex([day]), still_to_come)[0])


def day_and_rest(dates: pd.DatetimeIndex, date: object) -> tuple[pd.Timestamp, float]:
    """The date, and the share of its move that is still to come.

    The hours are New York's, unless `dates` run through weekends: such a day ends at midnight UTC.
    """
    moment = parse_moment("date", date)
    if moment == moment.normalize():
        return moment.tz_localize(None), 0.0
    exchange = EXCHANGES[CRYPTO if (dates.day_of_week > 4).any() else US]
    now = exchange.local(moment)
    day = now.normalize()
    if exchange.opening is None:
        return day, 1 - (now - day) / _DAY
    return day, rest_of_day(exchange, now) if day in dates else 0.0


def shares_of_life(dates: pd.DatetimeIndex, days: pd.DatetimeIndex, early: float = 0.0) -> Array:
    """How much of the life has passed `early` trading days before the close of each of `days`."""
    every = np.append(dates.to_numpy(), days.to_numpy()).astype("datetime64[D]")
    clock = np.busday_count(every[0] + 1, every + 1)  # so that a weekend uses up none of a step
    if not (np.diff(clock[: len(dates)]) > 0).all():
        clock = (every - every[0]).astype(int)
    steps, asked = np.split(clock, [len(dates)])
    if (np.diff(steps) == 1).mean() > 0.5:  # a step a day, in which a holiday takes no time
        steps, asked = np.arange(len(dates)), dates.searchsorted(days, side="right") - 1
    return np.asarray(np.interp(asked - early, steps, np.linspace(0.0, 1.0, len(dates))))


def is_dated(dividends: Any) -> bool:
    keys = dividends.keys() if isinstance(dividends, pd.Series | Mapping) else ()
    return any(isinstance(key, str | dt.date | np.datetime64) for key in keys)


def dividends_within(dividends: Any, expiry: float, dates: pd.DatetimeIndex | None) -> Dividends:
    """The (years, cash) that fall by `expiry`. One given by ex-date falls in the night before."""
    if is_dated(dividends):
        from replicate.market.carry import dated_dividends

        if dates is None:
            raise InputError(
                "dividends by ex-date need the paths' dates= too; or list them as (years, cash)"
            )
        paid = dated_dividends(dividends)
        paid = paid[(paid.index > dates[0]) & (paid.index <= dates[-1])]
        times = expiry * shares_of_life(dates, first_closes(dates, paid.index), 1 - OVERNIGHT / 2)
        dividends = zip(times, paid, strict=True)
    due = [pair for pair in check_dividends(dividends) if pair[0] <= expiry * (1 + 1e-12)]
    return tuple((min(years, expiry), cash) for years, cash in due)


def first_closes(dates: pd.DatetimeIndex, days: pd.Index) -> pd.DatetimeIndex:
    """The first of `dates` on or after each of `days`."""
    return dates[dates.searchsorted(days)]
