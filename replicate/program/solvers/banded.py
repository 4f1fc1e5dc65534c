"""The default back end: Mehrotra's predictor-corrector method on the banded normal equations.

With slacks s and multipliers z, it follows s z = mu towards zero while closing the residuals

    primal = G x + constant - s,    dual = P x + linear - G' z - budget y.
"""

from typing import NamedTuple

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


class _Point(NamedTuple):
    x: Array
    y: float
    s: Array
    z: Array


def solve(program: QuadraticProgram, accuracy: float) -> Answer:
    """Stop when the gap and the residuals are below `accuracy`, or as low as rounding allows."""
    rows = program.inequalities
    system = NormalEquations(program)
    x, y, s, z = _start(program, system)
    primal = _times(rows.index, rows.factor, x, rows.constant - s)
    dual = program.gradient(x) - y * program.budget
    _add_transposed(rows.index, rows.factor, -z, dual)
    count = max(len(s), 1)
    primal_size, dual_size = np.abs(primal).max(initial=0.0), np.abs(dual).max()

    def direction(target: Array, damping: Array) -> tuple[_Point, float]:
        """The Newton step that changes s z by `target`, and how far along it s, z >= 0."""
        right_side = -dual
        _add_transposed(rows.index, rows.factor, (target - z * primal) * damping, right_side)
        dx, dy = system.solve(right_side, 0.0)
        ds, dz = _times(rows.index, rows.factor, dx, primal), np.empty(len(s))
        return _Point(dx, dy, ds, dz), _complete(s, z, target, damping, ds, dz)

    for iteration in range(_MAX_ITERATIONS):
        products = s * z
        gap = products.sum()
        if not np.isfinite(gap + dual_size):
            raise SolverError(f"the interior-point method broke down at iteration {iteration}")
        if max(gap, dual_size) < max(accuracy, 1e-10) and primal_size < 0.05 * accuracy:
            return Answer(x, z, y, iteration)
        damping = 1 / (s + _SOFTNESS * z)
        system.factorise(z * damping)

        trial, reach = direction(-products, damping)
        cross, length = trial.s * trial.z, min(reach, 1.0)
        centring = (1 - length + length**2 * cross.sum() / gap) ** 3 if gap else 0.0
        step, reach = direction(centring * gap / count - products - cross, damping)

        length = min(_TO_BOUNDARY * reach, 1.0)
        x += length * step.x
        y += length * step.y
        dual *= 1 - length
        dual_size *= 1 - length
        primal_size = _advance(s, z, primal, step.s, step.z, length)
    raise SolverError(f"the interior-point method did not converge in {_MAX_ITERATIONS} iterations")


def _start(program: QuadraticProgram, system: NormalEquations) -> _Point:
    """The least-squares hedge without inequalities, which is already close, made central."""
    rows = program.inequalities
    system.factorise(np.full(len(rows.constant), _START_MULTIPLIER))
    x, y = system.solve(-program.linear, program.total)
    s = np.maximum(_times(rows.index, rows.factor, x, rows.constant), 0.0) + _START_SLACK
    return _Point(x, y, s, _START_SLACK * _START_MULTIPLIER / s)


@kernel
def _times(index: IntArray, factor: Array, x: Array, plus: Array) -> Array:
    """G x + plus"""
    result = np.empty(len(plus))
    for i in range(len(plus)):
        first, second = factor[0, i] * x[index[0, i]], factor[1, i] * x[index[1, i]]
        result[i] = plus[i] + first + second + factor[2, i] * x[index[2, i]]
    return result


@kernel
def _add_transposed(index: IntArray, factor: Array, z: Array, total: Array) -> None:
    """total += G' z"""
    for term in range(3):
        for i in range(len(z)):
            total[index[term, i]] += factor[term, i] * z[i]


@kernel
def _complete(s: Array, z: Array, target: Array, damping: Array, ds: Array, dz: Array) -> float:
    """Given ds = G dx + primal, fill in dz and soften ds. Returns the longest feasible step."""
    fastest = 1e-300
    for i in range(len(s)):
        dz[i] = (target[i] - z[i] * ds[i]) * damping[i]
        ds[i] += _SOFTNESS * dz[i]
    for i in range(len(s)):
        if ds[i] + fastest * s[i] < 0:
            fastest = -ds[i] / s[i]
        if dz[i] + fastest * z[i] < 0:
            fastest = -dz[i] / z[i]
    return 1 / fastest


@kernel
def _advance(s: Array, z: Array, primal: Array, ds: Array, dz: Array, length: float) -> float:
    """Take the step. Returns the size of the primal residual that is left."""
    for i in range(len(s)):
        s[i] += length * ds[i]
        z[i] += length * dz[i]
        primal[i] -= length * (primal[i] + _SOFTNESS * dz[i])
    size = 0.0
    for i in range(len(s)):
        if abs(primal[i]) > size:
            size = abs(primal[i])
    return size
