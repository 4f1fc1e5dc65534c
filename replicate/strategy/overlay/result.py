"""The second stage's answer, and its ledger."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.market.same_expiry import COLUMNS
from replicate.program.hedge import Hedge, net
from replicate.program.polyline import Polyline
from replicate.program.units import Units
from replicate.strategy.overlay.instruments import Listed
from replicate.strategy.overlay.trading import Walk, places

SELLER, BUYER = 0, 1
FINENESS = 4  # the overlay's cells in one of the grid's


@dataclass(frozen=True, eq=False)
class Overlay:
    """What is held besides the program's hedge, and the terms on which that was fitted.

    `edges[side, date, level]` are the least and the most to add to its position; a buyer holds
    minus the sum. The listed options in `positions` are held to expiry, and trading them at their
    quotes, and not at the paths' prices, adds `markup` to the price. `positions` and
    `risk_aversion` are in the user's units, and the rest in forward units.
    """

    units: Units
    levels: Array
    edges: Array
    positions: pd.DataFrame
    markup: float
    cost: float
    risk_aversion: float | None
    objective: str

    @cached_property
    def held(self) -> tuple[Listed, Array]:
        """The listed options that are held, and their quantities."""
        rows = self.positions[self.positions["quantity"] != 0]
        return Listed.of(rows, self.units), rows["quantity"].to_numpy(float) / self.units.size

    @property
    def at_nodes(self) -> Array:
        """The middle of the seller's band, at the nodes of the program's grid."""
        middle = self.edges[SELLER, :, ::FINENESS].mean(axis=-1)
        return np.vstack([middle, self._curve.slope(self.levels[::FINENESS])])

    def band(self, steps: Array, forwards: Array, bought: bool, step_vol: float) -> Array:
        """The two edges, on a new first axis, after a fractional number of `steps`."""
        if bought and self.objective == "cvar":
            raise InputError(
                "objective='cvar' guards the seller's tail, and not the buyer's; fit the opposite "
                "payoff, Book([(option, -1)]), and treat that as sold"
            )
        edges, place = self.edges[BUYER if bought else SELLER], places(self.levels, forwards)
        last = len(edges) - 1
        j, k = np.minimum(steps.astype(np.int64), last), place.astype(np.int64)
        later, above = (steps - j)[..., None], (place - k)[..., None]
        dates = j, np.minimum(j + 1, last)
        early, late = ((1 - above) * edges[i, k] + above * edges[i, k + 1] for i in dates)
        found = (1 - later) * early + later * late
        # After the last trade the band keeps its width, and its middle fades as the hedge does.
        if (ending := steps > last).any():
            middle, left = early[ending].mean(axis=-1), last + 1 - steps[ending]
            held = np.stack([0 * middle, middle])
            faded = self._curve.faded(held, forwards[ending], left, step_vol)[1]
            found[ending] += (faded - middle)[:, None]
        return np.asarray(np.moveaxis(found, -1, 0))

    def outcome(self, hedges: tuple[Hedge, ...], forwards: Array, side: int = SELLER) -> Array:
        """Two rows: what each path pays out less what its hedge does, and the value traded."""
        walk, payout = walked(hedges, self.levels, forwards)
        trades, (listed, quantities) = walk.trade(self.edges[side]), self.held
        owed = payout - listed.payoffs(forwards[:, -1]) @ quantities
        return np.array([owed - trades.gains, trades.turnover])

    def break_even(self, hedges: tuple[Hedge, ...], forwards: Array) -> Array:
        """The premium at which the seller would break even on each path, after all costs."""
        (losses, turnover), (listed, quantities) = self.outcome(hedges, forwards), self.held
        return np.asarray(losses + self.cost * turnover + listed.outlay(quantities))

    def financing(self, hedges: tuple[Hedge, ...], forwards: Array) -> Array:
        """What trading the stock this way adds to the cash flow of each step."""
        if len(self.held[1]):
            raise InputError(
                "listed options have no quotes after the start, so the hedge has no cash flows "
                "step by step; use pnl"
            )
        walk, _ = walked(hedges, self.levels, forwards)
        held = walk.trade(self.edges[SELLER]).held
        traded = np.abs(np.diff(held, prepend=0.0)) * forwards[:, :-1]
        return np.asarray(self.cost * traded - (held - walk.stock) * np.diff(forwards))

    @cached_property
    def _curve(self) -> Polyline:
        """What the listed options take off the payoff that is left to hedge."""
        listed, quantities = self.held
        return Polyline.through(lambda f: -listed.payoffs(f) @ quantities, listed.strikes, [])


def no_positions() -> pd.DataFrame:
    return pd.DataFrame(columns=[*COLUMNS, "quantity"], dtype=float).astype({"kind": str})


def finer(nodes: Array) -> Array:
    count = len(nodes)
    return np.interp(np.arange(FINENESS * (count - 1) + 1) / FINENESS, np.arange(count), nodes)


def walked(hedges: tuple[Hedge, ...], levels: Array, forwards: Array) -> tuple[Walk, Array]:
    """The paths with the program's positions along them, and what the option pays on each."""
    positions, payouts = zip(*(hedge.along(forwards) for hedge in hedges), strict=True)
    return Walk.on(levels, forwards, net(list(positions))), net(list(payouts))
