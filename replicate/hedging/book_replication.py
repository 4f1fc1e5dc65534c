"""The `replication` policy for a book: the stock that stands against each leg, and their sum.

Without quotes, `replay` gives the back-test's hedge of each leg. With them, the market's own
volatility sets each delta, and the fit adds what that delta leaves out: volatility moves with the
price. Like the rules of thumb, it reads the legs only by whole columns.
"""

import math
import warnings
from functools import lru_cache

import numpy as np
import pandas as pd

import pdesolvers as pde
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, PricingError
from pdesolvers.normal import ROOT_TWO_PI
from replicate.hedging.adapted import within_bounds
from replicate.hedging.book_deltas import units
from replicate.hedging.snapshot import Snapshot
from replicate.paths import historical_paths
from replicate.paths.historical import TRADING_DAYS
from replicate.strategy.fitting import fit
from replicate.surface.marks import board_of

_LIVES = np.array([2, 5, 21, 63])  # closes; a skew times the root of the life changes slowly
_LOOKBACK, _FEWEST = 2520, 250  # closes
# A strike's volatility moves by about half of the skew (Bergomi's stickiness ratio of 3 / 2).
_STICKINESS = 0.5
_LEVELS = 17


def replication(snapshot: Snapshot) -> float:
    """The shares to hold against the whole book."""
    return float(-np.sum(units(snapshot) * positions(snapshot)[0])) + 0.0


replication.memoryless = True  # type: ignore[attr-defined]


def positions(snapshot: Snapshot) -> tuple[Array, Array]:
    """For each leg, the shares that replicate one option, and on what basis."""
    legs = snapshot.legs
    years, delta, vega = (np.asarray(legs[name], float) for name in ("years", "delta", "vega"))
    if snapshot.chain is None or not len(delta):
        if "position" in legs:
            return legs["position"].to_numpy(float), legs["basis"].to_numpy(object)
        return delta, np.full(len(delta), "delta: no quotes", object)
    closes = np.maximum(np.asarray(legs["closes"], float), 1.0)
    lives = _LIVES[np.abs(np.log(closes[:, None] / _LIVES)).argmin(axis=1)]
    past = _until_last_month(snapshot.history, snapshot.time).tobytes()
    fitted = np.array([_fitted_skew(past, int(life)) for life in lives])
    quoted = _quoted_skews(snapshot)
    # History and the smile must agree on the sign, and the milder of them is believed.
    skew = np.where(fitted * quoted > 0, np.sign(fitted) * np.minimum(abs(fitted), abs(quoted)), 0)
    target = delta + _STICKINESS * skew * vega / (snapshot.spot * np.sqrt(np.maximum(years, 1e-12)))
    sign = np.where(np.asarray(legs["kind"], object) == "call", 1.0, -1.0)
    basis = np.select(
        [np.isnan(fitted), np.asarray(legs["mark"], object) == "model"],
        ["delta: too little history to fit on", "delta: the chain tells no volatility"],
        "replication",
    )
    return within_bounds(target, delta, sign), basis.astype(object)


def _until_last_month(history: pd.Series, now: pd.Timestamp) -> Array:
    """Ten years change little in a month, so one fit serves all of its days."""
    known = history.to_numpy(float)[: history.index.searchsorted(now.normalize().replace(day=1))]
    known = known[-_LOOKBACK:]
    # Adjusted closes are rescaled by every new dividend; their returns stay the same.
    return np.asarray(np.diff(np.log(known)).round(9))


@lru_cache(maxsize=64)
def _fitted_skew(returns: bytes, steps: int) -> float:
    """The fitted hedge less the delta at the fitted price, at the money, over the normal density.

    That is the slope of volatility in the log price, times the root of the life; NaN if unknown.
    """
    closes, expiry = np.exp(np.cumsum(np.frombuffer(returns))), steps / TRADING_DAYS
    if len(closes) < max(_FEWEST, 10 * steps):
        return math.nan
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            paths = historical_paths(closes, expiry, steps, 1.0, 0.16, lookback=10, drift=0.0)
            strategy = fit(pde.European("call", 1.0, expiry), paths, levels=_LEVELS, held_out=False)
    except PricingError:
        return math.nan
    # At the money, a call worth C has a Black-Scholes delta of (1 + C) / 2.
    return float((strategy.delta(0.0, 1.0) - (1 + strategy.price) / 2) * ROOT_TWO_PI)


def _quoted_skews(snapshot: Snapshot) -> Array:
    """The same from each leg's smile, between half a deviation below the forward and above it."""
    assert snapshot.chain is not None
    legs = snapshot.legs
    board = board_of(
        snapshot.chain, snapshot.rate, snapshot.dividend_yield, snapshot.dividends, snapshot.spot
    )
    forward, vol, years = (np.asarray(legs[name], float) for name in ("forward", "vol", "years"))
    reach = np.nan_to_num(vol) * np.sqrt(years) / 2
    wings, rises = forward[:, None] * np.exp(np.outer(reach, [-1, 1])), np.full(len(vol), np.nan)
    for row, series in enumerate(zip(legs["expiry"], legs["root"], strict=True)):
        strikes, vols = board.candidates(*series)[0].smile  # marking them would fit a surface
        if len(strikes):
            rises[row] = np.diff(np.interp(wings[row], strikes, vols))[0]
    return np.asarray(rises / np.where(vol > 0, vol, np.nan))
