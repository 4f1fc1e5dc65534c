"""Rates that depend on the term."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.normal import Real

MAX_KNOTS = 10_000


@dataclass(frozen=True, init=False)
class Curve:
    """Zero `rates` (yearly decimals, compounded continuously) to each of `times` (years).

    Forward rates are flat between the times, and the last one goes on for ever.
    The methods take years from today, one number or an array.

    >>> curve = Curve(times=[1, 2], rates=[0.05, 0.03])
    >>> print(curve.forward(1, 2).round(4), curve.zero([0.5, 1.5]).round(4))
    0.01 [0.05   0.0367]
    >>> print(curve.discount(2).round(6))
    0.941765
    """

    times: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, times: ArrayLike, rates: ArrayLike) -> None:
        terms, zeros = np.asarray(times, dtype=object), np.asarray(rates, dtype=object)
        if terms.ndim != 1 or terms.shape != zeros.shape or not 0 < terms.size <= MAX_KNOTS:
            raise InputError(
                f"times={times!r:.60} and rates={rates!r:.60} must list one rate for each time, "
                f"from 1 to {MAX_KNOTS:,} of them"
            )
        years = tuple(checks.years("times", time) for time in terms)
        if years[-1] == 0 or (np.diff(years) <= 0).any():
            raise InputError(f"times={times!r:.60} must rise, and reach past today; sort them")
        object.__setattr__(self, "times", years)
        object.__setattr__(self, "rates", tuple(checks.any_yield("rates", x) for x in zeros))

    @cached_property
    def is_flat(self) -> bool:
        return min(self.rates) == max(self.rates)

    def accrued(self, years: ArrayLike) -> Real:
        """The integral of the forward rate from today: minus the logarithm of the discount."""
        if self.is_flat:
            return self.rates[0] * _spans(years)
        knots, totals, forwards = self.pieces
        piece = self._piece(years)
        return totals[piece] + forwards[piece] * (_spans(years) - knots[piece])

    def discount(self, years: ArrayLike) -> Real:
        """What one unit paid after `years` is worth today."""
        return np.exp(-self.accrued(years))

    def zero(self, years: ArrayLike) -> Real:
        """The one rate that discounts as the curve does over `years`."""
        return self.forward(0.0, years)

    def forward(self, start: ArrayLike, end: ArrayLike) -> Real:
        """The mean rate from `start` to `end`; where they are equal, the rate just after."""
        first, span = self._piece(start), _spans(end) - _spans(start)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = (self.accrued(end) - self.accrued(start)) / span
        return np.where(first == self._piece(end), self.pieces[2][first] + 0 * span, mean)[()]

    def after(self, years: float) -> "Curve":
        """The curve `years` from now, if its forward rates come true."""
        later = [time for time in self.times if time > checks.years("years", years) + 1e-12]
        if not later:
            return Curve([1.0], [self.forward(years, years + 1)])
        return Curve(np.subtract(later, years), self.forward(years, later))

    def shifted(self, change: float) -> "Curve":
        """The curve with `change` added to every rate."""
        return Curve(self.times, np.add(self.rates, change))

    @cached_property
    def pieces(self) -> tuple[Array, Array, Array]:
        """Where each flat forward rate starts, what has accrued by then, and the rate."""
        if self.is_flat:
            return np.zeros(1), np.zeros(1), np.array(self.rates[:1])
        times, rates = np.array([self.times, self.rates])[:, int(self.times[0] == 0) :]
        knots, totals = np.append(0.0, times), np.append(0.0, times * rates)
        return knots[:-1], totals[:-1], np.diff(totals) / np.diff(knots)

    def _piece(self, years: ArrayLike) -> Real:
        return np.searchsorted(self.pieces[0][1:], _spans(years), side="right")


def _spans(years: ArrayLike) -> Array:
    given = np.asarray(years)
    if given.dtype.kind not in "fiu":  # NumPy would turn a date into a count of days
        for value in given.flat:
            checks.not_a_date("years", value)
            checks.finite("years", value)
    return given.astype(float, copy=False)


Rate = float | Curve


def as_curve(rate: Rate) -> Curve:
    """A flat curve for a number; a curve as it is."""
    return rate if isinstance(rate, Curve) else Curve([1.0], [rate])


def zero_rate(rate: Rate, years: float) -> float:
    """The one number that stands for `rate` over `years`."""
    if not isinstance(rate, Curve):
        return rate
    return float(rate.rates[0] if rate.is_flat else rate.zero(years))


def check_rate(name: str, value: object) -> Rate:
    """An interest rate or a curve of them, each under 100%."""
    if not isinstance(value, Curve):
        return checks.rate(name, value)
    checks.rate(name, max(value.rates, key=abs))
    return value


def check_yield(name: str, value: object) -> Rate:
    """A yield, or a curve of them. Borrow can cost any amount, so a large number only warns."""
    if isinstance(value, Curve):
        return value
    number = checks.any_yield(name, value)
    if abs(number) >= checks.MAX_RATE:
        doubt = next(checks.doubtful_rates(**{name: number}))
        warnings.warn(f"{doubt}. If it is meant, pass it as a Curve", DataWarning, stacklevel=2)
    return number
