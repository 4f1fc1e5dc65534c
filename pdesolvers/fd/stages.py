"""An option's life, cut wherever a rate changes, a dividend is paid or a date allows exercise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.carry import SAME_TIME, Carry
from pdesolvers.contracts import American, Barrier, Digital, Option
from pdesolvers.engine import Boundary, Surface
from pdesolvers.fd import exercise, mesh, readout
from pdesolvers.fd.march import take_larger
from pdesolvers.fd.one_factor import final_values
from pdesolvers.fd.settings import Grid, Method

INSTANT = 1e-9  # years by which the surface's last look before a dividend precedes it


@dataclass(frozen=True)
class Stage:
    """Years in which the rate and the yield are flat. `cash` is paid at the end."""

    start: float
    end: float
    rate: float
    payout: float
    cash: float
    ends_on_date: bool
    anytime: bool  # whether exercise is allowed, and can pay, all through it

    @property
    def span(self) -> float:
        return self.end - self.start

    def size(self, size: int | Grid, expiry: float) -> int | Grid:
        """Its share of a grid of the user's."""
        if not isinstance(size, Grid):
            return size
        return replace(size, steps=math.ceil(size.steps * self.span / expiry - 1e-9))

    def pace(self, pace: int) -> int:
        """A kink at the end has until today to spread, so an early stage needs short steps."""
        return math.ceil(pace * self.span / self.end - 1e-9)


# From a stage and the values at its end, to times within it from its start and the values at each.
Advance = Callable[[Stage, Array], tuple[Array, Array]]
Scale = Callable[[Array | float], Array]  # of the nodes, after so many years


def cut(option: Option, carry: Carry, dates: int | None, vol: float) -> list[Stage]:
    expiry, american = option.expiry, isinstance(option, American)
    on_dates = np.linspace(0, expiry, (dates or 1) + 1)[1:]
    # A drift that swamps the volatility settles the matter of exercise in the first moments.
    drift = abs(float(carry.rate.zero(0.0) - carry.dividend_yield.zero(0.0)))
    settled = [(3 * vol / drift) ** 2] if american and drift * math.sqrt(expiry) > 4 * vol else []
    stages, start = [], 0.0
    for end, rate, payout, cash in zip(*carry.periods([*on_dates, *settled]), strict=True):
        earned, lost = (rate, payout) if option.kind == "put" else (payout, rate)
        anytime = american and not dates and bool(earned > min(lost, 0.0))
        dated = bool(np.abs(on_dates - end).min() <= 2 * SAME_TIME)
        stages.append(Stage(start, float(end), rate, payout, cash, dated, anytime))
        start = float(end)
        if end >= expiry - SAME_TIME:
            break
    return stages


def log_range(carry: Carry, expiry: float, spot: float, reach: float) -> tuple[float, float]:
    """About the spot, for nodes that follow the forward: the dividends stretch the lower end."""
    lowest = math.exp(-reach)
    return math.log(max(lowest - float(carry.escrow(expiry)) / spot, lowest / 1000)), reach


def roll_back(
    option: Option,
    stages: list[Stage],
    nodes: Array,
    scale: Scale,
    method: Method,
    advance: Advance,
    lines: tuple[int, ...] = (),
) -> tuple[Array, Array]:
    """Times from today and the values at each, on `nodes * scale(time)` by any further `lines`."""
    last = stages[-1]
    values = _final(option, nodes * scale(last.end), last, method)
    values = np.multiply.outer(values, np.ones(lines))
    shown = np.multiply.outer(option.payoff(nodes * scale(last.end)), np.ones(lines))
    times, history = [np.array([last.end])], [shown[None]]
    for stage in reversed(stages):
        spots = nodes * scale(stage.end)
        if stage is not last and stage.ends_on_date and method.exercise_dates:
            _exercise(option, spots, values)
        if stage is not last and stage.cash:
            values = _before_dividend(option, spots, values, stage.cash)
        allowed = isinstance(option, American) and (stage.ends_on_date or not method.exercise_dates)
        if stage.cash and allowed and option.kind == "call":  # an instant before the price drops
            _exercise(option, spots, values)
        offsets, rows = advance(stage, values.copy())
        if stage.cash and stage.span > 1000 * INSTANT:
            times.append(np.array([stage.end - INSTANT]))
            history.append(values[None])
        wanted = max(math.ceil(50 * stage.span / last.end), 1)
        kept = np.unique(np.linspace(0, offsets.size - 1, wanted, endpoint=False).astype(int))
        times.append(stage.start + offsets[kept])
        history.append(rows[kept])
        values = rows[0].copy()
    return np.concatenate(times[::-1]), np.concatenate(history[::-1])


def describe(
    option: Option,
    stages: list[Stage],
    method: Method,
    scale: Scale,
    solved: Surface,
    at_v0: Array | None = None,
) -> tuple[Surface, Boundary | None]:
    """The `solved` values on fixed spots, and where they, or those `at_v0`, say to exercise."""
    times, scales = solved.times, scale(solved.times)
    surface = readout.surface(times, solved.axes, solved.values, np.log(scales))
    if not isinstance(option, American) or method.exercise_dates:
        return surface, None
    values = solved.values if at_v0 is None else at_v0
    edge = exercise.locate(option, np.outer(scales, solved.axes[0]), values)
    within = np.searchsorted([stage.end for stage in stages[:-1]], times, side="right")
    pays = [
        stage.anytime or (option.kind == "call" and stage.cash and time == stage.end - INSTANT)
        for time, stage in zip(times, map(stages.__getitem__, within), strict=True)
    ]
    edge[-1] = option.strike
    return surface, Boundary(times, np.where(np.array(pays, dtype=bool), edge, np.nan))


def _final(option: Option, spots: Array, last: Stage, method: Method) -> Array:
    """A dividend on the day of expiry moves the payoff's kink, and a barrier, up by its cash."""
    moved = replace(option, strike=option.strike + last.cash)
    values = final_values(moved, spots, method.smoothing and not last.anytime)
    if last.cash and option.kind == "put" and not isinstance(option, Digital):
        values = np.minimum(values, option.strike)
    if last.cash and isinstance(option, Barrier) and option.is_down:
        values *= mesh.smooth_indicator(spots - option.barrier - last.cash)
    return values


def _before_dividend(option: Option, spots: Array, values: Array, cash: float) -> Array:
    after = np.maximum(spots - cash, 0.0)
    moved = readout.interpolate(spots, values, after)
    if isinstance(option, Barrier) and option.is_down:
        moved[after <= option.barrier] = 0.0
    return moved


def _exercise(option: Option, spots: Array, values: Array) -> None:
    gain = option.sign * (spots - option.strike)
    for line in np.ndindex(values.shape[1:]):
        column = values[:, *line].copy()
        take_larger(column, gain)
        values[:, *line] = column
