"""The time by price grid, and the rule that reads a portfolio between its nodes.

A node holds two unknowns, the portfolio's value C and its stock position U; the paper's bond
position is V = C - U S. A whole strategy is an array shaped (steps + 1, levels, 2).
"""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers import checks
from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import InputError
from pdesolvers.jit import inlined, kernel
from replicate.program.sample import Sample

MIN_LEVELS = 5
MAX_STEPS = 5_000
MAX_SIZE = 4_000_000  # (steps + 1) * levels^2, to which memory is proportional


@dataclass(frozen=True, eq=False)
class Grid:
    """`nodes[j, k]` is the forward price of level k at date j.

    `paper_rule` selects rule (6) for reading between nodes; see `basis`. `step_vol` is the
    volatility over one step for which the grid was made.
    """

    nodes: Array
    paper_rule: bool
    step_vol: float

    def read(self, holdings: Array, dates: IntArray, forwards: Array) -> tuple[Array, Array]:
        """Value and position at `forwards[p, i]` on the dates numbered `dates[i]`."""
        value, stock = np.empty(forwards.shape), np.empty(forwards.shape)
        dated, prices = np.array(dates, dtype=np.int64), np.ascontiguousarray(forwards)
        _read(self.nodes, self.paper_rule, holdings, dated, prices, value, stock)
        return value, stock


def checked_levels(levels: int | None, steps: int, default: int) -> int:
    checks.count("steps", steps, high=MAX_STEPS)
    most = math.isqrt(MAX_SIZE // (steps + 1))
    if levels is None:
        return min(default, most)
    if checks.count("levels", levels, low=MIN_LEVELS) > most:
        raise InputError(
            f"levels={levels:,} is past the limit for {steps} steps; use at most {most} "
            f"((steps + 1) x levels^2 may not exceed {MAX_SIZE:,})"
        )
    return int(levels)


def paper_grid(sample: Sample, strike: float, levels: int) -> Grid:
    """Spot levels evenly spaced in logarithm that span the paths, with one on the strike."""
    per_price = 1 / sample.units.price(sample.times)
    strike_spot = strike / per_price[-1]
    below = max(math.log(strike_spot / sample.paths.min()), 1e-3 * sample.spread)
    above = max(math.log(sample.paths.max() / strike_spot), 1e-3 * sample.spread)
    under = np.arange(1, levels - 1)
    spacings = np.maximum(below / under, above / under[::-1])
    best = int(spacings.argmin())
    spots = strike_spot * np.exp(spacings[best] * (np.arange(levels) - under[best]))
    return Grid(np.outer(per_price, spots), paper_rule=True, step_vol=sample.step_vol)


def fitted_grid(sample: Sample, corners: Array, levels: int) -> Grid:
    """Forward levels that crowd around the payoff's `corners`, where the hedge turns sharply.

    They reach past every path, and far enough from the corners for the edges to be flat.
    """
    spread = sample.spread
    centres, reach = np.log(corners), 3.5 * spread + 0.5 * spread**2
    low = min(math.log(sample.low), centres[0] - reach)
    high = max(math.log(sample.high), centres[-1] + reach)
    width = min(spread, max(0.4 * spread, 2 * sample.step_vol))

    # Levels are evenly spaced in `rank`, but for a nudge that puts one on each corner.
    logs = np.union1d(np.linspace(low, high, 2_000), centres)
    rank = np.arcsinh((logs[:, None] - centres) / width).sum(axis=1)
    pinned = np.interp(centres, logs, rank)
    # A symmetric grid with an even count puts a corner just half way between two levels, and
    # rounding must not be left to choose between them.
    wanted = np.rint((levels - 1) * (pinned - rank[0]) / (rank[-1] - rank[0]) - 1e-6)
    places, kept = np.unique(np.clip(wanted, 2, levels - 3), return_index=True)
    even = np.interp(
        np.arange(levels), [0, *places, levels - 1], [rank[0], *pinned[kept], rank[-1]]
    )
    forwards = np.exp(np.interp(even, rank, logs))
    nodes = np.tile(forwards, (sample.steps + 1, 1))
    return Grid(nodes, paper_rule=False, step_vol=sample.step_vol)


@inlined
def basis(
    nodes: Array, paper_rule: bool, date: int, price: float
) -> tuple[int, float, float, float]:
    """Express the portfolio at `price` through the nodes k and k + 1 around it.

    Returns (k, w, p, q): the position is (1 - w) U[k] + w U[k+1], and the value is
    (1 - w) C[k] + w C[k+1] + p U[k] + q U[k+1].

    Rule (6) blends the two nodes' portfolios, which are tangents, and so reads a convex value
    too low. Taking half of the tangents' slope is exact for a parabola. Beyond the grid, both
    rules keep the edge node's stock and bond.
    """
    k, span = 0, nodes.shape[1] - 1
    while span > 1:  # a bisection without branches
        half = span // 2
        k += half * (nodes[date, k + half] <= price)
        span -= half
    low, high = nodes[date, k], nodes[date, k + 1]
    if price <= low:
        return k, 0.0, price - low, 0.0
    if price >= high:
        return k, 1.0, 0.0, price - high
    if paper_rule:
        w = math.log(price / low) / math.log(high / low)
        return k, w, (1 - w) * (price - low), w * (price - high)
    w = (price - low) / (high - low)
    return k, w, 0.5 * (1 - w) * (price - low), 0.5 * w * (price - high)


def basis_row(grid: Grid, date: int, price: float) -> Array:
    """The portfolio's value at one point, as a row that multiplies the flattened holdings."""
    k, w, p, q = basis.py_func(grid.nodes, grid.paper_rule, date, price)  # type: ignore[attr-defined]
    row = np.zeros((*grid.nodes.shape, 2))
    row[date, k : k + 2] = (1 - w, p), (w, q)
    return row.ravel()


@kernel
def _read(
    nodes: Array,
    paper_rule: bool,
    holdings: Array,
    dates: IntArray,
    forwards: Array,
    value: Array,
    stock: Array,
) -> None:
    for path in range(forwards.shape[0]):
        for i in range(forwards.shape[1]):
            j = dates[i]
            k, w, p, q = basis(nodes, paper_rule, j, forwards[path, i])
            below, above = holdings[j, k, 1], holdings[j, k + 1, 1]
            chord = (1 - w) * holdings[j, k, 0] + w * holdings[j, k + 1, 0]
            value[path, i] = chord + p * below + q * above
            stock[path, i] = (1 - w) * below + w * above
