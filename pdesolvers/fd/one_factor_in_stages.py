"""One factor on one grid, stage by stage: for curves, cash dividends and Merton's jumps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import Barrier, European, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.fd import domain, exercise, jumps, march, mesh, operators, readout, schemes, stages
from pdesolvers.fd.one_factor import MOST_WORK
from pdesolvers.fd.refine import Solution, afford
from pdesolvers.fd.settings import Grid, Method
from pdesolvers.fd.stages import Stage
from pdesolvers.models import BlackScholes, Merton

MOST_JUMP_NODES = 2_400  # every pair of them is linked
MOST_JUMP_WORK = 8e9


@dataclass(frozen=True, eq=False)
class _Frame:
    """Nodes that follow the forward between jumps and feel no drift, unless they are `fixed`."""

    model: BlackScholes | Merton
    fixed: bool

    @property
    def compensator(self) -> float:
        model = self.model
        return model.jump_intensity * model.mean_jump if isinstance(model, Merton) else 0.0

    def scale(self, years: Array | float) -> Array:
        moved = self.model.carry.growth(years) * np.exp(-self.compensator * years)
        return np.asarray(np.ones_like(moved) if self.fixed else moved)

    def growth(self, stage: Stage) -> float:
        return 0.0 if self.fixed else stage.rate - stage.payout - self.compensator


def solve(
    option: Option, model: BlackScholes | Merton, method: Method, size: int | Grid
) -> Solution:
    """Solve on the given grid, or on one of the engine's own that is `size` units fine."""
    if isinstance(option, Barrier) and not option.knocks_out:
        return _knock_in(option, model, method, size)
    parts = stages.cut(option, model.carry, method.exercise_dates, model.vol)
    anytime = any(stage.anytime for stage in parts)
    if isinstance(size, Grid) and size.spot_max is not None:
        assert isinstance(model, BlackScholes)
        frame = _Frame(model, fixed=True)
        spots = domain.textbook(option, model, size.intervals, size.spot_max).spots
    else:
        frame = _Frame(model, fixed=isinstance(option, Barrier))
        intervals = size.intervals if isinstance(size, Grid) else (24 if anytime else 16) * size
        afford(
            intervals, 1, MOST_JUMP_NODES if isinstance(model, Merton) else domain.MOST_INTERVALS
        )
        spots = _nodes(option, frame, parts, intervals)

    advance = _stepper(option, frame, parts, spots, replace(method, exercise_dates=None), size)
    times, values = stages.roll_back(option, parts, spots, frame.scale, method, advance)
    readings, blind_spot = readout.derivatives(values[0], (spots,), (model.spot,)), 0.0
    if parts[0].anytime:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, values[0], readings
        )
    solved = Surface(times, (spots,), values)
    return Solution(
        readings, blind_spot, lambda: stages.describe(option, parts, method, frame.scale, solved)
    )


def _knock_in(
    option: Barrier, model: BlackScholes | Merton, method: Method, size: int | Grid
) -> Solution:
    """A knock-in and its knock-out add up to the plain option."""
    plain = solve(European(option.kind, option.strike, option.expiry), model, method, size)
    style = "down_and_out" if option.is_down else "up_and_out"
    out = solve(replace(option, style=style), model, method, size)  # type: ignore[arg-type]

    def describe() -> tuple[Surface, Boundary | None]:
        whole, part = plain.describe()[0], out.describe()[0]
        assert whole is not None
        assert part is not None
        moved = readout.resample(whole.axes[0], whole.values.T, part.axes[0]).T
        at_times = readout.resample(whole.times, moved, part.times)
        return replace(part, values=at_times - part.values), None

    return Solution(plain.readings - out.readings, 0.0, describe)


def _nodes(option: Option, frame: _Frame, parts: list[Stage], intervals: int) -> Array:
    """In log spot, crowded where the price is read and where the solution bends."""
    model, expiry = frame.model, option.expiry
    deviation = model.vol * math.sqrt(expiry)
    reach = jumps.reach(model, expiry) if isinstance(model, Merton) else mesh.REACH * deviation
    low, high = stages.log_range(model.carry, expiry, model.spot, min(reach, mesh.MOST_REACH))
    width = min(deviation, 2.0)
    foci = [mesh.Focus(0.0, width)]
    first = min((stage.end for stage in parts if stage.cash), default=expiry)
    first = parts[0].end if parts[0].anytime and not parts[0].ends_on_date else first
    if first < expiry / 4:
        foci.append(mesh.Focus(0.0, width * max(math.sqrt(first / expiry), 0.03), 0.5))
    strike = math.log((option.strike + parts[-1].cash) / model.spot / float(frame.scale(expiry)))
    anchor: float | None = strike
    if isinstance(option, Barrier):
        travels = np.log(model.carry.growth([0.0, *(stage.end for stage in parts)]))
        low, high = low + travels.min(), high + travels.max()
        barrier = math.log(option.barrier / model.spot)
        if low < barrier < high:
            low, high = (barrier, high) if option.is_down else (low, barrier)
            foci.append(mesh.Focus(barrier, width / 2))
            anchor = None
    if low < strike < high:
        foci.append(mesh.Focus(strike, width))
    else:
        anchor = None
    return np.asarray(model.spot * np.exp(mesh.stretched(low, high, intervals, foci, anchor)))


def _stepper(
    option: Option,
    frame: _Frame,
    parts: list[Stage],
    spots: Array,
    method: Method,
    size: int | Grid,
) -> stages.Advance:
    model, expiry = frame.model, option.expiry
    links = jumps.generator(model, spots) if isinstance(model, Merton) else march.NO_JUMPS
    jumps_a_year = model.jump_intensity if isinstance(model, Merton) else 0.0
    work = 0

    def advance(stage: Stage, values: Array) -> tuple[Array, Array]:
        nonlocal work
        bands = _bands(frame, stage, spots, method)
        stiffness = float(operators.stiffness(bands)[1:-1].max()) + jumps_a_year
        if isinstance(size, Grid):  # an unstable grid is refused in terms of the whole
            schemes.step_count(method, size, 1, expiry, stiffness)
        fastest = max(abs(stage.rate), abs(stage.payout), jumps_a_year / 2) * stage.span
        pace = max(stage.pace(8 if stage.anytime else 4), math.ceil(4 * fastest))
        steps = schemes.step_count(method, stage.size(size, expiry), pace, stage.span, stiffness)
        work += steps
        afford(max(spots.size, 200), work, MOST_WORK)
        afford(links.size, work, MOST_JUMP_WORK)

        kinked = stage is parts[-1] or stage.cash > 0 or stage.ends_on_date
        graded = kinked and not method.is_explicit and (stage.anytime or method.scheme == "bdf2")
        plan = schemes.schedule(method, stage.span, steps, graded=graded)
        scales = frame.scale(stage.end) * np.exp(-frame.growth(stage) * plan.remaining)
        ends = _end_values(option, stage, spots, values, scales, plan.remaining)
        values[[0, -1]] = ends[0]
        kept = schemes.kept_steps(len(plan.weights), spots.size)
        history, _ = march.march(
            values,
            bands,
            plan.weights,
            ends,
            kept,
            march.TWO_SIDED if stage.anytime else march.HOLD,
            plan.on_date,
            spots,
            scales,
            (option.sign, option.strike, stage.rate, stage.payout, model.vol),
            links,
        )
        return stage.span - plan.remaining[kept[::-1]], history[::-1]

    return advance


def _bands(frame: _Frame, stage: Stage, spots: Array, method: Method) -> Array:
    drift = stage.rate - stage.payout - frame.compensator - frame.growth(stage)
    convection: operators.Convection = "monotone" if stage.anytime else "central"
    bands = operators.convection_diffusion(
        spots,
        0.5 * (frame.model.vol * spots) ** 2,
        drift * spots,
        "upwind" if method.scheme == "upwind" else convection,
    )
    bands[1] -= stage.rate
    return bands


def _end_values(
    option: Option, stage: Stage, nodes: Array, values: Array, scales: Array, remaining: Array
) -> Array:
    """At each end the value is a straight line: so many shares and so much cash."""
    outer, inner = [0, -1], [1, -2]
    slopes = (values[outer] - values[inner]) / (nodes[outer] - nodes[inner]) / scales[0]
    cash = values[outer] - slopes * nodes[outer] * scales[0]
    spots, waits = np.outer(scales, nodes[outer]), remaining[:, None]
    ends = slopes * spots * np.exp(-stage.payout * waits) + cash * np.exp(-stage.rate * waits)
    if stage.anytime:
        ends = np.maximum(ends, option.payoff(spots))
    if isinstance(option, Barrier):
        ends[:, np.isclose(nodes[outer], option.barrier, rtol=1e-7, atol=0)] = 0.0
    return np.asarray(ends)
