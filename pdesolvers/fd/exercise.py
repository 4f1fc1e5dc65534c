"""Early exercise: when it can pay, and where a solution says that it does."""

import math

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.contracts import American, AmericanBasket, Option
from pdesolvers.engine import Boundary
from pdesolvers.fd.readout import around
from pdesolvers.models import BlackScholes, Heston, Model, MultiBlackScholes

Market = BlackScholes | Heston


def _carry(option: Option, model: Market) -> tuple[float, float]:
    """The yields that exercise earns and gives up."""
    rates = model.flat_rate, model.flat_yield
    return rates if option.kind == "put" else rates[::-1]


def pays_early(option: Option, model: Market) -> bool:
    earned, lost = _carry(option, model)
    return isinstance(option, American) and earned > min(lost, 0.0)


def has_two_boundaries(option: Option, model: Market) -> bool:
    """With both yields negative the exercise region is a band, and deep options wait."""
    earned, lost = _carry(option, model)
    return lost < earned < 0


def final_boundary(option: Option, model: Market) -> float:
    """The limit of the boundary at expiry: the strike, or where the two yields balance."""
    earned, lost = _carry(option, model)
    return option.strike * float((lost / earned) ** option.sign if lost > earned > 0 else 1.0)


def least_price(option: Option, model: Model, dates: int | None) -> float:
    """What the holder could have today."""
    if dates or not isinstance(option, American | AmericanBasket):
        return 0.0
    return float(option.payoff(model.spots if isinstance(model, MultiBlackScholes) else model.spot))


def layer(option: Option, model: Market, vol: float) -> float:
    """The width in log spot of the time value, where it is thin and the spot lies in it.

    A drift out of the money that swamps the volatility pins the boundary beside the strike, and
    a grid that misses the layer sees no time value at all. Elsewhere the width is infinite.
    """
    earned, lost = _carry(option, model)
    if (earned - lost) * math.sqrt(option.expiry) <= vol:
        return math.inf
    width = vol**2 / (earned - lost)
    return width if abs(math.log(model.spot / option.strike)) < 12 * width else math.inf


def read_near_boundary(
    option: Option, spot: float, nodes: Array, values: Array, readings: Array
) -> tuple[Array, float]:
    """Today's readings, and the error from a boundary that passes between the nearest nodes."""
    window = around(nodes, spot)
    payoff = option.payoff(nodes[window])
    time_value = values[window] - payoff
    stopped = _stopped(option, payoff, time_value)
    if not stopped.any():
        return readings, 0.0
    blind_spot = float(np.abs(np.diff(time_value, 2)).max()) / 4
    if stopped[2:4].all():
        readings = np.array([float(option.payoff(spot)), option.sign, 0.0])
    return readings, blind_spot


def resting_error(
    option: Option, spot: float, price: float, nodes: Array, today: Array, later: Array
) -> float:
    """The error from a boundary that crosses few nodes from `today` until `later`.

    It rests on the nearest node. Finer grids keep that node, and can agree on the same wrong price.
    """
    way = slice(None, None, -int(option.sign))
    payoff = option.payoff(nodes[way])
    time_values = np.array([today[way], later[way]]) - payoff
    stopped = _stopped(option, payoff, time_values)[:, 1:-3]
    edge, later_edge = (int(np.flatnonzero(row).max(initial=-1)) + 1 for row in stopped)
    if edge == 0 or price <= option.payoff(spot) + 1e-13 * option.strike:
        return 0.0
    # Half a cell from its vertex the time value's parabola is an eighth of its second difference.
    miss = abs(float(np.diff(time_values[0, edge : edge + 3], 2)[0])) / 8
    chance = min(price / float(payoff[edge]), 1.0)  # of getting there, discounted, at most
    return miss * chance / max((later_edge - edge) / 2, 1) ** 2


def boundary(
    option: Option,
    model: Market,
    times: Array,
    spots: Array,
    values: Array,
    tracked: Array | None = None,
) -> Boundary:
    """The boundary from rows of `values` on rows of `spots`, unless it was `tracked` already."""
    if not pays_early(option, model):
        return Boundary(times, np.full(times.size, np.nan))
    edge = locate(option, spots, values) if tracked is None else tracked
    limit = final_boundary(option, model)
    edge = np.minimum(edge, limit) if option.kind == "put" else np.maximum(edge, limit)
    return Boundary(times, np.append(edge[:-1], limit))


def locate(option: Option, spots: Array, values: Array) -> Array:
    """For each row, the edge of the exercise region that faces the strike; NaN if off the grid."""
    if option.kind == "call":
        spots, values = spots[:, ::-1], values[:, ::-1]
    payoff = option.payoff(spots)
    stopped = _stopped(option, payoff, values - payoff)
    stopped[:, 0] = False  # the end node is given, not solved for
    size = spots.shape[1]
    last = size - 1 - np.argmax(stopped[:, ::-1], axis=1)
    near = np.minimum(last[:, None] + np.arange(3), size - 1)
    x = np.take_along_axis(spots, near, axis=1)
    gap = np.take_along_axis(values, near, axis=1) - option.sign * (x - option.strike)
    # Smooth pasting: the time value is a parabola with its vertex on the boundary.
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes, middles = np.diff(gap) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
        vertex = middles[:, 0] - slopes[:, 0] * np.diff(middles)[:, 0] / np.diff(slopes)[:, 0]
        cells = np.clip((vertex - x[:, 0]) / (x[:, 1] - x[:, 0]), -1, 1)
    return np.where(stopped.any(axis=1), x[:, 0] + cells * (x[:, 1] - x[:, 0]), np.nan)


def _stopped(option: Option, payoff: Array, time_value: Array) -> BoolArray:
    return np.asarray((payoff > 0) & (time_value <= 1e-13 * (payoff + option.strike)))
