"""The strategy's own trades, which are the same under every policy."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pdesolvers.errors import InputError
from replicate.backtest.traded.choosing import Unfilled, choose
from replicate.backtest.traded.lots import (
    Blotter,
    Event,
    Lot,
    Trade,
    as_legs,
    describe,
    marked,
    new_lot,
)
from replicate.backtest.traded.rules import Exits, Frictions, Leg
from replicate.backtest.traded.tape import Close, Tape
from replicate.hedging.snapshot import Snapshot

Legs = Sequence[Leg] | Callable[[Snapshot], Sequence[Leg]]

_PATIENCE = 5  # closes for which a scheduled entry waits for quotes
_FAR_DELTA, _FAR_TERM, _FAR_STRIKE = 0.15, 3.0, 0.05
_SPLIT, _LEAP = 1.2, 1.45


@dataclass(frozen=True)
class Plan:
    """`entries` holds the numbers of the closes on which to open, or decides on each."""

    legs: Legs
    entries: frozenset[int] | Callable[[Snapshot], Any] | None
    exits: Exits
    most_open: float
    frictions: Frictions


@dataclass(eq=False)
class Position:
    """One entry's legs, from the opening trade until the last of them is gone."""

    number: int
    opened: int
    spot: float
    stock: float
    premium: float = 0.0  # received for the options, before commissions
    cash: float = 0.0
    size: float = 0.0  # shares in the largest leg
    exit: str = ""  # why it is being closed
    closed: int | None = None
    lots: list[Lot] = field(default_factory=list)

    def profit(self, spot: float) -> float:
        return self.cash + sum(lot.units * lot["price"] for lot in self.lots) + self.stock * spot


@dataclass(frozen=True)
class Session:
    """The strategy at one close, after its trades."""

    spot: float
    open: float  # where the hedge is lifted if all its options settled at the open; else NaN
    lots: list[Lot]
    stock: float
    vega: float
    trades: list[Trade]
    events: list[Event]


class Trader:
    """Walks the tape once. `positions` is complete when `sessions` has been run through."""

    def __init__(self, tape: Tape, plan: Plan) -> None:
        self.tape, self.plan = tape, plan
        self.positions: list[Position] = []
        self.guessed: dict[str, str] = {}  # the terms of roots traded that no table gave
        self._held: list[Position] = []
        self._due = -1  # the last close on which a scheduled entry may still be made

    def sessions(self) -> Iterator[tuple[Close, Session]]:
        before = None
        for now in range(len(self.tape.dates)):
            blotter = Blotter(close := self.tape.close(now), self.plan.frictions)
            if not close.quoted:
                blotter.note("day without quotes")
            if before and self._held:
                _check_for_split(before, blotter)
            lots = self._lots
            at_open = bool(lots) and all(x.morning and x.settles == close.date for x in lots)
            for position in self._held:
                self._manage(position, blotter)
            self._held = [each for each in self._held if each.lots or each.closed is None]
            if not close.last and self._wants_entry(close):
                self._enter(blotter)
            stock, lifted = sum(p.stock for p in self._held), close.open if at_open else math.nan
            did = (blotter.vega, blotter.trades, blotter.events)
            yield close, Session(close.spot, lifted, self._lots, stock, *did)
            before = close

    @property
    def _lots(self) -> list[Lot]:
        return [lot for position in self._held for lot in position.lots]

    def _manage(self, position: Position, blotter: Blotter) -> None:
        close, first = blotter.close, len(blotter.trades)
        position.lots = blotter.carry_over(position.lots)
        if not position.exit and len(blotter.trades) > first:
            position.exit = blotter.trades[first].reason
        if not position.exit and position.lots:
            exits, settles = self.plan.exits, min(lot.settles for lot in position.lots)
            days = close.days_left(settles) if exits.days_left else (settles - close.date).days
            position.exit = exits.reason(days, position.profit(close.spot), position.premium)
        if close.last:
            position.exit = position.exit or "end"
            blotter.wind_up(position.lots)
            position.lots = []
        if position.exit:
            self._leave(position, blotter)
        position.cash += sum(each.cash for each in blotter.trades[first:] if each.kind != "stock")

    def _leave(self, position: Position, blotter: Blotter) -> None:
        """Long legs and shares stay while any short does. One without a bid is sold later."""
        settled = position.exit in ("expiry", "assigned", "exercised")
        reason = "close" if settled else position.exit
        shorts = [lot for lot in position.lots if lot.quantity < 0]
        if stuck := [lot for lot in shorts if blotter.fill(lot, -lot.quantity) is None]:
            blotter.note("exit put off", stuck[0].contract)
            position.lots = [
                lot
                for lot in position.lots
                if lot.quantity > 0 or not blotter.trade(lot, -lot.quantity, reason)
            ]
            return
        unsold = [lot for lot in position.lots if not blotter.trade(lot, -lot.quantity, reason)]
        if unsold and len(unsold) == len(position.lots) and not (settled or blotter.close.quoted):
            blotter.note("exit put off", unsold[0].contract)
            return
        position.lots = unsold
        if position.closed is None:
            self._trade_stock(position, -position.stock, blotter.close.spot)
            position.closed = blotter.close.now
            if self.plan.exits.roll:
                self._due = blotter.close.now + _PATIENCE

    def _wants_entry(self, close: Close) -> bool:
        entries = self.plan.entries
        room = sum(position.closed is None for position in self._held) < self.plan.most_open
        if isinstance(entries, frozenset) and close.now in entries and room:
            self._due = close.now + _PATIENCE
        if not (room and close.quoted):
            return False
        if entries is None or close.now <= self._due:
            return True
        return callable(entries) and bool(entries(self._snapshot(close)))

    def _enter(self, blotter: Blotter) -> None:
        close, legs = blotter.close, self.plan.legs
        legs = checked_legs(legs(self._snapshot(close)) or [], True) if callable(legs) else legs
        if not (options := [leg for leg in legs if leg.kind != "stock"]):
            return
        try:
            contracts = choose(close, options, int(self.plan.exits.days_left or 0) + 1)
        except Unfilled as reason:
            blotter.note("entry put off", reason)
            return
        position = Position(len(self.positions), close.now, close.spot, 0.0)
        pairs = zip(contracts, options, strict=True)
        lots = [new_lot(close, c, float(leg.quantity), position.number) for c, leg in pairs]
        position.lots = marked(close, lots)
        if stuck := [lot for lot in position.lots if blotter.fill(lot, lot.quantity) is None]:
            blotter.note("entry put off", stuck[0].contract)
            return
        for leg, lot in zip(options, position.lots, strict=True):
            blotter.trade(lot, lot.quantity, "open")
            position.cash += blotter.trades[-1].cash
            position.premium -= lot.units * blotter.trades[-1].price
            if _is_far(leg, lot, close):
                blotter.note("far from the leg asked for", f"{describe(lot.contract)} for {leg}")
            if (listing := close.chain.listing(lot.contract.root)).guessed:
                self.guessed[listing.root] = str(listing)
        self._trade_stock(position, sum(x.quantity for x in legs if x.kind == "stock"), close.spot)
        position.size = max(abs(position.stock), *(abs(lot.units) for lot in lots))
        self.positions.append(position)
        self._held.append(position)
        self._due = -1

    def _trade_stock(self, position: Position, shares: float, spot: float) -> None:
        """Only the position's own record: the ledger nets these shares with each hedge."""
        position.stock += shares
        position.cash -= shares * spot

    def _snapshot(self, close: Close) -> Snapshot:
        return close.snapshot(as_legs(self._lots), sum(each.stock for each in self._held))


def checked_legs(legs: Any, may_be_empty: bool = False) -> list[Leg]:
    example = "legs=[Leg(-1, 'put', delta=0.25, days=30)]"
    legs = [legs] if isinstance(legs, Leg) else legs
    if not isinstance(legs, list | tuple) or not all(isinstance(leg, Leg) for leg in legs):
        raise InputError(f"legs={legs!r:.60} must be a list of Leg, as in {example}")
    options = [leg for leg in legs if leg.kind != "stock"]
    if not options and (legs or not may_be_empty):
        raise InputError(f"a strategy needs at least one option, as in {example}")
    if options and options[0].offset is not None:
        raise InputError(f"{options[0]} has no option before it for offset= to count from")
    return list(legs)


def _is_far(leg: Leg, lot: Lot, close: Close) -> bool:
    days: pd.Timedelta = lot.contract.expiry - close.date
    if isinstance(leg.days, int | float) and not (
        1 / _FAR_TERM < (days.days + 2) / (leg.days + 2) < _FAR_TERM
    ):
        return True
    if leg.delta is not None:
        return abs(abs(lot["delta"]) - abs(leg.delta)) > _FAR_DELTA
    wanted = leg.strike or (leg.moneyness or math.nan) * close.spot
    return abs(lot.contract.strike / wanted - 1) > _FAR_STRIKE


def _check_for_split(before: Close, blotter: Blotter) -> None:
    """Contracts are not adjusted for splits, so one would pass for a crash."""
    close = blotter.close
    move = close.spot / before.spot
    unexplained = move * before.tape.closes[before.now] / close.tape.closes[close.now]
    if max(unexplained, 1 / unexplained) > _SPLIT and max(move, 1 / move) > _SPLIT:
        raise InputError(
            f"the quotes' spot goes from {before.spot:g} to {close.spot:g} on "
            f"{close.date:%Y-%m-%d} and the history does not, as after a split; test the two "
            "sides apart, with end= and start="
        )
    if max(move, 1 / move) > _LEAP:
        blotter.note("possible split", f"from {before.spot:g} to {close.spot:g}")
