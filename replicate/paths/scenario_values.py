"""What contracts are worth in each scenario, revalued in full from their own volatilities."""

import numpy as np

from pdesolvers import normal
from pdesolvers.arrays import Array, BoolArray
from replicate.paths.scenario_moves import MONTH, STICKINESS, term_scale
from replicate.paths.scenarios import Scenarios
from replicate.surface.board import Series
from replicate.surface.marks import Columns
from replicate.surface.shape import Shape, relative_variance

_TERMS = ("call", "strike", "vol")
_KNOTS = np.array([-6, -2.5, -0.8, 0.8, 2.5, 6])  # deviations at which premiums are worked out
_LEAST_NOISE = 0.005  # of a quote's volatility
_SPREAD_NOISE = 0.25  # of half its spread
_FARTHEST = 3.0  # deviations; shocks to skew and curve grow no further
_LEAST_DEVIATION = 1e-9


def changes(scenarios: Scenarios, marks: Columns) -> Array:
    """Each contract's gain a share, (scenarios, contracts), with a mean of zero: it has no edge."""
    gains = np.zeros((len(scenarios.returns), len(marks["strike"])), order="F")
    for series, rows in _by_series(marks):
        call, strike, vol = (marks[name][rows] for name in _TERMS)
        if series.settlement <= scenarios.horizon.end:
            gains[:, rows] = _settled(scenarios, series, call, strike, marks["delta"][rows]).T
            continue
        gains[:, rows] = _later(scenarios, series, call, strike, vol).T
        if series.early:
            gains[:, rows] += _premiums(scenarios, series, call, strike, vol)
    return np.asarray(gains - gains.mean(axis=0))


def shocked(marks: Columns, moves: Array, shifts: Array) -> Array:
    """Gains a share, (shocks, contracts), if now the spot rose by `moves` and vols by `shifts`."""
    gains = np.zeros((len(moves), len(marks["strike"])))
    moves, shifts = np.append(moves, 0.0), np.append(shifts, 0.0)
    for series, rows in _by_series(marks):
        call, strike, vol = (marks[name][rows, None] for name in _TERMS)
        forward, vol = _forwards(series, moves), np.maximum(vol + shifts, vol / 4)
        values = _black(series, call, strike, forward, vol * series.years**0.5)
        if series.early:
            values = series.early.value(call, strike, forward, vol).price
        gains[:, rows] = (values[:, :-1] - values[:, -1:]).T
    return gains


def noise(marks: Columns) -> Array:
    """The deviation of each mark's own error, for one share: no other contract hedges it."""
    roughness = np.array([s.shape.roughness if s.shape else 0.0 for s in marks["series"]])
    spread = np.where(np.isin(marks["mark"], ("quote", "middle")), marks["ask"] - marks["bid"], 0.0)
    in_vol = np.hypot(_LEAST_NOISE, roughness) * marks["vol"] * marks["vega"]
    return np.asarray(np.hypot(in_vol, _SPREAD_NOISE * spread / 2) * (marks["years"] > 0))


def _by_series(marks: Columns) -> list[tuple[Series, list[int]]]:
    groups: dict[Series, list[int]] = {}
    for row, series in enumerate(marks["series"]):
        groups.setdefault(series, []).append(row)
    return [(series, rows) for series, rows in groups.items() if series.years]


def _settled(
    scenarios: Scenarios, series: Series, call: BoolArray, strike: Array, delta: Array
) -> Array:
    """Payoffs, (contracts, scenarios), at a price on the way to the horizon's: a Brownian bridge.

    The stock held against a contract is lifted when it settles. So from then on it counts as its
    delta in shares, or the hedge would be cut for fear of carrying that stock alone.
    """
    horizon, normals = scenarios.horizon, scenarios.spare[:, 0]
    share = min(series.sessions / horizon.sessions, 1.0)
    bridge = horizon.deviation * (share * (1 - share)) ** 0.5
    then = share * scenarios.returns + bridge * normals
    slipped = then + (np.hypot(bridge, scenarios.slip) - bridge) * normals
    forward = _forwards(series, np.expm1(slipped))
    payoff = _black(series, call[:, None], strike[:, None], forward, _LEAST_DEVIATION)
    level = series.forward if series.future else series.board.spot
    return np.asarray(payoff + np.outer(level * delta, np.exp(scenarios.returns) - np.exp(then)))


def _later(
    scenarios: Scenarios, series: Series, call: BoolArray, strike: Array, vol: Array
) -> Array:
    """Values at the horizon, (contracts, scenarios).

    The smile keeps its shape in deviations from the forward, so it follows the price and narrows
    as time passes. The volatility at the money slides along the skew. The shocks come on top.
    """
    horizon, call, strike = scenarios.horizon, call[:, None], strike[:, None]
    shape = series.shape or Shape(float(np.median(vol)))
    forward = _forwards(series, np.expm1(scenarios.returns + scenarios.lags))
    unit, left = shape.vol * series.years**0.5, max(1 - horizon.sessions / series.sessions, 1e-6)
    before, moved = np.log(strike / series.forward) / unit, np.log(forward / series.forward) / unit
    level, slope, skew, curve = scenarios.surface.T * term_scale(np.array(series.sessions))
    level = np.tanh(
        STICKINESS * shape.skew * moved + level + slope * np.log(series.sessions / MONTH)
    )
    after = (before - moved) * (np.exp(-level) / left**0.5)
    depth = np.clip(after, -_FARTHEST, _FARTHEST)
    smile = relative_variance(after, shape.skew, shape.curve)
    smile /= relative_variance(before, shape.skew, shape.curve)
    shock = np.exp(level - curve + depth * (skew + curve * depth))
    deviation = vol[:, None] * np.sqrt(series.years * left * smile) * shock
    return _black(series, call, strike, forward, deviation)


def _premiums(
    scenarios: Scenarios, series: Series, call: BoolArray, strike: Array, vol: Array
) -> Array:
    """What early exercise adds, (scenarios, contracts): exact at a few prices, straight between."""
    assert series.early is not None
    knots, premiums = _KNOTS * scenarios.horizon.deviation, np.zeros((len(_KNOTS), len(strike)))
    depth = np.where(call, -1, 1) * np.log(strike / series.forward) / (vol * series.years**0.5)
    if (near := depth > -0.5).any():  # further out of the money it is too small to change a hedge
        forward = _forwards(series, np.expm1(knots))[:, None]
        premiums[:, near] = series.early.premium(call[near], strike[near], forward, vol[near])
    weights = [np.interp(scenarios.returns, knots, corner) for corner in np.eye(len(knots))]
    return np.asarray(np.transpose(weights) @ premiums)


def _forwards(series: Series, moves: Array) -> Array:
    """The forward after the spot rises by each of `moves`; cash dividends stay as they are."""
    gearing = 1 / (1 - series.escrow / series.board.spot)
    return np.asarray(series.forward * np.maximum(1 + gearing * moves, 1e-9))


def _black(
    series: Series, call: BoolArray, strike: Array, forward: Array, deviation: Array | float
) -> Array:
    sign = np.where(call, 1.0, -1.0)
    deviation = sign * np.maximum(deviation, _LEAST_DEVIATION)
    d1 = (np.log(forward) - np.log(strike)) / deviation + deviation / 2
    value = forward * normal.cdf(d1) - strike * normal.cdf(d1 - deviation)
    return np.asarray(series.discount * sign * value)
