"""The Black-Scholes equation on one grid."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdesolvers.analytic.vanilla import Greeks, black_scholes
from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Barrier, Digital, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.fd import certain, domain, exercise, march, mesh, operators, readout, schemes
from pdesolvers.fd.refine import Solution, afford
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.models import BlackScholes

MOST_WORK = 4e8


def solve(option: Option, model: BlackScholes, method: Method, size: int | Grid) -> Solution:
    """Solve on the given grid, or on one of the engine's own that is `size` units fine."""
    rule = _rule(option, model, method)
    anytime = rule >= march.ONE_SIDED
    if isinstance(size, Grid) and size.spot_max is not None:
        layout, graded = domain.textbook(option, model, size.intervals, size.spot_max), False
    else:
        layout = domain.fitted(option, model, size, anytime=anytime)
        graded = anytime and not method.is_explicit
    spots = layout.spots
    bands = _bands(model, layout, method, anytime)
    stiffness = float(operators.stiffness(bands)[1:-1].max())
    steps = schemes.step_count(method, size, layout.pace, layout.horizon, stiffness)
    afford(max(spots.size, 200), steps, MOST_WORK)
    plan = schemes.schedule(method, layout.horizon, steps, graded=graded)

    times = layout.horizon - plan.remaining
    scales = np.exp(layout.growth * times)
    kept = schemes.kept_steps(times.size - 1, spots.size)
    if layout.horizon < option.expiry:
        payoff = _plain(option, model, spots * scales[0], layout.horizon).price
    else:
        payoff = final_values(option, spots * scales[0], method.smoothing and not anytime)
    ends = _end_values(option, model, layout, option.expiry - times, scales, rule)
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
        (option.sign, option.strike, model.flat_rate, model.flat_yield, model.vol),
        march.NO_JUMPS,
    )
    values, times, scales = history[::-1, way], times[kept[::-1]], scales[kept[::-1]]
    if layout.horizon == option.expiry:  # show the payoff itself, not its smoothed stand-in
        values[-1, 1:-1] = option.payoff(spots * scales[-1])[1:-1]

    readings = readout.derivatives(values[0], (spots,), (model.spot,))
    blind_spot = 0.0
    if anytime:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, values[0], readings
        )
    if rule in (march.ONE_SIDED, march.TWO_SIDED) and layout.growth == 0:
        later = values[np.searchsorted(times, option.expiry / 2)]
        blind_spot += exercise.resting_error(
            option, model.spot, float(readings[0]), spots, values[0], later
        )
    knocks_in = isinstance(option, Barrier) and not option.knocks_out
    if knocks_in:
        plain = _plain(option, model, model.spot, 0.0)
        readings = np.array([plain.price, plain.delta, plain.gamma]) - readings

    def describe() -> tuple[Surface, Boundary | None]:
        surface = readout.surface(times, (spots,), values, layout.growth * times)
        if knocks_in:
            plain = _plain(option, model, surface.axes[0], times[:, None]).price
            return replace(surface, values=plain - surface.values), None
        if not isinstance(option, American) or method.exercise_dates:
            return surface, None
        tracked = fronts[::-1] if rule == march.TRACK_FRONT else None
        nodes = scales[:, None] * spots
        return surface, exercise.boundary(option, model, times, nodes, values, tracked)

    return Solution(readings, blind_spot, describe)


def final_values(option: Option, spots: Array, smoothing: bool) -> Array:
    """The payoff, altered near the strike so that its error falls evenly as the nodes close up."""
    values = option.payoff(spots)
    if not smoothing:
        return values
    nearest = 1 + int(np.argmin(np.abs(spots[1:-1] - option.strike)))
    span = spots[nearest + 1] - spots[nearest - 1]
    if abs(spots[nearest] - option.strike) < 1e-8 * span:
        # Euler and Maclaurin's term for a jump, or a kink, on a node.
        values[nearest] = option.cash / 2 if isinstance(option, Digital) else span / 24
        return values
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


def _bands(model: BlackScholes, layout: domain.Layout, method: Method, anytime: bool) -> Array:
    # The sweeps that solve for early exercise are exact only if no neighbour's weight is negative.
    convection: operators.Convection = "monotone" if anytime else "central"
    bands = operators.convection_diffusion(
        layout.spots,
        0.5 * (model.vol * layout.spots) ** 2,
        (model.flat_rate - model.flat_yield - layout.growth) * layout.spots,
        "upwind" if method.scheme == "upwind" else convection,
    )
    bands[1] -= model.flat_rate
    return bands


def _end_values(
    option: Option,
    model: BlackScholes,
    layout: domain.Layout,
    remaining: Array,
    scales: Array,
    rule: int,
) -> Array:
    """Far from the strike, volatility adds nothing to the value."""
    spots, remaining = scales[:, None] * layout.spots[[0, -1]], remaining[:, None]
    forwards = spots * np.exp((model.flat_rate - model.flat_yield) * remaining)
    values = np.exp(-model.flat_rate * remaining) * option.payoff(forwards)
    if rule != march.HOLD:
        values = np.maximum(values, option.payoff(spots))
    if isinstance(option, Barrier) and layout.has_barrier:
        values[certain.touched(option, forwards)] = 0.0
        values[:, 0 if option.is_down else 1] = 0.0
    return values


def _plain(
    option: Option, model: BlackScholes, spots: float | Array, times: float | Array
) -> Greeks:
    """The European option without its barrier: a knock-in and its knock-out add up to it."""
    market: dict[str, Any] = vars(model) | {"spot": np.maximum(spots, 1e-300)}
    return black_scholes(option.kind, strike=option.strike, expiry=option.expiry - times, **market)
