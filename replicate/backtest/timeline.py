"""The market on the history's own calendar. No entry depends on anything dated later."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError
from replicate.paths.historical import TRADING_DAYS, checked_closes, closes_per_year

FORECAST_RETURNS = 20  # the fewest from which a volatility is forecast
_STALE_VOL = pd.Timedelta(days=10)
_STALE_RATE = pd.Timedelta(days=370)  # yields are often published once a year
_LEAST_VOL = 1e-4

Dated: TypeAlias = float | pd.Series


@dataclass(frozen=True, eq=False)
class Timeline:
    """One value a close in each array, NaN where it was not known."""

    dates: pd.DatetimeIndex
    closes: Array
    vols: Array  # implied if given, or else `forecasts`
    forecasts: Array
    rates: Array
    dividend_yields: Array
    implied: bool

    def missing(self, now: int) -> str:
        """Why nothing can be priced at close number `now`; empty if it can."""
        if np.isnan(self.vols[now]) and not self.implied:
            return f"a volatility forecast needs {FORECAST_RETURNS} earlier closes; start later"
        series = {"implied_vol": self.vols, "rate": self.rates}
        for name, values in (series | {"dividend_yield": self.dividend_yields}).items():
            if np.isnan(values[now]):
                return (
                    f"{name} has no recent value on {self.dates[now]:%Y-%m-%d}; extend it, or "
                    "narrow the test with start= and end="
                )
        return ""


def timeline(
    history: pd.Series, implied_vol: Dated | None, rate: Dated, dividend_yield: Dated, steps: int
) -> Timeline:
    checked = checked_closes(history)
    if not isinstance(checked.index, pd.DatetimeIndex):
        raise InputError(
            "history has no dates; pass pd.Series(closes, index=pd.bdate_range(start, periods=n))"
        )
    if getattr(history, "attrs", {}).get("adjusted") and np.any(dividend_yield):
        warnings.warn(
            "history is adjusted, so its returns may hold the dividends already and "
            "dividend_yield would count them twice; pass unadjusted closes, or leave it out",
            DataWarning,
            stacklevel=3,
        )
    dates, closes = checked.index, checked.to_numpy(copy=True)
    per_year = closes_per_year(checked) if len(closes) > FORECAST_RETURNS else TRADING_DAYS
    yearly = implied_vol is not None or np.any(rate) or np.any(dividend_yield)
    if yearly and per_year != TRADING_DAYS:
        warnings.warn(
            f"history has about {per_year:.0f} closes a year, but a back-test counts "
            f"{TRADING_DAYS} to the year: implied_vol and rates must be on that clock",
            DataWarning,
            stacklevel=3,
        )
    vols = forecasts = forecast(closes, steps)
    if implied_vol is not None:
        vols = _known("implied_vol", implied_vol, dates, _checked_vol, _STALE_VOL)
    rates = _known("rate", rate, dates, checks.rate, _STALE_RATE)
    yields = _known("dividend_yield", dividend_yield, dates, checks.rate, _STALE_RATE)
    return Timeline(dates, closes, vols, forecasts, rates, yields, implied_vol is not None)


def forecast(closes: Array, steps: int) -> Array:
    """The yearly volatility expected over the next `steps` returns, at each close.

    The variance of the last few weeks (RiskMetrics' weights) reverts to that of the last few
    years, with a half-life of two months.
    """
    squares = pd.Series(np.r_[np.nan, np.diff(np.log(closes)) ** 2])
    recent = squares.ewm(alpha=0.06, min_periods=FORECAST_RETURNS).mean().to_numpy()
    usual = squares.ewm(halflife=TRADING_DAYS).mean().to_numpy()
    share = np.mean(0.5 ** (np.arange(steps) / 42))
    vols = np.sqrt(TRADING_DAYS * (share * recent + (1 - share) * usual))
    return np.asarray(np.clip(vols, _LEAST_VOL, 0.99 * checks.MAX_VOL))


def _checked_vol(name: str, value: object) -> float:
    return checks.vol(name, checks.positive(name, value))


def _known(
    name: str,
    given: Dated,
    dates: pd.DatetimeIndex,
    check: Callable[[str, object], float],
    stale: pd.Timedelta,
) -> Array:
    """The last value of `given` dated on or before each of `dates`, unless that is stale."""
    if np.ndim(given) == 0:
        return np.full(len(dates), check(name, given))
    if not (isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex)):
        raise InputError(f"{name} must be a number, or a pandas Series indexed by date")
    try:
        known = given.astype(float).dropna().tz_localize(None).sort_index(kind="stable")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    # A day's value counts for that day's close, whatever hours the two are stamped with.
    daily = dates.normalize().is_unique
    days = dates.normalize() if daily else dates
    known.index = (known.index.normalize() if daily else known.index).as_unit(dates.unit)
    known = known[known.index.notna() & ~known.index.duplicated(keep="last")]
    found = known.reindex(days, method="ffill", tolerance=stale)
    if found.isna().all():
        raise InputError(
            f"{name} has no value from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, the "
            "history's span; pass a series that overlaps it"
        )
    for date in (found.idxmax(), found.idxmin()):
        try:
            check(name, found[date])
        except InputError as error:
            raise InputError(f"on {date:%Y-%m-%d}, {error}") from None
    return np.array(found, dtype=float)
