"""When earnings and other scheduled news first reach a close."""

from collections.abc import Iterable

import pandas as pd

from replicate.market.exchanges import EXCHANGES, US
from replicate.market.tables.timestamps import Moment, parse_moment


def event_days(events: Iterable[Moment] | Moment) -> pd.DatetimeIndex:
    """The dates whose closes first reflect `events`: the next, for a time after New York's close.

    >>> list(event_days(["2024-02-01 16:30", "2024-01-30"]).strftime("%b %d"))
    ['Jan 30', 'Feb 02']
    """
    several = isinstance(events, Iterable) and not isinstance(events, str)
    days = set()
    for event in events if several else [events]:  # type: ignore[union-attr]
        moment = parse_moment("events", event)
        timed = moment != moment.normalize()
        clock = EXCHANGES[US].local(moment) if timed else moment.tz_localize(None)
        days.add(clock.normalize() + pd.Timedelta(days=int(clock.hour >= 16)))
    return pd.DatetimeIndex(sorted(days))
