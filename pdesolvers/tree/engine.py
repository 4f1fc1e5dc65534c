"""The binomial tree: a cross-check that shares no difference operator with the grids."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdesolvers import checks
from pdesolvers.carry import SAME_TIME
from pdesolvers.contracts import American, European, Option
from pdesolvers.engine import Boundary, Result, Surface, unsupported
from pdesolvers.fd import certain, exercise, mesh, readout, schemes
from pdesolvers.fd.refine import Solution, afford, refine, vouch
from pdesolvers.fd.settings import check_exercise_dates
from pdesolvers.models import BlackScholes, Model, is_flat

__all__ = ["BinomialTree"]

_MOST_WORK = 2e10


@dataclass(frozen=True, kw_only=True)
class BinomialTree:
    """Calls and puts on deeper and deeper recombining trees, extrapolated.

    `exercise_dates` lets an American option be exercised only on that many evenly spaced dates,
    the last of them at expiry. Under curves or cash dividends the steps are taken in pairs, as a
    trinomial tree, and the result has no surface or boundary.

    >>> put, model = American("put", 60, 1.5), BlackScholes(spot=60, rate=0.1, vol=0.2)
    >>> round(BinomialTree().price(put, model, tolerance=1e-4).price, 3)
    3.191
    """

    exercise_dates: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "exercise_dates", check_exercise_dates(self.exercise_dates))

    def supports(self, option: Option, model: Model) -> bool:
        return type(option) in (European, American) and type(model) is BlackScholes

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        """Price to within the absolute `tolerance`, or raise `SolverError`."""
        if not (self.supports(option, model) and isinstance(model, BlackScholes)):
            raise unsupported(self, option, model)
        scale = max(model.spot, option.strike)
        tolerance = checks.tolerance(tolerance) or 1e-5 * scale
        if model.vol * math.sqrt(option.expiry) < certain.LEAST_DEVIATION:
            return certain.price(option, model, self.exercise_dates, "tree")
        rounding = 1e-10 * scale
        solve = partial(_solve_trinomial, option, model, self.exercise_dates)
        if is_flat(model, option.expiry):
            solve = partial(_solve, option, model.flattened(option.expiry), self.exercise_dates)
        solution, error = refine(
            solve,
            max(tolerance - rounding, rounding),
            smooth=not isinstance(option, American),
        )
        floor = exercise.least_price(option, model, self.exercise_dates)
        return vouch(solution.result("tree", error + rounding), tolerance, floor)


def _solve_trinomial(option: Option, model: BlackScholes, dates: int | None, size: int) -> Solution:
    from pdesolvers.tree import lattice

    american = isinstance(option, American)
    on_dates = np.linspace(0, option.expiry, dates + 1)[1:] if american and dates else np.zeros(0)
    periods = model.carry.periods(on_dates)
    marked = np.abs(np.subtract.outer(periods.ends, on_dates)).min(1, initial=1) < 2 * SAME_TIME
    fineness = 2.0 * size
    stages = math.sqrt(np.searchsorted(periods.ends, option.expiry) + 2)
    afford(int(16 * fineness), int(3 * fineness**2 * stages), _MOST_WORK)
    terms = np.array([[option.sign, option.strike, option.expiry, model.spot, model.vol, 0, 0]])
    readings = lattice.values(terms, periods, marked, american and not dates, fineness)[0]
    return Solution(readings, 0.0, lambda: (None, None))


def _solve(option: Option, model: BlackScholes, dates: int | None, size: int) -> Solution:
    """A tree of depth proportional to `size` squared, so that its spacing is to 1 / `size`."""
    from pdesolvers.tree.rollback import roll_back

    early = exercise.pays_early(option, model)
    deviation = model.vol * math.sqrt(option.expiry)
    layer = exercise.layer(option, model, model.vol) if early and not dates else math.inf
    depth = max(4.0, deviation**2, (deviation / layer) ** 2 / 2)
    periods = dates or 1
    steps = periods * math.ceil(depth / periods) * size**2
    move = deviation / math.sqrt(steps)
    half = math.ceil(min((mesh.REACH + deviation / 2) * deviation, 300) / (2 * move))
    afford(max(2 * half + 1, 2000), steps, _MOST_WORK)

    # The tree follows the forward, shifted by up to one move so that a last node is the strike.
    growth = model.flat_rate - model.flat_yield
    travel = growth * option.expiry
    shift = math.remainder(math.log(option.strike / model.spot) - travel, 2 * move)
    up = 1 / (1 + math.exp(move))
    discount = math.exp(-model.flat_rate * option.expiry / steps)
    spots = model.spot * np.exp(shift + 2 * move * np.arange(-half, half + 1))
    kept = 2 * schemes.kept_steps(steps // 2, spots.size)
    values = roll_back(
        spots,
        (option.sign, option.strike),
        (discount * (1 - up), discount * up),
        move,
        travel / steps,
        (steps // periods if dates else 1) if early else 0,
        not dates,
        kept,
    )
    times = option.expiry * kept / steps

    readings, blind_spot = readout.derivatives(values[0], (spots,), (model.spot,)), 0.0
    if early and not dates:
        readings, blind_spot = exercise.read_near_boundary(
            option, model.spot, spots, values[0], readings
        )

    def describe() -> tuple[Surface, Boundary | None]:
        inner = slice(half // 4, -(half // 4))  # pruning spoils the outermost nodes
        surface = readout.surface(times, (spots[inner],), values[:, inner], growth * times)
        if not isinstance(option, American) or dates:
            return surface, None
        nodes = np.outer(np.exp(growth * times), spots[inner])
        return surface, exercise.boundary(option, model, times, nodes, values[:, inner])

    return Solution(readings, blind_spot, describe)
