"""When markets close, and when and how each option root settles."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

import pandas as pd

from replicate.market.tables.timestamps import localize

US, INDIA = "XNYS", "XBOM"  # exchange-calendars' names; the NSE keeps Bombay's days and hours

_MORNING = {"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW", "OSX", "XAU", "HGX", "RUI"}
_AFTERNOON = {"SPXW", "SPXPM", "SPXQ", "XSP", "NDXP", "NQX", "XND", "RUTW", "RUTQ", "MRUT", "DJXW"}
_EUROPEAN = _MORNING | _AFTERNOON | {"XEO", "NANOS", "MXEA", "MXEF"}
_AMERICAN = {"OEX", "SPY", "QQQ", "IWM", "DIA"}
_INDIAN = {"NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "NIFTYNXT50", "SENSEX"}
_OPEN = pd.Timedelta(hours=9, minutes=30)


@dataclass(frozen=True)
class Exchange:
    """A market's clock. Without a calendar, every weekday trades."""

    calendar: str | None
    zone: str
    closing: pd.Timedelta

    def closes(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """Zone-free local closing times of the trading days from `start` to `end`, as dates."""
        decades = range(start.year // 10 * 10, end.year + 1, 10)
        first, *rest = (_decade(self, decade) for decade in decades)
        times = first.append(rest) if rest else first
        after = end.normalize() + pd.Timedelta(days=1)
        return times[times.searchsorted(start.normalize()) : times.searchsorted(after)]

    def clock(self, moment: pd.Timestamp) -> pd.Timestamp:
        """The zone-free local time of a moment."""
        return moment.tz_convert(self.zone).tz_localize(None)

    def moment(self, time: pd.Timestamp) -> pd.Timestamp:
        """Give a time its zone if it has none. A bare date means that day's close."""
        if time.tzinfo is not None:
            return time
        if time == time.normalize():
            close = self.closes(time, time)
            time = close[0] if len(close) else time + self.closing
        return localize(time, self.zone)

    def last_close(self, clock: pd.Timestamp) -> pd.Timestamp:
        """The last closing time at or before a local time."""
        closes = self.closes(clock - pd.Timedelta(days=30), clock)
        return closes[closes <= clock][-1]

    def settlement(self, expiry: pd.Timestamp, root: str) -> pd.Timestamp:
        """The local time that fixes the payoff. Until 2015 US expiries bore Saturday's date."""
        if self.calendar is None:
            return expiry + self.closing
        close = _expiring_close(self, expiry)
        return close.normalize() + _OPEN if root in _MORNING else close


EXCHANGES = {
    US: Exchange(US, "America/New_York", pd.Timedelta(hours=16)),
    INDIA: Exchange(INDIA, "Asia/Kolkata", pd.Timedelta(hours=15, minutes=30)),
    None: Exchange(None, "America/New_York", pd.Timedelta(hours=16)),
}


def exchange_of(root: str) -> str | None:
    if root in _INDIAN:
        return INDIA
    return US if root in _EUROPEAN or root in _AMERICAN else None


def is_american(root: str, exchange: str | None) -> bool:
    """US options on shares and funds are American; those on indices, OEX apart, are European."""
    return exchange == US and bool(root) and root not in _EUROPEAN


def underlying_of(root: str) -> str:
    """SPX for SPXW, and AAPL for AAPL1."""
    return root[:3] if root in _EUROPEAN and root[:3] in _MORNING else root.rstrip("0123456789")


def is_adjusted(root: str) -> bool:
    """After a split or a merger, the old contracts trade on under the root plus a digit."""
    return bool(re.fullmatch(r"[A-Z]+\d", root))


@lru_cache(maxsize=4_096)
def _expiring_close(exchange: Exchange, expiry: pd.Timestamp) -> pd.Timestamp:
    return exchange.last_close(expiry + exchange.closing)


@cache
def _decade(exchange: Exchange, year: int) -> pd.DatetimeIndex:
    start, end = pd.Timestamp(year, 1, 1), pd.Timestamp(year + 9, 12, 31)
    days = pd.date_range(start, end, unit="ns")
    weekdays = days[days.day_of_week < 5] + exchange.closing
    if exchange.calendar is None:
        return weekdays
    from exchange_calendars.exchange_calendar_xbom import XBOMExchangeCalendar
    from exchange_calendars.exchange_calendar_xnys import XNYSExchangeCalendar

    calendar = XNYSExchangeCalendar if exchange.calendar == US else XBOMExchangeCalendar
    start, end = max(start, calendar.bound_min() or start), min(end, calendar.bound_max() or end)
    if start >= end:
        return weekdays
    known = pd.DatetimeIndex(calendar(start, end).closes).tz_convert(exchange.zone)
    unknown = weekdays[(weekdays < start) | (weekdays.normalize() > end)]
    return unknown.union(known.tz_localize(None))
