"""From the ways in which the market quotes interest rates to continuous zero rates."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from pdesolvers.curve import Curve

Basis = Literal["zero", "par", "discount", "money"]

_COUPON = 0.5  # years between a Treasury note's coupons
_MONEY_YEAR = 365 / 360
_NEWTON_STEPS = 8


class Tenor(NamedTuple):
    """A quoted term. Bills' `discount` and overnight `money` rates count 360 days to a year."""

    years: float
    basis: Basis


def zero_curve(quotes: Mapping[Tenor, float]) -> Curve:
    """The curve that prices every quote exactly. Quotes are decimals, one to a term."""
    times, accrued = [0.0], [0.0]
    for (years, basis), quote in sorted(quotes.items()):
        if basis == "par" and years > _COUPON:
            total = _par_bond(quote, years, times, accrued)
        elif basis == "discount":
            total = -math.log1p(-quote * years * _MONEY_YEAR)
        elif basis == "zero":
            total = quote * years
        else:
            total = math.log1p(quote * years * (_MONEY_YEAR if basis == "money" else 1))
        times.append(years)
        accrued.append(total)
    return Curve(times[1:], np.divide(accrued[1:], times[1:]))


def _par_bond(coupon: float, years: float, times: list[float], accrued: list[float]) -> float:
    """Minus the log discount at `years` that prices the bond at par, with flat forward rates."""
    dates = np.arange(years, 1e-9, -_COUPON)
    flows = coupon * np.minimum(dates, _COUPON) + (dates == years)
    share = np.maximum(dates - times[-1], 0) / (years - times[-1])
    total = coupon * years
    for _ in range(_NEWTON_STEPS):
        values = flows * np.exp(-np.interp(dates, [*times, years], [*accrued, total]))
        total += float((values.sum() - 1) / (values @ share))
    return total
