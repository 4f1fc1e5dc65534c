"""The market on the history's own calendar. No entry depends on anything dated later."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError
from replicate.market.hazards import hazards
from replicate.paths import volatility
from replicate.paths.historical import TRADING_DAYS, checked_closes, closes_per_year

FORECAST_RETURNS = volatility.FEWEST_RETURNS
_STALE_VOL = pd.Timedelta(days=10)
_STALE_RATE = pd.Timedelta(days=370)  # yields are often published once a year
_LEAST_VOL = 1e-4
_OTHER_UNIT = 3.0  # a lasting ratio of implied to realised volatility that no market shows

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
    dates, closes = checked.index, checked.to_numpy(copy=True)
    vols = forecasts = forecast(closes, steps)
    if implied_vol is not None:
        vols = _known("implied_vol", implied_vol, dates, _checked_vol, _STALE_VOL)
    rates = _known("rate", rate, dates, checks.rate, _STALE_RATE)
    yields = _known("dividend_yield", dividend_yield, dates, checks.rate, _STALE_RATE)
    line = Timeline(dates, closes, vols, forecasts, rates, yields, implied_vol is not None)
    for doubt in _doubts(line, getattr(history, "attrs", {})):
        warnings.warn(doubt, DataWarning, stacklevel=3)
    return line


def _doubts(line: Timeline, provenance: Mapping[Hashable, Any]) -> Iterator[str]:
    """What would give figures that look sound and are not."""
    closes = pd.Series(line.closes, line.dates)
    for hazard in hazards(closes):
        if hazard not in provenance.get("warnings", ()):  # or the reader has said it
            yield f"history: {hazard}"
    rates, yields = np.nanmax(np.abs([line.rates, line.dividend_yields]), axis=1)
    yield from checks.doubtful_rates(rate=rates, dividend_yield=yields)
    has_dividends = np.nan_to_num(line.dividend_yields).any()
    if provenance.get("adjusted") and has_dividends:
        yield (
            "history is adjusted, so its returns may hold the dividends already and "
            "dividend_yield would count them twice; pass unadjusted closes, or leave it out"
        )
    per_year = closes_per_year(closes) if len(closes) > FORECAST_RETURNS else TRADING_DAYS
    yearly = line.implied or has_dividends or np.nan_to_num(line.rates).any()
    if yearly and per_year != TRADING_DAYS:
        yield (
            f"history has about {per_year:.0f} closes a year, but a back-test counts "
            f"{TRADING_DAYS} to the year: implied_vol and rates must be on that clock"
        )
    if (both := np.isfinite(line.vols + line.forecasts)).any():
        implied, realised = np.median(line.vols[both]), np.median(line.forecasts[both])
        if not 1 / _OTHER_UNIT < implied / realised < _OTHER_UNIT:
            yield (
                f"implied_vol is typically {implied:.2%} where the history's volatility is "
                f"{realised:.2%}, which handicaps the model's deltas; pass yearly volatilities "
                "of this underlying, as decimals"
            )


def forecast(closes: Array, steps: int) -> Array:
    """The yearly volatility expected over the next `steps` returns, at each close."""
    vols = TRADING_DAYS**0.5 * volatility.forecast(np.diff(np.log(closes)), steps)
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
    known, days, moments = known[known.index.notna()], dates.normalize(), dates
    if days.is_unique or known.index.is_normalized:
        # A day's value counts from that day's last close, whatever hours the two are stamped with.
        known.index = known.index.normalize()
        moments = days.where(~days.duplicated(keep="last"), days - pd.Timedelta(days=1))
    known.index = known.index.as_unit(moments.unit)
    known = known[~known.index.duplicated(keep="last")]
    found = known.reindex(moments, method="ffill", tolerance=stale).set_axis(dates)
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
