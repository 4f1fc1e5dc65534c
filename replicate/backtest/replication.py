"""The policies that fit a hedge to the history at each entry."""

import math
from typing import Any

import numpy as np

from replicate.backtest.day import Day
from replicate.fitting import fit
from replicate.paths import historical_paths
from replicate.paths.historical import TRADING_DAYS

_PAPER_PATHS = 100


class Replication:
    """The `replication` policy, with `settings` passed on to `fit`."""

    def __init__(self, *, lookback: float = 10.0, **settings: Any) -> None:
        self._lookback, self._settings = lookback, settings

    def __call__(self, day: Day) -> float:
        if day.step == 0:
            known = slice(-1 - round(self._lookback * TRADING_DAYS), None)
            paths = historical_paths(
                day.history.iloc[known], day.option.expiry, day.steps,
                scaling=day.vols.iloc[known], lookback=self._lookback,
            )  # fmt: skip
            settings: dict[str, Any] = {"held_out": False} | self._settings
            self._strategy = fit(day.option, paths, day.rate, day.dividend_yield, **settings)
        return float(self._strategy.delta(day.time, day.spot))


class PaperReplication:
    """The paper's recipe: problem (9) on 100 disjoint windows, stretched to today's volatility.

    Problem (9) knows neither dividends nor negative rates, so with those it is posed on forwards.
    """

    def __call__(self, day: Day) -> float:
        if day.step == 0:
            closes = day._past(day._timeline.closes, _PAPER_PATHS * day.steps + 1)
            paths = historical_paths(
                closes, day.option.expiry, day.steps, vol=day.vol, windows="disjoint",
                scaling=None, lookback=len(closes),
            )  # fmt: skip
            as_printed = day.rate >= 0 and day.dividend_yield == 0
            self._carry = 0.0 if as_printed else day.rate - day.dividend_yield
            self._yield = day.dividend_yield
            paths *= np.exp(self._carry * np.linspace(day.time_left, 0.0, day.steps + 1))
            self._strategy = fit(day.option, paths, day.rate * as_printed, method="rsu")
        delta = self._strategy.delta(day.time, day.spot * math.exp(self._carry * day.time_left))
        return float(delta * math.exp(-self._yield * day.time_left))
