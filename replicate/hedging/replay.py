"""Without quotes: each leg as the back-test sees it, from the day that it was opened to now."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import pdesolvers as pde
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError, SolverError
from replicate.hedging.day import Day
from replicate.hedging.present import Present
from replicate.hedging.replication import Replication
from replicate.hedging.timeline import Dated, Timeline, aligned
from replicate.market.calendars import rest_of_day
from replicate.market.listings import Listing
from replicate.paths.volatility import forecast

_MOST_STEPS = 1260


@dataclass(frozen=True, eq=False)
class Replay:
    """A market at one moment, on the back-test's clock of closes.

    During the day the spot stands in for today's close, which is still to come.

    Attributes:
        closes: Checked closes that end with the spot, dated today.
    """

    closes: pd.Series
    present: Present
    implied_vol: Dated | None
    rate: Dated | Rate
    dividend_yield: Dated | Rate
    dividends: pd.Series | None
    _timelines: dict[tuple[int, int], Timeline] = field(default_factory=dict)

    def is_live(self, leg: Any, listing: Listing) -> bool:
        now = self.present.time
        return listing.years(now, leg.expiry) > 0 or now < self._settlement(leg, listing)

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
            "closes": listing.closes(self.present.time, leg.expiry),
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
            "vol_ahead": self._vol_ahead(today),
        }

    def _vol_ahead(self, today: Day) -> float:
        """The back-test forecasts for the whole life throughout. This is for what is left of it."""
        line = today._timeline
        if line.source != "forecast" or not today.step:
            return today.vol
        left = max(today.steps - today.step, 1)
        return float(line.per_year**0.5 * forecast(line.returns[1:], left)[-1])

    def _settlement(self, leg: Any, listing: Listing) -> pd.Timestamp:
        """A date on which the history has a close is no holiday, whatever the calendar says."""
        usual = listing.settlement(leg.expiry)
        if usual < leg.expiry and leg.expiry in self.present.dates:
            return listing.exchange.local(leg.expiry)
        return usual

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
        dates, settlement = self.closes.index, self._settlement(leg, listing)
        now, ahead = len(dates) - 1, self.present.closes_until(settlement)
        early = _share_of_a_day(listing, self.present.time, settlement, ahead)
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
    today, unused = rest_of_day(exchange, now), rest_of_day(exchange, settlement)
    if now >= settlement:  # it trades on for some minutes, and may be exercised until then
        left = listing.last_trading_time(settlement.normalize()) - now
        return rest_of_day(exchange, settlement - left)
    if settlement.normalize() == now.normalize():
        return today - unused
    ends_on_a_close = len(ahead) and ahead[-1].normalize() == settlement.normalize()
    return today - unused + (0.0 if ends_on_a_close else 1.0)
