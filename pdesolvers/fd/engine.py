"""The finite-difference engine: which equation, which scheme, and how fine a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

from pdesolvers import checks
from pdesolvers.contracts import (
    American,
    AmericanBasket,
    Barrier,
    Basket,
    Digital,
    European,
    Option,
)
from pdesolvers.engine import Result, unsupported
from pdesolvers.errors import InputError
from pdesolvers.fd import certain, exercise, jumps, variance
from pdesolvers.fd.refine import Solution, TooMuchWorkError, refine, vouch
from pdesolvers.fd.settings import Grid, Method, Scheme, check_exercise_dates, check_grid
from pdesolvers.models import BlackScholes, Heston, Merton, Model, MultiBlackScholes, is_flat

_CONTRACTS: dict[type, tuple[type, ...]] = {
    BlackScholes: (European, American, Digital, Barrier),
    Heston: (European, American),
    Merton: (European, American, Digital),
    MultiBlackScholes: (Basket, AmericanBasket),
}


@dataclass(frozen=True, kw_only=True)
class FiniteDifference:
    """Solves the pricing equation on finer and finer grids, and extrapolates.

    `scheme` is "explicit", "upwind", "implicit", "crank_nicolson", "bdf2" or, for several factors,
    "adi"; by default it suits the contract.
    With `intervals` (along each spot axis) and `steps`, it solves once, with no extrapolation; for
    one factor, `spot_max` makes that grid the textbook's, even from zero to that spot.
    `damping` softens the first steps and `smoothing` the payoff's kink. For American options,
    `front_tracking` follows the exercise boundary between the nodes, and `exercise_dates` allows
    exercise only on that many evenly spaced dates, the last of them at expiry.

    >>> from pdesolvers import American, BlackScholes
    >>> put, model = American("put", 60, 1.5), BlackScholes(spot=60, rate=0.1, vol=0.2)
    >>> result = FiniteDifference().price(put, model, tolerance=1e-5)
    >>> round(result.price, 4), round(float(result.boundary.spots[0]), 2)
    (3.1909, 51.25)
    """

    scheme: Scheme | None = None
    intervals: int | None = None
    steps: int | None = None
    spot_max: float | None = None
    damping: bool = True
    smoothing: bool = True
    front_tracking: bool = False
    exercise_dates: int | None = None

    def __post_init__(self) -> None:
        if self.scheme is not None:
            checks.choice("scheme", self.scheme, get_args(Scheme))
        check_grid(self.intervals, self.steps, self.spot_max)
        for name in ("damping", "smoothing", "front_tracking"):
            checks.flag(name, getattr(self, name))
        object.__setattr__(self, "exercise_dates", check_exercise_dates(self.exercise_dates))
        if self.front_tracking and (self.exercise_dates or self.scheme in ("explicit", "upwind")):
            raise InputError(
                "front_tracking=True needs exercise at any time and an implicit scheme; "
                "leave out exercise_dates and scheme"
            )

    def supports(self, option: Option, model: Model) -> bool:
        covered = type(option) in _CONTRACTS.get(type(model), ())
        return covered and self.objection(option, model) is None

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        """Price to within the absolute `tolerance`, or raise `SolverError`."""
        if not self.supports(option, model):
            raise unsupported(self, option, model)
        tolerance = checks.tolerance(tolerance)
        if is_flat(model, option.expiry):
            model = model.flattened(option.expiry)
        if isinstance(option, Barrier) and isinstance(model, BlackScholes):
            if certain.touched(option, model.spot) and option.knocks_out:
                return Result(0.0, 0.0, "fd", 0.0, 0.0)
            if certain.touched(option, model.spot):
                option = European(option.kind, option.strike, option.expiry)
        if _deviation(option, model) < certain.LEAST_DEVIATION:
            return certain.price(option, model, self.exercise_dates, "fd")
        if grid := check_grid(self.intervals, self.steps, self.spot_max):
            return self._on_grid(grid, option, model, tolerance)
        aim = tolerance or self._default_tolerance(option, model)
        solution, error = self._converge(option, model, aim)
        if tolerance is None and isinstance(model, Merton) and math.isfinite(error):
            aim = max(aim, error)  # dense jumps cut refinement short; the error says how short
        floor = exercise.least_price(option, model, self.exercise_dates)
        return vouch(solution.result("fd", error), aim, floor)

    def _converge(self, option: Option, model: Model, tolerance: float) -> tuple[Solution, float]:
        # The far boundaries and rounding leave this much, however fine the grid.
        residue = _scale(option, model) * (1e-11 if _factors(model) == 1 else 1e-9)
        smooth = (
            self.smoothing and self.damping and not isinstance(option, American | AmericanBasket)
        )
        # Where a dividend would take the spot through a barrier, it leaves a kink between nodes.
        smooth = smooth and (not isinstance(option, Barrier) or is_flat(model, option.expiry))
        # Past this correlation, errors of opposite sign can make three grids agree by chance.
        correlated = isinstance(model, Heston) and abs(model.rho) > (0.6 if smooth else 0.85)
        solution, error = refine(
            self._solver(option, model),
            max(tolerance - residue, residue),
            order=1 if self.scheme == "upwind" else 2,
            smooth=smooth,
            witnesses=4 if correlated or isinstance(option, AmericanBasket) else 3,
        )
        return solution, error + residue

    def _on_grid(self, grid: Grid, option: Option, model: Model, tolerance: float | None) -> Result:
        """One grid cannot know its own error, so it is measured against a converged price."""
        try:
            solution = self._solver(option, model)(grid)
        except TooMuchWorkError as limit:
            raise InputError(
                f"this grid is too fine: {limit}; use fewer intervals or steps"
            ) from None
        judge = FiniteDifference(exercise_dates=self.exercise_dates)
        aim = min(judge._default_tolerance(option, model), (tolerance or math.inf) / 4)
        converged, doubt = judge._converge(option, model, aim)
        error = float(abs(solution.readings[0] - converged.readings[0])) + doubt
        return vouch(solution.result("fd", error), tolerance or math.inf, -math.inf)

    def _solver(self, option: Option, model: Model) -> Callable[[int | Grid], Solution]:
        american = isinstance(option, American | AmericanBasket)
        dates = self.exercise_dates if american else None
        method = Method(
            self.scheme or "adi", self.damping, self.smoothing, self.front_tracking, dates
        )
        flat = is_flat(model, option.expiry)
        if isinstance(model, BlackScholes | Merton):
            from pdesolvers.fd import one_factor, one_factor_in_stages

            # Crank-Nicolson would ring each time the exercise boundary crosses a node.
            default: Scheme = "bdf2" if american and not dates else "crank_nicolson"
            method = replace(method, scheme=self.scheme or default)
            if flat and isinstance(model, BlackScholes):
                return partial(one_factor.solve, option, model, method)
            return partial(one_factor_in_stages.solve, option, model, method)
        from pdesolvers.fd import basket, heston, heston_sheared

        if isinstance(model, Heston):
            if not flat:
                return partial(heston.solve_in_stages, option, model, method)
            ridge = heston_sheared.has_ridge(model, option.expiry)
            sheared = ridge and method.scheme == "adi" and not exercise.pays_early(option, model)
            return partial((heston_sheared if sheared else heston).solve, option, model, method)
        assert isinstance(option, Basket)
        assert isinstance(model, MultiBlackScholes)
        return partial(basket.solve, option, model, method)

    def _default_tolerance(self, option: Option, model: Model) -> float:
        factors = _factors(model)
        share = {1: 1e-6 if isinstance(option, American) else 1e-7, 2: 1e-5, 3: 1e-4}[factors]
        if isinstance(option, AmericanBasket):
            share = 1e-4
        elif isinstance(model, Merton) or not is_flat(model, option.expiry):
            share *= 10 if factors == 1 and not isinstance(option, American) else 3
        if self.scheme in ("explicit", "upwind", "implicit"):
            share = 1e-5 if factors == 1 else 1e-4
        return share * _scale(option, model)

    def objection(self, option: Option, model: Model) -> str | None:
        """What in these settings rules out the pair, if anything does."""
        factors = _factors(model)
        if isinstance(option, Basket) and not len(option.weights) == factors <= 3:
            return "a basket on a grid has one weight per asset and up to three assets"
        if isinstance(option, AmericanBasket) and factors > 2:
            return "an American basket on a grid has up to two assets"
        if isinstance(model, BlackScholes | Merton) and self.scheme == "adi":
            return "scheme='adi' needs several factors; use 'crank_nicolson'"
        if isinstance(model, Merton) and option.expiry > 0:
            if model.jump_intensity * option.expiry > jumps.MOST_JUMPS:
                return f"a grid follows at most {jumps.MOST_JUMPS:g} jumps in an option's life"
            if model.vol * math.sqrt(option.expiry) < jumps.LEAST_DIFFUSION:
                return "a grid needs more volatility between the jumps"
        if isinstance(model, BlackScholes):
            if self.front_tracking and not is_flat(model, option.expiry):
                return "front_tracking needs flat rates and no cash dividends; leave it out"
            if self.front_tracking and exercise.has_two_boundaries(
                option, model.flattened(option.expiry)
            ):
                return "these negative rates give two exercise boundaries; leave out front_tracking"
        elif self.front_tracking or self.spot_max:
            return "front_tracking and spot_max are for BlackScholes alone; leave them out"
        if factors == 3 and self.scheme in ("implicit", "crank_nicolson", "bdf2"):
            return f"scheme={self.scheme!r} is too slow for three assets; use 'adi'"
        return None


def _factors(model: Model) -> int:
    if isinstance(model, MultiBlackScholes):
        return len(model.spots)
    return 2 if isinstance(model, Heston) else 1


def _scale(option: Option, model: Model) -> float:
    """The amount of money to which errors are proportional."""
    if isinstance(option, Digital):
        return 10 * option.cash
    return option.strike if isinstance(model, MultiBlackScholes) else max(model.spot, option.strike)


def _deviation(option: Option, model: Model) -> float:
    if isinstance(model, Heston):
        vol = variance.typical_vol(model, option.expiry)
    else:
        vol = max(model.vols) if isinstance(model, MultiBlackScholes) else model.vol
    return vol * math.sqrt(option.expiry)
