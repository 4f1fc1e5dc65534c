"""The compiled time loop for one factor.

Nodes are ordered from deep in the money outwards, so a call is the mirror image of a put.
"""

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.jit import compiled

HOLD, ON_DATES, ONE_SIDED, TWO_SIDED, TRACK_FRONT = range(5)
NO_JUMPS = np.zeros((0, 0))


@compiled()
def march(
    values: Array,
    bands: Array,
    weights: Array,
    ends: Array,
    kept: IntArray,
    rule: int,
    on_date: BoolArray,
    nodes: Array,
    scales: Array,
    terms: tuple[float, float, float, float, float],
    jumps: Array,
) -> tuple[Array, Array]:
    """Step `values` back from expiry; return them, and the tracked front, at the `kept` levels.

    At level j the end values are `ends[j]` and the spots are `nodes * scales[j]`. `terms` holds
    the sign, strike, rate, dividend yield and volatility. `jumps` is a dense addition to the
    operator, transposed; it acts on values extrapolated from the two levels before.
    """
    size, sign, strike = values.size, terms[0], terms[1]
    history, fronts = np.empty((kept.size, size)), np.full(kept.size, np.nan)
    now, before, known = values.copy(), values.copy(), np.empty(size)
    offset, slope, gain = np.empty(size), np.empty(size), np.empty(size)
    slot, front, last_length = 0, np.nan, 1.0
    for level in range(len(weights) + 1):
        if level > 0:
            keep, recall, explicit, implicit = weights[level - 1]
            for i in range(1, size - 1):
                change = bands[0, i] * now[i - 1] + bands[1, i] * now[i] + bands[2, i] * now[i + 1]
                known[i] = keep * now[i] + recall * before[i] + explicit * change
            length = explicit + implicit - recall * last_length
            if len(jumps):
                # To the middle of the step, or for BDF2 to its end.
                lead = implicit / (explicit + implicit) * length / last_length
                for j in range(size):
                    value = (explicit + implicit) * (now[j] + lead * (now[j] - before[j]))
                    for i in range(size):
                        known[i] += value * jumps[j, i]
            last_length = length
            known[0], known[-1] = ends[level, 0], ends[level, 1]
            for i in range(size):
                gain[i] = sign * (nodes[i] * scales[level] - strike)
            now, before = before, now

            _eliminate(bands, implicit, known, offset, slope, 1)
            start, now[0] = 0, known[0]
            if rule == TRACK_FRONT:
                start, front = _track_front(offset, slope, gain, terms, now)
            for i in range(start + 1, size):
                now[i] = offset[i] + slope[i] * now[i - 1]
                if rule >= ONE_SIDED:  # Brennan and Schwartz
                    now[i] = max(now[i], gain[i])
            if rule == TWO_SIDED:
                # That sweep is exact from the exercise band outwards; its mirror, on the rest.
                _eliminate(bands, implicit, known, offset, slope, -1)
                for i in range(size - 2, 0, -1):
                    now[i] = max(now[i], offset[i] + slope[i] * now[i + 1])
            if rule == ON_DATES and on_date[level]:
                exercise_on_date(now, gain)
        if level == kept[slot]:
            for i in range(size):
                history[slot, i] = now[i]
            fronts[slot] = front
            slot += 1
    return history, fronts


@compiled()
def _eliminate(
    bands: Array, implicit: float, known: Array, offset: Array, slope: Array, way: int
) -> None:
    """Reduce (1 - implicit L) u = known to u[i] = offset[i] + slope[i] u[i - way]."""
    i = known.size - 1 if way == 1 else 0
    last_offset, last_slope = known[i], 0.0
    offset[i], slope[i] = last_offset, last_slope
    for _ in range(known.size - 2):
        i -= way
        solved = implicit * bands[1 + way, i]
        inverse = 1 / (1 - implicit * bands[1, i] - solved * last_slope)
        last_offset = (known[i] + solved * last_offset) * inverse
        last_slope = implicit * bands[1 - way, i] * inverse
        offset[i], slope[i] = last_offset, last_slope


@compiled()
def _track_front(
    offset: Array,
    slope: Array,
    gain: Array,
    terms: tuple[float, float, float, float, float],
    values: Array,
) -> tuple[int, float]:
    """Find the front between two nodes; fill `values` up to the first node that is held.

    Beside the front the time value is a parabola: smooth pasting puts its vertex there and the
    equation gives its curvature. The front lies where that parabola, continued to the last
    exercised node, satisfies the difference equation at the first held one.
    """
    sign, strike, rate, dividend_yield, vol = terms
    for i in range(gain.size - 2, 0, -1):
        spot = strike + sign * gain[i]
        carry = sign * (dividend_yield * spot - rate * strike)
        if gain[i] <= 0 or carry <= 0:
            continue
        cell = gain[i] - gain[i + 1]
        rise = carry * (cell / (vol * spot)) ** 2  # the parabola's height one cell from its vertex
        pull = slope[i + 1]
        held = (offset[i + 1] + pull * gain[i] - gain[i + 1]) / rise
        if held <= 1:
            # held + pull x^2 = (1 - x)^2, for the front's share x of the cell
            share = min((1 - held) / (1 + np.sqrt(max(1 - (1 - pull) * (1 - held), 0.0))), 1.0)
            for j in range(i + 1):
                values[j] = gain[j]
            values[i + 1] = gain[i + 1] + rise * (1 - share) ** 2
            return i + 1, spot - sign * share * cell
    return 0, np.nan


@compiled()
def exercise_on_date(values: Array, gain: Array) -> None:
    """Take the larger, with Euler and Maclaurin's correction for a kink between two nodes."""
    last = gain[0] - values[0]
    for i in range(1, values.size - 1):
        excess = gain[i] - values[i]
        values[i] = max(values[i], gain[i])
        if (last > 0) != (excess > 0) and i > 1:
            share = last / (last - excess)
            correction = 0.5 * abs(last - excess) * (share * share - share + 1 / 6)
            values[i - 1] += (1 - share) * correction
            values[i] += share * correction
        last = excess


@compiled()
def take_larger(values: Array, gain: Array) -> None:
    """`exercise_on_date`, and at the two ends as well."""
    exercise_on_date(values, gain)
    values[0], values[-1] = max(values[0], gain[0]), max(values[-1], gain[-1])
