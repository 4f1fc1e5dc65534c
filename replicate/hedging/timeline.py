"""The market on the history's own calendar. No entry depends on anything dated later."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve
from pdesolvers.errors import DataWarning, InputError
from replicate.market.carry import dated_dividends
from replicate.market.hazards import hazards
from replicate.paths import volatility
from replicate.paths.historical import TRADING_DAYS, checked_closes, closes_per_year

FORECAST_RETURNS = volatility.FEWEST_RETURNS
_EVERY_DAY = 365
STALE_VOL = pd.Timedelta(days=10)
STALE_RATE = pd.Timedelta(days=370)  # yields are often published once a year
_LEAST_VOL = 1e-4
_OTHER_UNIT = 3.0  # a lasting ratio of implied to realised volatility that no market shows

Dated: TypeAlias = float | pd.Series
Dividends: TypeAlias = pd.Series | Mapping[Any, float] | None


@dataclass(frozen=True, eq=False)
class Timeline:
    """One value a close in each array, NaN where it was not known.

    `dividends` is the cash that goes ex at each close. It is taken to be announced in good time,
    so it alone may be read ahead, and may run on past the last of `dates`.
    """

    dates: pd.DatetimeIndex
    closes: Array
    vols: Array  # implied if given, or else `forecasts`
    forecasts: Array
    rates: Array
    dividend_yields: Array
    dividends: Array
    returns: Array  # logarithms, with the dividends; the first is NaN
    per_year: int  # closes
    source: Literal["forecast", "number", "series"]  # of `vols`

    def missing(self, now: int) -> str:
        """Why nothing can be priced at close number `now`; empty if it can."""
        if not math.isnan(self.vols[now] + self.rates[now] + self.dividend_yields[now]):
            return ""
        if np.isnan(self.vols[now]) and self.source == "forecast":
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
    history: pd.Series,
    implied_vol: Dated | None,
    rate: Dated | Curve,
    dividend_yield: Dated | Curve,
    steps: int,
    dividends: Dividends = None,
) -> Timeline:
    """What a back-test of options of `steps` closes runs on. It warns of what looks wrong."""
    closes = dated_closes(history)
    line = aligned(closes, implied_vol, rate, dividend_yield, steps, dividends)
    for doubt in doubts(line, getattr(history, "attrs", {})):
        warnings.warn(doubt, DataWarning, stacklevel=3)
    return line


def dated_closes(history: pd.Series) -> pd.Series:
    closes = checked_closes(history)
    if not isinstance(closes.index, pd.DatetimeIndex):
        raise InputError(
            "history has no dates; pass pd.Series(closes, index=pd.bdate_range(start, periods=n))"
        )
    return closes


def aligned(
    history: pd.Series,
    implied_vol: Dated | None,
    rate: Dated | Curve,
    dividend_yield: Dated | Curve,
    steps: int,
    dividends: Dividends = None,
    ahead: pd.DatetimeIndex | None = None,
    since: int | None = None,
) -> Timeline:
    """The inputs on the dates of checked closes; `ahead` are the dates of the closes to come.

    A curve is that of close number `since`, by default the last. Each date takes its forward rate
    over the closes `ahead`, or else over `steps`.
    """
    dates, closes = history.index, history.to_numpy(copy=True)
    per_year = year_of(history)
    cash = _ex_on(dates if ahead is None else dates.append(ahead), dividends)
    returns = np.r_[np.nan, np.log((closes + cash[: len(closes)])[1:] / closes[:-1])]
    forecasts = per_year**0.5 * volatility.forecast(returns[1:], steps)
    vols = forecasts = np.clip(forecasts, _LEAST_VOL, 0.99 * checks.MAX_VOL)
    source: Any = "forecast"
    if implied_vol is not None:
        vols = known_on("implied_vol", implied_vol, dates, checked_vol, STALE_VOL)
        source = "number" if np.ndim(implied_vol) == 0 else "series"

    def yearly(name: str, given: Dated | Curve) -> Array:
        if isinstance(given, Curve):
            passed = np.maximum(np.arange(len(dates)) - (len(dates) if since is None else since), 0)
            life = max(steps if ahead is None else len(ahead), 1)
            return np.asarray(given.forward(passed / per_year, (passed + life) / per_year))
        return known_on(name, given, dates, checks.rate, STALE_RATE)

    rates, yields = yearly("rate", rate), yearly("dividend_yield", dividend_yield)
    return Timeline(dates, closes, vols, forecasts, rates, yields, cash, returns, per_year, source)


def year_of(closes: pd.Series) -> int:
    """365 closes for a market that never shuts, and otherwise 252."""
    daily = len(closes) > FORECAST_RETURNS and 340 < closes_per_year(closes) < 380
    return _EVERY_DAY if daily else TRADING_DAYS


def _ex_on(dates: pd.DatetimeIndex, dividends: Dividends) -> Array:
    """The cash at the first close on or after each ex-date."""
    if dividends is None:
        return np.zeros(len(dates))
    paid = dated_dividends(dividends)
    places = dates.normalize().as_unit("us").searchsorted(paid.index.as_unit("us"))
    cash = np.bincount(places, paid.to_numpy(), len(dates) + 1)[:-1].astype(float)
    cash[0] = 0.0  # all that went before the history
    return cash


def doubts(line: Timeline, provenance: Mapping[Hashable, Any]) -> Iterator[str]:
    """What would give figures that look sound and are not."""
    closes = pd.Series(line.closes, line.dates)
    for hazard in hazards(closes):
        if hazard not in provenance.get("warnings", ()):  # or the reader has said it
            yield f"history: {hazard}"
    rates, yields = np.nanmax(np.abs([line.rates, line.dividend_yields]), axis=1)
    yield from checks.doubtful_rates(rate=rates, dividend_yield=yields)
    has_dividends = np.nan_to_num(line.dividend_yields).any() or line.dividends.any()
    if provenance.get("adjusted") and has_dividends:
        yield (
            "history is adjusted, so its returns may hold the dividends already and "
            "dividend_yield or dividends would count them twice; pass unadjusted closes, or "
            "leave them out"
        )
    per_year = closes_per_year(closes) if len(closes) > FORECAST_RETURNS else TRADING_DAYS
    yearly = line.source != "forecast" or has_dividends or np.nan_to_num(line.rates).any()
    if yearly and abs(per_year - line.per_year) > 0.05 * per_year:
        yield (
            f"history has about {per_year:.0f} closes a year, but a back-test counts "
            f"{line.per_year} to the year: implied_vol and rates must be on that clock"
        )
    if (both := np.isfinite(line.vols + line.forecasts)).any():
        implied, realised = np.median(line.vols[both]), np.median(line.forecasts[both])
        if line.source == "number":  # today's, which on a wild day is far from the usual
            realised = np.median([implied, realised, line.forecasts[both][-1]])
        if not 1 / _OTHER_UNIT < implied / realised < _OTHER_UNIT:
            yield (
                f"implied_vol is typically {implied:.2%} where the history's volatility is "
                f"{realised:.2%}, which handicaps the model's deltas; pass yearly volatilities "
                "of this underlying, as decimals"
            )


def checked_vol(name: str, value: object) -> float:
    return checks.vol(name, checks.positive(name, value))


def known_on(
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
