"""The spectral engines, and how they judge their own error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self, TypeVar

from pdesolvers import checks
from pdesolvers.analytic.engine import Analytic
from pdesolvers.contracts import AmericanBasket, Basket, Digital, European, Option, is_standard
from pdesolvers.engine import Result, Surface, unsupported, within
from pdesolvers.errors import InputError
from pdesolvers.models import BlackScholes, Model, MultiBlackScholes, has_cash_dividends, is_flat
from pdesolvers.spectral import collocation, one_asset, two_assets

MAX_NODES = 257
NODES = (33, 49, 65, 81, 97, 129, 161)
DEFAULT_TOLERANCE = 1e-9  # of the discounted strike
ROUNDING = 5e-13  # likewise; it covers the ends of the domain too
LEAST_SPREAD = 1e-8  # a deviation below which the nodes would merge


class _Solution(Protocol):
    def greeks(self) -> tuple[float, float, float]: ...
    def gap(self, other: Self) -> float: ...
    def surface(self) -> Surface | None: ...


_S = TypeVar("_S", bound=_Solution)


@dataclass(frozen=True, kw_only=True)
class Spectral:
    """Chebyshev-Galerkin prices of European and digital options, and of two-asset baskets.

    `nodes` fixes the most points along each axis; by default they grow to meet the tolerance.

    >>> model = BlackScholes(spot=20, rate=0.05, vol=0.3)
    >>> result = Spectral(nodes=65).price(European("call", strike=20, expiry=1), model)
    >>> round(result.price, 9), result.error < 1e-8
    (2.846250957, True)
    """

    nodes: int | None = None

    def __post_init__(self) -> None:
        if self.nodes is not None:
            checks.count("nodes", self.nodes, low=9, high=MAX_NODES)

    def supports(self, option: Option, model: Model) -> bool:
        if not is_standard(option) or self.objection(option, model):
            return False
        if isinstance(option, Basket) and isinstance(model, MultiBlackScholes):
            return len(option.weights) == len(model.spots) == 2
        return isinstance(option, European | Digital) and isinstance(model, BlackScholes)

    def objection(self, option: Option, model: Model) -> str | None:
        return _objection(option, model)

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        if not self.supports(option, model):
            raise unsupported(self, option, model)
        result = self._price(option, model.flattened(option.expiry), checks.tolerance(tolerance))
        return _on_curves(result, option, model)

    def _price(self, option: Option, model: Model, tolerance: float | None) -> Result:
        if isinstance(option, Basket) and isinstance(model, MultiBlackScholes):
            basket = partial(two_assets.solve, option, model)
            return self._refine(lambda n: basket(n - 1), two_assets.unit(option, model), tolerance)
        assert isinstance(model, BlackScholes)
        if model.vol * math.sqrt(option.expiry) < LEAST_SPREAD:
            return replace(Analytic().price(option, model, tolerance), method="spectral")
        single = partial(one_asset.solve, option, model)
        return self._refine(
            lambda n: single((n - 1) // 2), one_asset.unit(option, model), tolerance
        )

    def _refine(self, solve: Callable[[int], _S], unit: float, tolerance: float | None) -> Result:
        if self.nodes is not None:
            solution = solve(self.nodes)
            gap = 2 * solution.gap(solve(max(3 * self.nodes // 2, NODES[3])))
        else:
            target = DEFAULT_TOLERANCE * unit if tolerance is None else tolerance
            solution = solve(NODES[0])
            for nodes in NODES[1:]:
                coarse, solution = solution, solve(nodes)
                gap = solution.gap(coarse)
                if gap + ROUNDING * unit <= target:
                    break
        price, delta, gamma = solution.greeks()
        error = gap + ROUNDING * unit + 1e-14 * abs(price)
        if tolerance is None and self.nodes is None:
            tolerance = DEFAULT_TOLERANCE * (unit + abs(price))
        result = Result(max(price, 0.0), error, "spectral", delta, gamma, solution.surface())
        return within(result, tolerance, _remedy(self.nodes))


@dataclass(frozen=True, kw_only=True)
class ChebyshevCollocation:
    """Linde and Åberg's scheme on [0, `spot_max`], by default 8 times the strike or the spot.

    It takes `steps` of BDF2 with polynomials of this `degree`. The payoff is projected from
    `oversampling * degree` samples, or with `oversampling=None` read off at the nodes. The error
    reported is the distance from `Spectral`'s far more accurate price.

    >>> model = BlackScholes(spot=20, rate=0.05, vol=0.3)
    >>> round(ChebyshevCollocation().price(European("call", strike=20, expiry=1), model).price, 3)
    2.846
    """

    degree: int = 100
    steps: int = 1000
    oversampling: int | None = 100
    spot_max: float | None = None

    def __post_init__(self) -> None:
        checks.count("degree", self.degree, low=4, high=500)
        checks.count("steps", self.steps, high=20_000)
        if self.oversampling is not None:
            checks.count("oversampling", self.oversampling, low=2, high=10_000)
        if self.spot_max is not None:
            checks.positive("spot_max", self.spot_max)

    def supports(self, option: Option, model: Model) -> bool:
        covered = isinstance(option, European) and isinstance(model, BlackScholes)
        return covered and is_standard(option) and not self.objection(option, model)

    def objection(self, option: Option, model: Model) -> str | None:
        return _objection(option, model)

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        if not (
            self.supports(option, model)
            and isinstance(option, European)
            and isinstance(model, BlackScholes)
        ):
            raise unsupported(self, option, model)
        tolerance = checks.tolerance(tolerance)
        highest = max(option.strike, model.spot)
        spot_max = 8 * highest if self.spot_max is None else self.spot_max
        if spot_max <= highest:
            raise InputError(f"spot_max={spot_max:g} must be above both the spot and the strike")
        surface = collocation.solve(
            option,
            model.flattened(option.expiry),
            spot_max,
            self.degree,
            self.steps,
            self.oversampling,
        )
        price, delta, gamma = collocation.greeks(surface, model.spot)
        better = Spectral().price(option, model)
        error = abs(price - better.price) + better.error
        result = _on_curves(Result(price, error, "spectral", delta, gamma, surface), option, model)
        return within(result, tolerance, "raise degree and steps, or use method='spectral'")


def _objection(option: Option, model: Model) -> str | None:
    if isinstance(option, AmericanBasket):
        return "it has no early exercise"
    return "it takes no cash dividends" if has_cash_dividends(model, option.expiry) else None


def _on_curves(result: Result, option: Option, model: Model) -> Result:
    """Zero rates give the right price today, but not at the later times of a surface."""
    return result if is_flat(model, option.expiry) else replace(result, surface=None)


def _remedy(nodes: int | None) -> str:
    return "loosen the tolerance" if nodes is None else f"leave nodes={nodes} unset, or raise it"
