"""What every model of one asset says about it: its price, and its carry."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any, Self, cast

from pdesolvers import checks
from pdesolvers.carry import Carry, Dividends, DividendsLike, Underlying, check_dividends, is_future
from pdesolvers.curve import Curve, Rate, as_curve, check_rate, check_yield, zero_rate
from pdesolvers.errors import InputError


def check_fields(model: object, **rules: Callable[[str, object], object]) -> None:
    for name, rule in rules.items():
        object.__setattr__(model, name, rule(name, getattr(model, name)))


_carry = lru_cache(maxsize=64)(Carry.of)


def one_number(name: str, rate: Rate) -> float:
    if isinstance(rate, Curve) and not rate.is_flat:
        raise InputError(f"this calculation needs one {name}, not a curve; pass a number")
    return zero_rate(rate, 1.0)


def flattened_yield(payout: Rate, years: float) -> Rate:
    """A large one goes as a flat curve, which draws no second warning."""
    flat = zero_rate(payout, years)
    return as_curve(flat) if abs(flat) >= checks.MAX_RATE else flat


class OneAsset:
    """The fields and methods that those models share."""

    spot: float
    rate: Rate
    dividend_yield: Rate
    dividends: DividendsLike
    underlying: Underlying

    def __repr__(self) -> str:
        model: Any = self
        shown = [f.name for f in fields(model) if f.repr or getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in shown)})"

    @property
    def carry(self) -> Carry:
        """The rate, yield and dividends, which give discounts and forwards."""
        return _carry(self.rate, self._payout, cast(Dividends, self.dividends))

    @property
    def flat_rate(self) -> float:
        """The rate, for a calculation that cannot follow a curve and must refuse one."""
        return one_number("rate", self.rate)

    @property
    def flat_yield(self) -> float:
        """The yield, for a calculation that must refuse a curve or cash dividends."""
        if self.dividends:
            raise InputError("this calculation takes no cash dividends; pass a dividend_yield")
        return one_number("dividend_yield", self._payout)

    def flattened(self, years: float) -> Self:
        """The model with the one rate and yield that discount as its curves do over `years`.

        It keeps the cash dividends paid by then.
        """
        if not (self.dividends or Curve in (type(self.rate), type(self.dividend_yield))):
            return self
        model: Any = self
        flat: Self = replace(
            model,
            rate=zero_rate(self.rate, years),
            dividend_yield=flattened_yield(self.dividend_yield, years),
            dividends=self.carry.paid_by(years) if self.dividends else (),
        )
        return flat

    @property
    def _payout(self) -> Rate:
        """A future has no drift: it moves like a share that yields the interest rate."""
        return self.rate if self.underlying == "future" else self.dividend_yield

    def _check_market(self) -> None:
        check_fields(self, spot=checks.positive, rate=check_rate, dividend_yield=check_yield)
        dividends = check_dividends(self.dividends)
        object.__setattr__(self, "dividends", dividends)
        is_future(self.underlying, self.dividend_yield, dividends)
