"""Options held: how they are marked, traded and settled, whoever holds them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from replicate.backtest.traded.rules import Frictions
from replicate.backtest.traded.tape import Close
from replicate.hedging.exercise import pays_to_exercise
from replicate.surface.marks import Columns, mark_columns

HEDGE = -1  # in place of the number of a strategy's position
GREEKS = ("price", "delta", "gamma", "vega", "theta")
_TERMS = ("root", "kind", "strike", "expiry", "quantity", "multiplier", "opened")
_MARKS = (
    "years",
    "closes",
    "forward",
    "discount",
    "american",
    "bid",
    "ask",
    "vol",
    *GREEKS,
    "mark",
)
_OWN_QUOTE = ("quote", "middle")
_LAST_RESORT_VOL = 0.2
_ABSURD_TIMES, _ABSURD_SHARE = 3.0, 0.05  # of the value, and of the spot


class Contract(NamedTuple):
    root: str
    kind: str
    strike: float
    expiry: pd.Timestamp


@dataclass(frozen=True)
class Lot:
    """Some contracts of one option, with their latest marks for one share."""

    contract: Contract
    quantity: float
    multiplier: float
    position: int
    opened: pd.Timestamp
    settles: pd.Timestamp
    morning: bool  # whether it settles at the open
    delivers: bool
    marks: dict[str, object] = field(default_factory=dict)

    @property
    def units(self) -> float:
        return self.quantity * self.multiplier

    def __getitem__(self, mark: str) -> float:
        return self.marks[mark]  # type: ignore[return-value]

    def payoff(self, spot: float) -> float:
        sign = 1 if self.contract.kind == "call" else -1
        return max(sign * (spot - self.contract.strike), 0.0)


class Trade(NamedTuple):
    """`mark` is the middle, or the model's price; `fee` is money paid on top."""

    now: int
    position: int
    root: str
    kind: str
    strike: float
    expiry: pd.Timestamp
    quantity: float
    price: float
    multiplier: float
    mark: float
    fee: float
    reason: str

    @property
    def cash(self) -> float:
        return -self.quantity * self.multiplier * self.price - self.fee

    @property
    def cost(self) -> float:
        """What was paid beyond the mark."""
        return self.quantity * self.multiplier * (self.price - self.mark) + self.fee


class Event(NamedTuple):
    """Something that the quotes lacked, and what was done about it."""

    now: int
    event: str
    detail: str


@dataclass
class Blotter:
    """What one holder did at one close, and what it holds afterwards."""

    close: Close
    frictions: Frictions
    trades: list[Trade] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    vega: float = 0.0  # yesterday's vegas times the changes in volatility

    def note(self, event: str, detail: object = "") -> None:
        text = describe(detail) if isinstance(detail, Contract) else str(detail)
        self.events.append(Event(self.close.now, event, text))

    def carry_over(self, lots: Sequence[Lot]) -> list[Lot]:
        """Yesterday's lots at today's marks, without those that expire or are exercised."""
        if not lots:
            return []
        live = []
        for lot in lots:
            if lot.settles <= self.close.date:
                self._settle(lot, self._settlement_price(lot), "expiry")
            else:
                live.append(lot)
        kept, today = [], marked(self.close, live)
        for old, lot, exercised in zip(live, today, _exercised(self.close, today), strict=True):
            self.vega += old.units * old["vega"] * (lot["vol"] - old["vol"])
            if self.close.quoted and lot.marks["mark"] not in _OWN_QUOTE:
                self.note(_lack(lot), lot.contract)
            if exercised:
                self._settle(lot, self.close.spot, "assigned" if lot.quantity < 0 else "exercised")
            else:
                kept.append(lot)
        return kept

    def fill(self, lot: Lot, quantity: float) -> float | None:
        """A quote too wide to have a middle fills at the touch, unless that is a placeholder."""
        if lot.marks["mark"] in _OWN_QUOTE:
            return self.frictions.fill(quantity, lot["bid"], lot["ask"])
        if quantity > 0 and is_placeholder(lot["ask"], lot["price"], self.close.spot):
            return None
        return replace(self.frictions, spread=1.0).fill(quantity, lot["bid"], lot["ask"])

    def trade(self, lot: Lot, quantity: float, reason: str) -> bool:
        """Trade at today's quote, and say whether there was one."""
        if (price := self.fill(lot, quantity)) is not None:
            self._record(lot, quantity, price, lot["price"], reason, self.frictions.commission)
        return price is not None

    def wind_up(self, lots: Sequence[Lot]) -> None:
        """At the end of the test, what cannot be traded is closed at its mark."""
        for lot in lots:
            if not self.trade(lot, -lot.quantity, "end"):
                self._record(lot, -lot.quantity, lot["price"], lot["price"], "end, at the mark")
                self.note("closed at its mark at the end", lot.contract)

    def _settlement_price(self, lot: Lot) -> float:
        if lot.settles < self.close.date:
            self.note("settled at a later close", lot.contract)
        elif lot.morning and math.isfinite(self.close.open):
            return self.close.open
        elif lot.morning:
            self.note("settled at the close, for want of the open", lot.contract)
        return self.close.official

    def _settle(self, lot: Lot, spot: float, reason: str) -> None:
        """Delivery at the strike is booked as the payoff, and shares at the settlement price."""
        payoff = lot.payoff(spot)
        self._record(lot, -lot.quantity, payoff, payoff, reason)
        if lot.delivers and payoff:
            shares = lot.units if lot.contract.kind == "call" else -lot.units
            self.trades.append(stock_trade(self.close.now, shares, spot, 0.0, "delivery"))

    def _record(
        self, lot: Lot, quantity: float, price: float, mark: float, reason: str, fee: float = 0.0
    ) -> None:
        terms = (quantity, price, lot.multiplier, mark, fee * abs(quantity), reason)
        self.trades.append(Trade._make((self.close.now, lot.position, *lot.contract, *terms)))


def is_placeholder(ask: Any, value: Any, spot: float) -> Any:
    """Whether an ask is one that nobody would pay, such as 3,000 for an option worth 2."""
    return (ask > _ABSURD_TIMES * value) & (ask - value > _ABSURD_SHARE * spot)


def stock_trade(now: int, shares: float, price: float, cost: float, reason: str) -> Trade:
    fee = cost * abs(shares) * price
    return Trade(now, HEDGE, "", "stock", math.nan, pd.NaT, shares, price, 1.0, price, fee, reason)


def new_lot(close: Close, contract: Contract, quantity: float, position: int) -> Lot:
    listing = close.chain.listing(contract.root)
    time = close.chain.settlement(contract.expiry, contract.root)
    day = time.normalize()
    morning = listing.exchange.opening is not None and time <= day + listing.exchange.opening
    terms = (close.date, day, morning, not listing.cash)
    return Lot(contract, quantity, listing.multiplier, position, *terms)


def marked(close: Close, lots: Sequence[Lot]) -> list[Lot]:
    """Where the chain tells no volatility at all, each contract keeps its last."""
    if not lots:
        return []
    last = np.array([lot["vol"] if lot.marks else _LAST_RESORT_VOL for lot in lots])
    marks = _rows(marks_of(close, [lot.contract for lot in lots], last))
    return [replace(lot, marks=each) for lot, each in zip(lots, marks, strict=True)]


def marks_of(close: Close, contracts: Sequence[Contract], vol: Array | None = None) -> Columns:
    root, kind, strike, expiry = zip(*contracts, strict=True)
    days = np.array([day.to_datetime64() for day in expiry], "datetime64[D]")
    call = np.array(kind) == "call"
    return mark_columns(close.board, call, np.array(strike), days, np.array(root, object), vol)


def totals(lots: Sequence[Lot]) -> Array:
    """The lots' value and Greeks, in the order of `GREEKS`."""
    total = np.zeros(len(GREEKS))
    for lot in lots:
        total += [lot.units * lot[name] for name in GREEKS]
    return total


def as_legs(lots: Sequence[Lot]) -> pd.DataFrame:
    """The lots as a `Snapshot` holds them."""
    if not lots:
        return pd.DataFrame(columns=[*_TERMS, "hedge", *_MARKS])
    columns = as_columns(lots)
    dates = {name: columns[name].astype("datetime64[ns]") for name in ("expiry", "opened")}
    return pd.DataFrame(columns | dates)


def as_columns(lots: Sequence[Lot]) -> Columns:
    rows = [(*lot.contract, lot.quantity, lot.multiplier, lot.opened) for lot in lots]
    columns = dict(zip(_TERMS, map(np.array, zip(*rows, strict=True)), strict=True))
    columns["hedge"] = np.array([lot.position == HEDGE for lot in lots])
    return columns | {name: np.array([lot.marks[name] for lot in lots]) for name in _MARKS}


def describe(contract: Contract) -> str:
    root, kind, strike, expiry = contract
    return f"{root} {expiry:%Y-%m-%d} {strike:g} {kind}".lstrip()


def _rows(marks: Columns) -> list[dict[str, object]]:
    """Only plain values: anything else would keep the day's whole chain in memory."""
    names = [*_MARKS, "row"]
    rows = zip(*(marks[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _lack(lot: Lot) -> str:
    if lot["row"] < 0:
        return "marked without a quote"
    return "marked without a bid" if lot["ask"] > 0 >= lot["bid"] else "marked on a bad quote"


def _exercised(close: Close, lots: Sequence[Lot]) -> list[bool]:
    """Every holder, on either side, exercises when `advise` would say to."""
    rate, payout, dividends = close.carry
    tempted = any(lot["american"] and lot.payoff(close.spot) for lot in lots)
    if not (tempted and (rate or payout or dividends is not None)):
        return [False] * len(lots)
    return list(pays_to_exercise(replace(close.snapshot(as_legs(lots), 0.0), chain=close.chain)))
