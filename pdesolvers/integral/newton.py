"""American puts from the integral equation for their exercise boundary, compiled.

The equation is that of Andersen, Lake and Offengenden's "High-Performance American Option
Pricing": the time value, `shares - cash`, is zero on the boundary. They iterate to its fixed
point; Newton's method on log(shares / cash) gets there in four or five steps.

The strike is one and so is the life. The boundary lies at a `depth`, in log spot, below its
`limit` at expiry.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from pdesolvers.arrays import Array
from pdesolvers.integral.quadrature import Rule
from pdesolvers.jit import inlined, kernel
from pdesolvers.normal import ROOT_TWO_PI

MAX_ITERATIONS = 30
FARTHEST = 36.0  # deviations, beyond which the normal density nearly underflows
# Rows of the work array, which has a column for each point of a rule.
CASH, SHARES, DRIFT, SHARPNESS, DEPTH, GAP = range(6)
CASH_PAID, SHARES_PAID, CASH_SLOPE, SHARES_SLOPE = range(6, 10)


def _tail_over_density(y: Array) -> Array:
    distances = 5 / y - 5
    tails = [math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2) / 2 for x in distances]
    return np.asarray(np.array(tails) * ROOT_TWO_PI / y)


_FIT = chebyshev.Chebyshev.interpolate(_tail_over_density, 17, domain=[5 / (5 + FARTHEST), 1])
_OFFSET, _SCALE = map(float, _FIT.mapparms())
_MILLS = chebyshev.cheb2poly(_FIT.coef)[::-1].copy()
_TAYLOR = np.array([1 / math.factorial(power) for power in range(13, -1, -1)])


@inlined
def _exp(x: float) -> float:
    """For |x| up to 650. Unlike the library's, this one lets a loop be vectorised."""
    total = 0.0
    for power in range(14):
        total = total * (x * (1 / 1024)) + _TAYLOR[power]
    for _ in range(10):
        total *= total
    return total


@inlined
def _normal(x: float) -> tuple[float, float]:
    """The distribution and the density, each to twelve digits however far into the left tail."""
    distance = min(abs(x), FARTHEST)
    y = 5 / (5 + distance)
    mills = 0.0
    for power in range(18):
        mills = mills * (_OFFSET + _SCALE * y) + _MILLS[power]
    density = _exp(-0.5 * distance * distance) * (1 / ROOT_TWO_PI)
    tail = density * mills * y
    return tail if x < 0 else 1 - tail, density


@kernel
def _prepare(rule: Rule, vol: float, rate: float, payout: float, work: Array) -> None:
    """Fill in what does not depend on the boundary."""
    waits, weights = rule.waits, rule.weights
    for p in range(waits.size):
        at_expiry = 1.0 if weights[p] == 0 else 0.0
        work[CASH, p] = _exp(-rate * waits[p]) * (rate * weights[p] + at_expiry)
    for p in range(waits.size):
        at_expiry = 1.0 if weights[p] == 0 else 0.0
        work[SHARES, p] = _exp(-payout * waits[p]) * (payout * weights[p] + at_expiry)
    for p in range(waits.size):
        work[DRIFT, p] = (rate - payout + vol * vol / 2) * waits[p]
        work[SHARPNESS, p] = 1 / (vol * math.sqrt(waits[p]))


@kernel
def _integrands(rule: Rule, starts: Array, limit: float, depths: Array, work: Array) -> None:
    """From the log spots `starts`: what each point adds to the two legs, and to their slopes."""
    size = rule.waits.size
    points = size // starts.size
    depth, gap, sharpness = work[DEPTH], work[GAP], work[SHARPNESS]
    for p in range(size):
        depth[p] = 0.0
    for j in range(depths.size):
        square, weights = depths[j] * depths[j], rule.interpolation[j]
        for p in range(size):
            depth[p] += square * weights[p]
    for p in range(size):
        depth[p] = math.sqrt(max(depth[p], 0.0))
    for i in range(starts.size):
        last = (i + 1) * points - 1
        for p in range(i * points, last):
            gap[p] = (starts[i] - limit + depth[p] + work[DRIFT, p]) * sharpness[p]
        gap[last] = (starts[i] + work[DRIFT, last]) * sharpness[last]
    weight, paid, slope = work[SHARES], work[SHARES_PAID], work[SHARES_SLOPE]
    for p in range(size):
        chance, density = _normal(gap[p])
        paid[p], slope[p] = weight[p] * chance, weight[p] * density * sharpness[p]
    weight, paid, slope = work[CASH], work[CASH_PAID], work[CASH_SLOPE]
    for p in range(size):
        chance, density = _normal(gap[p] - 1 / sharpness[p])
        paid[p], slope[p] = weight[p] * chance, weight[p] * density * sharpness[p]


@kernel
def _linearise(rule: Rule, starts: Array, depths: Array, work: Array, system: Array) -> None:
    """Newton's equations for the relative fall in each depth; the last column is the residual."""
    nodes = depths.size
    points = rule.waits.size // nodes
    pull = work[GAP]
    for i in range(nodes):
        first, cash, shares, own = i * points, 0.0, 0.0, -1.0
        for k in range(points):
            cash += work[CASH_PAID, np.uintp(first + k)]
            shares += work[SHARES_PAID, np.uintp(first + k)]
        for k in range(points):
            p = np.uintp(first + k)
            slope = work[SHARES_SLOPE, p] * (1 / shares) - work[CASH_SLOPE, p] * (1 / cash)
            own -= slope
            pull[p] = slope / work[DEPTH, p] if work[DEPTH, p] > 0 and k < points - 1 else 0.0
        for j in range(nodes):
            total = 0.0
            for k in range(points):
                total += pull[np.uintp(first + k)] * rule.interpolation[j, np.uintp(first + k)]
            system[i, j] = total * depths[j] * depths[j]
        system[i, i] += own * depths[i]
        system[i, nodes] = starts[i] + np.log(shares / cash)


@kernel
def _eliminate(system: Array) -> None:
    """Solve in place, into the last column. A node hardly feels later ones, so none is pivoted."""
    nodes = system.shape[0]
    for i in range(nodes):
        inverse = 1 / system[i, i]
        for row in range(i + 1, nodes):
            factor = system[row, i] * inverse
            for j in range(i + 1, nodes + 1):
                system[row, np.uintp(j)] -= factor * system[i, np.uintp(j)]
    for i in range(nodes - 1, -1, -1):
        system[i, nodes] /= system[i, i]
        for row in range(i):
            system[row, nodes] -= system[row, i] * system[i, nodes]


@kernel
def _guess(
    times: Array, vol: float, rate: float, payout: float, limit: float, depths: Array
) -> None:
    """The boundary's asymptote near expiry, bent over towards the perpetual put's."""
    tilt = (rate - payout) / (vol * vol) - 0.5
    power = max(tilt + math.sqrt(tilt * tilt + 2 * rate / (vol * vol)), 1e-30)
    deepest = limit + math.log1p(1 / power)
    for i in range(times.size):
        deviation = vol * math.sqrt(times[i])
        earned = (max(rate - payout, 0.0) + rate * deviation) * times[i]
        reach = math.sqrt(max(2 * math.log(deviation / (5 * earned)), 0.0) + 0.8)
        reach = max(reach + limit / deviation, 0.64)
        depths[i] = -deepest * math.expm1(-reach * deviation / deepest)


@kernel
def solve(puts: Array, shapes: Array, boundary: Rule, today: Rule, last_step: float) -> Array:
    """A row of time value, delta and gamma for each row of spot, vol, rate and yield in `puts`.

    They are NaN where Newton's steps did not fall below `last_step`. A row of `shapes` receives
    the depths over the volatility; unless it held zeros, it is also where the search starts.
    """
    nodes = boundary.times.size
    results, system = np.empty((len(puts), 3)), np.empty((nodes, nodes + 1))
    work = np.empty((10, max(boundary.waits.size, today.waits.size)))
    depths, starts = np.empty(nodes), np.empty(nodes)
    for row in range(len(puts)):
        spot, vol, rate, payout = puts[row, 0], puts[row, 1], puts[row, 2], puts[row, 3]
        limit = math.log(rate / payout) if payout > rate else 0.0
        for i in range(nodes):
            depths[i] = shapes[row, i] * vol
        if not depths[0] > 0:
            _guess(boundary.times, vol, rate, payout, limit, depths)
        _prepare(boundary, vol, rate, payout, work)
        unsettled = 1.0
        for _ in range(MAX_ITERATIONS):
            for i in range(nodes):
                starts[i] = limit - depths[i]
            _integrands(boundary, starts, limit, depths, work)
            _linearise(boundary, starts, depths, work, system)
            _eliminate(system)
            unsettled = 0.0
            for i in range(nodes):
                unsettled += (system[i, nodes] * depths[i] / depths[-1]) ** 2
                depths[i] *= min(max(1 - system[i, nodes], 0.5), 2.0)
            if not unsettled > last_step**2:
                break
        settled = unsettled <= last_step**2
        for i in range(nodes):
            shapes[row, i] = depths[i] / vol if settled else 0.0

        value, delta, gamma = (0.0, -1.0, 0.0) if settled else (np.nan, np.nan, np.nan)
        starts[0] = math.log(spot)
        if settled and starts[0] > limit - depths[-1]:
            _prepare(today, vol, rate, payout, work)
            _integrands(today, starts[:1], limit, depths, work)
            for p in range(today.waits.size):
                kink = work[SHARES_SLOPE, p] - work[CASH_SLOPE, p] / spot
                value += spot * work[SHARES_PAID, p] - work[CASH_PAID, p]
                delta += work[SHARES_PAID, p] + kink
                bend = 1 - work[GAP, p] * work[SHARPNESS, p]
                gamma += (work[CASH_SLOPE, p] / spot + kink * bend) / spot
        results[row, 0], results[row, 1], results[row, 2] = value, delta, gamma
    return results
