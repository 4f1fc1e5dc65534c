"""Putting each day's book before the policies, and carrying out their orders for options."""

import copy
import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError, PricingError
from replicate.backtest.traded.lots import (
    GREEKS,
    HEDGE,
    Blotter,
    Contract,
    Event,
    Lot,
    Trade,
    as_columns,
    as_legs,
    marked,
    marks_of,
    new_lot,
    totals,
)
from replicate.backtest.traded.rules import Frictions
from replicate.backtest.traded.tape import Close
from replicate.backtest.traded.trader import Session
from replicate.hedging.book_deltas import exposure
from replicate.hedging.book_policies import reads_columns
from replicate.hedging.snapshot import BookPolicy, Orders, Snapshot
from replicate.market.tables.timestamps import parse_day
from replicate.surface.marks import Columns

FAILED, WARNED = "policy failed", "policy warned"


@dataclass(frozen=True)
class Step:
    """One policy's own holdings after one close, beyond the strategy's."""

    shares: float = 0.0
    options: Array = field(default_factory=lambda: np.zeros(len(GREEKS)))  # value and Greeks
    vega: float = 0.0
    risk: float = math.nan
    trades: Sequence[Trade] = ()
    events: Sequence[Event] = ()


class Hedger:
    """One policy, and the shares and options that it holds on top of the strategy's."""

    def __init__(self, name: str, policy: BookPolicy, frictions: Frictions) -> None:
        self._name, self._policy, self._frictions = name, copy.deepcopy(policy), frictions
        self._shares = 0.0
        self._lots: list[Lot] = []

    def step(self, close: Close, session: Session, legs: Columns | None) -> Step:
        """`legs` are the strategy's. When it has none, the hedge is taken off."""
        blotter, risk = Blotter(close, self._frictions), None
        self._lots = blotter.carry_over(self._lots)
        if close.last:
            blotter.wind_up(self._lots)
            self._shares, self._lots = 0.0, []
        elif legs is None:
            self._shares = 0.0
            self._lots = [x for x in self._lots if not blotter.trade(x, -x.quantity, "hedge")]
        else:
            held = session.stock + (self._shares if math.isnan(session.open) else 0.0)
            if reads_columns(self._policy):
                snapshot = close.glance(legs, held)
            else:
                snapshot = close.snapshot(as_legs([*session.lots, *self._lots]), held)
            orders, wanted = self._ask(snapshot, blotter)
            self._shares, risk = orders.shares - session.stock, orders.risk
            for lot in marked(close, wanted):
                self._trade(lot, blotter)
        risk = math.nan if risk is None else risk
        did = (blotter.vega, risk, blotter.trades, blotter.events)
        return Step(self._shares, totals(self._lots), *did)

    def _ask(self, snapshot: Snapshot, blotter: Blotter) -> tuple[Orders, list[Lot]]:
        """A policy that fails holds the practitioner's delta for the day, and that is counted."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            try:
                orders = _checked(self._policy(snapshot))
                wanted = _wanted(blotter.close, orders.options)
            except PricingError as error:
                orders, wanted = Orders(-exposure(snapshot, "delta")), []
                blotter.note(FAILED, error)
            except Exception as error:
                error.add_note(f"raised by the policy {self._name!r} on {snapshot.time:%Y-%m-%d}")
                raise
        for reason in dict.fromkeys(str(each.message) for each in caught):
            blotter.note(WARNED, reason)
        return orders, wanted

    def _trade(self, order: Lot, blotter: Blotter) -> None:
        if order.settles <= blotter.close.date or not blotter.trade(order, order.quantity, "hedge"):
            blotter.note("order not filled", order.contract)
            return
        held = next((lot for lot in self._lots if lot.contract == order.contract), None)
        lot = order if held is None else replace(held, quantity=held.quantity + order.quantity)
        others = [each for each in self._lots if each is not held]
        self._lots = others if abs(lot.quantity) < 1e-9 else [*others, lot]


def step_all(hedgers: Sequence[Hedger], close: Close, session: Session) -> list[Step]:
    legs = as_columns(session.lots) if session.lots and hedgers else None
    return [hedger.step(close, session, legs) for hedger in hedgers]


def _checked(answer: Any) -> Orders:
    orders = answer if isinstance(answer, Orders) else Orders(answer)
    shares = np.asarray(orders.shares)[()] if np.isscalar(orders.shares) else orders.shares
    if not (isinstance(shares, numbers.Real) and math.isfinite(shares)):
        raise InputError(
            f"the policy returned {answer!r:.60}; return a finite number of shares, or Orders"
        )
    return replace(orders, shares=float(shares))


def _wanted(close: Close, options: pd.DataFrame | None) -> list[Lot]:
    if options is None or not len(options):
        return []
    needed = ["kind", "strike", "expiry", "quantity"]
    if not isinstance(options, pd.DataFrame) or not set(needed) <= set(options):
        raise InputError(f"Orders.options must be a DataFrame of {', '.join(needed)}")
    roots = options["root"].fillna("") if "root" in options else [""] * len(options)
    lots = []
    for root, kind, strike, day, quantity in zip(roots, *map(options.get, needed), strict=True):
        terms = checks.kind(kind), checks.positive("strike", strike), parse_day("expiry", day)
        root = root or marks_of(close, [Contract("", *terms)])["root"][0]
        if checks.finite("quantity", quantity):
            lots.append(new_lot(close, Contract(root, *terms), float(quantity), HEDGE))
    return lots
