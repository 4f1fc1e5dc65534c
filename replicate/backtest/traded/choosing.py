"""From a strategy's legs to the day's contracts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.arrays import IntArray
from replicate.backtest.traded.lots import Contract, is_placeholder
from replicate.backtest.traded.rules import Leg
from replicate.backtest.traded.tape import Close
from replicate.surface.marks import Columns, mark_columns

_Series = tuple[pd.Timestamp, str]


class Unfilled(Exception):
    """The day's quotes do not offer the strategy."""


def choose(close: Close, legs: Sequence[Leg], fewest_days: int) -> list[Contract]:
    """Each option leg's contract. Legs that ask for one term share a series."""
    terms = [(leg.days, leg.expiry, leg.root) for leg in legs]
    series: dict[Any, _Series] = {}
    for term in dict.fromkeys(terms):
        alike = [leg for leg, each in zip(legs, terms, strict=True) if each == term]
        series[term] = _nearest_series(close, alike, fewest_days)
    expiries = {term[:2]: found[0] for term, found in series.items()}
    if len(set(expiries.values())) < len(expiries):
        raise Unfilled("legs of different terms would share one expiry")
    contracts: list[Contract] = []
    for leg, term in zip(legs, terms, strict=True):
        before = contracts[-1].strike if contracts else np.nan
        contracts.append(_nearest_contract(close, leg, series[term], before))
    sides = {(contract, leg.quantity > 0) for contract, leg in zip(contracts, legs, strict=True)}
    if len(sides) > len(set(contracts)):
        raise Unfilled("two legs would buy and sell the same contract")
    return contracts


def _nearest_series(close: Close, legs: list[Leg], fewest_days: int) -> _Series:
    """Of two equally near, the later; of two roots, the one with more contracts to trade."""
    chain, leg, ranked = close.chain, legs[0], []
    low, high = leg.days if isinstance(leg.days, tuple) else (0, np.inf)
    wanted = (low + high) / 2 if isinstance(leg.days, tuple) else leg.days or 0
    for expiry, root in chain.series:
        settles = chain.settlement(expiry, root).normalize()
        days = (settles - close.date).days
        allowed = leg.root in (None, root) and leg.expiry in (None, expiry)
        allowed = allowed and (fewest_days == 1 or close.days_left(settles) > 1)
        if allowed and max(low, fewest_days) <= days <= high:
            ranked.append((abs(days - wanted), -days, expiry, root))
    for rank in sorted({each[:2] for each in ranked}):
        offers = {
            (expiry, root): min(len(_tradable(close, each, (expiry, root))) for each in legs)
            for *place, expiry, root in ranked
            if tuple(place) == rank and (leg.root or not chain.listing(root).adjusted)
        }
        if any(offers.values()):
            return max(offers, key=lambda series: offers[series])
    raise Unfilled(f"no expiry has quotes for {leg}")


def _tradable(close: Close, leg: Leg, series: _Series) -> IntArray:
    board, rows = close.board, close.chain.series[series]
    bid, ask = board.bid[rows], board.ask[rows]
    offered = (ask > 0) & ~(bid > ask) & ((bid > 0) | (leg.quantity > 0))
    if leg.expiry is not None and leg.strike is not None:
        offered &= np.isclose(board.strike[rows], leg.strike, rtol=1e-9)
    return np.asarray(rows[offered & (board.call[rows] == (leg.kind == "call"))])


def _nearest_contract(close: Close, leg: Leg, series: _Series, before: float) -> Contract:
    rows = _tradable(close, leg, series)
    strikes = close.board.strike[rows]
    if leg.delta is not None:
        distance = np.abs(np.abs(_marks(close, rows, series)["delta"]) - abs(leg.delta))
    elif leg.offset is not None:  # a wing lies beyond its body, and a calendar on it
        beyond = np.sign(strikes - before) == np.sign(leg.offset)
        distance = np.where(beyond, np.abs(strikes - before - leg.offset), np.nan)
    else:
        distance = np.abs(strikes - (leg.strike or (leg.moneyness or 1.0) * close.spot))
    bid, ask = np.nan_to_num(close.board.bid[rows]), close.board.ask[rows]
    if leg.quantity > 0 and is_placeholder(ask, bid, close.spot).any():
        distance[is_placeholder(ask, _marks(close, rows, series)["price"], close.spot)] = np.nan
    if np.isnan(distance).all():
        raise Unfilled(f"no strike has a quote for {leg}")
    return Contract(series[1], leg.kind, float(strikes[np.nanargmin(distance)]), series[0])


def _marks(close: Close, rows: IntArray, series: _Series) -> Columns:
    board, count = close.board, len(rows)
    expiry = np.full(count, series[0].to_datetime64(), "datetime64[D]")
    roots = np.full(count, series[1], object)
    return mark_columns(board, board.call[rows], board.strike[rows], expiry, roots)
