"""The policy that trades the stock and listed options to minimise risk plus cost."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import DataWarning, InputError, SolverError
from replicate.hedging.listed import instruments
from replicate.hedging.listed.limits import Limits
from replicate.hedging.listed.program import Program
from replicate.hedging.listed.remarks import remarks
from replicate.hedging.listed.search import select, whole
from replicate.hedging.listed.stating import Statement
from replicate.hedging.listed.universe import Universe, board_at, gather, settlements, ticker_of
from replicate.hedging.snapshot import Orders, Snapshot
from replicate.paths.scenario_moves import FACTORS, index_moves
from replicate.paths.scenarios import Scenarios, draw_scenarios
from replicate.surface.board import Board

MOST_CLOSES = 21


@dataclass(frozen=True, eq=False)
class ListedHedge:
    """Trades the stock and listed options to minimise cost + `risk_aversion` * risk.

    It is the hedge of `advise(instruments=)`, and a policy of `backtest_quotes`.

    Attributes:
        instruments: True for the chain's liquid contracts; a frame of kind, strike and expiry; or
            a function from a `Snapshot` to such a frame.
        risk_aversion: A pure number. At 1, taking away all the variance of a lone leg that is
            hedged with stock is worth half its standard deviation.
        objective: 'variance', or 'cvar' for the mean loss beyond the quantile `level`, in money.
        commission: Money for each contract traded, on top of half its spread.
        cost: What trading the stock costs, as a share of the money traded.
        horizon: The closes until the next rebalancing.
        moves: The surface's past moves, from `surface_moves`. By default they are learnt from the
            snapshot's implied volatilities, if it has any.

    >>> from replicate import Leg, backtest_quotes
    >>> from replicate.market.quotes import synthetic_quotes
    >>> quotes, history = synthetic_quotes(days=15)
    >>> hedge = {"listed": ListedHedge(limits=Limits(trades=2))}
    >>> legs = [Leg(-20, "put", delta=0.25, days=28)]
    >>> test = backtest_quotes(quotes, history, legs, policies=hedge)
    >>> bool(test.daily["listed"].std() < test.daily["black_scholes"].std())
    True
    """

    instruments: bool | pd.DataFrame | Callable[[Snapshot], pd.DataFrame] = True
    risk_aversion: float = 1.0
    limits: Limits = field(default_factory=Limits)
    objective: str = "variance"
    level: float = 0.95
    commission: float = 0.0
    cost: float = 0.0
    horizon: int = 1
    moves: pd.DataFrame | None = None
    seed: int = 0

    trades_options: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checks.positive("risk_aversion", self.risk_aversion)
        checks.choice("objective", self.objective, ("variance", "cvar"))
        checks.non_negative("commission", self.commission)
        checks.count("horizon", self.horizon, high=MOST_CLOSES)
        checks.count("seed", self.seed, low=0)
        if not 0.5 <= checks.finite("level", self.level) <= 0.99:
            raise InputError(f"level={self.level:g} must be from 0.5 to 0.99, such as 0.95")
        if checks.non_negative("cost", self.cost) > 0.1:
            raise InputError(f"cost={self.cost:g} is a share of the money traded: 0.0001 is 1 bp")
        if not isinstance(self.limits, Limits):
            raise InputError(f"limits is a {type(self.limits).__name__}; pass Limits(...)")
        moves = self.moves
        if moves is not None and not (
            isinstance(moves, pd.DataFrame)
            and isinstance(moves.index, pd.DatetimeIndex)
            and moves.index.is_unique
            and set(moves) & set(FACTORS)
        ):
            raise InputError("moves must be a table with a row a date, as surface_moves gives it")

    def __call__(self, snapshot: Snapshot) -> Orders:
        return self.plan(snapshot).orders()

    def plan(self, snapshot: Snapshot) -> "Plan":
        """The trades, with all that is needed to judge them."""
        board = board_at(snapshot)
        fitted, unseen = self.scenarios(snapshot, board)
        until = min([fitted.horizon.end, *self._settlements(snapshot, board)])
        rows = self._offered(snapshot, board, until)
        universe = gather(snapshot, board, rows, own=self.instruments is not True)
        if len({s.expiry for s in universe.marks["series"] if s.future}) > 1:
            warnings.warn(
                "these options are on futures of several dates, which the scenarios move as one; "
                "the risk of the spreads between them is left out",
                DataWarning,
                stacklevel=2,
            )
        costs = self.commission, self.cost
        return _solved(
            self, Statement(universe, fitted, snapshot.shares, self.limits, *costs), unseen
        )

    def scenarios(self, snapshot: Snapshot, board: Board) -> tuple[Scenarios, Scenarios]:
        """One set to fit on, and one to judge by."""
        moves = self.moves
        if moves is None and snapshot.implied_vols is not None:
            moves = index_moves(snapshot.implied_vols, snapshot.history.index)
        latest = max(self._settlements(snapshot, board), default=None)
        return draw_scenarios(
            snapshot.history, board, self.horizon, moves, seed=self.seed, latest=latest
        )

    def _settlements(self, snapshot: Snapshot, board: Board) -> list[pd.Timestamp]:
        """Stock that must be kept is at risk until the horizon, whatever settles before it."""
        return settlements(snapshot, board) if self.limits.stock else []

    def _offered(self, snapshot: Snapshot, board: Board, until: pd.Timestamp) -> IntArray:
        if snapshot.chain is None or self.instruments is False:
            return np.empty(0, int)
        if self.instruments is True:
            return instruments.liquid(board, ticker_of(snapshot, board), until)
        chosen = self.instruments(snapshot) if callable(self.instruments) else self.instruments
        return instruments.named(board, chosen)


@dataclass(frozen=True, eq=False)
class Plan:
    """`trades` has the contracts to trade of each in the universe; `shares` is to hold in all."""

    hedge: ListedHedge
    statement: Statement
    unseen: Scenarios
    trades: Array
    shares: float

    @property
    def universe(self) -> Universe:
        return self.statement.universe

    @cached_property
    def cost(self) -> float:
        """Spreads and commissions, in money."""
        statement = self.statement
        trades = np.append(self.trades[statement.options], self.shares - statement.shares)
        return float(statement.costs @ np.abs(trades))

    @property
    def notes(self) -> list[str]:
        """What a trader should know of these trades."""
        return remarks(
            self.universe, self.trades, self.unseen.horizon, self.hedge.instruments is True
        )

    def orders(self) -> Orders:
        rows = np.flatnonzero(self.trades)
        quotes = {name: self.universe.marks[name][rows] for name in ("bid", "ask")}
        options = pd.DataFrame(self.universe.terms(rows) | {"quantity": self.trades[rows]} | quotes)
        after = self.universe.profits(
            self.unseen, (self.universe.held + self.trades)[None], np.array([self.shares])
        )
        return Orders(self.shares, options, float(after.std()))

    def at(self, risk_aversion: float) -> "Plan | None":
        """The plan at another balance of cost and risk; None if the search finds none in limits."""
        with suppress(InputError, SolverError):
            hedge = replace(self.hedge, risk_aversion=risk_aversion)
            return _solved(hedge, self.statement, self.unseen)
        return None


def _solved(hedge: ListedHedge, statement: Statement, unseen: Scenarios) -> Plan:
    limits, tail = hedge.limits, 1 - hedge.level if hedge.objective == "cvar" else None
    program = statement.program(hedge.risk_aversion, tail)
    if limits.constraints is not None:
        from replicate.hedging.listed.own_constraints import own_block

        program = replace(
            program, blocks=[*program.blocks, own_block(statement, limits.constraints)]
        )
    solution = select(program, limits.trades)
    if solution.missed:
        raise InputError(_unmet(program, limits, solution.missed, len(statement.options)))
    if limits.whole:
        solution = whole(program, solution, statement.lot, limits.trades)
    if solution.missed:
        raise InputError(
            f"no whole numbers of contracts were found that meet the limit on "
            f"{' and '.join(solution.missed)}; widen it, or allow more trades or parts of contracts"
        )
    amounts, trades = solution.x / statement.lot, np.zeros(len(statement.universe.held))
    trades[statement.options] = amounts[:-1].round() + 0.0 if limits.whole else amounts[:-1]
    return Plan(hedge, statement, unseen, trades, statement.start + float(amounts[-1]))


def _unmet(program: Program, limits: Limits, missed: tuple[str, ...], options: int) -> str:
    """Name the limits that conflict: drop each that is not needed for the rest to fail."""
    named = [block for block in program.blocks if block.name]
    if limits.trades and not select(replace(program, blocks=named), 4 * limits.trades).missed:
        return (
            f"no hedge within trades={limits.trades} was found that meets the limit on "
            f"{' and '.join(missed)}; allow more trades, or widen it"
        )
    for block in sorted(named, key=lambda block: block.name in missed):
        rest = [other for other in named if other is not block]
        if rest and select(replace(program, blocks=rest), limits.trades).missed:
            named = rest
    narrowing = {
        f"trades={limits.trades}": limits.trades is not None and limits.trades < options,
        f"position={limits.position or 0:g}": limits.position is not None,
        "buy_only": limits.buy_only,
        "stock=False": not limits.stock,
    }
    under = ", ".join(name for name, narrows in narrowing.items() if narrows)
    names, several = " and ".join(block.name for block in named), len(named) > 1
    return (
        f"the limit{'s' * several} on {names} cannot be met{' together' * several} "
        f"with the {options:,} option{'s' * (options != 1)} on offer"
        f"{f', under {under}' if under else ''}; relax one, or offer more instruments"
    )
