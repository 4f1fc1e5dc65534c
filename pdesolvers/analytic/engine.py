"""The engine that chooses among the formulas."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pdesolvers.analytic import bivariate, extremes, lognormal
from pdesolvers.analytic.fourier import fourier
from pdesolvers.analytic.lognormal import Value
from pdesolvers.contracts import (
    Asian,
    Barrier,
    BestOf,
    Compound,
    Digital,
    European,
    Lookback,
    Option,
    is_standard,
)
from pdesolvers.engine import Result, unsupported, within
from pdesolvers.models import (
    BlackScholes,
    Heston,
    Merton,
    Model,
    MultiBlackScholes,
    VarianceGamma,
    has_cash_dividends,
    is_flat,
)

ROUNDING = 2e-14
LOOSEST = 1e-7  # of the amounts at stake: the error allowed when no tolerance is given
LEAST_DIFFUSION = 0.01  # with less deviation than this, Merton's integral barely decays


@dataclass(frozen=True)
class Analytic:
    """Closed forms, and integrals of characteristic functions."""

    def supports(self, option: Option, model: Model) -> bool:
        return _formula(option, model) is not None

    def objection(self, option: Option, model: Model) -> str | None:
        return _objection(option, model)

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        formula = _formula(option, model)
        if formula is None:
            raise unsupported(self, option, model)
        price, cash_delta, cash_gamma, error = map(float, formula())
        spot = model.spots[0] if isinstance(model, MultiBlackScholes) else model.spot
        stake = _stake(option, model.flattened(_horizon(option))) + abs(price)
        # The last term is what one rounding of the spot does to the price.
        error += ROUNDING * (stake + (0.0 if math.isnan(cash_delta) else abs(cash_delta)))
        result = Result(max(price, 0.0), error, "analytic", cash_delta / spot, cash_gamma / spot**2)
        return within(result, LOOSEST * stake if tolerance is None else tolerance)


def _horizon(option: Option) -> float:
    return option.underlying.expiry if isinstance(option, Compound) else option.expiry


def _objection(option: Option, model: Model) -> str | None:
    if has_cash_dividends(model, _horizon(option)):
        return "cash dividends have no formula"
    if isinstance(option, Barrier | Lookback | Compound) and not is_flat(model, _horizon(option)):
        return "its formula needs a flat rate and yield"
    return None


def _formula(option: Option, model: Model) -> Callable[[], Value] | None:
    if not is_standard(option) or _objection(option, model):
        return None
    if not isinstance(option, Asian):  # an average feels the curve's shape
        model = model.flattened(_horizon(option))
    match option, model:
        case European(), BlackScholes():
            return partial(lognormal.european, option, model)
        case Digital(), BlackScholes():
            return partial(lognormal.digital, option, model)
        case Asian(average="geometric"), BlackScholes():
            return partial(lognormal.geometric_asian, option, model)
        case Barrier(), BlackScholes():
            return partial(extremes.barrier, option, model)
        case Lookback(), BlackScholes():
            return partial(extremes.lookback, option, model)
        case Compound(), BlackScholes():
            return partial(bivariate.compound, option, model)
        case BestOf(), MultiBlackScholes(spots=(_, _)):
            return partial(bivariate.best_of_two, option, model)
        case European() | Digital(), Heston() | Merton() | VarianceGamma():
            return _transform(option, model)
    return None


def _transform(
    option: Option, model: Heston | Merton | VarianceGamma
) -> Callable[[], Value] | None:
    if option.expiry == 0 or _stands_still(model):
        carry = model.carry
        return _formula(option, BlackScholes(model.spot, carry.rate, 0.0, carry.dividend_yield))
    if isinstance(model, Merton) and model.vol * math.sqrt(option.expiry) < LEAST_DIFFUSION:
        return partial(lognormal.merton_series, option, model)
    return partial(fourier, option, model)


def _stands_still(model: Model) -> bool:
    if isinstance(model, Heston):
        return model.v0 == model.kappa * model.theta == 0
    return isinstance(model, VarianceGamma) and model.vol == model.theta == 0


def _stake(option: Option, model: Model) -> float:
    """The size of the terms that a formula adds and subtracts."""
    if isinstance(model, MultiBlackScholes):
        spot, dividend_yield = sum(model.spots), min(model.flat_yields)
    else:
        spot, dividend_yield = model.spot, model.flat_yield
    last = option.underlying if isinstance(option, Compound) else option
    amount = option.cash if isinstance(option, Digital) else spot + max(option.strike, last.strike)
    return amount * math.exp(-min(model.flat_rate, dividend_yield, 0.0) * last.expiry)
