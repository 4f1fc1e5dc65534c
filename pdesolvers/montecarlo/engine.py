"""The Monte Carlo engine: what it prices, and how many paths it takes."""

import math
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

import numpy as np
from scipy.special import stdtrit

from pdesolvers import checks
from pdesolvers.contracts import (
    American,
    AmericanBasket,
    Asian,
    Barrier,
    Basket,
    BestOf,
    Compound,
    Digital,
    European,
    Lookback,
    Option,
    is_standard,
)
from pdesolvers.engine import GREEKS, Result, unsupported, within
from pdesolvers.errors import InputError, SolverError
from pdesolvers.models import BlackScholes, Heston, Model, MultiBlackScholes
from pdesolvers.montecarlo import american, claims
from pdesolvers.montecarlo.bumps import Sensitivities, sensitivities
from pdesolvers.montecarlo.draws import generator
from pdesolvers.montecarlo.estimate import Claim, Estimate, Sampling, estimate
from pdesolvers.montecarlo.paths import substeps

DEFAULT_PATHS = 2**16
FIRST_PATHS = 2**14
MAX_PATHS = 2**32
MAX_STEPS = 10_000
MAX_DRAWS = 2**29  # that a tolerance may call for unasked
EXERCISE_DATES = 64
MAX_EXERCISE_DATES = 1024
ERRORS_PER_TOLERANCE = 3


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """Prices from simulated paths. The result's errors, of price and Greeks, are standard errors.

    Without `n_paths`, paths are added until three standard errors fit in the tolerance.
    `sampling` is "sobol", "antithetic" or "plain". `steps` counts the equally spaced dates on
    which a barrier or an extreme is watched, or exercise is considered. With `bridge=False`
    barriers and lookbacks are watched on those dates alone, and not between them.

    >>> engine = MonteCarlo(n_paths=100_000, sampling="antithetic", seed=1)
    >>> result = engine.price(European("put", 60, 1.5), BlackScholes(spot=50, rate=0.1, vol=0.2))
    >>> abs(result.price - 5.817974) < 4 * result.error < 0.05
    True
    """

    n_paths: int | None = None
    steps: int | None = None
    sampling: Sampling = "sobol"
    control_variate: bool = True
    bridge: bool = True
    seed: int | None = 0

    def __post_init__(self) -> None:
        checks.flag("control_variate", self.control_variate)
        checks.flag("bridge", self.bridge)
        if self.n_paths is not None:
            checks.count("n_paths", self.n_paths, low=100, high=MAX_PATHS)
        if self.steps is not None:
            checks.count("steps", self.steps, high=MAX_STEPS)
        elif not self.bridge:
            raise InputError("bridge=False needs steps, the number of monitoring dates")
        checks.choice("sampling", self.sampling, get_args(Sampling))
        checks.seed(self.seed)

    def supports(self, option: Option, model: Model) -> bool:
        if not is_standard(option) or self.objection(option, model):
            return False
        if isinstance(model, MultiBlackScholes):
            fits = isinstance(option, Basket) and len(option.weights) == len(model.spots)
            return fits or isinstance(option, BestOf)
        if isinstance(option, Compound):
            return isinstance(model, BlackScholes)
        return isinstance(option, European | Digital | Asian | American | Barrier | Lookback)

    def objection(self, option: Option, model: Model) -> str | None:
        """What in these settings rules out the pair, if anything does."""
        watched = isinstance(option, Barrier | Lookback)
        if watched and self.bridge and not isinstance(model, BlackScholes):
            return "only BlackScholes has a bridge; watch it on dates with steps and bridge=False"
        if isinstance(option, American) and not self.bridge:
            return "for exercise on dates, FiniteDifference takes exercise_dates"
        if isinstance(option, AmericanBasket):
            return "it has no exercise rule for several assets"
        if isinstance(option, Compound) and not isinstance(model, MultiBlackScholes):
            left = option.underlying.expiry - option.expiry
            if model.carry.after(option.expiry).paid_by(left):
                return "the underlying option has no formula with a cash dividend in its life"
        return None

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        if not self.supports(option, model):
            raise unsupported(self, option, model)
        tolerance = checks.tolerance(tolerance)
        rng = generator(self.seed)
        claim, (mean, error, observations), n_paths = self._converge(option, model, tolerance, rng)
        floor, stopped = 0.0, False
        if isinstance(option, American) and not isinstance(model, MultiBlackScholes):
            floor = american.least_price(option, model)
            # The claim is the value of waiting.
            stopped = 0 < float(option.payoff(model.spot)) >= mean

        @cache
        def greeks() -> Sensitivities:
            found = sensitivities(claim, option, model, n_paths, self.sampling, deepcopy(rng))
            return _exercised(option, found, floor - mean < 2 * error) if stopped else found

        later: Any = {name: lambda name=name: getattr(greeks(), name) for name in GREEKS}
        half_width = float(stdtrit(observations - 1, 0.975)) * error
        price = max(mean, floor)
        interval = max(price - half_width, floor), price + half_width
        return within(Result(price, error, "mc", interval=interval, **later), tolerance)

    def _converge(
        self, option: Option, model: Model, tolerance: float | None, rng: np.random.Generator
    ) -> tuple[Claim, Estimate, int]:
        n_paths = self.n_paths or (DEFAULT_PATHS if tolerance is None else FIRST_PATHS)
        target = math.inf if tolerance is None else tolerance / ERRORS_PER_TOLERANCE
        while True:
            claim, found = self._estimate(option, model, n_paths, rng)
            if not found.error > target:
                return claim, found, n_paths
            shortfall = found.error / target
            # At best the error of Sobol points falls as 1 / n_paths; otherwise as its root.
            fewest = n_paths * shortfall ** (1 if self.sampling == "sobol" else 2)
            n_paths *= 2 ** min(math.ceil(2 * math.log2(shortfall)), 3)
            too_many = max(fewest, n_paths) * claim.steps * claim.factors > MAX_DRAWS
            if self.n_paths is not None or claim.bias > target or too_many:
                cure = "steps" if claim.bias > target else "n_paths"
                raise SolverError(
                    f"Monte Carlo reached a standard error of {found.error:.2g}, and "
                    f"tolerance={tolerance:g} needs {target:.2g}; loosen it, use another method, "
                    f"or give MonteCarlo more {cure}"
                )

    def _estimate(
        self, option: Option, model: Model, n_paths: int, rng: np.random.Generator
    ) -> tuple[Claim, Estimate]:
        def run(claim: Claim) -> tuple[Claim, Estimate]:
            return claim, estimate(claim, n_paths, self.sampling, self.control_variate, rng)

        if isinstance(option, American) and not isinstance(model, MultiBlackScholes):
            dates = checks.count("steps", self.steps or EXERCISE_DATES, 4, MAX_EXERCISE_DATES)
            return run(american.claim(option, model, dates + dates % 2, n_paths, rng))
        dates = option.fixings if isinstance(option, Asian) else self.steps or 1
        if not isinstance(model, Heston):
            return run(claims.claim(option, model, dates, 1, self.bridge))

        # Heston's steps are not exact: whatever doubling them changes beyond noise counts as error.
        refinement = math.ceil(_heston_steps(model, option.expiry, n_paths) / dates)
        _, coarse = run(claims.claim(option, model, dates, refinement, self.bridge))
        claim, fine = run(claims.claim(option, model, dates, 2 * refinement, self.bridge))
        excess = (fine.mean - coarse.mean) ** 2 - fine.error**2 - coarse.error**2
        return claim, fine._replace(error=math.sqrt(fine.error**2 + max(excess, 0.0)))


def _exercised(option: Option, waiting: Sensitivities, in_doubt: bool) -> Sensitivities:
    """The payoff's Greeks; if waiting may be as good, the distance from its own is their error."""
    doubts = (
        abs(waiting.delta - option.sign) + waiting.delta_error,
        abs(waiting.gamma) + waiting.gamma_error,
    )
    return Sensitivities(option.sign, 0.0, *(in_doubt * doubt for doubt in doubts))


def _heston_steps(model: Heston, expiry: float, n_paths: int) -> float:
    """More where the variance can hit zero within a step, and more as the noise falls."""
    typical = (model.v0 + model.theta * min(model.kappa * expiry, 1.0)) / 2
    near_zero = min(model.xi**2 * expiry / (typical + 1e-12), 256)
    steps = max(substeps(model, expiry), near_zero, 16)
    return steps * math.sqrt(math.sqrt(max(n_paths / DEFAULT_PATHS, 1.0)))
