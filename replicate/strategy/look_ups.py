"""The arguments and answers of a strategy's look-ups, which may be numbers or arrays."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError


def checked_point(t: ArrayLike, spot: ArrayLike, expiry: float) -> tuple[Array, Array]:
    try:
        times, spots = np.broadcast_arrays(np.asarray(t, float), np.asarray(spot, float))
    except (TypeError, ValueError) as error:
        _refuse_dates(t)
        raise InputError(f"t (years) and spot must be numbers that broadcast: {error}") from None
    if np.asarray(t).dtype.kind == "M":
        _refuse_dates(t)
    outside = ~((times >= -1e-9 * expiry) & (times <= expiry * (1 + 1e-9)))
    if outside.any():
        raise InputError(
            f"t={times[outside][0]:g} is outside the option's life; pass years from 0 to {expiry:g}"
        )
    for bad in spots[~(np.isfinite(spots) & (spots > 0))][:1]:
        checks.positive("spot", bad)
    return np.clip(times, 0.0, expiry), spots


def _refuse_dates(t: Any) -> None:
    several = isinstance(t, Iterable) and not isinstance(t, str) and getattr(t, "ndim", 1) > 0
    first = next(iter(t), None) if several else t
    if isinstance(first, str | dt.date | np.datetime64):
        raise InputError(
            f"t={first!s:.40} is not years from the start; for a date pass strategy.time(date), "
            "having given fit its dates="
        ) from None


def nearest_in(band: Array, holding: ArrayLike | None) -> Array:
    if holding is None:
        return np.asarray(band.mean(axis=0))
    try:
        nearest = np.clip(np.asarray(holding, float), band.min(axis=0), band.max(axis=0))
    except (TypeError, ValueError) as error:
        raise InputError(f"holding must be shares that broadcast with spot: {error}") from None
    if np.isnan(nearest).any():
        raise InputError("holding is NaN; pass the shares held for one option")
    return np.asarray(nearest)


def plain(values: Any) -> Any:
    return values.item() if np.ndim(values) == 0 else values
