"""Time stepping. Every scheme is a table of weights in one formula, for the operator L:

(1 - implicit L) u[j + 1] = (now + explicit L) u[j] + before u[j - 1]
"""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.errors import InputError
from pdesolvers.fd.settings import Grid, Method

MOST_VALUES_KEPT = 2_000_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """The steps from expiry back to today."""

    remaining: Array  # years to expiry, from zero up
    weights: Array  # a row of now, before, explicit, implicit for each step
    on_date: BoolArray  # whether each of `remaining` is a Bermudan exercise date


def step_count(method: Method, size: int | Grid, pace: int, expiry: float, stiffness: float) -> int:
    """How many steps to take: the grid's own number, or `pace` for each unit of `size`."""
    periods = method.exercise_dates or 1
    least = periods * math.ceil(expiry * stiffness / periods) if method.is_explicit else 1
    if isinstance(size, Grid):
        if size.steps < least:
            raise InputError(
                f"steps={size.steps} makes the {method.scheme} scheme unstable on this grid; use "
                f"steps={least} or more (a step of at most {1 / stiffness:.3g} years), "
                "or an implicit scheme"
            )
        if size.steps % periods:
            raise InputError(f"steps={size.steps} must be a multiple of exercise_dates={periods}")
        return size.steps
    steps = size * math.ceil(pace / periods)
    if method.is_explicit or method.scheme == "implicit":
        steps *= size // 2  # first order in time must keep up with second order in space
    # At the very limit the shortest wave would never die out.
    return periods * max(steps, math.ceil(1.25 * least / periods))


def schedule(method: Method, expiry: float, steps: int, *, graded: bool) -> Schedule:
    """`graded` steps are even in the root of time, as an exercise boundary moves near expiry."""
    periods = method.exercise_dates or 1
    ticks = np.linspace(0, 1, steps // periods + 1) ** (2 if graded else 1)
    damped = 0
    if method.scheme == "crank_nicolson" and method.damping:
        # Rannacher: the first two steps become four implicit half steps.
        halves = (ticks[:-1] + ticks[1:])[:2] / 2
        ticks, damped = np.sort(np.concatenate([ticks, halves])), 2 * halves.size
    weights = _weights(method, np.diff(ticks) * expiry / periods, damped)
    ends = (np.arange(periods)[:, None] + ticks[1:]).ravel() / periods
    on_date = np.zeros(ends.size + 1, dtype=bool)
    on_date[len(weights) : -1 : len(weights)] = True
    return Schedule(expiry * np.append(0.0, ends), np.tile(weights, (periods, 1)), on_date)


def kept_steps(steps: int, nodes: int, most: int = 51) -> IntArray:
    """Which time levels go into the surface; the first and the last always do."""
    count = max(2, min(steps + 1, most, MOST_VALUES_KEPT // nodes))
    return np.linspace(0, steps, count).round().astype(np.int64)


def _weights(method: Method, lengths: Array, damped: int) -> Array:
    if method.scheme == "bdf2":
        ratio = np.append(0.0, lengths[1:] / lengths[:-1])  # zero makes the first step implicit
        columns = [(1 + ratio) ** 2, -(ratio**2), 0 * ratio, lengths * (1 + ratio)]
        return np.column_stack([column / (1 + 2 * ratio) for column in columns])
    share = {"explicit": 0.0, "upwind": 0.0, "implicit": 1.0}.get(method.scheme, 0.5)
    implicit = lengths * np.where(np.arange(lengths.size) < damped, 1.0, share)
    return np.column_stack([np.ones_like(lengths), 0 * lengths, lengths - implicit, implicit])
