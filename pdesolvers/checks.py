"""Argument checks. Each returns the value in its plain type, or raises `InputError`."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from typing import Literal, TypeVar

from pdesolvers.errors import InputError

MAX_RATE = 1.0
DOUBTFUL_RATE = 0.25  # from here on, more often a percentage than a real rate
MAX_YIELD = 100.0
MAX_VOL = 5.0
MAX_YEARS = 100.0

_KINDS: dict[str, Literal["call", "put"]] = {"call": "call", "c": "call", "put": "put", "p": "put"}
_Choice = TypeVar("_Choice", bound=str)


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name}={value!r} is not a number; pass a single float")
    if not math.isfinite(value):
        raise InputError(f"{name}={value} is not finite; pass a finite number")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name}={number:g} must be above zero")
    return number


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name}={number:g} must be zero or more")
    return number


def between(name: str, value: object, low: float, high: float) -> float:
    number = finite(name, value)
    if not low <= number <= high:
        raise InputError(f"{name}={number:g} must lie between {low:g} and {high:g}")
    return number


def count(name: str, value: object, low: int = 1, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name}={value!r} must be a whole number, passed as an int")
    number = int(value)
    if number < low:
        raise InputError(f"{name}={number} is too small; use at least {low}")
    if high is not None and number > high:
        raise InputError(f"{name}={number:,} is past the limit; use at most {high:,}")
    return number


def choice(name: str, value: object, choices: Iterable[_Choice]) -> _Choice:
    known = tuple(choices)
    for candidate in known:
        if isinstance(value, str) and value == candidate:
            return candidate
    raise InputError(f"{name}={value!r} is unknown; use one of {', '.join(map(repr, known))}")


def kind(value: object, name: str = "kind") -> Literal["call", "put"]:
    """The word "call" or "put", from either word or its initial in any case."""
    if isinstance(value, str) and value.strip().lower() in _KINDS:
        return _KINDS[value.strip().lower()]
    raise InputError(f"{name}={value!r} is unknown; use one of 'call', 'put'")


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name}={value!r} must be True or False")
    return bool(value)


def rate(name: str, value: object) -> float:
    """A yearly rate or yield, as a decimal."""
    number = finite(name, value)
    if abs(number) >= MAX_RATE:
        raise _percent_error(name, number)
    return number


def any_yield(name: str, value: object) -> float:
    """A yearly yield, as a decimal. The cost of borrowing a share can be far above 100%."""
    number = finite(name, value)
    if abs(number) >= MAX_YIELD:
        raise _percent_error(name, number)
    return number


def doubtful_rates(**rates: float) -> Iterator[str]:
    """The words of a warning for each rate that is allowed, but was probably typed in percent."""
    for name, number in rates.items():
        if abs(number) >= DOUBTFUL_RATE:
            yield str(_percent_error(name, number))


def vol(name: str, value: object) -> float:
    """A yearly volatility, as a decimal."""
    number = non_negative(name, value)
    if number >= MAX_VOL:
        raise _percent_error(name, number)
    return number


def years(name: str, value: object) -> float:
    """A time span in years; zero is allowed."""
    not_a_date(name, value)
    number = non_negative(name, value)
    if number > MAX_YEARS:
        raise InputError(
            f"{name}={number:g} is in years, and past the limit of {MAX_YEARS:g}; "
            f"for {number:g} days pass {number:g} / 365"
        )
    return number


def not_a_date(name: str, value: object) -> None:
    """Refuse a date or a duration where years are wanted, with the way to convert it."""
    unit = getattr(getattr(value, "dtype", None), "kind", "")
    if isinstance(value, datetime.timedelta) or unit == "m":
        raise InputError(f"{name}={value!s:.60} must be in years; pass its days / 365")
    written = isinstance(value, str) and re.match(r"\s*\d+[-/.]\w+[-/.]\d+", value)
    if isinstance(value, datetime.date) or unit == "M" or written:
        raise InputError(
            f"{name}={value!s:.60} is a date, but years from today are wanted; "
            "pass (date - today).days / 365"
        )


def tolerance(value: object) -> float | None:
    return None if value is None else positive("tolerance", value)


def seed(value: object) -> int | None:
    return None if value is None else count("seed", value, low=0)


def _percent_error(name: str, number: float) -> InputError:
    meant = number / 100
    spelled = f"{meant:.2f}" if round(meant, 2) == meant else f"{meant:g}"
    return InputError(
        f"{name}={number:g} means {number * 100:g}% a year; did you mean {spelled}? "
        "Rates and volatilities are decimals"
    )
