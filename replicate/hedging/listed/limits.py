"""What a hedge may not do."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdesolvers import checks
from pdesolvers.errors import InputError

GREEKS = ("delta", "gamma", "vega", "theta")

Bounds = float | tuple[float | None, float | None] | None


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits on the trades of a `ListedHedge`, and on the book after them.

    Attributes:
        whole: Trade whole contracts only.
        trades: The most options to trade; None for any number.
        position: The most contracts to hold of one option. A larger holding may only shrink.
        premium: The most money to pay for options, net of those sold, at the touch.
        buy_only: Sell no option, but for those held long as a hedge.
        stock: Whether the stock may be traded.
        delta: Bounds on the whole book's, in shares: (low, high), where either may be None, or
            one number for both sides of zero.
        gamma: Likewise, in shares for a rise of one in the price.
        vega: Likewise, in money for a point of volatility.
        theta: Likewise, in money a calendar day.
        constraints: A function that returns cvxpy constraints. Its argument has `instruments` (a
            frame), `trades` and `held` (contracts, in that order, `held` after the trades),
            `shares`, `premium`, `cost`, and the four Greeks.

    >>> Limits(trades=3, vega=500, theta=(-200, None)).vega
    (-500.0, 500.0)
    """

    whole: bool = True
    trades: int | None = 10
    position: float | None = None
    premium: float | None = None
    buy_only: bool = False
    stock: bool = True
    delta: Bounds = None
    gamma: Bounds = None
    vega: Bounds = None
    theta: Bounds = None
    constraints: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {name: _bounds(name, getattr(self, name)) for name in GREEKS}
        for name in ("whole", "buy_only", "stock"):
            checked[name] = checks.flag(name, getattr(self, name))
        if self.trades is not None:
            checked["trades"] = checks.count("trades", self.trades, low=0)
        if self.position is not None:
            checked["position"] = checks.non_negative("position", self.position)
        if self.premium is not None:
            checked["premium"] = checks.finite("premium", self.premium)
        if self.constraints is not None and not callable(self.constraints):
            raise InputError("constraints= must be a function, such as lambda h: [h.vega >= 0]")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _bounds(name: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    if not isinstance(value, tuple | list):
        size = checks.non_negative(name, value)
        return -size, size
    if len(value) != 2:
        raise InputError(f"{name}={value!r} must be (low, high), or one number for both sides")
    low, high = (
        open_ if side is None or side == open_ else checks.finite(name, side)
        for side, open_ in zip(value, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise InputError(f"{name}={value!r} has its low above its high; swap them")
    return low, high
