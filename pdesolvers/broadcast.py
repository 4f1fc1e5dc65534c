"""Argument checks for the functions that take arrays. NaN stands for a missing value."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve, check_rate, check_yield
from pdesolvers.errors import InputError

Rule = Callable[[str, object], object]


def floats(name: str, values: ArrayLike, rule: Rule | None = None) -> Array:
    """`values` as an array. A `rule` accepts an interval, so only the extremes are put to it."""
    try:
        given = np.asarray(values)
        if values is None or given.dtype.kind not in "fiuO":
            raise TypeError
        array = given.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        if name == "expiry":
            checks.not_a_date(name, next(np.asarray(values, dtype=object).flat, None))
            checks.not_a_date(name, values)
        raise InputError(f"{name}={values!r:.60} must be a number or an array of them") from None
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(values.mask, np.nan, array)
    if rule is not None and array.size:
        ends = (np.fmin.reduce(array, None), np.fmax.reduce(array, None)) if array.ndim else [array]
        for end in map(float, ends):
            if end == end:
                rule(name, end)
    return array


def vols(values: ArrayLike) -> Array:
    """Volatilities. A far wing may imply more than 500%; most of an array doing so is a slip."""
    array = floats("vol", values, checks.non_negative)
    if (array >= checks.MAX_VOL).any():
        checks.vol("vol", float(np.nanmedian(array)))
    return array


def signs(kind: ArrayLike) -> Array:
    """+1 for each "call", -1 for each "put"."""
    if isinstance(kind, str):
        return np.array(1.0 if checks.kind(kind) == "call" else -1.0)
    try:
        kinds = np.asarray(kind, dtype=str)
    except ValueError:
        raise InputError(f"kind={kind!r:.60} is ragged; pass rows of one length") from None
    calls = kinds == "call"
    known = calls | (kinds == "put")
    if not known.all():
        spelled = [str(word) for word in np.unique(kinds)]
        calls = np.isin(kinds, [word for word in spelled if checks.kind(word) == "call"])
    return np.asarray(2.0 * calls - 1.0)


def rates(name: str, values: ArrayLike | Curve, expiry: Array) -> Array:
    """A "rate" or a "dividend_yield"; a curve gives its zero rate to each expiry."""
    rule = check_rate if name == "rate" else check_yield
    if not isinstance(values, Curve):
        return floats(name, values, rule)
    rule(name, values)
    return np.asarray(values.zero(expiry))


def market(
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    vol: ArrayLike,
    dividend_yield: ArrayLike | Curve,
) -> dict[str, Array]:
    years = floats("expiry", expiry, checks.years)
    return {
        "expiry": years,
        "spot": floats("spot", spot, checks.positive),
        "rate": rates("rate", rate, years),
        "vol": vols(vol),
        "dividend_yield": rates("dividend_yield", dividend_yield, years),
    }


def common_shape(**arrays: Array) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(f"the shapes do not line up: {shapes}; give one value each") from None
