"""The rules of thumb for hedging a book with stock.

A policy whose answer depends on neither the shares held nor its earlier calls says so with
`memoryless = True`. A back-test may then share its days among workers.

These read `snapshot.legs` only by whole columns, and change nothing. So a back-test hands them
plain arrays: a frame a day would cost more than their arithmetic.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array, BoolArray
from replicate.hedging.deltas import RISK_AVERSION
from replicate.hedging.snapshot import BookPolicy, Orders, Snapshot
from replicate.market.listings import YEAR
from replicate.surface.marks import Columns, board_of, mark_columns

_WINDOW, _FEWEST_DAYS = 756, 21  # Hull and White refit on 36 months
_LEAST_DELTA = 0.05
_LEAST_YEARS = 1.5 / 365  # in its last day an option's vega says nothing
_PANEL = ("contract", "price", "delta", "vega", "theta", "years")
_LONGEST_STEP = pd.Timedelta(days=5)


def units(snapshot: Snapshot) -> Array:
    """The shares that each leg is on; negative if short."""
    legs = snapshot.legs
    return np.asarray(legs["quantity"] * legs["multiplier"], float)


def exposure(snapshot: Snapshot, greek: str) -> float:
    """The options' total of a Greek, in shares for delta."""
    return float(units(snapshot) @ np.asarray(snapshot.legs[greek], float))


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
        self._days = np.empty((0, 3, 4))  # each day's X'[X y]
        self._before: tuple[pd.Timestamp, float, dict[Any, Columns]] | None = None

    def __call__(self, snapshot: Snapshot) -> float:
        if snapshot.chain is not None:
            self._learn(snapshot)
        legs, correction = snapshot.legs, 0.0
        if len(self._days) >= _FEWEST_DAYS:
            sums = self._days.sum(axis=0)
            weights = np.linalg.lstsq(sums[:, :3], sums[:, 3])[0]
            terms = _terms(legs, np.asarray(legs["kind"] == "call"), snapshot.spot)
            correction = float(units(snapshot) @ terms @ weights)
        return -exposure(snapshot, "delta") - correction

    def _learn(self, now: Snapshot) -> None:
        before, panels, rows = self._before, _panels(now), []
        self._before = now.time, now.spot, panels
        if before is None or now.time - before[0] > _LONGEST_STEP:
            return
        time, spot, earlier = before
        move, passed = now.spot - spot, (now.time - time) / YEAR
        for series in sorted(panels.keys() & earlier.keys()):
            old, new = earlier[series], panels[series]
            _, i, j = np.intersect1d(old["contract"], new["contract"], return_indices=True)
            old = {name: values[i] for name, values in old.items()}
            error = new["price"][j] - old["price"] - old["delta"] * move - old["theta"] * passed
            telling = np.abs(np.abs(old["delta"]) - 0.5) < 0.5 - _LEAST_DELTA
            telling &= old["years"] > _LEAST_YEARS
            terms = _terms(old, old["contract"] > 0, spot)
            rows.append(np.column_stack([terms * move, error])[telling] / spot)
        if rows and len(table := np.vstack(rows)):
            today = table[:, :3].T @ table / len(table)
            self._days = np.concatenate([self._days[1 - _WINDOW :], [today]])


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
        aversion = self.risk_aversion / (snapshot.spot * np.abs(units(snapshot)).max())
        gamma = exposure(snapshot, "gamma")
        width = math.cbrt(1.5 * self.cost * snapshot.spot * gamma**2 / aversion)
        return min(max(snapshot.shares, centre - width), centre + width)


def _panels(now: Snapshot) -> dict[Any, Columns]:
    """The quoted contracts of each series held. `contract` is the strike, negative for a put."""
    assert now.chain is not None
    board, panels = board_of(now.chain, now.rate, now.dividend_yield, now.dividends), {}
    held = set(zip(now.legs["expiry"].tolist(), now.legs["root"].tolist(), strict=True))
    for expiry, root in held & now.chain.series.keys():
        rows = now.chain.series[expiry, root]
        call, strike = board.call[rows], board.strike[rows]
        days = np.full(len(rows), expiry.to_datetime64(), "datetime64[D]")
        marks = mark_columns(board, call, strike, days, np.full(len(rows), root, object))
        marks["contract"], quoted = np.where(call, strike, -strike), marks["mark"] == "quote"
        panels[expiry, root] = {name: marks[name][quoted] for name in _PANEL}
    return panels


def _terms(marks: Any, call: BoolArray, spot: float) -> Array:
    """What a, b and c multiply in the correction to each contract's delta."""
    delta, vega, years = (np.asarray(marks[name], float) for name in ("delta", "vega", "years"))
    scale = vega / (spot * np.sqrt(np.maximum(years, 1e-9)))
    return np.asarray(scale[:, None] * np.vander(delta + ~call, 3, increasing=True))
