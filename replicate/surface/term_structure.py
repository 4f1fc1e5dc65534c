"""The forward, the discount and the at-the-money variance, at and between the listed expiries."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.carry import SAME_TIME

_NEIGHBOURHOOD = 45 / 365  # how far from an event the ordinary days are that it is set against


@dataclass(frozen=True, eq=False)
class TermStructure:
    """Values at each of `years`, which rise. `variances` are total, and rise too.

    `dividends` has a row of years and cash for each; `events` are years.
    """

    spot: float
    years: Array
    forwards: Array
    discounts: Array
    variances: Array
    dividends: Array
    events: Array

    def discount(self, years: float) -> float:
        return math.exp(self._straight(years, 0.0, np.log(self.discounts)))

    def forward(self, years: float) -> float:
        """Grows steadily between expiries, but for a drop at each dividend."""
        growth = self._straight(years, math.log(self.spot), self._log_forwards_with_dividends)
        return math.exp(growth) - self.paid(years)

    def shift(self, years: float) -> float:
        """As `MarketSmile.shift`: what cash dividends add to the forward and to every strike."""
        return self.paid(years, lateness=1)

    def variance(self, years: float) -> float:
        """Grows steadily between expiries, but for a jump at each event."""
        jumps = np.nan_to_num(self.event_variances)
        ordinary = self.variances - (self.years[:, None] >= self.events) @ jumps
        return self._straight(years, 0.0, ordinary) + float(jumps[self.events <= years].sum())

    @cached_property
    def event_variances(self) -> Array:
        """What each event adds to the variance of ordinary days; NaN if the expiries cannot say."""
        spans, gains = np.diff(self.years, prepend=0.0), np.diff(self.variances, prepend=0.0)
        homes = np.searchsorted(self.years, self.events)
        quiet = np.setdiff1d(np.arange(len(spans)), homes)
        found = np.full(len(homes), np.nan)
        for event, home in enumerate(homes):
            if home < len(spans) and len(quiet):
                distances = np.abs((self.years - spans / 2)[quiet] - self.events[event])
                near = quiet[distances <= max(_NEIGHBOURHOOD, distances.min())]
                excess = gains[home] - spans[home] * gains[near].sum() / spans[near].sum()
                found[event] = max(excess, 0.0) / (homes == home).sum()
        return found

    @cached_property
    def _log_forwards_with_dividends(self) -> Array:
        return np.asarray(np.log(self.forwards + np.array([self.paid(t) for t in self.years])))

    def paid(self, years: float, lateness: int = 0) -> float:
        """The cash dividends up to `years`, with interest until then."""
        due = self.dividends[self.dividends[:, 0] <= years + SAME_TIME]
        today = sum(cash * self.discount(t) * (t / years) ** lateness for t, cash in due)
        return float(today) / self.discount(years)

    def _straight(self, years: float, today: float, values: Array) -> float:
        """Straight lines through today's value and the expiries', then on at the mean slope."""
        if years > self.years[-1]:
            return float(today + (values[-1] - today) * years / self.years[-1])
        return float(np.interp(years, np.r_[0.0, self.years], np.r_[today, values]))
