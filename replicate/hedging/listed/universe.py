"""The options that a book holds or may trade, each once, with their marks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array, BoolArray, IntArray
from replicate.hedging.listed.instruments import tradable
from replicate.hedging.snapshot import Snapshot
from replicate.market import Chain
from replicate.market.chain import COLUMNS
from replicate.paths.scenario_values import changes, noise
from replicate.paths.scenarios import Scenarios
from replicate.surface.board import Board
from replicate.surface.marks import Columns, board_of, mark_columns

# From the marks' units to a trader's: vega for a point, and theta for a day.
UNITS = {"delta": 1.0, "gamma": 1.0, "vega": 0.01, "theta": 1 / 365}


@dataclass(frozen=True, eq=False)
class Universe:
    """Arrays with an entry for each contract. Quantities are in contracts.

    Attributes:
        marks: As `mark_columns` gives them, with call, strike and expiry.
        hedges: The part of `held` that is only a hedge.
        offered: Whether it may be bought and sold at will.
    """

    board: Board
    marks: Columns
    multiplier: Array
    held: Array
    hedges: Array
    offered: BoolArray

    @property
    def free(self) -> Array:
        """The hedges that can be closed today."""
        return np.asarray(self.hedges * tradable(self.marks))

    @property
    def spot(self) -> float:
        """The price of what the deltas are in: the stock, or the first option's future."""
        futures = (series.forward for series in self.marks["series"][:1] if series.future)
        return float(next(futures, self.board.spot))

    @cached_property
    def noise(self) -> Array:
        """The deviation of one contract's mark from its worth."""
        return np.asarray(noise(self.marks) * self.multiplier)

    def profits(self, scenarios: Scenarios, positions: Array, shares: Array) -> Array:
        """(scenarios, books): the gain of each row of `positions` with its `shares`."""
        rows = np.flatnonzero(positions.any(axis=0))
        options = changes(scenarios, self.take(rows)) @ (positions * self.multiplier)[:, rows].T
        stock = np.outer(self.spot * np.expm1(scenarios.returns), shares)
        strays = np.outer(scenarios.spare[:, 1], np.linalg.norm(positions * self.noise, axis=1))
        return np.asarray(options + stock + strays)

    def greek(self, name: str) -> Array:
        """One contract's, in a trader's units."""
        return np.asarray(self.marks[name] * self.multiplier * UNITS[name])

    @property
    def half_spread(self) -> Array:
        """What one contract costs to trade at the touch, over its middle."""
        return np.asarray(
            np.nan_to_num(self.marks["ask"] - self.marks["bid"]) / 2 * self.multiplier
        )

    def take(self, rows: IntArray) -> Columns:
        return {name: values[rows] for name, values in self.marks.items()}

    def terms(self, rows: IntArray) -> Columns:
        """The columns that name those contracts."""
        return {
            "root": self.marks["root"][rows],
            "kind": np.where(self.marks["call"][rows], "call", "put"),
            "strike": self.marks["strike"][rows],
            "expiry": self.marks["expiry"][rows].astype("datetime64[ns]"),
        }


def board_at(snapshot: Snapshot) -> Board:
    """The snapshot's chain, or an empty one where it has none."""
    chain = snapshot.chain
    if chain is None:
        calendar = snapshot._calendar
        chain = Chain(
            pd.DataFrame(columns=COLUMNS), snapshot.spot, snapshot.time, exchange=calendar
        )
    carry = snapshot.rate, snapshot.dividend_yield, snapshot.dividends
    return board_of(chain, *carry, spot=snapshot.spot)


def settlements(snapshot: Snapshot, board: Board) -> list[pd.Timestamp]:
    """The times at which the book's legs settle, in order."""
    series = set(zip(snapshot.legs["expiry"].tolist(), snapshot.legs["root"].tolist(), strict=True))
    times = (board.candidates(expiry, root)[0].settlement for expiry, root in series)
    return sorted({time for time in times if time > board.now})


def ticker_of(snapshot: Snapshot, board: Board) -> str:
    """The underlying of the book's options, or else of the chain."""
    roots = [root for root in snapshot.legs["root"].tolist()[:1] if root]
    return board.chain.listing(*roots).ticker


def gather(snapshot: Snapshot, board: Board, rows: IntArray, own: bool = False) -> Universe:
    """The book's legs and the chain's `rows`, which with `own` may be the book's own contracts."""
    legs, quotes, count = snapshot.legs, board.chain.quotes, len(snapshot.legs)

    def both(name: str, kind: Any) -> Any:
        return np.concatenate([legs[name].to_numpy(kind), quotes[name].array[rows].to_numpy(kind)])

    terms = {
        "call": both("kind", object) == "call",
        "strike": both("strike", float),
        "expiry": both("expiry", "datetime64[D]"),
    }
    vols = np.append(legs["vol"].to_numpy(float), np.full(len(rows), np.nan))
    marks = mark_columns(board, root=both("root", object), vol=vols, **terms) | terms
    if snapshot.chain is None:  # the legs keep their marks, which may count time in closes
        marks |= {name: legs[name].to_numpy(float) for name in ("price", *UNITS)}
        marks["vol"] *= np.sqrt(legs["years"].to_numpy(float) / np.maximum(marks["years"], 1e-9))
    keys = zip(marks["series"], terms["call"].tolist(), terms["strike"].tolist(), strict=True)
    places: dict[Any, int] = {}
    place = np.array([places.setdefault(key, len(places)) for key in keys], int)
    first = np.unique(place, return_index=True)[1]

    sizes = legs["multiplier"].to_numpy(float)
    multiplier = np.append(sizes, _multipliers(sizes, marks["series"]))
    units = legs["quantity"].to_numpy(float) * sizes

    def total(chosen: BoolArray | bool) -> Array:
        sums = np.bincount(place[:count], units * chosen, len(first))
        return np.asarray(sums / multiplier[first])

    marks = {name: values[first] for name, values in marks.items()}
    hedge = legs["hedge"].to_numpy(bool) if "hedge" in legs else np.zeros(count, bool)
    offered = np.isin(np.arange(len(first)), place[count:]) & (own | (total(~hedge) == 0))
    return Universe(board, marks, multiplier[first], total(True), total(hedge), offered)


def _multipliers(sizes: Array, series: Array) -> list[float]:
    """For the series after the book's own, whose legs have those `sizes`.

    Each has its listing's, unless the book's standard contracts all state another.
    """
    stated = [size for size, own in zip(sizes, series, strict=False) if not own.listing.adjusted]
    known, listed = set(stated), (other.listing.multiplier for other in series[len(sizes) :])
    return [size if size in known or not stated else stated[0] for size in listed]
