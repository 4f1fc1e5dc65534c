"""The Black-Scholes equation on one grid."""

import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Barrier, Digital, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.errors import InputError
from pdesolvers.fd import certain, exercise, march, mesh, operators, readout, schemes
from pdesolvers.fd.refine import Solution, afford
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.models import BlackScholes

REACH = 6.5  # deviations from the spot's path to each end; one path in 1e10 gets there
MOST_REACH = 25.0  # in log spot; a martingale grows e^25-fold on one path in 1e11
MOST_WORK = 4e8


@dataclass(frozen=True, eq=False)
class _Layout:
    """Nodes that stand at `spots * exp(growth * time)`."""

    spots: Array
    growth: float = 0.0
    pace: int = 4  # time steps for each unit of size
    has_barrier: bool = False


def solve(option: Option, model: BlackScholes, method: Method, size: int | Grid) -> Solution:
    """Solve on the given grid, or on one of the engine's own that is `size` units fine."""
    textbook = isinstance(size, Grid) and size.spot_max is not None
    layout = (_textbook_layout if textbook else _fitted_layout)(option, model, method, size)
    spots, rule = layout.spots, _rule(option, model, method)
    anytime = rule >= march.ONE_SIDED
    bands = _bands(model, layout, method, anytime)
    stiffness = float(operators.stiffness(bands)[1:-1].max())
    steps = schemes.step_count(method, size, layout.pace, option.expiry, stiffness)
    afford(max(spots.size, 200), steps, MOST_WORK)
    graded = anytime and not (textbook or method.is_explicit)
    plan = schemes.schedule(method, option.expiry, steps, graded=graded)

    times = option.expiry - plan.remaining
    scales = np.exp(layout.growth * times)
    kept = schemes.kept_steps(times.size - 1, spots.size)
    payoff = final_values(option, spots * scales[0], method.smoothing and not anytime)
    ends = _end_values(option, model, layout, plan.remaining, scales, rule)
    payoff[[0, -1]] = ends[0]
    way = slice(None, None, -int(option.sign))
    history, fronts = march.march(
        payoff[way].copy(),
        bands[way, way].copy(),
        plan.weights,
        ends[:, way].copy(),
        kept,
        rule,
        plan.on_date,
        spots[way].copy(),
        scales,
        (option.sign, option.strike, model.rate, model.dividend_yield, model.vol),
    )
    values, times, scales = history[::-1, way], times[kept[::-1]], scales[kept[::-1]]
    values[-1, 1:-1] = option.payoff(spots * scales[-1])[1:-1]

    readings = readout.derivatives(values[0], (spots,), (model.spot,))
    blind_spot = 0.0
    if anytime:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, values[0], readings
        )
    knocks_in = isinstance(option, Barrier) and not option.knocks_out
    if knocks_in:
        vanilla = black_scholes(
            option.kind, strike=option.strike, expiry=option.expiry, **vars(model)
        )
        readings = np.array([vanilla.price, vanilla.delta, vanilla.gamma]) - readings

    def describe() -> tuple[Surface, Boundary | None]:
        surface = readout.surface(times, (spots,), values, layout.growth)
        if knocks_in:
            return _knock_in_surface(option, model, surface), None
        if not isinstance(option, American) or method.exercise_dates:
            return surface, None
        tracked = fronts[::-1] if rule == march.TRACK_FRONT else None
        nodes = scales[:, None] * spots
        return surface, exercise.boundary(option, model, times, nodes, values, tracked)

    return Solution(readings, blind_spot, describe)


def final_values(option: Option, spots: Array, smoothing: bool) -> Array:
    if not smoothing:
        return option.payoff(spots)
    pays = option.cash if isinstance(option, Digital) else option.sign * (spots - option.strike)
    # The textbook's grid starts at zero, which has no logarithm.
    level = np.log(spots / option.strike) if spots[0] > 0 else spots - option.strike
    return pays * mesh.smooth_indicator(option.sign * level)


def _rule(option: Option, model: BlackScholes, method: Method) -> int:
    if not exercise.pays_early(option, model):
        return march.HOLD
    if method.exercise_dates:
        return march.ON_DATES
    if method.front_tracking:
        return march.TRACK_FRONT
    return march.TWO_SIDED if exercise.has_two_boundaries(option, model) else march.ONE_SIDED


def _bands(model: BlackScholes, layout: _Layout, method: Method, anytime: bool) -> Array:
    # The sweeps that solve for early exercise are exact only if no neighbour's weight is negative.
    convection: operators.Convection = "monotone" if anytime else "central"
    bands = operators.convection_diffusion(
        layout.spots,
        0.5 * (model.vol * layout.spots) ** 2,
        (model.rate - model.dividend_yield - layout.growth) * layout.spots,
        "upwind" if method.scheme == "upwind" else convection,
    )
    bands[1] -= model.rate
    return bands


def _fitted_layout(
    option: Option, model: BlackScholes, method: Method, size: int | Grid
) -> _Layout:
    """Nodes in log spot, crowded where the price is read and where the solution bends."""
    deviation = model.vol * math.sqrt(option.expiry)
    carry = model.rate - model.dividend_yield
    travel, reach = carry * option.expiry, min(REACH * deviation, MOST_REACH)
    low, high = min(travel, 0) - reach, max(travel, 0) + reach
    width = min(deviation, 2.0)
    foci = [mesh.Focus(0.0, width)]
    anytime = exercise.pays_early(option, model) and not method.exercise_dates
    layer = exercise.layer(option, model, model.vol) if anytime else math.inf
    barrier = math.log(option.barrier / model.spot) if isinstance(option, Barrier) else math.inf
    has_barrier = low < barrier < high
    growth, effort = 0.0, 1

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

    strike = math.log(option.strike / model.spot) - growth * option.expiry
    anchor = strike if low < strike < high and not has_barrier else None
    if low < strike < high:
        foci.append(mesh.Focus(strike, width))
    if anytime and growth == 0:  # take in the boundary too, unless it is remote
        edge = math.log(exercise.final_boundary(option, model) / model.spot)
        if abs(edge) < 2 * reach and not math.isfinite(layer):
            low, high = min(low, edge - reach / 2), max(high, edge + reach / 2)
    intervals = size.intervals if isinstance(size, Grid) else 12 * effort * size
    afford(intervals, 1, MOST_WORK / 1000)
    spots = model.spot * np.exp(mesh.stretched(low, high, intervals, foci, anchor))
    fastest = max(abs(model.rate), abs(model.dividend_yield)) * option.expiry
    return _Layout(spots, growth, 4 * max(effort, math.ceil(fastest)), has_barrier)


def _textbook_layout(
    option: Option, model: BlackScholes, method: Method, grid: int | Grid
) -> _Layout:
    assert isinstance(grid, Grid)
    assert grid.spot_max is not None
    low, high = 0.0, grid.spot_max
    if high <= max(model.spot, option.strike):
        raise InputError(
            f"spot_max={high:g} must lie above the spot, {model.spot:g}, and the strike, "
            f"{option.strike:g}; leave it out to have the domain chosen"
        )
    if isinstance(option, Barrier):
        low, high = (option.barrier, high) if option.is_down else (low, option.barrier)
    spots = np.linspace(low, high, grid.intervals + 1)
    return _Layout(spots, has_barrier=isinstance(option, Barrier))


def _end_values(
    option: Option, model: BlackScholes, layout: _Layout, remaining: Array, scales: Array, rule: int
) -> Array:
    """Far from the strike, volatility adds nothing to the value."""
    spots, remaining = scales[:, None] * layout.spots[[0, -1]], remaining[:, None]
    forwards = spots * np.exp((model.rate - model.dividend_yield) * remaining)
    values = np.exp(-model.rate * remaining) * option.payoff(forwards)
    if rule != march.HOLD:
        values = np.maximum(values, option.payoff(spots))
    if isinstance(option, Barrier) and layout.has_barrier:
        values[certain.touched(option, forwards)] = 0.0
        values[:, 0 if option.is_down else 1] = 0.0
    return values


def _knock_in_surface(option: Option, model: BlackScholes, knock_out: Surface) -> Surface:
    """A knock-in and its knock-out add up to the plain option."""
    spots = np.maximum(knock_out.axes[0], 1e-12 * model.spot)
    remaining = option.expiry - knock_out.times[:, None]
    market = vars(model) | {"spot": spots}
    vanilla = black_scholes(option.kind, strike=option.strike, expiry=remaining, **market)
    return Surface(knock_out.times, knock_out.axes, vanilla.price - knock_out.values)
