"""Which expiries a job prices, and which it must download."""

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np
import pandas as pd

from replicate.market import Chain
from replicate.report.job import Settings
from replicate.surface.expiries import choose, live_expiries

_WELL_QUOTED = 10  # bids


def chosen_expiries(chain: Chain, wanted: list[int | str], root: str | None) -> list[str]:
    """The dates that were asked for, and the well quoted expiry nearest each count of days."""
    live = [each for each in live_expiries(chain) if root is None or each.root == root.upper()]
    if not live:
        choose(chain, None, root)  # raises, with the reason
    bids = chain.quotes[chain.quotes["bid"] > 0].value_counts(["expiry", "root"])
    live = [each for each in live if bids.get(each[:2], 0) >= _WELL_QUOTED] or live
    days = 365 * np.array([each.years for each in live])

    def date(tenor: int | str) -> str:
        if isinstance(tenor, str):
            return tenor
        return f"{live[np.abs(np.log(days / tenor)).argmin()].expiry:%Y-%m-%d}"

    return sorted(set(map(date, wanted)))


def needed_expiries(
    settings: Settings,
    held: Iterable[pd.Timestamp],
    listed: list[pd.Timestamp],
    today: pd.Timestamp,
) -> list[pd.Timestamp]:
    """Each costs a request: those of the smiles and the book, and those around the next event."""
    ahead = [day for day in listed if day > today] or listed
    days = np.maximum([(day - today).days for day in ahead], 0.5)
    dates = {pd.Timestamp(each) for each in settings.expiries if isinstance(each, str)}
    needed = (dates | set(held)) & set(listed)
    for tenor in settings.expiries:
        if isinstance(tenor, int):
            needed.add(ahead[np.abs(np.log(days / tenor)).argmin()])
    for event in sorted(day for day in map(pd.Timestamp, settings.events) if day > today)[:1]:
        place = bisect_left(ahead, event)
        needed |= set(ahead[max(place - 1, 0) : place + 2])
    return sorted(needed) or ahead[:1]  # the smile will say that its date is not listed
