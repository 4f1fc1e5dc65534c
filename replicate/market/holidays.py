"""The weekdays on which an exchange is shut, or shuts early, a decade at a time.

exchange-calendars takes most of a second to import and to build one decade, so New York's rules
since 2000 are written out here, and tested against it.
"""

import datetime as dt
from typing import NamedTuple

import pandas as pd

_MONDAY, _THURSDAY, _SATURDAY, _SUNDAY = 0, 3, 5, 6
_DAY, _ONE_PM = dt.timedelta(days=1), pd.Timedelta(hours=13)
_RULES_FROM = 2000
_NEW_YORK_SHUT = (
    "2001-09-11 2001-09-12 2001-09-13 2001-09-14 2004-06-11 2007-01-02 2012-10-29 2012-10-30 "
    "2018-12-05 2025-01-09"
)
_NEW_YORK_EARLY = dt.date(2003, 12, 26)
# Most of India's holidays follow lunar calendars, and are announced a year at a time.
_FIXED = {"XBOM": ((1, 26), (4, 14), (5, 1), (8, 15), (10, 2), (12, 25))}


class Holidays(NamedTuple):
    """`odd` holds closes at an unusual time or on a weekend; `known` is the last day announced."""

    shut: pd.DatetimeIndex
    odd: pd.DatetimeIndex
    known: pd.Timestamp


def holidays(calendar: str, first_year: int) -> Holidays:
    """Those of the ten years from `first_year`, for a name that exchange-calendars knows."""
    if calendar != "XNYS" or first_year < _RULES_FROM:
        return published(calendar, first_year)
    years = range(first_year, first_year + 10)
    shut = [*(day for year in years for day in _new_york(year)), *_NEW_YORK_SHUT.split()]
    early = [pd.Timestamp(day) + _ONE_PM for year in years for day in _half_days(year)]
    return Holidays(
        pd.DatetimeIndex(shut), pd.DatetimeIndex(early), pd.Timestamp(years[-1], 12, 31)
    )


def published(calendar: str, first_year: int) -> Holidays:
    """As exchange-calendars has them; past its last year, only those that have a fixed date."""
    import exchange_calendars

    rules = getattr(
        getattr(exchange_calendars, f"exchange_calendar_{calendar.lower()}"),
        f"{calendar}ExchangeCalendar",
    )
    first, last = pd.Timestamp(first_year, 1, 1), pd.Timestamp(first_year + 9, 12, 31)
    start, end = max(first, rules.bound_min() or first), min(last, rules.bound_max() or last)
    years = range(max(first_year, end.year + 1), first_year + 10)
    shut = pd.DatetimeIndex([dt.date(y, *day) for y in years for day in _FIXED.get(calendar, ())])
    if start >= end:
        return Holidays(shut, pd.DatetimeIndex([]), end)
    closes = pd.DatetimeIndex(rules(start, end).closes).tz_convert(rules.tz).tz_localize(None)
    usual = rules.close_times[-1][1]
    odd = closes[(closes.time != usual) | (closes.day_of_week >= _SATURDAY)]
    return Holidays(pd.date_range(start, end).difference(closes.normalize()).union(shut), odd, end)


def _new_york(year: int) -> list[dt.date]:
    fixed = [(7, 4), (12, 25), *([(6, 19)] if year >= 2022 else [])]
    new_year = dt.date(year, 1, 1)  # on a Saturday it is not made up for
    mondays = ((1, 15), (2, 15), (5, 25), (9, 1))
    return [
        new_year + _DAY * (new_year.weekday() == _SUNDAY),
        (pd.Timestamp(new_year) + pd.offsets.Easter()).date() - 2 * _DAY,
        _on_or_after(dt.date(year, 11, 22), _THURSDAY),
        *(_on_or_after(dt.date(year, *day), _MONDAY) for day in mondays),
        *(_nearest_weekday(dt.date(year, *day)) for day in fixed),
    ]


def _half_days(year: int) -> list[dt.date]:
    july, christmas_eve = dt.date(year, 7, 3), dt.date(year, 12, 24)
    days = [day for day in (july, christmas_eve) if day.weekday() <= _THURSDAY]
    if year < 2013 and (july + _DAY).weekday() == _THURSDAY:
        days[0] = july + 2 * _DAY
    days += [_NEW_YORK_EARLY] if year == _NEW_YORK_EARLY.year else []
    return [*days, _on_or_after(dt.date(year, 11, 22), _THURSDAY) + _DAY]


def _on_or_after(day: dt.date, weekday: int) -> dt.date:
    return day + _DAY * ((weekday - day.weekday()) % 7)


def _nearest_weekday(day: dt.date) -> dt.date:
    return day + _DAY * {_SATURDAY: -1, _SUNDAY: 1}.get(day.weekday(), 0)
