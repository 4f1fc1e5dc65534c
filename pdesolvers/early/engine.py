"""The integral equation, as a method of `price`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdesolvers import checks
from pdesolvers.contracts import American, Option
from pdesolvers.early import routes
from pdesolvers.early.batch import Options
from pdesolvers.engine import Boundary, GivesWayError, Result, Surface, unsupported
from pdesolvers.fd import FiniteDifference, certain, exercise
from pdesolvers.integral.puts import level_needed
from pdesolvers.integral.quadrature import LEVELS
from pdesolvers.models import BlackScholes, Model, is_flat

DEFAULT_TOLERANCE = 1e-6  # of the larger of the spot and the strike
ROUNDING = 1e-10  # likewise; the kernel's own exponential is good to twelve digits or so


@dataclass(frozen=True)
class IntegralEquation:
    """American options with one exercise boundary, under a flat rate and yield.

    The error comes from the change between rules. There is no grid: the result's `surface` and
    `boundary` come from finite differences, when one of them is first read.
    """

    def supports(self, option: Option, model: Model) -> bool:
        covered = type(option) is American and type(model) is BlackScholes
        return covered and self.objection(option, model) is None

    def objection(self, option: Option, model: Model) -> str | None:
        if not (isinstance(option, American) and isinstance(model, BlackScholes)):
            return None
        if not is_flat(model, option.expiry):
            return "it needs a flat rate and yield, and no cash dividends"
        if exercise.has_two_boundaries(option, model.flattened(option.expiry)):
            return "these negative rates give two exercise boundaries"
        return None

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        if not (self.supports(option, model) and isinstance(model, BlackScholes)):
            raise unsupported(self, option, model)
        scale = max(model.spot, option.strike)
        aim = checks.tolerance(tolerance) or DEFAULT_TOLERANCE * scale
        if model.vol * math.sqrt(option.expiry) < certain.LEAST_DEVIATION:
            return certain.price(option, model, None, "integral")
        with np.errstate(all="ignore"):
            (price, delta, gamma), error = _converge(option, model, aim - ROUNDING * scale)
        error += ROUNDING * scale
        if not error <= aim:
            raise GivesWayError(
                f"method 'integral' reached an error of {error:.2g}, not tolerance={aim:.2g}; "
                "loosen it, or use method='fd'"
            )
        grid: Any = _Grid(option, model)
        price = max(price, float(option.payoff(model.spot)))
        return Result(price, error, "integral", delta, gamma, grid.surface, grid.boundary)


def _converge(option: Option, model: BlackScholes, aim: float) -> tuple[list[float], float]:
    """Price, delta and gamma, and the price's error."""
    row = option.sign, option.strike, option.expiry, model.spot, model.vol, 0.0, 0.0
    options = Options(np.array([row]), model.carry)
    flat = model.flattened(option.expiry)
    if not exercise.pays_early(option, flat):
        return routes.as_europeans(options)[0].tolist(), 0.0
    terms = np.array([model.vol**2, flat.flat_rate, flat.flat_yield]) * option.expiry
    spare = len(LEVELS) - 1 - int(level_needed(np.sqrt(terms[0]), terms[1], terms[2]))
    found = [routes.by_integral(options, 0)[0]]
    for finer in range(1, spare + 1):
        found.append(routes.by_integral(options, finer)[0])
        changes = np.abs(np.diff([price for price, _, _ in found]))
        # Two rules can agree by chance, so the first change is never trusted below a floor.
        before = changes[-2] / 20 if finer > 1 else 1e-8 * max(model.spot, option.strike)
        error = float(2 * changes[-1] + before)
        if error <= aim:
            break
    return found[-1].tolist(), error


@dataclass(frozen=True)
class _Grid:
    option: Option
    model: Model

    def surface(self) -> Surface | None:
        return self._result.surface

    def boundary(self) -> Boundary | None:
        return self._result.boundary

    @cached_property
    def _result(self) -> Result:
        return FiniteDifference().price(self.option, self.model)
