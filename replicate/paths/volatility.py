"""Forecasts, at each close, of the volatility over the next `steps` returns.

Only their ratios matter: a window is multiplied by today's forecast over that at its start.
Each function takes n log returns and gives n + 1 forecasts, one a close.
"""

import warnings

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError, SolverError

_DECAY = 0.94  # RiskMetrics' daily value
_SEED_DAYS = 21
_GARCH_DAYS = 250
_STALE = pd.Timedelta(days=10)


def ewma(returns: Array, steps: int) -> Array:
    """The exponentially weighted volatility, raised to the power that this history bears out.

    Volatility reverts, so a day that looks twice as wild is followed by less than twice the
    movement. The power is the slope of log realised on log estimated volatility: about 0.7 for
    a stock index over a month, and zero where returns are independent.
    """
    squares = np.r_[np.mean(returns[:_SEED_DAYS] ** 2), returns**2]
    floor = 1e-2 * squares.mean()  # a run of stale prices must not blow a window up
    variance = np.maximum(pd.Series(squares).ewm(alpha=1 - _DECAY, adjust=False).mean(), floor)
    estimated = np.log(variance.to_numpy())
    realised = np.log(np.convolve(returns**2, np.ones(steps) / steps, "valid") + floor)
    (scatter, together), _ = np.cov(estimated[: len(realised)], realised)
    power = np.clip(together / scatter, 0.0, 1.0) if scatter > 1e-12 else 0.0
    return np.asarray(np.exp(0.5 * power * estimated))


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
    return np.concatenate([forecasts[:1], forecasts])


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


FORECASTS = {"ewma": ewma, "garch": garch}
