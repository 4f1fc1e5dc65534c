"""What is promised: payoffs and exercise terms, with no model attached."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError

Kind = Literal["call", "put"]
BarrierStyle = Literal["down_and_out", "down_and_in", "up_and_out", "up_and_in"]
Average = Literal["arithmetic", "geometric"]
LookbackStyle = Literal["floating", "fixed"]

MAX_FIXINGS = 10_000


@dataclass(frozen=True)
class Option:
    """Terms that contracts share: `strike` in the currency of the spot, `expiry` in years."""

    kind: Kind
    strike: float
    expiry: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", checks.kind(self.kind))
        object.__setattr__(self, "strike", checks.positive("strike", self.strike))
        object.__setattr__(self, "expiry", checks.years("expiry", self.expiry))

    @property
    def sign(self) -> float:
        """+1 for a call, -1 for a put."""
        return 1.0 if self.kind == "call" else -1.0

    def payoff(self, spot: ArrayLike) -> Array:
        """What exercise pays when the underlying stands at `spot`."""
        gain: Array = self.sign * (np.asarray(spot, dtype=float) - self.strike)
        return np.maximum(gain, 0.0)


@dataclass(frozen=True)
class European(Option):
    """A call or put exercised at `expiry` (years) only.

    >>> European("put", strike=60, expiry=1.5).payoff([50, 70])
    array([10.,  0.])
    """


@dataclass(frozen=True)
class American(Option):
    """A call or put that may be exercised at any time up to `expiry` (years).

    >>> American("call", strike=60, expiry=1.5).payoff([50, 70])
    array([ 0., 10.])
    """


@dataclass(frozen=True)
class Digital(Option):
    """Pays `cash` at `expiry` (years) if the option ends in the money.

    >>> Digital("call", strike=100, expiry=1, cash=5).payoff([99, 101])
    array([0., 5.])
    """

    cash: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cash", checks.positive("cash", self.cash))

    def payoff(self, spot: ArrayLike) -> Array:
        return np.asarray(self.cash * (super().payoff(spot) > 0), dtype=float)


@dataclass(frozen=True)
class Barrier(Option):
    """A European option that dies, or comes to life, when the spot touches `barrier`.

    There is no rebate. `payoff` is what the option pays if it is alive at `expiry` (years).

    >>> Barrier("call", strike=100, expiry=1, barrier=90, style="down_and_out").knocks_out
    True
    """

    barrier: float
    style: BarrierStyle

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "barrier", checks.positive("barrier", self.barrier))
        checks.choice("style", self.style, get_args(BarrierStyle))

    @property
    def is_down(self) -> bool:
        return self.style.startswith("down")

    @property
    def knocks_out(self) -> bool:
        return self.style.endswith("out")


@dataclass(frozen=True)
class Basket(Option):
    """A European option on the sum of several assets, `weights` shares of each.

    >>> Basket("put", strike=150, expiry=4, weights=(1, 1)).payoff([[70, 60]])
    array([20.])
    """

    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.asarray(self.weights, dtype=object).ndim != 1 or len(self.weights) == 0:
            raise InputError(f"weights={self.weights!r} must list one number per asset")
        weights = tuple(checks.positive("weights", weight) for weight in self.weights)
        object.__setattr__(self, "weights", weights)

    def payoff(self, spot: ArrayLike) -> Array:
        """The last axis of `spot` runs over the assets."""
        return super().payoff(np.asarray(spot, dtype=float) @ np.asarray(self.weights))


@dataclass(frozen=True)
class AmericanBasket(Basket):
    """A `Basket` that may be exercised at any time up to `expiry` (years).

    >>> AmericanBasket("put", strike=150, expiry=1, weights=(1, 1)).payoff([[70, 60]])
    array([20.])
    """


@dataclass(frozen=True)
class BestOf(Option):
    """A European option on the highest of several assets' prices at `expiry` (years).

    >>> BestOf("call", strike=20, expiry=1).payoff([[18, 25]])
    array([5.])
    """

    def payoff(self, spot: ArrayLike) -> Array:
        """The last axis of `spot` runs over the assets."""
        return super().payoff(np.max(spot, axis=-1))


@dataclass(frozen=True)
class Asian(Option):
    """An option on the average of `fixings` equally spaced prices.

    The last fixing is at `expiry` (years), and today's spot is not one.
    `payoff` takes the average.

    >>> Asian("call", strike=100, expiry=1, fixings=12).average
    'arithmetic'
    """

    fixings: int
    average: Average = "arithmetic"

    def __post_init__(self) -> None:
        super().__post_init__()
        fixings = checks.count("fixings", self.fixings, high=MAX_FIXINGS)
        object.__setattr__(self, "fixings", fixings)
        checks.choice("average", self.average, get_args(Average))


@dataclass(frozen=True)
class Lookback(Option):
    """An option on the most favourable price between today and `expiry` (years).

    A "floating" call buys at the lowest price and a put sells at the highest; `strike` is the
    extreme reached so far, which for a new contract is the spot. A "fixed" call pays the highest
    price less `strike`, and a put pays `strike` less the lowest.

    >>> Lookback("call", strike=100, expiry=1, style="floating").tracks_minimum
    True
    """

    style: LookbackStyle

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("style", self.style, get_args(LookbackStyle))

    @property
    def tracks_minimum(self) -> bool:
        return (self.kind == "call") == (self.style == "floating")


@dataclass(frozen=True)
class Compound(Option):
    """The right to buy or sell the option `underlying` for `strike` at `expiry` (years).

    `payoff` takes the value of the underlying option.

    >>> Compound("call", strike=8, expiry=0.5, underlying=European("call", 100, 1)).payoff([11])
    array([3.])
    """

    underlying: European

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.underlying, European):
            raise InputError(f"underlying={self.underlying!r} must be a European option")
        if self.underlying.expiry <= self.expiry:
            raise InputError(
                f"expiry={self.expiry:g} must come before the underlying option's, "
                f"{self.underlying.expiry:g}; both are years from today"
            )


def is_standard(option: Option) -> bool:
    """False for a subclass with a payoff of its own, which no formula here would notice."""
    return type(option).payoff.__module__ == __name__
