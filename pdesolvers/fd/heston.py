"""Heston's equation on one grid of spots and variances."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.fd import exercise, operators, readout, stages, variance
from pdesolvers.fd.one_factor import final_values
from pdesolvers.fd.refine import Solution, afford
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.fd.several_factors import MOST_WORK, Direction, Operator, afford_nodes, evolve
from pdesolvers.models import Heston


def solve(option: Option, model: Heston, method: Method, size: int | Grid) -> Solution:
    """Solve on the given grid, or on one of the engine's own that is `size` units fine."""
    intervals = size.intervals if isinstance(size, Grid) else 6 * size
    afford_nodes(intervals**2 // 3, method)
    early = exercise.pays_early(option, model)
    anytime = early and not method.exercise_dates
    spots, growth = _spots(option, model, intervals, anytime)
    variances = variance.nodes(model, option.expiry, intervals // 3)

    def nodes_at(time: float | Array) -> Array:
        return np.multiply.outer(np.exp(growth * time), spots)

    def floor(remaining: float) -> Array:  # the grid's values are not discounted
        payoff = option.payoff(nodes_at(option.expiry - remaining))
        return math.exp(model.flat_rate * remaining) * payoff[:, None]

    drift = model.flat_rate - model.flat_yield - growth
    payoff = final_values(option, nodes_at(option.expiry), method.smoothing and not anytime)
    times, values = evolve(
        _operator(model, option.expiry, spots, variances, drift, method),
        np.repeat(payoff[:, None], variances.size, axis=1),
        method,
        size,
        pace=_pace(model, option.expiry, anytime),
        expiry=option.expiry,
        floor=floor if early else None,
    )
    values[-1] = floor(0.0)
    values *= np.exp(-model.flat_rate * (option.expiry - times))[:, None, None]

    at_v0 = readout.derivatives(values[0].T, (variances,), (model.v0,))[:, 0]
    readings = readout.derivatives(at_v0, (spots,), (model.spot,))
    blind_spot = 0.0
    if anytime:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, at_v0, readings
        )

    def describe() -> tuple[Surface, Boundary | None]:
        surface = readout.surface(times, (spots, variances), values, growth * times)
        if not isinstance(option, American) or method.exercise_dates:
            return surface, None
        place = float(np.interp(model.v0, variances, np.arange(variances.size)))
        below, above = (
            exercise.boundary(option, model, times, nodes_at(times), values[..., line]).spots
            for line in (math.floor(place), math.ceil(place))
        )
        return surface, Boundary(times, below + place % 1 * (above - below))

    return Solution(readings, blind_spot, describe)


def solve_in_stages(option: Option, model: Heston, method: Method, size: int | Grid) -> Solution:
    """`solve`, under curves and cash dividends."""
    intervals = size.intervals if isinstance(size, Grid) else 6 * size
    afford_nodes(intervals**2 // 3, method)
    carry, expiry = model.carry, option.expiry
    parts = stages.cut(option, carry, method.exercise_dates, variance.typical_vol(model, expiry))
    strike = math.log((option.strike + parts[-1].cash) / model.spot / carry.growth(expiry))
    spots = model.spot * np.exp(variance.log_spots(model, expiry, intervals, strike))
    variances = variance.nodes(model, expiry, intervals // 3)
    operator = _operator(model, expiry, spots, variances, 0.0, method)
    paces = {stage: stage.pace(max(_pace(model, expiry, stage.anytime), 2)) for stage in parts}
    if not isinstance(size, Grid):
        afford(spots.size * variances.size, size * sum(paces.values()), MOST_WORK)

    def advance(stage: stages.Stage, values: Array) -> tuple[Array, Array]:
        def floor(remaining: float) -> Array:
            payoff = option.payoff(spots * carry.growth(stage.end - remaining))
            return math.exp(stage.rate * remaining) * payoff[:, None]

        times, rows = evolve(
            operator,
            values,
            replace(method, exercise_dates=None),
            stage.size(size, expiry),
            pace=paces[stage],
            expiry=stage.span,
            floor=floor if stage.anytime else None,
        )
        return times, rows * np.exp(-stage.rate * (stage.span - times))[:, None, None]

    times, values = stages.roll_back(
        option, parts, spots, carry.growth, method, advance, variances.shape
    )
    at_v0 = readout.derivatives(np.moveaxis(values, -1, 0), (variances,), (model.v0,))[..., 0]
    readings, blind_spot = readout.derivatives(at_v0[0], (spots,), (model.spot,)), 0.0
    if parts[0].anytime:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, at_v0[0], readings
        )
    solved = Surface(times, (spots, variances), values)
    nearest = values[..., np.abs(variances - model.v0).argmin()]
    describe = partial(stages.describe, option, parts, method, carry.growth, solved, nearest)
    return Solution(readings, blind_spot, describe)


def _pace(model: Heston, expiry: float, anytime: bool) -> int:
    """Time steps for each unit of size: more with the correlation, as its term is explicit."""
    if not anytime:
        return 1 + round(2 * abs(model.rho))
    # Exercise puts the variance's sweep first, which stands long steps only if reversion is slow.
    reversions = abs(model.kappa + model.vol_risk_price) * expiry
    return max(4, math.ceil(1.2 * abs(model.rho) * math.sqrt(reversions)))


def _spots(option: Option, model: Heston, intervals: int, anytime: bool) -> tuple[Array, float]:
    """Today's nodes and their yearly growth. Following the forward removes the drift."""
    vol = variance.typical_vol(model, option.expiry)
    layer = exercise.layer(option, model, vol) if anytime else math.inf
    growth = 0.0 if math.isfinite(layer) else model.flat_rate - model.flat_yield
    strike = math.log(option.strike / model.spot) - growth * option.expiry
    nodes = variance.log_spots(model, option.expiry, intervals, strike, layer)
    return model.spot * np.exp(nodes), growth


def _operator(
    model: Heston, expiry: float, spots: Array, variances: Array, carry: float, method: Method
) -> Operator:
    """`carry` is the drift of the spot past the nodes."""
    convection: operators.Convection = "central"
    if method.is_explicit:
        convection = "upwind" if method.scheme == "upwind" else "monotone"
    # Against such a drift, central differences make the sweeps for early exercise blow up.
    swamped = abs(carry) * math.sqrt(expiry) > 2 * variance.typical_vol(model, expiry)
    covariance = model.rho * model.xi * variances
    covariance[-1] = 0.0
    along_spot = operators.convection_diffusion(
        spots,
        0.5 * variances[:, None] * spots**2,
        carry * spots,
        "monotone" if swamped and convection == "central" else convection,
    )
    along_variance = operators.convection_diffusion(
        variances, 0.5 * model.xi**2 * variances, variance.drift(model, variances), convection
    )
    shape = spots.size, variances.size
    return Operator(
        (Direction(along_spot, 0, shape), Direction(along_variance, 1, shape)),
        (
            Direction(spots * operators.first_difference(spots), 0, shape),
            Direction(covariance * operators.first_difference(variances), 1, shape),
        ),
    )
