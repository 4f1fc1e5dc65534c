"""The paths as the program sees them: checked once, then read in chunks of forward prices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.program import ordering
from replicate.program.units import Units

MIN_PATHS = 5
_MAX_SPREAD = 3.0  # beyond it, a few rare paths carry the whole of the mean
_EVENT, _MANY = 1.75, 100  # a step this many times the usual size, on this many paths, is no luck
_CHUNK = 1 << 17  # prices at a time: memory stays flat, and the work stays in cache


@dataclass(frozen=True, eq=False)
class Sample:
    """Paths with the few statistics that size the grid. `weights` average one."""

    paths: Array
    weights: Array
    units: Units
    times: Array
    low: float  # the lowest and highest forward price on any path
    high: float
    step_vol: float  # standard deviation of one step's log return
    step_drift: float  # mean of one step's return, in forward prices
    overlap: int  # how many following rows share returns with a row
    step_means: Array  # of each step's log return, in forward prices
    step_vols: Array  # `step_vol`, unless the paths hold an event: then its own, or the others'

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def spread(self) -> float:
        """Volatility over the whole life of the option, not annualised."""
        return self.step_vol * math.sqrt(self.steps)


def forward_chunks(paths: Array, units: Units, times: Array) -> Iterator[tuple[slice, Array]]:
    for rows in _row_chunks(paths):
        yield rows, units.forwards(times, paths[rows])


def checked_paths(paths: ArrayLike) -> Array:
    """`paths` as a float matrix of finite, positive prices; not a copy if it already is one."""
    try:
        prices = np.asarray(paths, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"paths must be rows of prices of equal length: {error}") from None
    if prices.ndim != 2 or prices.shape[1] < 2 or prices.shape[0] < 1:
        raise InputError(
            f"paths has shape {prices.shape}; pass one row per path, shaped (n_paths, steps + 1). "
            "historical_paths() cuts such rows from a single history"
        )
    if not (prices.min() > 0 and math.isfinite(prices.max())):
        row, column = np.argwhere(~(np.isfinite(prices) & (prices > 0)))[0]
        raise InputError(
            f"paths[{row}, {column}] is {prices[row, column]:g}; prices must be finite and above "
            "zero. Drop that path or mend the price"
        )
    return prices


def common_start(paths: Array) -> float:
    spot = float(paths[0, 0])
    differs = np.abs(paths[:, 0] - spot) > 1e-7 * spot
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"path {row} starts at {paths[row, 0]:.10g} but path 0 at {spot:.10g}. Every row must "
            "start at today's spot: use spot * paths / paths[:, :1], or paths.T if each path "
            "is a column"
        )
    return spot


def describe(
    paths: Array, units: Units, weights: ArrayLike | None = None, overlap: int | None = None
) -> Sample:
    """A caller that cut the paths itself may state their `overlap`."""
    if len(paths) < MIN_PATHS:
        raise InputError(
            f"{len(paths)} paths are too few; pass at least {MIN_PATHS}, and 200 or more for "
            "a price good to a percent"
        )
    steps = paths.shape[1] - 1
    times = np.linspace(0.0, units.expiry, steps + 1)
    shares = _checked_weights(weights, len(paths))
    low, high, (means, squares, sizes) = math.inf, 0.0, np.zeros((3, steps))
    for rows, forwards in forward_chunks(paths, units, times):
        low, high = min(low, forwards.min()), max(high, forwards.max())
        returns = np.log(forwards[:, 1:] / forwards[:, :-1])
        chances = shares[rows] / len(paths)
        means += np.einsum("p,pj->j", chances, returns)
        sizes += np.einsum("p,pj->j", chances, np.abs(returns, out=returns))
        squares += np.einsum("p,pj->j", chances, np.square(returns, out=returns))
    variances = squares - means**2
    variance = float(variances.mean())
    if variance <= max(1e-12 * squares.mean(), 1e-18):
        raise InputError(
            "the paths are all the same, so they say nothing about risk; pass paths that differ"
        )
    step_vol = math.sqrt(variance * len(paths) / (len(paths) - 1))
    if step_vol * math.sqrt(steps) > _MAX_SPREAD:
        raise InputError(
            f"the paths have a volatility of {step_vol * math.sqrt(steps):.0%} over the option's "
            f"life, past the limit of {_MAX_SPREAD:.0%}; check that they are prices"
        )
    extremes, drift = (float(low), float(high)), float(means.mean() + variance / 2)
    vols = np.full(steps, step_vol)
    if len(paths) >= _MANY and (events := sizes > _EVENT * np.sort(sizes)[(steps - 1) // 2]).any():
        vols = np.sqrt(np.where(events, variances, variances[~events].mean()).clip(1e-4 * variance))
    overlap = ordering.overlap(paths) if overlap is None else overlap
    return Sample(paths, shares, units, times, *extremes, step_vol, drift, overlap, means, vols)


def _row_chunks(paths: Array) -> Iterator[slice]:
    rows = max(1, _CHUNK // paths.shape[1])
    for first in range(0, len(paths), rows):
        yield slice(first, first + rows)


def _checked_weights(weights: ArrayLike | None, n_paths: int) -> Array:
    if weights is None:
        return np.ones(n_paths)
    given = np.asarray(weights)
    numbers = given.shape == (n_paths,) and given.dtype.kind in "biuf"
    if not numbers or not (np.isfinite(given) & (given >= 0)).all():
        raise InputError(f"weights must be {n_paths} finite numbers, none negative: one per path")
    if np.count_nonzero(given) < MIN_PATHS:
        raise InputError(f"weights leave too few paths; give weight to at least {MIN_PATHS}")
    return np.asarray(given / given.mean())
