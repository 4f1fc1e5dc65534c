"""Which instruments to trade, and how many whole contracts of each.

Both are hard problems. These searches give good answers that keep every limit, not proven best
ones; with neither a most number of trades nor whole contracts, the answer is the optimum.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdesolvers.arrays import Array, BoolArray, IntArray
from replicate.hedging.listed.program import Program, Solution

_NOTHING = 1e-5  # a trade whose risk is this share of the book's
_SETTLED = 1e-4  # a gain, as a share of the objective, that is not worth another step
_NEAR_ENOUGH = 0.01  # the share of the objective that rounding may lose unchallenged
_ALL_AT_ONCE, _ONE_BY_ONE, _FEW = 40, 20, 5  # instruments
_TRIES, _MOST_STEPS, _MOST_NODES, _MOST_BARRED, _MOST_MOVES = 2, 200, 60, 12, 20


def select(program: Program, most: int | None) -> Solution:
    """The best few instruments: add the most promising, and when full swap the least useful.

    The last instrument is the stock, which is always in, and is not counted.
    """
    options = np.flatnonzero((program.lower < program.upper)[:-1])
    most = len(options) if most is None else most
    if len(options) <= min(most, _ALL_AT_ONCE):
        return _using(program, options)
    best = _improved(program, _using(program, options[:0]), most)
    if most and any(block.name for block in program.blocks):
        # Under a limit no one option may help where two would, as when a sale pays for a purchase.
        other = _improved(program, _thinned(program, _optimum(program, best), most), most)
        best = min(best, other, key=_value)
    return best


def _using(program: Program, options: IntArray) -> Solution:
    free, zero = _stock(program), np.zeros(len(program.cost))
    free[options] = True
    found = program.solve(free, zero)
    used = np.abs(found.x) > _NOTHING
    if (free & ~used).any():  # an interior point leaves traces where the answer is zero
        clean = program.solve(free & used, zero)
        return clean if len(clean.missed) <= len(found.missed) else found
    return found


def _improved(program: Program, best: Solution, most: int) -> Solution:
    for _ in range(_MOST_STEPS if most else 0):
        worth = best.value - _SETTLED * abs(best.value)
        if not (better := next((x for x in _trials(program, best, most) if x.value < worth), None)):
            break
        best = better
    return best


def _trials(program: Program, now: Solution, most: int) -> Iterator[Solution]:
    used, promising = np.flatnonzero(now.x[:-1]), _promising(program, now)
    batch = 1 + len(used) // 2 if most > _ALL_AT_ONCE else 1
    batch = max(min(batch, most - len(used)), 1)
    tried = min(len(promising), batch * _TRIES * (1 + 4 * bool(now.missed)))
    for start in range(0, tried, batch):
        yield _thinned(program, _using(program, np.append(used, promising[start:][:batch])), most)
    # Among few, the best stand-in for one of them is seldom the best addition to them all.
    for i in used if len(used) == most <= _FEW else ():
        rest = used[used != i]
        for other in _promising(program, _using(program, rest))[: 2 * _TRIES]:
            yield _using(program, np.append(rest, other))


def _optimum(program: Program, now: Solution) -> Solution:
    """With any number of trades. Options join a pool, and stay in it, until no other would help."""
    pool, zero = (now.x != 0) | _stock(program), np.zeros(len(now.x))
    while len(new := [i for i in _promising(program, now) if not pool[i]]):
        pool[new[: max(pool.sum() // 2, _ONE_BY_ONE)]] = True
        now = program.solve(pool, zero)
    return _using(program, np.flatnonzero(np.abs(now.x[:-1]) > _NOTHING))


def _thinned(program: Program, now: Solution, most: int) -> Solution:
    """Without the least useful options, if there are more than `most`."""
    while (excess := np.count_nonzero(now.x[:-1]) - most) > 0:
        order = _by_usefulness(program, now)
        drops = order[: None if program.blocks and len(order) <= _FEW + 1 else _TRIES]
        kept = [order[excess // 2 :]] if excess > _FEW else [order[order != i] for i in drops]
        now = min((_using(program, options) for options in kept), key=_value)
    return now


def whole(program: Program, relaxed: Solution, lot: Array, most: int | None) -> Solution:
    """Whole contracts. If no rounding keeps the limits, the coarsest option gives way."""
    found, given = _rounded(program, relaxed, lot), program
    enough = relaxed.value + _NEAR_ENOUGH * abs(relaxed.value)
    for _ in range(_MOST_BARRED):
        if not found.missed or relaxed.missed or not relaxed.x[:-1].any():
            break
        barred = np.arange(len(lot)) == np.argmax(lot[:-1] * (relaxed.x[:-1] != 0))
        lower, upper = (np.where(barred, 0.0, side) for side in (program.lower, program.upper))
        program = replace(program, lower=lower, upper=upper)
        if not (relaxed := select(program, most)).missed:
            found = _rounded(program, relaxed, lot)
    # The options that suit in fractions may all be too coarse for a small book.
    for _ in range(_MOST_MOVES):
        if found.missed or found.value <= enough:
            break
        trials = (given.solve(_stock(given), x) for x in _nearby(given, found.x, lot, most))
        worth = found.value - _SETTLED * abs(found.value)
        if not (better := next((x for x in trials if not x.missed and x.value < worth), None)):
            break
        found = better
    return found


def _nearby(program: Program, x: Array, lot: Array, most: int | None) -> list[Array]:
    """The best few ways to add one contract, drop one, or both, by variance and cost alone."""
    model = program if program.weight else replace(program, weight=0.5)
    shared = model.covariance(np.array([len(x) - 1]))[:, 0]
    refit = shared / shared[-1] * _stock(program)[-1]  # the stock that offsets each instrument
    curvature = model.weight * (model.variances - shared * refit) + model.noise**2

    def change(y: Array, step: Array) -> Array:
        slope = model.slope(y)
        risk = step * (slope - slope[-1] * refit + curvature * step / 2)
        return np.asarray(risk + model.cost * (np.abs(y + step) - np.abs(y)))[:-1]

    def moved(y: Array, i: int, step: Array) -> Array:
        y = y.copy()
        y[i] = np.round((y[i] + step[i]) / lot[i]) * lot[i]
        return y

    back = -np.sign(x) * lot
    fewer = [(change(x, back)[i], moved(x, int(i), back)) for i in np.flatnonzero(x[:-1])]
    ways = list(fewer)
    for first, y in [(0.0, x), *fewer]:
        room = (y != 0) | (most is None or np.count_nonzero(y[:-1]) < most)
        for step in (lot, -lot):
            fits = room & (np.abs(np.clip(y + step, model.lower, model.upper) - y) > lot / 2)
            then = np.where(fits[:-1], change(y, step), np.inf)
            ways.append((first + then.min(), moved(y, int(then.argmin()), step)))
    return [y for gain, y in sorted(ways, key=lambda way: way[0])[: 2 * _TRIES] if gain < -1e-9]


def _stock(program: Program) -> BoolArray:
    """True in the last place, if the stock may be traded."""
    last = np.arange(len(program.cost)) == len(program.cost) - 1
    return np.asarray(last & (program.lower < program.upper))


def _rounded(program: Program, relaxed: Solution, lot: Array) -> Solution:
    """Whole multiples of `lot` for the options in use, by a depth-first search of roundings."""
    stock = _stock(program)
    options = (relaxed.x != 0) & (np.arange(len(lot)) < len(lot) - 1)
    if not options.any():
        return relaxed
    lowest, highest = np.ceil(program.lower / lot - 1e-9), np.floor(program.upper / lot + 1e-9)
    nearest = np.clip(np.round(relaxed.x / lot), lowest, highest) * lot * options
    best = min((program.solve(stock, x) for x in (0 * lot, nearest)), key=_merit)
    pending: list[tuple[Solution, BoolArray]] = [(relaxed, options)]
    for _ in range(_MOST_NODES * (1 + 4 * bool(best.missed))):
        worth = best.value - _NEAR_ENOUGH * abs(best.value)
        pending = [node for node in pending if best.missed or node[0].value < worth]
        if not pending:
            break
        node, open_ = pending.pop()
        # The largest trade first, so that the others can make up for its rounding. Of many, half
        # are rounded at once.
        order = np.argsort(np.where(open_, -np.abs(node.x), 1.0))
        picks = order[: open_.sum() // 2 if open_.sum() > _ONE_BY_ONE else 1]
        rest, x, children = open_.copy(), node.x.copy(), []
        rest[picks], exact = False, node.x[picks] / lot[picks]
        ways = [np.round(exact)] if len(picks) > 1 else [np.floor(exact), np.floor(exact) + 1]
        for counts in np.unique(np.clip(ways, lowest[picks], highest[picks]), axis=0):
            x[picks] = counts * lot[picks]
            children.append(program.solve(rest | stock, x))
        if rest.any():
            children.sort(key=_merit, reverse=True)
            pending += [(child, rest) for child in children if not child.missed]
        else:
            best = min(best, *children, key=_merit)
    return best


def _value(solution: Solution) -> float:
    return solution.value


def _merit(solution: Solution) -> tuple[bool, float]:
    return bool(solution.missed), solution.value


def _promising(program: Program, now: Solution) -> IntArray:
    """The unused options that would help, by how much if the others were then refitted."""
    slope = program.slope(now.x) + now.push
    room = np.where(slope < 0, program.upper, -program.lower)
    excess = np.abs(slope) - program.cost - now.friction
    used = np.flatnonzero((now.x != 0) | _stock(program))
    shared = program.covariance(used)
    explained = np.sum(shared * (shared @ _inverse(program, used)), axis=1)
    curvature = np.maximum(program.variances - explained, 0.0) + program.noise**2 + 1e-12
    step = np.minimum(np.maximum(excess, 0.0) / curvature, room)
    gain = np.where(now.x == 0, step * (excess - curvature * step / 2), 0.0)[:-1]
    order = np.argsort(-gain)
    return order[gain[order] > 1e-12]


def _by_usefulness(program: Program, now: Solution) -> IntArray:
    """The options in use, first the one that the others would best make up for."""
    used = np.union1d(np.flatnonzero(now.x), [len(now.x) - 1])
    loss = now.x[used] ** 2 / np.diag(_inverse(program, used))
    return np.asarray(used[np.argsort(loss[:-1])])


def _inverse(program: Program, used: IntArray) -> Array:
    square = program.covariance(used)[used] + np.diag(program.noise[used] ** 2 + 1e-12)
    return np.asarray(np.linalg.inv(square))
