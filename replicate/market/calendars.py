"""Which exchange's days a history keeps, and how a day's variance falls over its hours."""

import pandas as pd

from replicate.market.exchanges import CRYPTO, EXCHANGES, INDIA, US, Exchange
from replicate.market.hazards import LONGEST_CLOSURE

OVERNIGHT = 0.2  # the share of a day's variance that falls between a close and the next opening

_DAY = pd.Timedelta(days=1)
_JUDGED = 500  # closes
_FEWEST_HOLIDAYS = 5  # to tell one foreign calendar from another
# A month and day on which each is always shut. Most calendars then need not be built.
_ALWAYS_SHUT = {
    INDIA: (8, 15),
    "XLON": (12, 26),
    "XPAR": (5, 1),
    "XETR": (12, 24),
    "XSWX": (8, 1),
    "XTKS": (2, 11),
    "XHKG": (10, 1),
    "XASX": (4, 25),
    "XMEX": (9, 16),
    "XTSE": (7, 1),
}


def exchange_keeping(dates: pd.DatetimeIndex) -> Exchange:
    """The exchange whose holidays the latest `dates` keep; else one of every weekday.

    >>> import replicate as rp
    >>> exchange_keeping(rp.sample_history().index).zone
    'America/New_York'
    """
    days = dates.normalize().unique()[-_JUDGED:]
    if (days.day_of_week > 4).any() and len(days) > 0.92 * ((days[-1] - days[0]).days + 1):
        return EXCHANGES[CRYPTO]
    if _holidays_kept(EXCHANGES[US], days) >= 0:
        return EXCHANGES[US]
    kept: dict[str | None, int] = {None: _FEWEST_HOLIDAYS - 1}
    for name, (month, day) in _ALWAYS_SHUT.items():
        if not ((days.month == month) & (days.day == day)).any():
            kept[name] = _holidays_kept(EXCHANGES[name], days)
    return EXCHANGES[max(kept, key=kept.__getitem__)]


def closes_kept(
    exchange: Exchange, dates: pd.DatetimeIndex, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DatetimeIndex:
    """As `exchange.closes`, but on a history's own `dates` as far as those run without a hole."""
    own = dates[max(dates.searchsorted(start.normalize()) - 1, 0) : dates.searchsorted(end) + 1]
    for hole in ((own[1:] - own[:-1]).days > LONGEST_CLOSURE).nonzero()[0][:1]:
        own = own[: hole + 1]
    usual = exchange.closes(start, end)
    days = usual.normalize()
    odd = own[(own >= start.normalize()) & (own <= end) & ~own.isin(days)]
    return usual[days.isin(own) | (days > own[-1])].union(odd + exchange.closing)


def rest_of_day(exchange: Exchange, time: pd.Timestamp) -> float:
    """The share of a day's variance that falls from a local time to that date's close.

    After the close it is nothing; or negative, in a market that trades on.
    """
    day = time.normalize()
    close = exchange.local(day)
    if exchange.opening is None:
        return float((close - time) / _DAY)
    opening = day + exchange.opening
    if time >= opening:
        return float((1 - OVERNIGHT) * max((close - time) / (close - opening), 0.0))
    night = _DAY - (exchange.closing - exchange.opening)
    return float(1 - OVERNIGHT + OVERNIGHT * (opening - time) / night)


def _holidays_kept(exchange: Exchange, days: pd.DatetimeIndex) -> int:
    """How many of its holidays are missing from `days`. One that is there counts ten against."""
    span = pd.date_range(days[0], days[-1])
    shut = span[span.day_of_week < 5].difference(exchange.closes(days[0], days[-1]).normalize())
    broken = int(shut.isin(days).sum())
    return len(shut) - broken - 10 * broken
