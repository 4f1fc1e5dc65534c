"""A basket on one grid, laid along the principal axes of the assets' covariance.

Along those axes the equation is the heat equation. It has no mixed term, so a correlation near
one, or minus one, is no harder than any other.
"""

import math

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import AmericanBasket, Basket
from pdesolvers.curve import as_curve
from pdesolvers.engine import Surface
from pdesolvers.fd import mesh, operators, readout
from pdesolvers.fd.refine import Solution
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.fd.several_factors import Direction, Operator, afford_nodes, evolve
from pdesolvers.models import MultiBlackScholes

REACH = 6.0  # deviations along each axis
SURFACE_REACH = 2.0
SURFACE_TIMES = 6


def solve(option: Basket, model: MultiBlackScholes, method: Method, size: int | Grid) -> Solution:
    """Solve for the put, which is bounded; a call follows by parity."""
    loadings, diffusions = _principal_axes(model, option.expiry)
    centres = np.array(option.weights) * np.exp(_log_medians(model, option.expiry))
    if isinstance(size, Grid):
        counts = [size.intervals] * centres.size
    else:
        counts = [size * share for share in _shares(option, model, loadings)]
    afford_nodes(math.prod(counts), method)
    nodes = tuple(mesh.stretched(-REACH, REACH, count, [mesh.Focus(0.0, 2.0)]) for count in counts)

    factors = np.meshgrid(*nodes, indexing="ij", sparse=True)
    moves = np.stack([np.exp(sum(map(np.multiply, row, factors))) for row in loadings], axis=-1)
    total = moves @ centres

    def floor(remaining: float) -> Array:
        """What exercise pays, in the terms of the grid: undiscounted, and less a call's forward."""
        time = option.expiry - remaining
        spots = moves * np.exp(_log_medians(model, time))
        gain = option.payoff(spots)
        if option.kind == "call":
            gain -= _forward_contract(option, model, spots, time)
        return gain / _discounts(option, model, time)[0]

    level = -np.log(np.maximum(total / option.strike, 1e-300))
    pays = mesh.smooth_indicator(level) if method.smoothing else np.heaviside(level, 0.0)
    directions = (
        Direction(diffusion * operators.second_difference(nodes[axis]), axis, total.shape)
        for axis, diffusion in enumerate(diffusions)
    )
    early = isinstance(option, AmericanBasket)
    if early and not method.exercise_dates:  # a smoothed payoff would dip below the floor
        pays = np.heaviside(level, 0.0)
    times, values = evolve(
        # Exercise is solved for along the first direction, which should carry most of the risk.
        Operator(tuple(directions)[:: -1 if early else 1]),
        np.maximum(option.strike - total, -10 * option.strike) * pays,
        method,
        size,
        pace=3 if early else 2,
        expiry=option.expiry,
        floor=floor if early else None,
    )

    taylor = readout.derivatives(values[0], nodes, (0.0,) * len(nodes))
    discount, carries = _discounts(option, model, 0.0)
    readings = discount * _in_first_spot(taylor, loadings, model)
    if option.kind == "call":
        forward = _forward_contract(option, model, np.array(model.spots), 0.0)
        readings += [float(forward), option.weights[0] * carries[0], 0.0]
    return Solution(
        readings, 0.0, lambda: (_surface(option, model, loadings, nodes, times, values), None)
    )


def _principal_axes(model: MultiBlackScholes, expiry: float) -> tuple[Array, Array]:
    """The log prices' loadings on factors of unit deviation, and each factor's diffusion."""
    covariance = model.correlation_matrix * np.outer(model.vols, model.vols) * expiry
    variances, axes = np.linalg.eigh(covariance)
    # An axis with no risk keeps a little length, from which delta and gamma are read.
    lengths = np.maximum(variances, 1e-6 * variances[-1])
    return axes * np.sqrt(lengths), 0.5 * np.maximum(variances, 0) / lengths / expiry


def _shares(option: Basket, model: MultiBlackScholes, loadings: Array) -> list[int]:
    """Intervals along each axis for a unit of size: more where the holdings move more."""
    risks = np.linalg.norm(loadings.T * option.weights * model.spots, axis=1)
    weights = np.maximum(risks / risks.max(), 0.15) ** 0.6
    return [max(3, round(4.7 * weight / weights.prod() ** (1 / risks.size))) for weight in weights]


def _log_medians(model: MultiBlackScholes, time: float) -> Array:
    growths = [carry.growth(time) for carry in model.carries]
    return np.asarray(np.log(np.multiply(model.spots, growths)) - np.square(model.vols) * time / 2)


def _discounts(option: Basket, model: MultiBlackScholes, time: float) -> tuple[float, Array]:
    """Of cash and of each asset, from expiry back to `time`."""
    curves = [as_curve(rate) for rate in (model.rate, *model.dividend_yields)]
    discounts = np.exp([curve.accrued(time) - curve.accrued(option.expiry) for curve in curves])
    return float(discounts[0]), discounts[1:]


def _in_first_spot(taylor: Array, loadings: Array, model: MultiBlackScholes) -> Array:
    """Price, delta and gamma, by the chain rule from the derivatives in the factors."""
    move, unit = np.linalg.inv(loadings)[:, 0], np.eye(len(loadings), dtype=int)
    slope = move @ [taylor[tuple(i)] for i in unit]
    curvature = move @ [[taylor[tuple(i + j)] for i in unit] for j in unit] @ move
    spot = model.spots[0]
    return np.array([taylor.flat[0], slope / spot, (curvature - slope) / spot**2])


def _forward_contract(option: Basket, model: MultiBlackScholes, spots: Array, time: float) -> Array:
    discount, carries = _discounts(option, model, time)
    return np.asarray(spots @ (carries * option.weights) - option.strike * discount)


def _surface(
    option: Basket,
    model: MultiBlackScholes,
    loadings: Array,
    nodes: tuple[Array, ...],
    times: Array,
    values: Array,
) -> Surface:
    """The solution on axes of spots; NaN at combinations that the correlation rules out."""
    from scipy.ndimage import map_coordinates

    ticks = np.linspace(-SURFACE_REACH, SURFACE_REACH, 17 if len(loadings) == 3 else 31)
    deviations = np.linalg.norm(loadings, axis=1)
    axes = tuple(np.array(model.spots)[:, None] * np.exp(np.outer(deviations, ticks)))
    spots = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    shown = np.unique(np.linspace(0, times.size - 1, SURFACE_TIMES).round().astype(int))
    slices = []
    for time, put in zip(times[shown[:-1]], values[shown[:-1]], strict=True):
        factors = (np.log(spots) - _log_medians(model, time)) @ np.linalg.inv(loadings).T
        places = [np.interp(factors[..., i], at, np.arange(at.size)) for i, at in enumerate(nodes)]
        value = map_coordinates(put, places, mode="nearest")
        value *= _discounts(option, model, time)[0]
        if option.kind == "call":
            value += _forward_contract(option, model, spots, time)
        slices.append(np.where(np.abs(factors).max(axis=-1) < REACH - 1, value, np.nan))
    return Surface(times[shown], axes, np.array([*slices, option.payoff(spots)]))
