"""Heston's equation on one grid of spots and variances."""

import math

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.fd import exercise, mesh, operators, readout
from pdesolvers.fd.one_factor import MOST_REACH, REACH, final_values
from pdesolvers.fd.refine import Solution
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.fd.several_factors import Direction, Operator, afford_nodes, evolve
from pdesolvers.models import Heston


def solve(option: Option, model: Heston, method: Method, size: int | Grid) -> Solution:
    """Solve on the given grid, or on one of the engine's own that is `size` units fine."""
    intervals = size.intervals if isinstance(size, Grid) else 6 * size
    afford_nodes(intervals**2 // 2, method)
    early = exercise.pays_early(option, model)
    anytime = early and not method.exercise_dates
    spots, growth = _spots(option, model, intervals, anytime)
    variances = _variances(model, option.expiry, intervals // 2)

    def nodes_at(time: float | Array) -> Array:
        return np.multiply.outer(np.exp(growth * time), spots)

    def floor(remaining: float) -> Array:  # the grid's values are not discounted
        payoff = option.payoff(nodes_at(option.expiry - remaining))
        return math.exp(model.rate * remaining) * payoff[:, None]

    payoff = final_values(option, nodes_at(option.expiry), method.smoothing and not anytime)
    times, values = evolve(
        _operator(model, spots, variances, growth, method),
        np.repeat(payoff[:, None], variances.size, axis=1),
        method,
        size,
        pace=4 if anytime else 3,
        expiry=option.expiry,
        floor=floor if early else None,
    )
    values[-1] = floor(0.0)
    values *= np.exp(-model.rate * (option.expiry - times))[:, None, None]

    at_v0 = readout.derivatives(np.moveaxis(values, 2, 0), (variances,), (model.v0,))[..., 0]
    readings = readout.derivatives(at_v0[0], (spots,), (model.spot,))
    blind_spot = 0.0
    if anytime:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, at_v0[0], readings
        )

    def describe() -> tuple[Surface, Boundary | None]:
        surface = readout.surface(times, (spots, variances), values, growth)
        if not isinstance(option, American) or method.exercise_dates:
            return surface, None
        place = float(np.interp(model.v0, variances, np.arange(variances.size)))
        below, above = (
            exercise.boundary(option, model, times, nodes_at(times), values[..., line]).spots
            for line in (math.floor(place), math.ceil(place))
        )
        return surface, Boundary(times, below + place % 1 * (above - below))

    return Solution(readings, blind_spot, describe)


def mean_variance(model: Heston, time: float) -> float:
    """The expected variance after `time` years."""
    drift = model.kappa * model.theta - (model.kappa + model.vol_risk_price) * model.v0
    return max(model.v0 + drift * _memory(model, time), 0.0)


def typical_vol(model: Heston, expiry: float) -> float:
    times = (np.arange(16) + 0.5) * expiry / 16
    return math.sqrt(np.mean([mean_variance(model, time) for time in times]))


def _memory(model: Heston, time: float) -> float:
    """The integral of exp(-reversion t) up to `time`."""
    decay = max((model.kappa + model.vol_risk_price) * time, -50.0)
    return time * (-math.expm1(-decay) / decay if decay else 1.0)


def _vol_spread(model: Heston, expiry: float) -> float:
    """The root of the variance has Gaussian tails with this deviation."""
    return 0.5 * model.xi * math.sqrt(_memory(model, expiry))


def _spots(option: Option, model: Heston, intervals: int, anytime: bool) -> tuple[Array, float]:
    """Today's nodes and their yearly growth. Following the forward removes the drift."""
    vol, spread = typical_vol(model, option.expiry), _vol_spread(model, option.expiry)
    root_time = math.sqrt(option.expiry)
    reach = min(REACH * (vol + 2.5 * spread) * root_time, MOST_REACH)
    width = min(0.5 * vol * root_time, 1.0)
    growth = model.rate - model.dividend_yield
    layer = exercise.layer(option, model, vol) if anytime else math.inf
    if math.isfinite(layer):
        growth, width = 0.0, min(width, layer)
    strike = math.log(option.strike / model.spot) - growth * option.expiry
    foci = [mesh.Focus(0.0, width)]
    anchor = strike if abs(strike) < reach else None
    if anchor is not None:  # a variance that lingers near zero keeps the kink sharp
        foci.append(mesh.Focus(strike, width * vol / (vol + spread)))
    return model.spot * np.exp(mesh.stretched(-reach, reach, intervals, foci, anchor)), growth


def _variances(model: Heston, expiry: float, intervals: int) -> Array:
    """Spaced in volatility: the first cell is so short that its one-sided difference is enough."""
    highest = math.sqrt(max(model.v0, mean_variance(model, expiry)))
    top = 1.5 * highest + 5.5 * _vol_spread(model, expiry)
    width = typical_vol(model, expiry)
    return np.asarray(width * np.sinh(np.linspace(0, math.asinh(top / width), intervals + 1))) ** 2


def _operator(
    model: Heston, spots: Array, variances: Array, growth: float, method: Method
) -> Operator:
    convection: operators.Convection = "central"
    if method.is_explicit:
        convection = "upwind" if method.scheme == "upwind" else "monotone"
    carry = (model.rate - model.dividend_yield - growth) * spots
    pull = model.kappa * model.theta - (model.kappa + model.vol_risk_price) * variances
    pull[-1] = min(pull[-1], 0.0)  # nothing flows in from above the grid
    shear = model.rho * model.xi * variances
    shear[-1] = 0.0
    along_spot = operators.convection_diffusion(
        spots, 0.5 * variances[:, None] * spots**2, carry, convection
    )
    along_variance = operators.convection_diffusion(
        variances, 0.5 * model.xi**2 * variances, pull, convection
    )
    shape = spots.size, variances.size
    return Operator(
        (Direction(along_spot, 0, shape), Direction(along_variance, 1, shape)),
        (
            Direction(spots * operators.first_difference(spots), 0, shape),
            Direction(shear * operators.first_difference(variances), 1, shape),
        ),
    )
