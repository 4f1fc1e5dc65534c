"""Time stepping in two or three factors: alternating directions, or the whole system at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdesolvers.arrays import Array
from pdesolvers.fd import lines, operators, plane, schemes
from pdesolvers.fd.refine import afford
from pdesolvers.fd.settings import Grid, Method

THETA = 1 / 3  # the least that keeps the modified Craig-Sneyd scheme stable with a mixed term
TIMES_KEPT = 11
MOST_WORK = 2e8
MOST_NODES = 3e6
MOST_NODES_FACTORED = 7e4

# From the values, those before them, the step's weights, the support (which is updated in place)
# and the floor, to the next values.
Step = Callable[[Array, Array, Array, Array, Array | None], Array]


class Direction:
    """A three-point operator along one axis of a grid of the given `shape`.

    The last axis of `bands` runs along it; any middle axis runs over the other factor.
    """

    def __init__(self, bands: Array, axis: int, shape: tuple[int, ...]) -> None:
        self.axis, self.shape = axis, shape
        self._padding = (slice(None),) + (None,) * (3 - len(shape))
        across = self._lines(np.empty(shape)).shape
        self.bands = np.broadcast_to(
            bands.reshape(3, -1, 1, shape[axis]).swapaxes(1, 3).copy(), (3, *across)
        )

    def accumulate(self, weight: float, values: Array, total: Array) -> Array:
        lines.accumulate(self.bands, weight, self._lines(values), self._lines(total))
        return total

    def solve(self, weight: float, values: Array) -> None:
        lines.solve(self.bands, weight, self._lines(values), None)

    def solve_above(self, weight: float, known: Array, least: Array) -> Array:
        """The complementarity problem: a projected sweep from each end, and the larger of them."""
        down, up, least = known.copy(), known.copy(), self._lines(least)
        lines.solve(self.bands, weight, self._lines(down), least)
        lines.solve(self.bands[::-1, ::-1], weight, self._lines(up)[::-1], least[::-1])
        return np.maximum(down, up, out=down)

    def at_nodes(self) -> Array:
        """The three bands, each shaped like the grid."""
        unpadded = self.bands[:, *(0 if added is None else added for added in self._padding)]
        return unpadded.swapaxes(1, 1 + self.axis)

    def matrix(self) -> Any:
        from scipy import sparse

        index = self._lines(np.arange(math.prod(self.shape)).reshape(self.shape))
        columns = np.array([np.roll(index, 1, axis=0), index, np.roll(index, -1, axis=0)])
        rows = np.broadcast_to(index, columns.shape)
        matrix = sparse.csc_array((self.bands.ravel(), (rows.ravel(), columns.ravel())))
        matrix.eliminate_zeros()
        return matrix

    def _lines(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.swapaxes(0, self.axis)[self._padding]


@dataclass(frozen=True)
class Operator:
    """The sum of `directions`, plus the product of the two `mixed` first differences."""

    directions: tuple[Direction, ...]
    mixed: tuple[Direction, Direction] | None = None

    def accumulate(self, along: float, across: float, values: Array, total: Array) -> Array:
        """Add the directions, times `along`, and the mixed term, times `across`, to `total`."""
        for direction in self.directions:
            direction.accumulate(along, values, total)
        if self.mixed:
            outer, inner = self.mixed
            outer.accumulate(across, inner.accumulate(1.0, values, np.zeros(values.shape)), total)
        return total

    def matrix(self) -> Any:
        total = sum(direction.matrix() for direction in self.directions)
        return total + self.mixed[0].matrix() @ self.mixed[1].matrix() if self.mixed else total


def afford_nodes(nodes: int, method: Method) -> None:
    factored = not (method.is_explicit or method.scheme == "adi")
    afford(nodes, 1, MOST_NODES_FACTORED if factored else MOST_NODES)


def evolve(
    operator: Operator,
    values: Array,
    method: Method,
    size: int | Grid,
    *,
    pace: int,
    expiry: float,
    floor: Callable[[float], Array] | None = None,
) -> tuple[Array, Array]:
    """Solve du/dt = L u from expiry; return times from today, and the values at each.

    With a `floor`, a function of the years remaining, the holder may take that instead.
    """
    stiffness = 0.0
    if method.is_explicit:
        each = (operators.stiffness(direction.at_nodes()) for direction in operator.directions)
        stiffness = float(np.max(sum(each)))
    steps = schemes.step_count(method, size, pace, expiry, stiffness)
    afford(max(values.size, 1000), steps, MOST_WORK * (2.5 if method.is_explicit else 1))
    # Short first steps damp the payoff's kink, which splitting by direction would preserve.
    graded = method.scheme == "adi" and method.damping
    plan = schemes.schedule(method, expiry, steps, graded=graded)
    if method.scheme != "adi":
        step = _unsplit(operator)
    elif values.ndim == 2 and (floor is None or method.exercise_dates):
        step = _craig_sneyd_in_plane(operator)
    else:
        step = _craig_sneyd(operator)
    kept = schemes.kept_steps(len(plan.weights), values.size, TIMES_KEPT)

    history, before = [values], values
    support = np.zeros_like(values)  # the rate at which exercise holds the value up
    for level, weights in enumerate(plan.weights, start=1):
        least = floor(plan.remaining[level]) if floor and not method.exercise_dates else None
        values, before = step(values, before, weights, support, least), values
        if floor and plan.on_date[level]:
            values = np.maximum(values, floor(plan.remaining[level]))
        if level == kept[len(history)]:
            history.append(values)
    return expiry - plan.remaining[kept[::-1]], np.array(history[::-1])


def _craig_sneyd(operator: Operator) -> Step:
    """The modified scheme of in 't Hout and Welfert, written for the change in one step.

    The sweep along the spot comes first: after the variance's, long steps are unstable. Early
    exercise is solved for within that sweep, which must then come last; the other sweeps see it
    through the `support` of the step before.
    """
    along_spot, *others = operator.directions

    def relax(change: Array, length: float, support: Array, least: Array | None) -> Array:
        change = change.copy() if least is None else change + length * support
        for direction in operator.directions if least is None else others:
            direction.solve(THETA * length, change)
        if least is None:
            return change
        unsupported = change - length * support
        change = along_spot.solve_above(THETA * length, unsupported, least)
        support[:] = along_spot.accumulate(-THETA, change, (change - unsupported) / length)
        return change

    def step(
        values: Array, before: Array, weights: Array, support: Array, floor: Array | None
    ) -> Array:
        length = weights[2] + weights[3]
        least = None if floor is None else floor - values
        change = operator.accumulate(length, length, values, np.zeros(values.shape))
        predicted = relax(change, length, support, least)
        operator.accumulate((0.5 - THETA) * length, 0.5 * length, predicted, change)
        return values + relax(change, length, support, least)

    return step


def _craig_sneyd_in_plane(operator: Operator) -> Step:
    """The same scheme, faster, for two factors and no floor."""
    first, second = (np.ascontiguousarray(way.at_nodes()) for way in operator.directions)
    mixed = np.zeros((3, first.shape[1])), np.zeros((3, first.shape[2]))
    if operator.mixed:
        outer, inner = operator.mixed
        mixed = outer.at_nodes()[:, :, 0].copy(), inner.at_nodes()[:, 0].copy()

    def step(
        values: Array, before: Array, weights: Array, support: Array, floor: Array | None
    ) -> Array:
        return plane.step(values, first, second, mixed, THETA, weights[2] + weights[3])

    return step


def _unsplit(operator: Operator) -> Step:
    """The one-factor schemes, with a sparse factorisation for their implicit part."""

    @cache
    def factors(implicit: float) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        matrix = operator.matrix()
        system = sparse.eye_array(matrix.shape[0]) - implicit * matrix
        return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)

    def step(
        values: Array, before: Array, weights: Array, support: Array, floor: Array | None
    ) -> Array:
        now, recall, explicit, implicit = weights
        length = explicit + implicit
        known: Array = now * values + recall * before + length * support
        if explicit:
            operator.accumulate(explicit, explicit, values, known)
        if implicit:  # even steps differ by rounding alone, and share their factors
            known = factors(float(f"{implicit:.9e}")).solve(known.ravel()).reshape(known.shape)
        if floor is not None:  # Ikonen and Toivanen's splitting
            held = known - length * support
            known = np.maximum(held, floor)
            support[:] = (known - held) / length
        return known

    return step
