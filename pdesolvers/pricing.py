"""One entry point for every contract, model and method."""

from collections.abc import Iterable
from importlib import import_module

from pdesolvers import checks
from pdesolvers.contracts import (
    AmericanBasket,
    Barrier,
    Basket,
    BestOf,
    Compound,
    Lookback,
    Option,
    is_standard,
)
from pdesolvers.engine import Engine, GivesWayError, Result, because, describe, refusal
from pdesolvers.errors import InputError, SolverError
from pdesolvers.models import Model, MultiBlackScholes

# In order of preference. A module is imported when its method is first considered.
_ENGINES = {
    "analytic": ("pdesolvers.analytic.engine", "Analytic"),
    "spectral": ("pdesolvers.spectral.engine", "Spectral"),
    "integral": ("pdesolvers.early.engine", "IntegralEquation"),
    "fd": ("pdesolvers.fd", "FiniteDifference"),
    "tree": ("pdesolvers.tree.engine", "BinomialTree"),
    "mc": ("pdesolvers.montecarlo.engine", "MonteCarlo"),
}


def price(
    option: Option,
    model: Model,
    method: str | Engine | None = None,
    tolerance: float | None = None,
) -> Result:
    """Price `option` under `model` to within the absolute `tolerance`, or raise `SolverError`.

    `method` is "analytic", "spectral", "integral", "fd", "tree", "mc" or an engine object. By
    default it is the first of these that applies; "integral" gives way if it misses the tolerance.

    >>> from pdesolvers import BlackScholes, European
    >>> result = price(European("put", 60, 1.5), BlackScholes(spot=50, rate=0.1, vol=0.2))
    >>> round(result.price, 6), result.method
    (5.817974, 'analytic')
    """
    _check_pair(option, model)
    tolerance = checks.tolerance(tolerance)
    for engine in _candidates(method):
        if engine.supports(option, model):
            try:
                return engine.price(option, model, tolerance)
            except GivesWayError:
                if method is not None:
                    raise
            except (OverflowError, ZeroDivisionError) as error:
                raise SolverError(
                    f"{type(engine).__name__} broke down on {describe(option, model)}; look for "
                    "an input that is far too large or too small"
                ) from error
    raise _refusal(method, option, model)


def methods(option: Option, model: Model) -> tuple[str, ...]:
    """The names of the methods that price `option` under `model`, the preferred one first.

    >>> from pdesolvers import BlackScholes, European
    >>> methods(European("put", 60, 1.5), BlackScholes(spot=50, rate=0.1, vol=0.2))[0]
    'analytic'
    """
    _check_pair(option, model)
    return tuple(name for name in _ENGINES if _engine(name).supports(option, model))


def _candidates(method: str | Engine | None) -> Iterable[Engine]:
    if method is None:
        return map(_engine, _ENGINES)
    if isinstance(method, Engine) and not isinstance(method, type):
        return [method]
    return [_engine(checks.choice("method", method, _ENGINES))]


def _refusal(method: str | Engine | None, option: Option, model: Model) -> InputError:
    pair = describe(option, model)
    if others := " or ".join(map(repr, methods(option, model))):
        if isinstance(method, Engine):
            return InputError(f"{refusal(method, option, model)}; use method={others}")
        reason = because(_engine(str(method)), option, model)
        return InputError(f"method={method!r} does not price {pair}{reason}; use method={others}")
    if not is_standard(option):
        return InputError(f"no named method prices {pair}, as it has a payoff of its own")
    if isinstance(option, AmericanBasket | Compound):
        last_resort = _engine("fd" if isinstance(option, AmericanBasket) else "mc")
        if reason := because(last_resort, option, model):
            return InputError(f"no named method prices {pair}{reason}")
    remedy = "use BlackScholes"
    if isinstance(option, Barrier | Lookback):
        remedy += ", or watch it on dates with method=MonteCarlo(steps=..., bridge=False)"
    return InputError(f"no named method prices {pair}; {remedy}")


def _engine(name: str) -> Engine:
    module, engine_class = _ENGINES[name]
    engine: Engine = getattr(import_module(module), engine_class)()
    return engine


def _check_pair(option: object, model: object) -> None:
    if not isinstance(option, Option):
        raise InputError(f"option={option!r} is not a contract; pass one such as European(...)")
    if not isinstance(model, Model):
        raise InputError(f"model={model!r} is not a model; pass one such as BlackScholes(...)")
    if isinstance(option, Basket | BestOf) != isinstance(model, MultiBlackScholes):
        raise InputError(
            f"no method prices {describe(option, model)}; Basket and BestOf go with "
            "MultiBlackScholes, and the other contracts with a model of one asset"
        )
    if isinstance(option, Basket) and isinstance(model, MultiBlackScholes):
        assets = len(model.spots)
        if len(option.weights) != assets:
            raise InputError(f"weights={option.weights} must list {assets} numbers, one per asset")
