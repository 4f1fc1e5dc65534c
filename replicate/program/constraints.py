"""The shape constraints, one small function a family.

Each takes the value `C` and the position `U`, indexed [date, level], and returns expressions
that must not be negative. `C` and `U` may be numbers (to check an answer), `Affine` arrays (to
build the matrix) or cvxpy variables. In forward units the discounted strike is just the strike.
For a concave payoff, the families that follow from convexity turn round.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from pdesolvers.arrays import Array
from replicate.program.claim import Claim, Vanilla

Expression: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Setting:
    """What the constraints know.

    `side[j, k]` is +1 where a node counts as above the strike in (17) and (18), -1 where it
    counts as below, and 0 where it is too close to say.
    """

    claim: Claim
    nodes: Array
    side: Array

    @property
    def vanilla(self) -> Vanilla:
        """The claim, for the families that only calls and puts are given."""
        return cast(Vanilla, self.claim)


Family = Callable[[Expression, Expression, Setting], Iterator[Expression]]


def lower_bound(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(10), (19): the option is worth at least its exercise at the discounted strike."""
    yield C - at.claim.payoff(at.nodes)


def sensitivity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(11), (20): a move in the stock changes the value by a bounded amount."""
    strike, gamma = at.vanilla.strike, at.nodes[:-1, 1:] / at.nodes[:-1, :-1]
    if at.vanilla.sign > 0:
        yield gamma * C[:-1, :-1] + strike * (gamma - 1) - C[:-1, 1:]
    else:
        yield (1 / gamma) * C[:-1, 1:] + strike * (1 - 1 / gamma) - C[:-1, :-1]


def value_monotonicity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(12): a call rises at least in proportion to the stock. (21): a put falls."""
    if at.vanilla.sign > 0:
        yield (at.nodes[:, :-1] / at.nodes[:, 1:]) * C[:, 1:] - C[:, :-1]
    else:
        yield C[:, :-1] - C[:, 1:]


def value_slope(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """The value is no steeper than the payoff: (21), carried over to calls by parity."""
    least, greatest = at.claim.slopes
    run = np.diff(at.nodes)
    yield from _between(least * run, C[:, 1:] - C[:, :-1], greatest * run)


def value_bounds(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """The value stays within what the payoff allows: (10) for any claim."""
    least, most = at.claim.bounds(at.nodes)
    yield from _between(least, C, most)


def time_decay(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(13), (22): a call loses value with time; so does a put, but for interest on the strike."""
    growth = at.nodes[:-1] / at.nodes[1:]
    interest = at.claim.payoff(np.zeros(1)) * (growth - 1)
    yield at.claim.convexity * (C[:-1] - growth * C[1:] + interest)


def value_convexity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(14), (23): the value is convex in the stock."""
    yield at.claim.convexity * _sag(C, at.nodes)


def stock_bounds(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(15): 0 <= U <= 1 for a call. (24), its misprint mended: -1 <= U <= 0 for a put."""
    least, greatest = at.claim.slopes
    yield from _between(least, U, greatest)


def stock_monotonicity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(16), (25): the position grows with the stock."""
    yield at.claim.convexity * (U[:, 1:] - U[:, :-1])


def stock_in_time(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(17), (26): with time the position grows above the strike, and shrinks below it."""
    yield at.side[:-1] * (U[1:] - U[:-1])


def stock_convexity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(18), (27): the position is concave above the strike, and convex below it."""
    yield -triple_side(at.side) * _sag(U, at.nodes)


def triple_side(side: Array) -> Array:
    """The side on which three neighbouring levels all lie, or 0."""
    return np.where(side[:, :-2] == side[:, 2:], side[:, 1:-1], 0.0)


def _between(least: Array | float, Y: Expression, most: Array | float) -> Iterator[Expression]:
    if np.isfinite(least).all():
        yield Y - least
    if np.isfinite(most).all():
        yield most - Y


def _sag(Y: Expression, nodes: Array) -> Expression:
    """How far each level lies under the chord between its neighbours."""
    beta = (nodes[:, 2:] - nodes[:, 1:-1]) / (nodes[:, 2:] - nodes[:, :-2])
    return beta * Y[:, :-2] + (1 - beta) * Y[:, 2:] - Y[:, 1:-1]


PAPER: tuple[Family, ...] = (
    lower_bound,
    sensitivity,
    value_monotonicity,
    time_decay,
    value_convexity,
    stock_bounds,
    stock_monotonicity,
    stock_in_time,
    stock_convexity,
)
ALL: tuple[Family, ...] = (*PAPER, value_slope, value_bounds)


def justified(claim: Claim) -> tuple[Family, ...]:
    """The families that hold for `claim` on a grid of forward prices."""
    if isinstance(claim, Vanilla):
        # The paper's sets for calls and puts differ by `value_slope`; with it, parity is exact.
        return (*PAPER, value_slope)
    least, greatest = claim.slopes
    if greatest - least < 1e-6:
        return ()  # a straight payoff has an exact hedge, which bounds would only pinch
    families: tuple[Family, ...] = (value_bounds, value_slope, stock_bounds)
    if claim.convexity:
        families += (value_convexity, stock_monotonicity)
    return (*families, time_decay) if claim.convexity and not claim.stops_early else families
