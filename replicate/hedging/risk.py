"""A book's risk before and after some trades, on scenarios that did not choose them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from replicate.hedging.listed import instruments
from replicate.hedging.listed.limits import GREEKS
from replicate.hedging.listed.policy import ListedHedge, Plan
from replicate.hedging.listed.universe import Universe, board_at, gather
from replicate.hedging.snapshot import Orders, Snapshot
from replicate.paths.scenario_values import shocked
from replicate.paths.scenarios import Scenarios

WHEN = ("before", "after")
_MOVES = (-0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1)
_SHIFTS = (0.1, 0.05, 0.0, -0.05)
_AVERSIONS = (0.01, 0.03, 0.1, 0.2, 0.4, 1.0, 3.0, 10.0)


@dataclass(frozen=True, eq=False)
class Risk:
    """`positions` (contracts) and `shares` have a row for before the trades and one for after."""

    universe: Universe
    scenarios: Scenarios
    positions: Array
    shares: Array
    level: float

    @classmethod
    def of_plan(cls, plan: Plan) -> "Risk":
        positions = plan.universe.held + np.outer([0, 1], plan.trades)
        shares = np.array([plan.statement.shares, plan.shares])
        return cls(plan.universe, plan.unseen, positions, shares, plan.hedge.level)

    @classmethod
    def of_orders(cls, snapshot: Snapshot, orders: Orders) -> "Risk":
        """For any other policy, on the scenarios that `ListedHedge` would be judged by."""
        board, usual = board_at(snapshot), ListedHedge()
        rows, quantities = np.empty(0, int), np.empty(0)
        if orders.options is not None and len(orders.options):
            rows = instruments.named(board, orders.options, every=True)
            quantities = orders.options["quantity"].to_numpy(float)
        book = gather(snapshot, board, rows)
        trades = (book.marks["row"][:, None] == rows) @ quantities
        positions = book.held + np.outer([0, 1], trades)
        shares = np.array([snapshot.shares, orders.shares])
        return cls(book, usual.scenarios(snapshot, board)[1], positions, shares, usual.level)

    @cached_property
    def spread(self) -> dict[str, Array]:
        """The standard deviation of the profit, and the mean loss beyond the quantile `level`."""
        profits = np.sort(
            self.universe.profits(self.scenarios, self.positions, self.shares), axis=0
        )
        worst = profits[: round(len(profits) * (1 - self.level))]
        return {"std": profits.std(axis=0), "expected_shortfall": 0.0 - worst.mean(axis=0)}

    @property
    def premium(self) -> float:
        """What the trades in options take in cash, at the touch."""
        trades, marks = self.positions[1] - self.positions[0], self.universe.marks
        touch = np.where(trades > 0, marks["ask"], marks["bid"])
        return float((trades * touch * self.universe.multiplier)[trades != 0].sum())

    def table(self) -> pd.DataFrame:
        totals = {name: self.positions @ each for name, each in self._each.items()}
        totals["delta"] = totals["delta"] + self.shares
        return pd.DataFrame(totals | self.spread, list(WHEN)).T

    def greeks(self, by: str, when: str) -> pd.DataFrame:
        checks.choice("by", by, ("leg", "expiry"))
        held = self.positions[_row(when)]
        rows = np.flatnonzero(held)
        amounts = {name: (held * each)[rows] for name, each in self._each.items()}
        legs = pd.DataFrame(self.universe.terms(rows) | {"quantity": held[rows]} | amounts)
        if by == "expiry":
            return legs.groupby("expiry")[list(amounts)].sum().reset_index()
        return legs.sort_values(["expiry", "strike", "kind"], ignore_index=True)

    def stress(self, when: str) -> pd.DataFrame:
        book, held, shares = self.universe, self.positions[_row(when)], self.shares[_row(when)]
        moves, shifts = (grid.ravel() for grid in np.meshgrid(_MOVES, _SHIFTS))
        rows = np.flatnonzero(held)
        options = shocked(book.take(rows), moves, shifts) @ (held * book.multiplier)[rows]
        profits = (options + shares * book.spot * moves).reshape(len(_SHIFTS), -1)
        return pd.DataFrame(profits, pd.Index(_SHIFTS, name="vol"), pd.Index(_MOVES, name="spot"))

    @property
    def _each(self) -> dict[str, Array]:
        book = self.universe
        return {"value": book.marks["price"] * book.multiplier} | {g: book.greek(g) for g in GREEKS}


def frontier(plan: Plan) -> pd.DataFrame:
    """The cost and risk of the plans at a range of risk aversions, the given one among them."""
    rows, given = [], plan.hedge.risk_aversion
    for aversion in sorted({*_AVERSIONS, given}):
        if other := plan if aversion == given else plan.at(aversion):
            after = {name: both[1] for name, both in Risk.of_plan(other).spread.items()}
            size = {"trades": np.count_nonzero(other.trades), "cost": other.cost}
            rows.append({"risk_aversion": aversion, **size, **after, "advised": other is plan})
    return pd.DataFrame(rows)


def _row(when: str) -> int:
    return WHEN.index(checks.choice("when", when, WHEN))
