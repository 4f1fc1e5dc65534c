"""What it costs and earns to hold the underlying: interest, a yield, and cash dividends."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve, Rate, as_curve
from pdesolvers.errors import InputError
from pdesolvers.normal import Real

Dividends = tuple[tuple[float, float], ...]
DividendsLike = Iterable[tuple[float, float]] | Mapping[float, float] | None
Underlying = Literal["stock", "future"]

MAX_DIVIDENDS = 1_200
SAME_TIME = 1e-12  # years; an ex-date this near an expiry is on it, and so is paid before it


def check_dividends(value: object) -> Dividends:
    """Pairs of years to the ex-date and cash, in order, with one pair to a date and none empty."""
    if value is None:
        return ()
    try:
        given: Any = value.items() if hasattr(value, "items") else value
        pairs = [(years, cash) for years, cash in given]
    except (TypeError, ValueError):
        raise InputError(
            f"dividends={value!r:.60} must list pairs of years and cash, as in [(0.25, 1.5)]"
        ) from None
    checks.count("the number of dividends", len(pairs), low=0, high=MAX_DIVIDENDS)
    totals: dict[float, float] = {}
    for years, cash in pairs:
        time = checks.years("a dividend's time", years)
        if time == 0:
            raise InputError(
                "a dividend's time=0 must be after today: leave it out if the spot has gone ex, "
                "or pass a small time such as 1e-6 if it is about to"
            )
        totals[time] = totals.get(time, 0.0) + checks.non_negative("a dividend's cash", cash)
    return tuple(sorted((time, cash) for time, cash in totals.items() if cash > 0))


def is_future(underlying: object, dividend_yield: object, dividends: Dividends = ()) -> bool:
    """Whether the underlying is a future, which pays nothing and costs nothing to hold."""
    if checks.choice("underlying", underlying, get_args(Underlying)) == "stock":
        return False
    if dividends or isinstance(dividend_yield, Curve) or np.any(np.asarray(dividend_yield)):
        raise InputError(
            "underlying='future' has its carry in its price; leave out dividend_yield and dividends"
        )
    return True


class Periods(NamedTuple):
    """The spans in which the rate and the yield are flat and nothing is paid."""

    ends: Array  # years from today; the last is infinite
    rates: Array
    yields: Array
    cash: Array  # paid at each end


@dataclass(frozen=True)
class Carry:
    """Interest, a proportional yield, and cash dividends by which the price drops.

    Times are years from today. At an ex-date, the dividend has just been paid.

    >>> carry = Carry.of(rate=0.05, dividends=[(29 / 365, 1.5)])
    >>> print(carry.forward(100, 32 / 365).round(3))
    98.939
    """

    rate: Curve
    dividend_yield: Curve
    dividends: Dividends = ()

    @classmethod
    def of(cls, rate: Rate, dividend_yield: Rate = 0.0, dividends: DividendsLike = ()) -> "Carry":
        return cls(as_curve(rate), as_curve(dividend_yield), check_dividends(dividends))

    def growth(self, years: ArrayLike) -> Real:
        """The factor by which the forward grows from today, cash dividends aside."""
        return np.exp(self.rate.accrued(years) - self.dividend_yield.accrued(years))

    def escrow(self, years: ArrayLike) -> Real:
        """The part of today's spot that will have been paid out in cash within `years`."""
        times, cash = self.schedule
        totals = np.append(0.0, np.cumsum(cash / self.growth(times)))
        return totals[np.searchsorted(times, np.add(years, SAME_TIME), side="right")]

    def forward(self, spot: ArrayLike, years: ArrayLike) -> Real:
        """The forward price. Dividends that exceed the price take it to zero, and no further."""
        return np.maximum(spot - self.escrow(years), 0.0) * self.growth(years)

    def shift(self, years: ArrayLike) -> Real:
        """What to add to forward and strike for Black's formula nearly to hold with cash dividends.

        A dividend counts as part of the strike in the measure that it comes late (Bos and
        Vandermark).
        """
        times, cash = self.schedule
        totals = np.append(0.0, np.cumsum(times * cash / self.growth(times)))
        late = totals[np.searchsorted(times, np.add(years, SAME_TIME), side="right")]
        return late * self.growth(years) / np.maximum(years, SAME_TIME)

    def paid_by(self, years: float) -> Dividends:
        """The dividends that an option expiring after `years` sees."""
        due = [pair for pair in self.dividends if pair[0] <= years + SAME_TIME and years > 0]
        return tuple((years if t > years - SAME_TIME else t, cash) for t, cash in due)

    def is_flat(self, years: float) -> bool:
        """Whether one rate and one yield say all there is, as far as `years`."""
        if not self.dividends and self.rate.is_flat and self.dividend_yield.is_flat:
            return True
        return self.breaks(years).size == 0 and not self.paid_by(years)

    def breaks(self, years: float) -> Array:
        """The times before `years` at which a forward rate changes or a dividend is paid."""
        times = [self.schedule[0]]
        for knots, _, forwards in (self.rate.pieces, self.dividend_yield.pieces):
            times.append(knots[1:][np.abs(np.diff(forwards)) > 1e-14])
        every = np.unique(np.concatenate(times))
        return every[every < years - SAME_TIME]

    def periods(self, also: ArrayLike = ()) -> Periods:
        """Time, cut at every break and `also` at these times."""
        cuts = np.union1d(self.breaks(np.inf), np.asarray(also, dtype=float))
        cuts = cuts[np.diff(cuts, append=np.inf) > SAME_TIME]
        cash, (times, amounts) = np.zeros(cuts.size + 1), self.schedule
        np.add.at(cash, np.searchsorted(cuts, times), amounts)
        starts = np.append(0.0, cuts)
        rates, yields = (c.forward(starts, starts) for c in (self.rate, self.dividend_yield))
        return Periods(np.append(cuts, np.inf), rates, yields, cash)

    def after(self, years: float) -> "Carry":
        """The carry `years` from now, if forward rates come true."""
        later = tuple((t - years, cash) for t, cash in self.dividends if t > years + SAME_TIME)
        return Carry(self.rate.after(years), self.dividend_yield.after(years), later)

    @property
    def schedule(self) -> tuple[Array, Array]:
        """The dividends' times, and their cash."""
        times, cash = np.array(self.dividends, dtype=float).reshape(-1, 2).T.copy()
        return times, cash
