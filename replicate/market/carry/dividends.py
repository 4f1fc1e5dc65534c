"""Cash dividends by ex-date: checking them, timing them, and projecting the next."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.market.exchanges import EXCHANGES, US, Exchange
from replicate.market.listings import YEAR
from replicate.market.tables.timestamps import Moment, parse_day, parse_moment

DatedDividends: TypeAlias = "pd.Series | Mapping[Any, float] | None"

AT_ONCE = 1e-6  # years to a dividend when this is the last moment to exercise for it
_DAY = pd.Timedelta(days=1)
_RECENT = 9  # payments that show the habit
_SPECIAL = 3.0  # times the usual amount
_FREQUENCIES = np.array([1, 2, 4, 12, 52])
_OVERDUE = 1.6  # usual gaps since the last payment, after which they are taken to have stopped
_FURTHEST = 30 * YEAR


def dated_dividends(dividends: DatedDividends) -> pd.Series:
    """Checked cash by ascending, zone-free ex-date, with one entry to a date and none of zero.

    >>> dated_dividends({"2024-04-02": 1.5}).to_dict()
    {Timestamp('2024-04-02 00:00:00'): 1.5}
    """
    if _is_checked(dividends):
        return dividends
    if not isinstance(dividends, pd.Series | Mapping | None):
        raise InputError(
            f"dividends={dividends!r:.60} must give cash by ex-date, as in {{'2024-04-02': 1.5}}; "
            "read_dividends reads them from a file"
        )
    totals: dict[pd.Timestamp, float] = {}
    for date, cash in () if dividends is None else dividends.items():
        day = parse_day("an ex-date", date)
        if paid := checks.non_negative(f"the dividend of {day:%Y-%m-%d}", cash):
            totals[day] = totals.get(day, 0.0) + paid
    return _series(totals)


def dividend_times(
    dividends: DatedDividends, now: Moment, until: Moment | None = None, calendar: str | None = US
) -> list[tuple[float, float]]:
    """The (years, cash) of those that go ex after `now`, and by `until` (an option's settlement).

    A bare date means that day's close, so a dividend is whole days away. On the last trading day
    before it, the time is that left to exercise for it: to the close, and at least `AT_ONCE`.

    >>> dividend_times({"2024-04-02": 1.5, "2024-07-02": 1.5}, "2024-03-04", "2024-04-05")
    [(0.0794..., 1.5)]
    """
    exchange, paid = EXCHANGES[calendar], dated_dividends(dividends)
    if paid.empty:
        return []
    start = exchange.local(parse_moment("now", now))
    end = pd.Timestamp.max if until is None else exchange.local(parse_moment("until", until))
    first, last = paid.index.searchsorted([start.normalize(), end], side="left")
    times = []
    for day, cash in zip(paid.index[first:last], paid.to_numpy()[first:last], strict=True):
        if start < exchange.start_of(day) <= end:
            eve = exchange.last_close(day)
            time = eve if start >= eve.normalize() else min(exchange.local(day), end)
            times.append((max((time - start) / YEAR, AT_ONCE), float(cash)))
    return times


def project_dividends(
    past: DatedDividends, today: Moment, until: Moment, calendar: str | None = US
) -> pd.Series:
    """The dividends that go ex after `today` and by `until`: those given, then more like them.

    Dates repeat last year's, on the same weekday, and special dividends do not. Nothing is
    projected unless two dividends are already past. A `DataWarning` says what was projected, and
    `attrs["projected"]` lists those dates.

    >>> past = {"2023-08-11": 0.24, "2023-11-10": 0.24, "2024-02-09": 0.24, "2024-05-10": 0.25}
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     project_dividends(past, "2024-06-03", "2024-09-20").to_dict()
    {Timestamp('2024-08-09 00:00:00'): 0.25}
    """
    paid, day, end = dated_dividends(past), parse_day("today", today), parse_day("until", until)
    coming = paid[(paid.index > day) & (paid.index <= end)].to_dict()
    projected: dict[pd.Timestamp, float] = {}
    remark = ""
    if (paid.index <= day).sum() >= 2:
        projected, remark = _project(paid, day, min(end, day + _FURTHEST), EXCHANGES[calendar])
    if remark:
        warnings.warn(remark, DataWarning, stacklevel=2)
    found = _series(coming | projected)
    found.attrs["projected"] = [f"{date:%Y-%m-%d}" for date in projected]
    return found


def _project(
    paid: pd.Series, today: pd.Timestamp, until: pd.Timestamp, exchange: Exchange
) -> tuple[dict[pd.Timestamp, float], str]:
    regular = _regular(paid.iloc[-_RECENT:])
    gaps = np.diff(regular.index) / YEAR.to_timedelta64()
    if not len(gaps):
        return {}, ""
    a_year = int(_FREQUENCIES[np.abs(np.log(_FREQUENCIES * np.median(gaps[-4:]))).argmin()])
    last, gap = regular.index[-1], YEAR / a_year
    if today - last > _OVERDUE * gap:
        return {}, (
            f"the last dividend was on {last:%Y-%m-%d}, too long before {today:%Y-%m-%d} to "
            "project from, so none is assumed; pass the coming ones, or a newer file"
        )
    cycle = _regular(paid[paid.index > last - YEAR + gap / 2].loc[:last])
    if len(cycle) != a_year:  # a new payer, or a changed habit
        cycle = pd.Series(regular.iloc[-1], [(last - n * gap).round("D") for n in range(a_year)])
    # Interim and final dividends differ, as do a fund's; a steady payer's last amount stands.
    if cycle.round(4).nunique() <= 2 < a_year:
        cycle = pd.Series(cycle[last], cycle.index)
    projected = {}
    for years in range(1, (until - last) // YEAR + 3):
        for date, cash in cycle.sort_index().items():
            due = max(date + 7 * _DAY * round(years * 365.25 / 7), today + _DAY)
            if due <= until and (due := _trading_day(exchange, due)) <= until:
                projected[due] = float(cash)
    if not projected:
        return {}, ""
    first = min(projected)
    return projected, (
        f"dividends are projected from the past, {a_year} a year, starting with "
        f"{projected[first]:g} on {first:%Y-%m-%d}; pass the announced ones if they differ"
    )


def _regular(paid: pd.Series) -> pd.Series:
    return paid[paid <= _SPECIAL * paid.quantile(0.6, interpolation="lower")]


def _trading_day(exchange: Exchange, day: pd.Timestamp) -> pd.Timestamp:
    return exchange.closes(day, day + 30 * _DAY)[0].normalize()


def _series(cash: dict[pd.Timestamp, float]) -> pd.Series:
    days = sorted(cash)
    index = pd.DatetimeIndex(days, name="ex_date").as_unit("ns")
    return pd.Series([cash[day] for day in days], index, dtype=float, name="dividend")


def _is_checked(dividends: Any) -> bool:
    index = getattr(dividends, "index", None)
    return (
        isinstance(dividends, pd.Series)
        and isinstance(index, pd.DatetimeIndex)
        and (index.name, index.tz, dividends.dtype) == ("ex_date", None, float)
        and index.is_normalized
        and index.is_monotonic_increasing
        and index.is_unique
        and bool(((cash := dividends.to_numpy()) > 0).all() and np.isfinite(cash).all())
    )
