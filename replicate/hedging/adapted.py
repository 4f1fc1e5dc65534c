"""Reading a hedge that was fitted at entry in the light of what has happened since."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import pdesolvers as pde
from pdesolvers import checks
from pdesolvers.arrays import Array
from replicate.hedging import evidence
from replicate.hedging.day import Day
from replicate.hedging.evidence import Windows
from replicate.hedging.valuation import Formula
from replicate.strategy.result import Strategy

_PERSISTENCE = 0.75  # the share of a surprise in volatility that is taken to last
_FAR = 1e9  # shares: a holding outside any no-trade band
_REPLAYED = 400  # about this many windows measure the halves' agreement


def within_bounds(position: Any, delta: Any, sign: Any) -> Any:
    """(15) and (24): between nothing and a share, or the delta where that is more."""
    return sign * np.minimum(np.maximum(sign * position, 0.0), np.maximum(sign * delta, 1.0))


class Adapted:
    """The delta of least variance, moved to the fitted one as far as two half-histories agree."""

    def __init__(self, entry: Day, windows: Windows, strategies: Sequence[Strategy]) -> None:
        self._entry, self._windows = entry, windows
        self._times = strategies[0].times[:-1]
        self._growth = np.exp((entry.rate - entry.dividend_yield) * (entry.time_left - self._times))
        # Positions are straight between levels, so these tables lose nothing.
        self._levels = np.union1d(*(strategy.levels for strategy in strategies))
        nodes = self._times[:, None], self._levels / self._growth[:, None]
        halves = [strategy.delta(*nodes) for strategy in strategies]
        self._stock = np.mean(halves, axis=0)
        edges = np.array([-_FAR, _FAR])[:, None, None]
        low, high = np.mean([each.delta(*nodes, holding=edges) for each in strategies], axis=0)
        self._band = (high - low) / 2  # zero, unless the fit allowed for costs
        first, second = self._gains_over_black_scholes(halves)
        self._trust = evidence.agreement(first, second, len(windows.moves) / entry.steps)

    def __call__(self, day: Day) -> float:
        """The model's own delta carries early exercise, cash dividends and the time of day."""
        delta, entry, option = float(day.greeks().delta), self._entry, day.option
        if day.step == day.steps or day.exercises:
            return delta
        spot, left = day._bare_spot, entry.time_left - self._times[day.step]
        plain = Formula(
            option.kind, option.strike, left, spot, day.rate, day.vol, day.dividend_yield
        )
        move, vol_move = math.log(spot / entry._bare_spot), math.log(day.vol / entry.vol)
        # The position of least variance is the slope of the value at tomorrow's expected price.
        expected = spot * math.exp(evidence.expected_return(day))
        forward = self._equivalent(
            expected * self._growth[day.step], self._windows.surprise(day.step, move, vol_move)
        )
        fitted = np.interp(forward, self._levels, self._stock[day.step]) - plain.delta
        unfitted = evidence.leverage(day) * plain.vega / spot
        target = delta + unfitted + self._trust * (fitted - unfitted)
        target = within_bounds(target, delta, option.sign)
        band = np.interp(forward, self._levels, self._band[day.step])
        return float(min(max(day.holding, target - band), target + band))

    def _equivalent(self, forward: Array, surprise: Array) -> Array:
        """The forward that is as many deviations from the strike at the fit's own volatility."""
        strike = self._entry.option.strike
        power = np.exp(-_PERSISTENCE * np.minimum(np.maximum(surprise, -2.0), 2.0))
        return np.asarray(strike * (forward / strike) ** power)

    def _gains_over_black_scholes(self, tables: list[Array]) -> list[Array]:
        """What each table of positions would have gained over the delta, on past windows."""
        entry, windows = self._entry, self._windows
        some = slice(None, None, max(min(len(windows.moves) // _REPLAYED, entry.steps // 4), 1))
        moves, vol_moves = windows.moves[some], windows.vol_moves[some, :-1]
        prices = entry._bare_spot * np.exp(moves)
        model = pde.black_scholes(
            entry.option.kind, strike=entry.option.strike, expiry=entry.time_left - self._times,
            spot=prices[:, :-1], rate=entry.rate, dividend_yield=entry.dividend_yield,
            vol=np.minimum(entry.vol * np.exp(vol_moves), 0.99 * checks.MAX_VOL),
        ).delta  # fmt: skip
        surprises = windows.surprise(slice(-1), moves[:, :-1], vol_moves)
        forwards = self._equivalent(prices[:, :-1] * self._growth, surprises).T
        return [
            np.sum((self._read(table, forwards).T - model) * np.diff(prices), axis=1)
            for table in tables
        ]

    def _read(self, table: Array, forwards: Array) -> Array:
        dates = zip(forwards, table, strict=True)
        return np.array([np.interp(prices, self._levels, stock) for prices, stock in dates])
