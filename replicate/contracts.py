"""European payoffs beyond the single options of `pdesolvers`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Barrier, Digital, European
from pdesolvers.errors import InputError


@dataclass(frozen=True)
class Book:
    """European and digital options with one expiry, hedged as a whole.

    `legs` pairs each option with a quantity, which is negative for the other side of the trade.

    >>> spread = Book([(European("call", 95, 0.5), 1), (European("call", 105, 0.5), -1)])
    >>> spread.payoff([90, 100, 110]), spread.expiry
    (array([ 0.,  5., 10.]), 0.5)
    """

    legs: tuple[tuple[European | Digital, float], ...]

    def __init__(self, legs: Any) -> None:
        try:
            pairs = [(a, b) for a, b in (legs.items() if isinstance(legs, Mapping) else legs)]
        except (TypeError, ValueError):
            pairs = []
        if not pairs or any(type(option) not in (European, Digital) for option, _ in pairs):
            raise InputError(
                f"legs={legs!r:.80} must pair European or Digital options with quantities, "
                "as in [(call, 1), (put, -2)]"
            )
        expiries = sorted({option.expiry for option, _ in pairs})
        if len(expiries) > 1:
            raise InputError(f"legs expire at {expiries} years; make one book for each expiry")
        checked = tuple((option, checks.finite("quantity", size)) for option, size in pairs)
        object.__setattr__(self, "legs", checked)

    @property
    def expiry(self) -> float:
        return self.legs[0][0].expiry

    def payoff(self, spot: ArrayLike) -> Array:
        return np.asarray(sum(quantity * option.payoff(spot) for option, quantity in self.legs))


@dataclass(frozen=True)
class Payoff:
    """Pays `function(spot)` at `expiry` (years). The function maps an array of prices to money.

    >>> Payoff(lambda spot: np.maximum(spot - 100, 0) ** 2, expiry=0.5).payoff([99, 103])
    array([0., 9.])
    """

    function: Callable[[Array], ArrayLike]
    expiry: float

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"function={self.function!r} must be callable on an array of prices")
        object.__setattr__(self, "expiry", checks.years("expiry", self.expiry))

    def payoff(self, spot: ArrayLike) -> Array:
        spots = np.array(spot, dtype=float)
        try:
            given = np.asarray(self.function(spots.copy()))
            if np.iscomplexobj(given):
                raise TypeError("it gave complex numbers")
            paid = np.broadcast_to(given.astype(float), spots.shape)
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            raise InputError(
                f"the payoff function failed on an array of final prices ({error}); write it with "
                "np.maximum and np.where, or wrap it in np.vectorize(..., otypes=[float])"
            ) from error
        for price in spots[~np.isfinite(paid)][:1]:
            raise InputError(
                f"the payoff at spot {price:g} is not finite; define it at every price"
            )
        return np.array(paid)


Contract = European | American | Digital | Barrier | Book | Payoff


def title(option: Contract) -> str:
    """A few words that say what `option` is."""
    if isinstance(option, Payoff):
        return "payoff function"
    if isinstance(option, Book):
        return "book: " + ", ".join(f"{size:+g} x {title(leg)}" for leg, size in option.legs)
    plain = f"{option.kind} at {option.strike:g}"
    if isinstance(option, Barrier):
        return f"{option.style.replace('_', '-')} {plain}, barrier {option.barrier:g}"
    if isinstance(option, Digital):
        return f"digital {plain} paying {option.cash:g}"
    return f"American {plain}" if isinstance(option, American) else plain
