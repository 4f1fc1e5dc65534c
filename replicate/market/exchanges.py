"""When markets open and close."""

from dataclasses import dataclass
from functools import cache, lru_cache

import pandas as pd

from replicate.market.holidays import holidays
from replicate.market.tables.timestamps import localize

US, INDIA = "XNYS", "XBOM"  # exchange-calendars' names; the NSE keeps Bombay's days and hours
CME, EUREX, CRYPTO = "CMES", "XEUR", "24/7"

LATE = pd.Timedelta(minutes=15)  # options on US indices and large funds trade on after the close
_DAY = pd.Timedelta(days=1)
_EVENING, _EVENINGS_FROM = pd.Timedelta(hours=20, minutes=15), pd.Timestamp(2021, 11, 21)  # Cboe's


@dataclass(frozen=True, eq=False)
class Exchange:
    """A market's clock. Without a calendar, every weekday trades.

    `opening` is None where quotes are live all day, or the hours are not known. `days` names the
    calendar whose holidays it keeps.
    """

    calendar: str | None
    zone: str
    closing: pd.Timedelta
    opening: pd.Timedelta | None = None
    days: str | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _named, (self.calendar,)  # there is one of each, so that look-ups hash quickly

    @property
    def closes_a_year(self) -> int:
        return 365 if self.calendar == CRYPTO else 252

    def closes(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """Zone-free local closing times of the trading days from `start` to `end`, as dates."""
        times = _closes(self, start.year // 10, max(start.year, end.year) // 10)
        after = end.normalize() + _DAY
        return times[times.searchsorted(start.normalize()) : times.searchsorted(after)]

    def count(self, start: pd.Timestamp, end: pd.Timestamp) -> int:
        """How many closes fall after one local time and up to another."""
        times = _closes(self, start.year // 10, max(start.year, end.year) // 10).asi8
        first, last = times.searchsorted((start.value, end.value), side="right")
        return max(int(last - first), 0)

    def knows_holidays(self, day: pd.Timestamp) -> bool:
        """Whether those up to `day` have been announced; if not, only fixed dates are kept."""
        return self.days != INDIA or day.normalize() <= _decade(self, day.year // 10)[1]

    def clock(self, moment: pd.Timestamp) -> pd.Timestamp:
        """The zone-free local time of a moment."""
        return moment.tz_convert(self.zone).tz_localize(None)

    def moment(self, time: pd.Timestamp) -> pd.Timestamp:
        """Give a time its zone if it has none. A bare date means that day's close."""
        return time if time.tzinfo is not None else localize(self.local(time), self.zone)

    def local(self, time: pd.Timestamp) -> pd.Timestamp:
        """The zone-free local time of a moment, of a local time, or of a bare date's close."""
        return self.clock(time) if time.tzinfo is not None else _local(self, time)

    def start_of(self, day: pd.Timestamp) -> pd.Timestamp:
        """The local time from which prices are that day's."""
        return day if self.opening is None else day + self.opening

    def last_close(self, clock: pd.Timestamp) -> pd.Timestamp:
        """The last closing time at or before a local time."""
        return _last_close(self, clock)

    def last_live(self, clock: pd.Timestamp, overnight: bool = False) -> pd.Timestamp:
        """When quotes stamped `clock` were live: if the market is shut, at its last close.

        With `overnight`, it is also open in the nights of trading days.
        """
        day = clock.normalize()
        close = self.last_close(day + _DAY - LATE)
        if close.normalize() != day:
            return close
        if self.opening is None or day + self.opening <= clock <= close + LATE:
            return clock
        evening = (
            day >= _EVENINGS_FROM and clock >= day + _EVENING and self.count(clock, day + 2 * _DAY)
        )
        return clock if overnight and (clock < close or evening) else self.last_close(clock)


def _at(hours: int, minutes: int = 0) -> pd.Timedelta:
    return pd.Timedelta(hours=hours, minutes=minutes)


EXCHANGES = {
    US: Exchange(US, "America/New_York", _at(16), _at(9, 30), US),
    INDIA: Exchange(INDIA, "Asia/Kolkata", _at(15, 30), _at(9, 15), INDIA),
    EUREX: Exchange(EUREX, "Europe/Berlin", _at(17, 30), _at(8, 50), EUREX),
    CME: Exchange(CME, "America/Chicago", _at(15), None, US),
    CRYPTO: Exchange(CRYPTO, "UTC", _at(8)),  # Deribit settles every day at 08:00
    "XLON": Exchange("XLON", "Europe/London", _at(16, 30), _at(8), "XLON"),
    "XETR": Exchange("XETR", "Europe/Berlin", _at(17, 30), _at(9), "XETR"),
    "XSWX": Exchange("XSWX", "Europe/Zurich", _at(17, 30), _at(9), "XSWX"),
    "XPAR": Exchange("XPAR", "Europe/Paris", _at(17, 30), _at(9), "XPAR"),
    "XTKS": Exchange("XTKS", "Asia/Tokyo", _at(15, 30), _at(9), "XTKS"),
    "XHKG": Exchange("XHKG", "Asia/Hong_Kong", _at(16), _at(9, 30), "XHKG"),
    "XASX": Exchange("XASX", "Australia/Sydney", _at(16), _at(10), "XASX"),
    "XMEX": Exchange("XMEX", "America/Mexico_City", _at(15), _at(8, 30), "XMEX"),
    "XTSE": Exchange("XTSE", "America/Toronto", _at(16), _at(9, 30), "XTSE"),
    None: Exchange(None, "America/New_York", _at(16)),
}


def _named(calendar: str | None) -> Exchange:
    return EXCHANGES[calendar]


@lru_cache(maxsize=16_384)
def _local(exchange: Exchange, time: pd.Timestamp) -> pd.Timestamp:
    if time != time.normalize():
        return time
    close = exchange.closes(time, time)
    return close[0] if len(close) else time + exchange.closing


@lru_cache(maxsize=16_384)
def _last_close(exchange: Exchange, clock: pd.Timestamp) -> pd.Timestamp:
    times = _closes(exchange, (clock - 30 * _DAY).year // 10, clock.year // 10)
    return times[times.searchsorted(clock, side="right") - 1]


@cache
def _closes(exchange: Exchange, first: int, last: int) -> pd.DatetimeIndex:
    head, *rest = (_decade(exchange, decade)[0] for decade in range(first, last + 1))
    return head.append(rest) if rest else head


@cache
def _decade(exchange: Exchange, decade: int) -> tuple[pd.DatetimeIndex, pd.Timestamp]:
    """The closes of ten years, and the last day whose holidays are known."""
    days = pd.date_range(f"{10 * decade}-01-01", f"{10 * decade + 9}-12-31", unit="ns")
    usual = days if exchange.calendar == CRYPTO else days[days.day_of_week < 5]
    if exchange.days is None:
        return usual + exchange.closing, days[-1]
    shut, odd, known = holidays(exchange.days, 10 * decade)
    odd = days[:0] if exchange.calendar in (CME, EUREX) else odd.as_unit("ns")
    usual = usual[~usual.isin(shut.as_unit("ns")) & ~usual.isin(odd.normalize())]
    return (usual + exchange.closing).append(odd).sort_values(), known
