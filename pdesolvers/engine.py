"""The small interface behind which every pricing method sits."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from pdesolvers.arrays import Array
from pdesolvers.contracts import Option
from pdesolvers.errors import InputError, SolverError
from pdesolvers.models import Model

GREEKS = ("delta", "gamma", "delta_error", "gamma_error")


@dataclass(frozen=True, eq=False)
class Surface:
    """A solution on its grid: `values[j, ...]` holds at `times[j]` (years from today).

    `axes` has one ascending array per factor: spots, then variances or further spots.
    """

    times: Array
    axes: tuple[Array, ...]
    values: Array


@dataclass(frozen=True, eq=False)
class Boundary:
    """The spot at which early exercise begins, at each of `times` (years); NaN where none."""

    times: Array
    spots: Array


class _OnDemand:
    """A field that may be given a function, which is called when the field is first read."""

    def __init__(self, default: object) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, result: object, value: object) -> None:
        vars(result)[self._name] = self._default if value is self else value

    def __get__(self, result: object, owner: type) -> object:
        if result is None:
            return self
        if callable(value := vars(result)[self._name]):
            value = vars(result)[self._name] = value()
        return value


def _on_demand(default: object = None, shown: bool = False) -> Any:
    return field(default=_OnDemand(default), repr=shown, compare=shown)


@dataclass(frozen=True)
class Result:
    """A price with the method's own estimate of its absolute `error`.

    `delta` and `gamma` are with respect to the spot (the first one, for several assets),
    and NaN where the method does not give them. For Monte Carlo, `error` is one standard error,
    as are `delta_error` and `gamma_error`, and `interval` is the 95% confidence interval. Its
    Greeks take as long again as its price, so they are worked out when first read.
    """

    price: float
    error: float
    method: str
    delta: float = _on_demand(math.nan, shown=True)
    gamma: float = _on_demand(math.nan, shown=True)
    surface: Surface | None = _on_demand()  # noqa: RUF009
    boundary: Boundary | None = _on_demand()  # noqa: RUF009
    interval: tuple[float, float] | None = field(default=None, repr=False)
    delta_error: float = _on_demand(math.nan)
    gamma_error: float = _on_demand(math.nan)

    def __getstate__(self) -> dict[str, Any]:
        """With the Greeks as numbers: the functions that find them cannot be pickled."""
        return vars(self) | {name: getattr(self, name) for name in GREEKS}


class GivesWayError(SolverError):
    """A quick method fell short, and the next in order of preference may not."""


@runtime_checkable
class Engine(Protocol):
    """A pricing method with its settings."""

    def supports(self, option: Option, model: Model) -> bool: ...

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        """Price to within the absolute `tolerance`, or raise `SolverError`."""


@runtime_checkable
class _Objects(Protocol):
    def objection(self, option: Option, model: Model) -> str | None: ...


def within(result: Result, tolerance: float | None, remedy: str = "loosen the tolerance") -> Result:
    """`result`, provided that it is a number whose error meets the tolerance."""
    if not math.isfinite(result.price + result.error):
        raise SolverError(f"method {result.method!r} broke down on these inputs; try another")
    if tolerance is not None and result.error > tolerance:
        raise SolverError(
            f"method {result.method!r} reached an error of {result.error:.2g}, "
            f"not tolerance={tolerance:.2g}; {remedy}"
        )
    return result


def unsupported(engine: Engine, option: Option, model: Model) -> InputError:
    return InputError(
        f"{refusal(engine, option, model)}; methods(option, model) names the methods that do"
    )


def refusal(engine: Engine, option: Option, model: Model) -> str:
    pair = describe(option, model)
    return f"{type(engine).__name__} does not price {pair}{because(engine, option, model)}"


def because(engine: Engine, option: Option, model: Model) -> str:
    """The engine's objection in brackets, if it has one."""
    reason = engine.objection(option, model) if isinstance(engine, _Objects) else None
    return f" ({reason})" if reason else ""


def describe(option: Option, model: Model) -> str:
    return f"this {type(option).__name__} option under {type(model).__name__}"
