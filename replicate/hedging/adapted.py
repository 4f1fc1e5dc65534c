"""Reading a hedge that was fitted at entry in the light of what has happened since."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdesolvers import normal
from pdesolvers.arrays import Array
from replicate.hedging import evidence
from replicate.hedging.day import Day
from replicate.hedging.evidence import Windows
from replicate.hedging.hedge_table import HedgeTable
from replicate.hedging.valuation import Formula

_PERSISTENCE = 0.75  # the share of a surprise in volatility that is taken to last
_REPLAYED = 400  # about this many windows measure the halves' agreement


def within_bounds(position: Any, delta: Any, sign: Any) -> Any:
    """(15) and (24): between nothing and a share, or the delta where that is more."""
    return sign * np.minimum(np.maximum(sign * position, 0.0), np.maximum(sign * delta, 1.0))


class Adapted:
    """The delta of least variance, moved to the fitted one as far as two half-histories agree."""

    def __init__(self, entry: Day, windows: Windows, halves: Sequence[HedgeTable]) -> None:
        self._entry, self._windows, self._halves = entry, windows, halves
        self._left = np.arange(entry.steps, 0, -1) / entry._timeline.per_year
        self._growth = np.exp((entry.rate - entry.dividend_yield) * self._left)
        self._start = entry._bare_spot
        first, second = self._gains_over_black_scholes()
        self._trust = evidence.agreement(first, second, len(windows.moves) / entry.steps)

    def __call__(self, day: Day) -> float:
        """The model's own delta carries early exercise, cash dividends and the time of day."""
        delta, entry, option = float(day.greeks().delta), self._entry, day.option
        if day.step == day.steps or day.exercises:
            return delta
        spot, left = day._bare_spot, float(self._left[day.step])
        plain = Formula(
            option.kind, option.strike, left, spot, day.rate, day.vol, day.dividend_yield
        )
        move, vol_move = math.log(spot / self._start), math.log(day.vol / entry.vol)
        # The position of least variance is the slope of the value at tomorrow's expected price.
        expected = spot * math.exp(evidence.expected_return(day))
        forward = self._equivalent(
            expected * self._growth[day.step], self._windows.surprise(day.step, move, vol_move)
        )
        first, second = (half.at(day.step, float(forward)) for half in self._halves)
        stock, band = (first[0] + second[0]) / 2, (first[1] + second[1]) / 2
        fitted = stock - plain.delta
        unfitted = evidence.leverage(day) * plain.vega / spot
        target = delta + unfitted + self._trust * (fitted - unfitted)
        target = within_bounds(target, delta, option.sign)
        return float(min(max(day.holding, target - band), target + band))

    def _equivalent(self, forward: Array, surprise: Array) -> Array:
        """The forward that is as many deviations from the strike at the fit's own volatility."""
        strike = self._entry.option.strike
        power = np.exp(-_PERSISTENCE * np.minimum(np.maximum(surprise, -2.0), 2.0))
        return np.asarray(strike * (forward / strike) ** power)

    def _gains_over_black_scholes(self) -> list[Array]:
        """What each half's positions would have gained over the delta, on past windows."""
        entry, windows, option = self._entry, self._windows, self._entry.option
        some = slice(None, None, max(min(len(windows.moves) // _REPLAYED, entry.steps // 4), 1))
        moves, vol_moves = windows.moves[some], windows.vol_moves[some, :-1]
        prices = self._start * np.exp(moves)
        forwards = prices[:, :-1] * self._growth
        spreads = entry.vol * np.exp(vol_moves) * np.sqrt(self._left)
        model = normal.cdf(np.log(forwards / option.strike) / spreads + spreads / 2)
        model = (model - (option.sign < 0)) * np.exp(-entry.dividend_yield * self._left)
        read_at = self._equivalent(forwards, windows.surprise(slice(-1), moves[:, :-1], vol_moves))
        return [
            ((half.along(read_at) - model) * np.diff(prices)).sum(axis=1) for half in self._halves
        ]
