"""Without quotes: each leg as the back-test sees it, from the day that it was opened to now."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import pdesolvers as pde
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError, SolverError
from replicate.hedging.day import Day
from replicate.hedging.replication import Replication
from replicate.hedging.timeline import Dated, Timeline, aligned
from replicate.market.listings import Listing

_NIGHT = 0.2  # the share of a day's variance that falls between the close and the next opening
_MOST_STEPS = 1260


@dataclass(frozen=True, eq=False)
class Replay:
    """A market at one moment, on the back-test's clock of closes.

    During the day the spot stands in for today's close, which is still to come.

    Attributes:
        closes: Checked closes that end with the spot, dated today.
        time: Now, on the clock of the `listing`'s exchange.
    """

    closes: pd.Series
    time: pd.Timestamp
    implied_vol: Dated | None
    rate: Dated | Rate
    dividend_yield: Dated | Rate
    dividends: pd.Series | None
    _timelines: dict[tuple[int, int], Timeline] = field(default_factory=dict)

    def marked(self, leg: Any, listing: Listing) -> dict[str, Any]:
        """The marks of a live leg, for one share, with the `position` that replicates it."""
        today, entry = self._days(leg, listing)
        if reason := today._timeline.missing(today._now):
            raise InputError(reason.partition(";")[0] + "; pass a longer history or series")
        position, basis = self._position(today, entry)
        greeks = today.greeks()
        discount = float(np.exp(-today.rate * today.time_left))
        return {
            "years": today.time_left,
            "closes": listing.closes(self.time, leg.expiry),
            "forward": today._bare_spot
            * np.exp(-today.dividend_yield * today.time_left)
            / discount,
            "discount": discount,
            "american": listing.american,
            "bid": np.nan,
            "ask": np.nan,
            "price": float(greeks.price),
            "vol": today.vol,
            **{name: float(getattr(greeks, name)) for name in ("delta", "gamma", "vega", "theta")},
            "mark": "model",
            "position": position,
            "basis": basis,
        }

    def _position(self, today: Day, entry: Day) -> tuple[float, str]:
        """The shares that the leg's seller holds, and why, if they are only the model's delta."""
        try:
            if today.step == today.steps:
                raise InputError("no close is left before it settles")
            if entry.steps > _MOST_STEPS:
                raise InputError("it has over five years to run")
            return Replication()._fitted(entry)(today), "replication"
        except (InputError, SolverError) as error:
            return float(today.greeks().delta), f"delta: {str(error).partition(';')[0]}"

    def _days(self, leg: Any, listing: Listing) -> tuple[Day, Day]:
        """Today and the entry. A leg opened before anything is known counts as opened today."""
        dates, exchange = self.closes.index.normalize(), listing.exchange
        settlement, now = listing.settlement(leg.expiry), len(dates) - 1
        ahead = exchange.closes(dates[-1] + pd.Timedelta(days=1), settlement)
        ahead = ahead[ahead <= settlement]
        early = _share_of_a_day(listing, self.time, settlement, ahead)
        kind = pde.American if listing.american else pde.European
        opened = now if pd.isna(leg.opened) else int(dates.searchsorted(leg.opened, "right")) - 1
        for entry in (max(opened, 0), now):
            steps = now - entry + len(ahead)
            line = self._timeline(max(steps, 1), ahead)
            if not line.missing(entry):
                break
        option = kind(leg.kind, leg.strike, steps / line.per_year)
        first = Day(option, 0, steps, 0.0, 0.0, line, entry, {})
        return replace(first, step=now - entry, _now=now, _greeks={}, _early=early), first

    def _timeline(self, steps: int, ahead: pd.DatetimeIndex) -> Timeline:
        if (key := (steps, len(ahead))) not in self._timelines:
            inputs = self.implied_vol, self.rate, self.dividend_yield
            self._timelines[key] = aligned(self.closes, *inputs, steps, self.dividends, ahead)
        return self._timelines[key]


def _share_of_a_day(
    listing: Listing, now: pd.Timestamp, settlement: pd.Timestamp, ahead: pd.DatetimeIndex
) -> float:
    """The variance to settlement, in days, beyond that of the whole days which end at `ahead`."""
    exchange = listing.exchange

    def to_the_close(time: pd.Timestamp) -> float:
        close = exchange.local(time.normalize())
        if exchange.opening is None:
            return float(max((close - time) / pd.Timedelta(days=1), 0.0))
        session = close - (time.normalize() + exchange.opening)
        return float((1 - _NIGHT) * np.clip((close - time) / session, 0.0, 1.0))

    today = to_the_close(now)
    if settlement.normalize() == now.normalize():
        return max(today - to_the_close(settlement), 1e-3)
    return today + (1 - to_the_close(settlement) if settlement not in ahead else 0.0)
