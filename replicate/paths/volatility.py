"""Forecasts, at each close, of the volatility of one return over the next `steps` of them.

Each function takes n log returns and gives n + 1 forecasts, one a close. `forecast` is the one
that paths, back-tests and advice all use unless they are told otherwise.
"""

import math
import warnings

import numpy as np
import pandas as pd

from pdesolvers import checks, normal
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError, SolverError

FEWEST_RETURNS = 20
_WEEK, _MONTH, _YEARS = 5, 25, 1260  # half-lives of the three memories, in closes
_LEVERAGE = 0.7  # in the shortest, a fall counts 1.7 times and a rise 0.3 times
_GARCH_DAYS = 250
_STALE = pd.Timedelta(days=10)


def forecast(returns: Array, steps: int) -> Array:
    """A blend of the variances of the last week, month and years, from earlier returns alone.

    The further ahead, the more the long memory counts. NaN until `FEWEST_RETURNS` are known.

    >>> calm_then_a_fall = np.r_[np.tile([0.01, -0.01], 30), -0.05]
    >>> forecast(calm_then_a_fall, steps=21)[-2:].round(3)
    array([0.01 , 0.019])
    """
    squares = returns**2
    usual = np.maximum(_memory(squares, _YEARS), 1e-20)
    week = _memory(squares * (1 - _LEVERAGE * np.sign(returns)), _WEEK) / usual - 1
    month = _memory(squares, _MONTH) / usual - 1

    def excess(steps: int) -> Array:
        ahead = np.arange(steps)
        brief, recent = 0.55 * np.mean(0.5 ** (ahead / 25)), 0.9 * np.mean(0.5 ** (ahead / 150))
        return np.asarray(brief * week + (recent - brief) * month)

    vols = np.sqrt(usual * (1 + _clustering(excess(1), squares, usual) * excess(steps)))
    vols[: FEWEST_RETURNS - 1] = np.nan
    return np.concatenate([[np.nan], vols])


def _memory(values: Array, half_life: float) -> Array:
    return np.asarray(pd.Series(values).ewm(halflife=half_life).mean())


def _clustering(excess: Array, squares: Array, usual: Array) -> Array:
    """From 1 where unusual variance has so far lasted into the next day, to 0 where it has not.

    The running slope of what came on what was expected starts from 1. Markets keep it near there;
    independent returns bring it to 0, and their forecast to a constant.
    """
    level = 1 + np.maximum(excess[:-1], 0.0)
    expected, came = excess[:-1] / level, np.minimum((squares[1:] / usual[:-1] - 1) / level, 10.0)
    prior = 20.0
    slope = (prior + np.cumsum(expected * came)) / (prior + np.cumsum(expected**2))
    return np.concatenate([[1.0], np.clip((slope - 0.25) / 0.35, 0.0, 1.0)])


def stretch_to(vol: float, moves: Array) -> float:
    """What to multiply rows of returns by, for an option at the money to imply `vol` a step.

    Their root mean square would not do: a few wild rows raise it far more than they do the price.
    """
    sample, factor = moves[:: len(moves) // 3_000 + 1], vol / (moves.std() or vol)
    for _ in range(2):
        factor *= np.clip(vol / _at_the_money(factor * sample, vol), 0.5, 2.0)
    return float(factor)


def _at_the_money(moves: Array, vol: float) -> float:
    """The volatility in the mean cost of hedging a call at `vol`, on driftless paths."""
    steps = moves.shape[1]
    logs = np.cumsum(np.pad(moves, [(0, 0), (1, 0)]), axis=1)
    prices = np.exp(logs - logs.max(axis=0))
    prices = np.maximum(prices / prices.mean(axis=0), 1e-300)
    left = vol * np.sqrt(np.arange(steps, 0, -1))
    deltas = normal.cdf(np.log(prices[:, :-1]) / left + left / 2)
    cost = np.mean(np.maximum(prices[:, -1] - 1, 0.0) - np.sum(deltas * np.diff(prices), axis=1))
    return float(2 * normal.quantile((1 + np.clip(cost, 1e-12, 1 - 1e-9)) / 2) / math.sqrt(steps))


def garch(returns: Array, steps: int) -> Array:
    """The mean variance over the window under a GJR-GARCH(1, 1) fitted to the history."""
    if len(returns) < _GARCH_DAYS:
        raise InputError(
            f"{len(returns)} returns are too few for scaling='garch'; pass at least "
            f"{_GARCH_DAYS}, or use scaling='ewma'"
        )
    from arch import arch_model

    model = arch_model(returns / returns.std(), mean="Zero", p=1, o=1, q=1, rescale=False)
    with warnings.catch_warnings():  # arch changes the warning filters
        fitted = model.fit(disp="off", show_warning=False)
    if fitted.convergence_flag:
        raise SolverError("the GJR-GARCH fit did not converge; use scaling='ewma'")
    forecasts = np.sqrt(fitted.forecast(horizon=steps, start=0).variance.to_numpy().mean(axis=1))
    return np.asarray(returns.std() * np.concatenate([forecasts[:1], forecasts]))


def implied(vols: pd.Series, dates: pd.Index) -> Array:
    """The last of `vols` known on each of `dates`; NaN where there is none, or it is stale."""
    if not (isinstance(vols.index, pd.DatetimeIndex) and isinstance(dates, pd.DatetimeIndex)):
        raise InputError("a scaling series and the history must both be indexed by date")
    known = vols.dropna().sort_index().tz_localize(None)
    known = known[~known.index.duplicated(keep="last")]
    known.index = known.index.as_unit(dates.unit)
    found = known.reindex(dates, method="ffill", tolerance=_STALE).to_numpy(dtype=float)
    if np.isnan(found[-1]):
        raise InputError(
            f"the scaling series has no value near {dates[-1]:%Y-%m-%d}, the history's last day; "
            "extend it, or cut the history short"
        )
    checks.vol("scaling", checks.positive("scaling", np.nanmin(found)))
    checks.vol("scaling", np.nanmax(found))
    return np.asarray(found)


FORECASTS = {"ewma": forecast, "garch": garch}
