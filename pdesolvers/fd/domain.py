"""The domain and the nodes for one factor."""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import Barrier, Option
from pdesolvers.errors import InputError
from pdesolvers.fd import exercise, mesh
from pdesolvers.fd.refine import afford
from pdesolvers.fd.settings import Grid
from pdesolvers.models import BlackScholes

MOST_INTERVALS = 400_000


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes that stand at `spots * exp(growth * time)`."""

    spots: Array
    horizon: float  # years from today at which the solve starts
    growth: float = 0.0
    pace: int = 4  # time steps for each unit of size
    has_barrier: bool = False


def fitted(option: Option, model: BlackScholes, size: int | Grid, *, anytime: bool) -> Layout:
    """Nodes in log spot, crowded where the price is read and where the solution bends."""
    horizon = _horizon(option, model)
    deviation = model.vol * math.sqrt(horizon)
    carry = model.flat_rate - model.flat_yield
    travel, reach = carry * horizon, min(mesh.REACH * deviation, mesh.MOST_REACH)
    low, high = min(travel, 0) - reach, max(travel, 0) + reach
    width = min(deviation, 2.0)
    foci = [mesh.Focus(0.0, width)]
    layer = exercise.layer(option, model, model.vol) if anytime else math.inf
    barrier = math.log(option.barrier / model.spot) if isinstance(option, Barrier) else math.inf
    has_barrier = low < barrier < high
    growth, effort = 0.0, 2 if anytime else 1

    if has_barrier:
        low, high = (barrier, high) if barrier < 0 else (low, barrier)
        foci.append(mesh.Focus(barrier, width / max(1.0, abs(travel) / deviation)))
        if abs(travel) > 2 * deviation:  # a sharp front crosses the whole way, under fixed nodes
            foci.append(mesh.Focus(travel / 2, abs(travel), abs(travel) / deviation))
            effort = math.ceil(abs(travel) / deviation / 4)
    elif math.isfinite(layer):
        low, high = -min(reach, 40 * layer), min(reach, 40 * layer)
        width = layer
        foci = [mesh.Focus(0.0, width)]
    elif abs(travel) > deviation:  # nodes that follow the forward feel no drift
        growth, low, high = carry, -reach, reach

    strike = math.log(option.strike / model.spot) - growth * horizon
    anchor = strike if low < strike < high and not has_barrier else None
    if low < strike < high:
        foci.append(mesh.Focus(strike, width))
    if anytime and growth == 0:  # take in the boundary too, unless it is remote
        edge = math.log(exercise.final_boundary(option, model) / model.spot)
        if abs(edge) < 2 * reach and not math.isfinite(layer):
            low, high = min(low, edge - reach / 2), max(high, edge + reach / 2)
            foci.append(mesh.Focus(edge, width, 0.3))
    intervals = size.intervals if isinstance(size, Grid) else 12 * effort * size
    afford(intervals, 1, MOST_INTERVALS)
    spots = model.spot * np.exp(mesh.stretched(low, high, intervals, foci, anchor))
    fastest = max(abs(model.flat_rate), abs(model.flat_yield)) * option.expiry
    return Layout(spots, horizon, growth, 4 * max(effort, math.ceil(fastest)), has_barrier)


def _horizon(option: Option, model: BlackScholes) -> float:
    """Expiry, or the earlier time by which the drift has left a barrier behind for good.

    From then on the option is a plain one, and nodes are needed only near today's spot.
    """
    if not isinstance(option, Barrier):
        return option.expiry
    if abs(math.log(option.barrier / model.spot)) > mesh.REACH * model.vol * option.expiry**0.5:
        return option.expiry
    escape = (model.flat_rate - model.flat_yield) * (1 if option.is_down else -1) - model.vol**2 / 2
    horizon = (mesh.REACH * model.vol / escape) ** 2 if escape > 0 else math.inf
    return horizon if horizon < option.expiry / 2 else option.expiry


def textbook(option: Option, model: BlackScholes, intervals: int, spot_max: float) -> Layout:
    """Even intervals from zero to `spot_max`; a barrier takes the place of one end."""
    low, high = 0.0, spot_max
    if high <= max(model.spot, option.strike):
        raise InputError(
            f"spot_max={high:g} must lie above the spot, {model.spot:g}, and the strike, "
            f"{option.strike:g}; leave it out to have the domain chosen"
        )
    if isinstance(option, Barrier):
        low, high = (option.barrier, high) if option.is_down else (low, option.barrier)
    spots = np.linspace(low, high, intervals + 1)
    return Layout(spots, option.expiry, has_barrier=isinstance(option, Barrier))
