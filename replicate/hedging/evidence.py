"""What the past says at one close: windows to fit on, and three small regressions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.errors import InputError
from replicate.hedging.day import Day
from replicate.hedging.deltas import vol_slope
from replicate.paths import windows
from replicate.paths.historical import TRADING_DAYS

LEAST_LIVES = 6  # of the option: the shortest history that is fitted
_RATIO_PRIOR = 21  # days
_RECENCY = 0.5 ** (np.arange(5 * TRADING_DAYS)[::-1] / TRADING_DAYS)  # a half-life of a year


@dataclass(frozen=True, eq=False)
class Windows:
    """Overlapping windows of the past, oldest first, each shaped (n_paths, steps + 1).

    Both are logarithms of growth since the window's start. `moves` are the price's, brought
    from the volatility at that start to today's.
    """

    moves: Array
    vol_moves: Array

    @classmethod
    def known_on(cls, day: Day, lookback: float) -> "Windows":
        count = 1 + round(lookback * day._timeline.per_year)
        vols = _completed(day._past("vols", count), day._past("forecasts", count))
        if day._timeline.source == "number":  # it tells today's level, and nothing of the past's
            forecasts = day._past("forecasts", count)
            vols = np.where(np.isnan(forecasts), forecasts[np.isnan(forecasts).argmin()], forecasts)
        if len(vols) <= LEAST_LIVES * day.steps:
            raise InputError(
                f"too little history to fit on: options of {day.steps} steps need "
                f"{LEAST_LIVES * day.steps + 1} closes with a volatility; start later"
            )
        returns = day._past("returns", len(vols) - 1)
        moves = windows.growth(np.append(0.0, np.cumsum(returns)), day.steps)
        moves *= windows.scales(np.append(vols[:-1], day.vol))[: len(moves), None]
        return cls(moves, windows.growth(np.log(vols), day.steps))

    def halves(self) -> tuple[BoolArray, BoolArray]:
        """Two sets of windows from alternate stretches of time, with no return in common."""
        count, steps = self.moves.shape[0], self.moves.shape[1] - 1
        returns = count + steps - 1
        stretches = 2 * min(max(returns // (30 * steps), 1), 3)
        stretch = np.arange(returns) * stretches // returns
        first, last = stretch[:count], stretch[steps - 1 :]
        return (first == last) & (first % 2 == 0), (first == last) & (first % 2 == 1)

    def surprise(self, step: int | slice, move: Array | float, vol_move: Array | float) -> Array:
        """The part of a change in log volatility that the price's move does not explain."""
        intercept, slope = self._vol_on_price
        return np.asarray(vol_move - intercept[step] - slope[step] * move)

    @cached_property
    def _vol_on_price(self) -> tuple[Array, Array]:
        mean = self.moves.mean(axis=0)
        centred = self.moves - mean
        scatter = np.einsum("pj,pj->j", centred, centred)
        slope = np.einsum("pj,pj->j", centred, self.vol_moves) / np.maximum(scatter, 1e-300)
        return self.vol_moves.mean(axis=0) - slope * mean, slope


def expected_return(day: Day) -> float:
    """Tomorrow's log return, from today's and the autocorrelation of the last year or two."""
    returns = day._past("returns", len(_RECENCY) + 1)[1:]
    weighted = _RECENCY[-len(returns) :] * returns
    square = weighted @ returns
    return float(returns[-1] * (weighted[1:] @ returns[:-1]) / square) if square else 0.0


def leverage(day: Day) -> float:
    """The change in volatility that comes with a unit of return: implied, if its past is known."""
    slope = vol_slope(day, "vols") if day._timeline.source == "series" else None
    if slope is None and (slope := vol_slope(day, "forecasts")) is not None:
        # The forecast assumes that falls bring volatility, so only half of its slope is believed.
        slope *= min(day.vol / day._past("forecasts", 1)[0], 1.0) / 2
    return slope or 0.0


def agreement(first: Array, second: Array, lives: float) -> float:
    """The share of the mean of two independent estimates that is not noise, from 0 to 1.

    Their difference is noise alone, and as large as the noise in their sum. It is counted more
    than once, and the more the fewer option `lives` the history spans, so that chance agreement
    seldom earns any trust.
    """
    total, doubt = np.var(first + second), 1.25 + 30 / lives
    return max(1 - doubt * float(np.var(first - second) / total), 0.0) if total else 0.0


def _completed(vols: Array, forecasts: Array) -> Array:
    """`vols`, with the forecast at its level wherever there was none, from the first known."""
    ratios = vols / forecasts
    gaps = np.isnan(vols)
    if gaps.any():  # a few days say little of the usual ratio
        usual = np.nansum(np.log(ratios)) / (np.isfinite(ratios).sum() + _RATIO_PRIOR)
        vols = np.where(gaps, forecasts * math.exp(usual), vols)
    return vols[1 + max(np.flatnonzero(np.isnan(vols)), default=-1) :]
