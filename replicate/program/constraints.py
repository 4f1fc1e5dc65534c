"""The shape constraints, one small function a family.

Each takes the value `C` and the position `U`, indexed [date, level], and returns expressions
that must not be negative. `C` and `U` may be numbers (to check an answer), `Affine` arrays (to
build the matrix) or cvxpy variables. In forward units the discounted strike is just the strike.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pdesolvers.arrays import Array
from replicate.program.claim import Claim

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


Family = Callable[[Expression, Expression, Setting], Iterator[Expression]]


def lower_bound(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(10), (19): the option is worth at least its exercise at the discounted strike."""
    yield C - at.claim.payoff(at.nodes)


def sensitivity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(11), (20): a move in the stock changes the value by a bounded amount."""
    strike, gamma = at.claim.strike, at.nodes[:-1, 1:] / at.nodes[:-1, :-1]
    if at.claim.sign > 0:
        yield gamma * C[:-1, :-1] + strike * (gamma - 1) - C[:-1, 1:]
    else:
        yield (1 / gamma) * C[:-1, 1:] + strike * (1 - 1 / gamma) - C[:-1, :-1]


def value_monotonicity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(12): a call rises at least in proportion to the stock. (21): a put falls."""
    if at.claim.sign > 0:
        yield (at.nodes[:, :-1] / at.nodes[:, 1:]) * C[:, 1:] - C[:, :-1]
    else:
        yield C[:, :-1] - C[:, 1:]


def value_slope(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """The value is no steeper than the payoff: (21), carried over to calls by parity."""
    least, greatest = at.claim.slopes
    rise, run = C[:, 1:] - C[:, :-1], np.diff(at.nodes)
    yield rise - least * run
    yield greatest * run - rise


def time_decay(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(13), (22): a call loses value with time; so does a put, but for interest on the strike."""
    growth = at.nodes[:-1] / at.nodes[1:]
    interest = 0.0 if at.claim.sign > 0 else at.claim.strike * (growth - 1)
    yield C[:-1] - growth * C[1:] + interest


def value_convexity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(14), (23): the value is convex in the stock."""
    yield _sag(C, at.nodes)


def stock_bounds(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(15): 0 <= U <= 1 for a call. (24), its misprint mended: -1 <= U <= 0 for a put."""
    least, greatest = at.claim.slopes
    yield U - least
    yield greatest - U


def stock_monotonicity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(16), (25): the position grows with the stock."""
    yield U[:, 1:] - U[:, :-1]


def stock_in_time(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(17), (26): with time the position grows above the strike, and shrinks below it."""
    yield at.side[:-1] * (U[1:] - U[:-1])


def stock_convexity(C: Expression, U: Expression, at: Setting) -> Iterator[Expression]:
    """(18), (27): the position is concave above the strike, and convex below it."""
    yield -triple_side(at.side) * _sag(U, at.nodes)


def triple_side(side: Array) -> Array:
    """The side on which three neighbouring levels all lie, or 0."""
    return np.where(side[:, :-2] == side[:, 2:], side[:, 1:-1], 0.0)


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
# The paper's sets for calls and puts differ by `value_slope`; with it, parity is exact.
CONDITIONAL: tuple[Family, ...] = (*PAPER, value_slope)
