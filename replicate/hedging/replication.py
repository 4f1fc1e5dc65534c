"""The policy that fits a hedge to the history at each entry."""

import inspect
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pdesolvers as pde
from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError
from replicate.hedging.adapted import Adapted
from replicate.hedging.day import Day, Policy
from replicate.hedging.deltas import black_scholes
from replicate.hedging.evidence import Windows
from replicate.hedging.hedge_table import HedgeTable
from replicate.strategy.fitting import fit
from replicate.strategy.result import Strategy

_LOOKBACK = 10.0  # years
_LEVELS = 17  # more would follow the noise in half of ten years' windows
_LEAST_BEYOND = 3  # windows that end on each side of the strike
_SUPPLIED = {"option", "paths", "rate", "dividend_yield", "weights", "dates"}
_NOT_IN_THE_LEDGER = {"instruments", "position_limit"}
_OWN_SHAPE = {"constraints", "method", "objective"}  # what blending with a delta would undo


class Replication:
    """The `replication` policy: at each entry, `fit` on the history's overlapping windows.

    Args:
        lookback: Years of history to use at most; by default ten, or twenty option lives.
        adapt: For calls and puts, whether to follow each day's volatility and to move towards
            the minimum-variance delta where the history is unsure. Without it the position
            is `Strategy.delta` as it stands. By default it is on, unless `settings` has
            `constraints`, `method` or `objective`.
        settings: Passed on to `fit`. With `cost`, it trades only at the edges of the fitted band.

    >>> import replicate as rp
    >>> policies = {"as_fitted": Replication(lookback=5, adapt=False, levels=30)}
    >>> list(rp.backtest(rp.sample_history(), start="2018-01-01", policies=policies).pnl)
    ['as_fitted', 'black_scholes']
    """

    def __init__(
        self, *, lookback: float | None = None, adapt: bool | None = None, **settings: Any
    ) -> None:
        offered = set(inspect.signature(fit).parameters) - _SUPPLIED - _NOT_IN_THE_LEDGER
        for name in settings:
            checks.choice("setting", name, sorted(offered))
        self._lookback = None if lookback is None else checks.positive("lookback", lookback)
        self._adapt = (
            _OWN_SHAPE.isdisjoint(settings) if adapt is None else checks.flag("adapt", adapt)
        )
        self._settings = settings

    def __call__(self, day: Day) -> float:
        if day.step == 0:
            try:
                self._hedge = self._fitted(day)
            except TooLittleEvidence as error:
                warnings.warn(f"held the Black-Scholes delta: {error}", DataWarning, stacklevel=2)
                self._hedge = black_scholes
        return self._hedge(day)

    def _fitted(self, entry: Day) -> Policy:
        """The hedge from `entry` on. It keeps no state, so it can be asked for any later day."""
        entry, option = replace(entry, _early=0.0), entry.option
        lookback = self._lookback or max(_LOOKBACK, 20 * entry.time_left)
        settings: dict[str, Any] = {"held_out": False, **self._settings}
        solve = partial(fit, rate=entry.rate, dividend_yield=entry.dividend_yield)
        if not (self._adapt and type(option) in (pde.European, pde.American)):
            return partial(_as_fitted, _fit_whole(solve, entry, lookback, settings))
        try:
            windows = Windows.known_on(entry, lookback)
        except InputError as error:
            raise TooLittleEvidence(str(error)) from None
        paths, halves = entry._bare_spot * np.exp(windows.moves), windows.halves()
        for half in halves:
            _check_both_sides(paths[half, -1], option.strike)
        if not self._settings:
            return Adapted(entry, windows, list(HedgeTable.fitted(entry, paths, halves, _LEVELS)))
        european = pde.European(option.kind, option.strike, option.expiry)
        fits = [solve(european, paths[half], **{"levels": _LEVELS, **settings}) for half in halves]
        return Adapted(entry, windows, [HedgeTable.of(strategy) for strategy in fits])


class TooLittleEvidence(InputError):
    """The history cannot say how to hedge this option."""


def _fit_whole(solve: Any, entry: Day, lookback: float, settings: dict[str, Any]) -> Strategy:
    paths = entry.spot * np.exp(Windows.known_on(entry, lookback).moves)
    for time, cash in entry.dividends:
        step = round(time * entry._timeline.per_year)
        paths[:, step:] *= np.maximum(1 - cash / paths[:, step, None], 1e-3)
    carry = {"dividends": entry.dividends} if entry.dividends else {}
    strategy: Strategy = solve(entry.option, paths, **carry, **settings)
    return strategy


def _as_fitted(strategy: Strategy, day: Day) -> float:
    return float(strategy.delta(day.time, day.spot, touched=day.touched, holding=day.holding))


def _check_both_sides(ends: Array, strike: float) -> None:
    if min(np.sum(ends > strike), np.sum(ends < strike)) < _LEAST_BEYOND:
        raise TooLittleEvidence("too few past windows end beyond the strike to fit on")
