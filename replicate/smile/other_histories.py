"""How far history's smile would move, had history been chosen another way.

The hedge is not refitted: any sound hedge prices driftless paths about alike.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError, SolverError
from replicate.paths.calibration import find_stretch, stretched
from replicate.paths.historical import historical_paths
from replicate.strategy.anchors import Anchor

_SHORTER, _LONGER = 0.4, 3.0  # times the look-back
_USUAL_LOOKBACK = 5.0
_PLACES = np.sinh(np.arange(-7, 6) * 0.35)  # of the strikes that are priced, in spreads


@dataclass(frozen=True, eq=False)
class Windows:
    """A way to cut paths from history. They start at one, and have the volatility `vol`."""

    closes: pd.Series
    years: float
    steps: int
    vol: float
    scaling: str | pd.Series | None
    lookback: float | None
    events: pd.DatetimeIndex | None

    def paths(self) -> Array:
        # Events keep their size beside ordinary days, so the whole path is scaled afterwards.
        paths = np.asarray(historical_paths(
            self.closes, self.years, self.steps, 1.0, self.vol if self.events is None else None,
            scaling=self.scaling, lookback=self.lookback, events=self.events,
        ))  # fmt: skip
        if self.events is None:
            return paths
        step = self.vol * math.sqrt(self.years / self.steps)
        return np.asarray(paths ** (step / np.diff(np.log(paths)).std()))


def shifts(windows: Windows, centre: Anchor, strikes: Array) -> dict[str, Array]:
    """What each other choice adds to the volatility at `strikes`, once calibrated alike."""
    ladder = centre.strike * np.exp(_PLACES * centre.sample.spread)
    own = _smile(centre, centre.sample.paths, ladder, windows.vol)
    found = {}
    for name, paths in _choices(windows, centre.sample.paths):
        with contextlib.suppress(SolverError):  # too few windows to calibrate
            shift = _smile(centre, paths, ladder, windows.vol) - own
            priced = np.isfinite(shift)
            found[name] = np.interp(strikes, ladder[priced], shift[priced])
    return found


def _choices(windows: Windows, paths: Array) -> Iterator[tuple[str, Array]]:
    lookback = windows.lookback or max(_USUAL_LOOKBACK, 10 * windows.years)
    span = (windows.closes.index[-1] - windows.closes.index[0]).days / 365
    scaled = isinstance(windows.scaling, pd.Series) or windows.scaling not in (None, "none")
    others = {"other scaling": replace(windows, scaling=None if scaled else "ewma")}
    if span > 1.2 * lookback:
        others["longer"] = replace(windows, lookback=_LONGER * lookback)
    for name, other in others.items():
        try:
            yield name, other.paths()
        except InputError:  # too few closes for windows this long
            continue
    recent = round(_SHORTER * (len(paths) + windows.steps)) - windows.steps
    if recent >= 2 * windows.steps + 10:
        yield "shorter", paths[-recent:]
    wildest = np.square(np.diff(np.log(paths))).sum(axis=1).argmax()
    apart = np.abs(np.arange(len(paths)) - wildest) > max(windows.steps, 10)
    if apart.sum() > len(paths) / 3:
        yield "calmer", paths[apart]


def _smile(centre: Anchor, paths: Array, strikes: Array, vol: float) -> Array:
    # Windows a few days apart are nearly the same, so most can go. The stride is odd, and no
    # multiple of five, so that every weekday still starts some.
    stride = max(step for step in (1, 3, 7) if step == 1 or 6 * step <= centre.sample.steps)
    paths, tried = paths[::stride], []

    def vol_at(factor: float) -> float:
        tried.append(stretched(paths, factor, 1.0))
        return float(centre.vols_on(tried[-1], np.array([centre.strike]))[0])

    find_stretch(vol_at, vol, guess=1.0)
    vols = centre.vols_on(tried[-1], strikes)
    ends = tried[-1][:, -1]
    return np.where((strikes > ends.min()) & (strikes < ends.max()), vols, np.nan)
