"""Heston's equation in coordinates that remove the correlation.

With a strong correlation and a variance that can reach zero, the price has a ridge along
log(spot) - rho v / xi = constant. A grid of spots crosses the ridge and converges slowly; this
grid runs along it.
"""

import math

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.fd import mesh, operators, readout, variance
from pdesolvers.fd.refine import Solution
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.fd.several_factors import Direction, Operator, afford_nodes, evolve
from pdesolvers.models import Heston


def has_ridge(model: Heston, expiry: float) -> bool:
    """Whether the ridge is sharp, and near the spot. If not, a grid of spots is far quicker."""
    deviation = variance.typical_vol(model, expiry) * math.sqrt(expiry)
    supply = model.v0 + model.kappa * model.theta * expiry
    reaches_zero = 2 * model.kappa * model.theta < model.xi**2
    return abs(model.rho) > 0.85 and reaches_zero and supply < 2 * deviation * model.xi


def solve(option: Option, model: Heston, method: Method, size: int | Grid) -> Solution:
    """Solve for the European put, which is bounded; a call follows by parity."""
    intervals = size.intervals if isinstance(size, Grid) else 6 * size
    afford_nodes(intervals**2 // 3, method)
    variances = variance.nodes(model, option.expiry, intervals // 3)
    shear = model.rho / model.xi
    growth = model.flat_rate - model.flat_yield - shear * model.kappa * model.theta

    def shifts(time: float) -> Array:
        """The log of spot over today's spot is a node plus the shift for its variance."""
        return growth * time + shear * (variances - model.v0)

    strikes = math.log(option.strike / model.spot) - shifts(option.expiry)
    nodes = variance.log_spots(model, option.expiry, intervals, strikes[0])
    level = np.maximum(strikes - nodes[:, None], -1e3)
    pays = mesh.smooth_indicator(level) if method.smoothing else np.heaviside(level, 0.0)
    times, puts = evolve(
        _operator(model, nodes, variances),
        -option.strike * np.expm1(-np.maximum(level, -3)) * pays,
        method,
        size,
        pace=3,
        expiry=option.expiry,
    )
    puts *= np.exp(-model.flat_rate * (option.expiry - times))[:, None, None]

    def parity(spots: float | Array, remaining: float) -> Array:
        shares = spots * math.exp(-model.flat_yield * remaining)
        forward = shares - option.strike * math.exp(-model.flat_rate * remaining)
        return np.asarray(forward * (option.kind == "call"))

    put, slope, curvature = readout.derivatives(puts[0], (nodes, variances), (0.0, model.v0))[:, 0]
    carry = math.exp(-model.flat_yield * option.expiry) * (option.kind == "call")
    price = put + float(parity(model.spot, option.expiry))
    readings = np.array([price, slope / model.spot + carry, (curvature - slope) / model.spot**2])

    def describe() -> tuple[Surface, Boundary | None]:
        spots = model.spot * np.exp(nodes)[:, None]
        values = np.empty_like(puts)
        for time, put, target in zip(times, puts, values, strict=True):
            moved = readout.resample(nodes, put, nodes[:, None] - shifts(time))
            target[:] = moved + parity(spots, option.expiry - time)
        values[-1] = option.payoff(spots)
        never = Boundary(times, np.full(times.size, np.nan))
        surface = Surface(times, (spots[:, 0], variances), values)
        return surface, never if isinstance(option, American) else None

    return Solution(readings, 0.0, describe)


def _operator(model: Heston, nodes: Array, variances: Array) -> Operator:
    reversion = model.kappa + model.vol_risk_price
    drift = np.outer(variances * (model.rho * reversion / model.xi - 0.5), np.ones(nodes.size))
    drift[:, [0, -1]] = 0.0  # the put is flat at both ends
    diffusion = 0.5 * (1 - model.rho**2) * variances[:, None]
    along_ridge = operators.convection_diffusion(
        variances, 0.5 * model.xi**2 * variances, variance.drift(model, variances)
    )
    across = operators.convection_diffusion(nodes, diffusion, drift)
    shape = nodes.size, variances.size
    return Operator((Direction(across, 0, shape), Direction(along_ridge, 1, shape)))
