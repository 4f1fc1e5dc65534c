"""The default back end: Mehrotra's predictor-corrector method on the banded normal equations.

With slacks s and multipliers z, it follows s z = mu towards zero while closing the residuals

    primal = G x + constant - s,    dual = P x + linear - G' z - budget y.

The loop allocates nothing. It stays in Python, because a kernel that called the others would
compile them all again, which adds a third to the first run.
"""

import math

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import SolverError
from pdesolvers.jit import kernel
from replicate.program.quadratic import Answer, QuadraticProgram
from replicate.program.solvers.normal_equations import NormalEquations

_MAX_ITERATIONS = 100
_TO_BOUNDARY = 0.99  # the share of the way to s = 0 or z = 0 that a step may go
_SOFTNESS = 1e-9  # caps z / s at its inverse, so that rounding does not swamp P
_START_SLACK, _START_MULTIPLIER = 0.03, 3e-3
_S, _Z, _PRIMAL, _DS, _DZ, _TARGET, _WEIGHT = range(7)  # the rows of `state`


def solve(program: QuadraticProgram, accuracy: float) -> Answer:
    """Stop when the gap and the residuals are below `accuracy`, or as low as rounding allows."""
    rows, system = program.inequalities, NormalEquations(program)
    x, y, state, first_dual = _start(program, system)
    dx, weights, count = np.empty(len(x)), state[_WEIGHT], max(len(rows.constant), 1)
    dual_size, left = float(np.abs(first_dual).max()), 1.0  # dual is `left` times `first_dual`
    gap, primal_size = _advance(state, x, x, 0.0)

    def direction(centre: float, corrected: bool) -> tuple[float, float, float]:
        """The Newton step towards s z = `centre`: dy, how far s, z >= 0 along it, and ds . dz."""
        _right_side(rows.index, rows.factor, state, centre, corrected, left, first_dual, dx)
        dy = system.solve(dx, 0.0)
        return dy, *_complete(rows.index, rows.factor, state, dx)

    for iteration in range(_MAX_ITERATIONS):
        if not math.isfinite(gap + left * dual_size):
            raise SolverError(f"the interior-point method broke down at iteration {iteration}")
        if max(gap, left * dual_size) < max(accuracy, 1e-10) and primal_size < 0.05 * accuracy:
            return Answer(x[: rows.unknowns], state[_Z], y, iteration)
        system.factorise(weights)

        _, reach, cross = direction(0.0, False)
        length = min(reach, 1.0)
        shrunk = 1 - length + length * length * cross / gap if gap else 0.0
        dy, reach, _ = direction(shrunk * shrunk * shrunk * gap / count, True)

        length = min(_TO_BOUNDARY * reach, 1.0)
        y, left = y + length * dy, (1 - length) * left
        gap, primal_size = _advance(state, x, dx, length)
    raise SolverError(f"the interior-point method did not converge in {_MAX_ITERATIONS} iterations")


def _start(program: QuadraticProgram, system: NormalEquations) -> tuple[Array, float, Array, Array]:
    """The least-squares hedge without inequalities, which is already close, made central.

    Returns x, y, the state of the inequalities, and the dual residual.
    """
    rows, (x, dual) = program.inequalities, np.zeros((2, system.band.size))
    system.factorise(np.full(len(rows.constant), _START_MULTIPLIER))
    x[: rows.unknowns] = -program.linear
    y = system.solve(x, program.total)
    moved, state = rows.times(x), np.zeros((7, len(rows.constant)))
    state[_S] = np.maximum(moved + rows.constant, 0.0) + _START_SLACK
    state[_Z] = _START_SLACK * _START_MULTIPLIER / state[_S]
    state[_PRIMAL] = moved + rows.constant - state[_S]
    # By the equations just solved, P x + linear - budget y = -G' W G x.
    dual[: rows.unknowns] = -rows.transposed_times(_START_MULTIPLIER * moved + state[_Z])
    return x, y, state, dual


@kernel
def _right_side(
    index: IntArray,
    factor: Array,
    state: Array,
    centre: float,
    corrected: bool,
    left: float,
    first_dual: Array,
    side: Array,
) -> None:
    """Set the change wanted in s z, `corrected` for the last direction's second-order term."""
    for i in range(len(side)):
        side[i] = -left * first_dual[i]
    for i in range(state.shape[1]):
        s, z = state[_S, i], state[_Z, i]
        state[_TARGET, i] = centre - s * z - corrected * state[_DS, i] * state[_DZ, i]
        state[_DZ, i] = (state[_TARGET, i] - z * state[_PRIMAL, i]) / (s + _SOFTNESS * z)
    for term in range(3):
        for i in range(state.shape[1]):
            side[index[term, i]] += factor[term, i] * state[_DZ, i]


@kernel
def _complete(index: IntArray, factor: Array, state: Array, dx: Array) -> tuple[float, float]:
    """Fill in ds and dz. Returns the longest feasible step, and ds . dz."""
    fastest, cross = 1e-300, 0.0
    for i in range(state.shape[1]):
        s, z = state[_S, i], state[_Z, i]
        ds = state[_PRIMAL, i] + factor[0, i] * dx[index[0, i]]
        ds += factor[1, i] * dx[index[1, i]] + factor[2, i] * dx[index[2, i]]
        dz = (state[_TARGET, i] - z * ds) / (s + _SOFTNESS * z)
        ds += _SOFTNESS * dz
        state[_DS, i], state[_DZ, i] = ds, dz
        cross += ds * dz
        if ds + fastest * s < 0:
            fastest = -ds / s
        if dz + fastest * z < 0:
            fastest = -dz / z
    return 1 / fastest, cross


@kernel
def _advance(state: Array, x: Array, dx: Array, length: float) -> tuple[float, float]:
    """Take the step. Returns the gap, and the size of the primal residual that is left."""
    for i in range(len(x)):
        x[i] += length * dx[i]
    gap, size = 0.0, 0.0
    for i in range(state.shape[1]):
        s, z = state[_S, i] + length * state[_DS, i], state[_Z, i] + length * state[_DZ, i]
        primal = state[_PRIMAL, i] - length * (state[_PRIMAL, i] + _SOFTNESS * state[_DZ, i])
        state[_S, i], state[_Z, i], state[_PRIMAL, i] = s, z, primal
        state[_WEIGHT, i] = z / (s + _SOFTNESS * z)
        gap += s * z
        if abs(primal) > size:
            size = abs(primal)
    return gap, size
