"""From a book, its scenarios and its limits to the program."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array, IntArray
from replicate.hedging.listed.limits import GREEKS, Limits
from replicate.hedging.listed.program import Block, Program
from replicate.hedging.listed.universe import Universe
from replicate.paths.scenario_values import changes
from replicate.paths.scenarios import Scenarios

# Where the hedged risk is a third of the book's size, noise adds about this much to the shortfall.
_NOISE_IN_TAIL = 6.0
_LEAST_SIZE = 1e-3  # of the risk with no hedge at all


@dataclass(frozen=True, eq=False)
class Statement:
    """The instruments are the options that can be traded, and last the stock."""

    universe: Universe
    scenarios: Scenarios
    shares: float
    limits: Limits
    commission: float
    stock_cost: float

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """On the trade in each of the universe's contracts."""
        book, limits = self.universe, self.limits
        lower = np.where(book.offered, -np.inf, np.minimum(-book.free, 0.0))
        upper = np.where(book.offered, np.inf, np.maximum(-book.free, 0.0))
        if limits.position is not None:
            lower = np.maximum(lower, np.minimum(-limits.position - book.held, 0.0))
            upper = np.minimum(upper, np.maximum(limits.position - book.held, 0.0))
        if limits.buy_only:
            lower = np.maximum(lower, np.minimum(-book.hedges, 0.0))
        return (np.ceil(lower - 1e-9), np.floor(upper + 1e-9)) if limits.whole else (lower, upper)

    @cached_property
    def options(self) -> IntArray:
        return np.flatnonzero(self.bounds[0] < self.bounds[1])

    @cached_property
    def gains(self) -> Array:
        """Of one of each contract, and last of one share, over the root of the scenarios' count."""
        book = self.universe
        options = changes(self.scenarios, book.marks) * book.multiplier
        stock = book.spot * np.expm1(self.scenarios.returns)
        return np.asarray(np.column_stack([options, stock]) / len(stock) ** 0.5)

    @cached_property
    def size(self) -> float:
        """The root sum of squares of the legs' deviations, each hedged with the stock alone.

        Unlike the book's own risk it does not fall as hedges are added, so advice that has been
        followed is not followed by more.
        """
        own = self.universe.held - self.universe.hedges
        legs, stock = self.gains[:, :-1][:, own != 0] * own[own != 0], self.gains[:, -1]
        whole = np.sum(legs**2) + (0.0 if legs.size else self.shares**2 * stock @ stock)
        if self.limits.stock and legs.size:
            hedged = whole - np.sum((stock @ legs) ** 2) / (stock @ stock)
            whole = max(hedged, _LEAST_SIZE**2 * whole)
        unhedged = self.gains @ np.append(self.universe.held, self.shares)
        size = max(whole, _LEAST_SIZE**2 * unhedged @ unhedged) ** 0.5
        return float(size if size > 1e-9 * np.linalg.norm(stock) else np.linalg.norm(stock))

    @cached_property
    def lot(self) -> Array:
        """One contract, or one share, in the program's unknowns: its risk over the size.

        An option that no scenario moves is measured by its cost, which would else be vast.
        """
        risk = np.linalg.norm(self.gains[:, self._instruments], axis=0)
        noise = np.append(self.universe.noise[self.options], 0.0)
        return np.asarray(np.maximum(np.max([risk, noise, self.costs], axis=0) / self.size, 1e-12))

    @cached_property
    def start(self) -> float:
        """The shares from which the program trades. Free stock starts near its answer."""
        if self.stock_cost or not self.limits.stock:
            return self.shares
        stock = self.gains[:, -1]
        return float(-stock @ self.gains[:, :-1] @ self.universe.held / (stock @ stock))

    @cached_property
    def costs(self) -> Array:
        """Of trading one of each instrument, in money."""
        options = self.universe.half_spread[self.options] + self.commission
        return np.append(options, self.stock_cost * self.universe.spot)

    def greek(self, name: str) -> tuple[float, Array]:
        """The book's at the start, and each instrument's."""
        each, share = self.universe.greek(name), float(name == "delta")
        now = float(each @ self.universe.held) + share * self.start
        return now, np.append(each[self.options], share)

    def premium(self) -> tuple[Array, Array]:
        """What is paid for each instrument at the middle, and on top of that at the touch."""
        book = self.universe
        middle, extra = book.marks["price"] * book.multiplier, book.half_spread
        return np.append(middle[self.options], 0.0), np.append(extra[self.options], 0.0)

    def program(self, risk_aversion: float, tail: float | None) -> Program:
        """Cost + risk_aversion * (variance / (2 size), or the mean loss in the worst `tail`)."""
        held, lot = np.append(self.universe.held, self.start), self.lot
        gains, book = (
            self.gains[:, self._instruments] / (self.size * lot),
            self.gains @ held / self.size,
        )
        weight = risk_aversion / (1 + risk_aversion)
        blocks = (
            self._limits if tail is None else [*self._limits, _shortfall(gains, book, tail, weight)]
        )
        noise_weight = (weight * (1.0 if tail is None else _NOISE_IN_TAIL)) ** 0.5
        stock = np.inf if self.limits.stock else 0.0
        return Program(
            gains=gains,
            book=book,
            weight=weight if tail is None else 0.0,
            noise=noise_weight
            * np.append(self.universe.noise[self.options], 0.0)
            / (self.size * lot),
            held=held[self._instruments] * lot,
            cost=(1 - weight) * self.costs / (self.size * lot),
            lower=np.append(self.bounds[0][self.options], -stock) * lot,
            upper=np.append(self.bounds[1][self.options], stock) * lot,
            blocks=blocks,
        )

    @property
    def _instruments(self) -> IntArray:
        return np.append(self.options, len(self.universe.held))

    @cached_property
    def _limits(self) -> list[Block]:
        blocks = []
        for name in GREEKS:
            if (bounds := getattr(self.limits, name)) is not None:
                now, each = self.greek(name)
                room = np.array([bounds[1] - now, now - bounds[0]])
                rows = np.outer([1, -1], each)[np.isfinite(room)]
                blocks.append(self._limit(name, room[np.isfinite(room)], rows, 0 * rows))
        if self.limits.premium is not None:
            middle, extra = self.premium()
            blocks.append(
                self._limit("premium", np.array([self.limits.premium]), middle[None], extra[None])
            )
        return blocks

    def _limit(self, name: str, bound: Array, on_trades: Array, on_sizes: Array) -> Block:
        rows = on_trades / self.lot
        scale = (
            np.median(np.abs(rows[rows != 0]))
            if rows.any()
            else np.abs(bound).max(initial=0) or 1.0
        )
        return Block(name, bound / scale, rows / scale, on_sizes / self.lot / scale)


def _shortfall(gains: Array, book: Array, tail: float, weight: float) -> Block:
    """Rockafellar and Uryasev's rows: a threshold, and each scenario's loss beyond it."""
    count = len(book)
    beyond = -sparse.eye_array(count)
    return Block(
        name="",
        bound=np.append(book * count**0.5, np.zeros(count)),
        on_trades=np.vstack([-gains * count**0.5, np.zeros_like(gains)]),
        on_own=sparse.block_array([[-np.ones((count, 1)), beyond], [None, beyond]]),
        own_cost=weight * np.append(1.0, np.full(count, 1 / (tail * count))),
    )
