"""The rules of thumb for hedging a book with stock.

A policy whose answer depends on neither the shares held nor its earlier calls says so with
`memoryless = True`. A back-test may then share its days among workers.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array, BoolArray
from replicate.hedging.deltas import RISK_AVERSION
from replicate.hedging.snapshot import BookPolicy, Orders, Snapshot
from replicate.surface.marks import Columns, board_of, mark_columns

_WINDOW, _FEWEST_DAYS = 756, 21  # Hull and White refit on 36 months
_LEAST_DELTA = 0.05
_LEAST_YEARS = 1.5 / 365  # in its last day an option's vega says nothing
_LONGEST_STEP = pd.Timedelta(days=5)


def exposure(snapshot: Snapshot, greek: str) -> float:
    """The options' total of a Greek, in shares for delta."""
    return float(_units(snapshot) @ snapshot.legs[greek].to_numpy(float))


class PractitionersDelta:
    """Each contract's Black-Scholes delta at its own implied volatility."""

    memoryless = True

    def __call__(self, snapshot: Snapshot) -> float:
        return -exposure(snapshot, "delta")


def no_hedge(snapshot: Snapshot) -> float:
    return snapshot.shares


class HullWhite:
    """The minimum-variance delta of Hull and White (2017), refitted each day on earlier ones.

    It is delta + vega (a + b d + c d^2) / (spot sqrt(years)). The regression is on the daily
    changes of the quotes of the expiries held, with d a call's delta for both kinds, so that
    parity holds. For its first 21 days it is the practitioner's delta.
    """

    def __init__(self) -> None:
        self._days: deque[Array] = deque(maxlen=_WINDOW)  # each day's X'[X y]
        self._before: tuple[pd.Timestamp, float, Any, Columns] | None = None

    def __call__(self, snapshot: Snapshot) -> float:
        if snapshot.chain is not None:
            self._learn(snapshot)
        legs, correction = snapshot.legs, 0.0
        if len(self._days) >= _FEWEST_DAYS:
            sums = np.sum(self._days, axis=0)
            weights = np.linalg.lstsq(sums[:, :3], sums[:, 3])[0]
            terms = _terms(legs, (legs["kind"] == "call").to_numpy(), snapshot.spot)
            correction = float(_units(snapshot) @ terms @ weights)
        return -exposure(snapshot, "delta") - correction

    def _learn(self, now: Snapshot) -> None:
        assert now.chain is not None
        board = board_of(now.chain, now.rate, now.dividend_yield, now.dividends)
        if self._before and now.time - self._before[0] <= _LONGEST_STEP:
            time, spot, contracts, old = self._before
            new, move = mark_columns(board, *contracts), now.spot - spot
            passed = (now.time - time) / pd.Timedelta(days=365)
            error = new["price"] - old["price"] - old["delta"] * move - old["theta"] * passed
            rows = np.column_stack([_terms(old, contracts[0], spot) * move, error]) / spot
            if len(rows := rows[new["mark"] == "quote"]):
                self._days.append(rows[:, :3].T @ rows / len(rows))
        quotes = now.chain.quotes
        expiry = quotes["expiry"].to_numpy("datetime64[D]")
        held = np.isin(expiry, now.legs["expiry"].to_numpy("datetime64[D]"))
        roots = quotes["root"].array[held].to_numpy(object)
        panel: Any = (board.call[held], board.strike[held], expiry[held], roots)
        marks = mark_columns(board, *panel)
        telling = (marks["mark"] == "quote") & (marks["years"] > _LEAST_YEARS)
        telling &= np.abs(np.abs(marks["delta"]) - 0.5) < 0.5 - _LEAST_DELTA
        marks = {name: values[telling] for name, values in marks.items()}
        self._before = now.time, now.spot, tuple(each[telling] for each in panel), marks


@dataclass(frozen=True)
class Band:
    """Trades only to the nearer edge of Whalley and Wilmott's band around another policy.

    `cost` is a share of the money traded. `risk_aversion` is per unit of the largest leg's
    notional: at 100, a loss of 1% of it weighs e times more.
    """

    centre: BookPolicy
    cost: float
    risk_aversion: float = RISK_AVERSION

    def __post_init__(self) -> None:
        checks.non_negative("cost", self.cost)
        checks.positive("risk_aversion", self.risk_aversion)

    def __call__(self, snapshot: Snapshot) -> float:
        answer = self.centre(snapshot)
        centre = answer.shares if isinstance(answer, Orders) else answer
        aversion = self.risk_aversion / (snapshot.spot * np.abs(_units(snapshot)).max())
        gamma = exposure(snapshot, "gamma")
        width = math.cbrt(1.5 * self.cost * snapshot.spot * gamma**2 / aversion)
        return min(max(snapshot.shares, centre - width), centre + width)


def _units(snapshot: Snapshot) -> Array:
    legs = snapshot.legs
    return np.asarray(legs["quantity"].to_numpy(float) * legs["multiplier"].to_numpy(float))


def _terms(marks: Any, call: BoolArray, spot: float) -> Array:
    """What a, b and c multiply in the correction to each contract's delta."""
    delta, vega, years = (np.asarray(marks[name], float) for name in ("delta", "vega", "years"))
    scale = vega / (spot * np.sqrt(np.maximum(years, 1e-9)))
    return np.asarray(scale[:, None] * np.vander(delta + ~call, 3, increasing=True))
