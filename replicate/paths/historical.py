"""`historical_paths`: windows of the past, made to start from today's spot and volatility."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array, IntArray
from pdesolvers.carry import SAME_TIME, Dividends
from pdesolvers.curve import Rate, as_curve, check_yield
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.horizon import spanning
from replicate.market.announcements import event_days
from replicate.market.tables.timestamps import Moment
from replicate.paths import volatility
from replicate.paths import windows as cutting
from replicate.paths.events import coming_steps, dealt, without_events
from replicate.paths.step_dates import checked_dates, dates_ahead, dividends_within, is_dated

TRADING_DAYS = 252
_LOOKBACK = 5.0  # years
MAX_PRICES = 100_000_000
_MIN_WINDOWS = 5  # that share no returns
_LEAST_LEFT = 0.01  # of a share that has fallen under its dividend
# Scaled in full, the windows would show the forecast's own errors as fat tails.
_POWER = {"ewma": 0.7}


def historical_paths(
    history: pd.Series | ArrayLike,
    expiry: float,
    steps: int | None = None,
    spot: float | None = None,
    vol: float | None = None,
    *,
    windows: str = "overlapping",
    scaling: str | pd.Series | None = "ewma",
    lookback: float | None = None,
    n_paths: int | None = None,
    block: int | None = None,
    seed: int | None = 0,
    drift: Rate | None = None,
    dividends: Any = None,
    events: Iterable[Moment] | None = None,
    dates: ArrayLike | None = None,
) -> Array:
    """Paths shaped (n_paths, steps + 1), each step one return from `history`, oldest first.

    Args:
        history: Closes up to today; cut it short to price as of an earlier date.
        expiry: Years that the paths span.
        steps: By default the number of closes in `expiry`. With another number, returns are
            rescaled to keep the yearly volatility.
        spot: Where the paths start; by default the last close.
        vol: The yearly volatility that the paths are to have, as a decimal. By default an
            option at the money is priced at about the volatility that `scaling` forecasts.
        windows: "overlapping", "disjoint" (the paper's) or "bootstrap".
        scaling: How each window is brought from the volatility at its start to today's: "ewma",
            "garch" (GJR), a dated series of implied volatilities as decimals, or None.
        lookback: Years of history to use at most. By default five, or ten times `expiry` if that
            is more, or as many as `n_paths` windows take.
        n_paths: Keep only the latest windows; for the bootstrap, how many to draw (2,000).
        block: For the bootstrap, the returns in a run; by default a third of a path.
        seed: For the bootstrap, and for dealing out the moves of events.
        drift: The paths' mean yearly growth; `rate - dividend_yield` takes the luck of the
            history's trend out of a price. By default they keep the history's. It may be a `Curve`.
        dividends: Coming cash dividends, by which the paths drop: pairs of years and cash, or
            cash by ex-date. `history` should then be adjusted for the past ones.
        events: The dates, past and coming, whose closes first reflect earnings or the like. Past
            ones' moves go on the coming ones' days, and count for nothing else: `vol` and the
            forecast are those of ordinary days.
        dates: The calendar date of each column, as for `fit`. By default they follow the
            history's last date, on its market's trading days.

    >>> import replicate as rp
    >>> history = rp.sample_history()[:"2004-12-01"]
    >>> paths = historical_paths(history, expiry=49 / 365, steps=34, spot=1183.77, vol=0.14)
    >>> paths.shape, float(paths[0, 0])
    ((1227, 35), 1183.77)
    """
    expiry = checks.positive("expiry", checks.years("expiry", expiry))
    vol = None if vol is None else checks.positive("vol", checks.vol("vol", vol))
    closes = checked_closes(history)
    per_year = closes_per_year(closes)
    if dates is not None and steps is None:
        steps = max(np.size(dates) - 1, 1)
    steps, stretch = _steps(steps, expiry, per_year)
    ahead = None if dates is None else checked_dates(dates, steps, expiry)
    if ahead is None and (events is not None or is_dated(dividends)):
        ahead = dates_ahead(closes.index, expiry)
    paid = dividends_within(dividends, expiry, ahead)
    spot = float(closes.iloc[-1]) if spot is None else checks.positive("spot", spot)
    known = len(closes)
    if lookback is not None:
        closes = closes.iloc[-1 - round(checks.positive("lookback", lookback) * per_year) :]
    else:
        counted = n_paths is not None and windows != "bootstrap"
        lookback = len(closes) if counted else max(_LOOKBACK, 10 * steps / per_year)

    cut_short = len(closes) < known
    if events is not None:
        days = event_days(events)
        closes, jumps = without_events(closes, days)
    returns, forecasts = _returns_and_forecasts(closes, steps, scaling, cut_short)
    kept = round(lookback * per_year)
    returns, forecasts = returns[-kept:], forecasts[-1 - kept :]
    picks, starts = _cut(len(returns), steps, windows, n_paths, block, seed)
    named = scaling if isinstance(scaling, str) else ""
    moves = stretch * cutting.scaled(returns, forecasts ** _POWER.get(named, 1.0), picks, starts)
    if vol is not None:
        moves *= vol * math.sqrt(expiry / steps) / (moves.std() or returns.std())
    elif named in volatility.FORECASTS:
        moves *= volatility.stretch_to(stretch * forecasts[-1], moves)
    if events is not None and ahead is not None:
        # Where a step is longer than a day, its other days stay.
        rest, rng = (
            math.sqrt(max(1 - 1 / stretch**2, 0.0)),
            np.random.default_rng(checks.seed(seed)),
        )
        coming = coming_steps(days, ahead, steps)
        moves[:, coming] *= rest
        for step in coming:
            moves[:, step] += dealt(jumps.to_numpy(), len(moves), rng)
    times = np.linspace(0.0, expiry, steps + 1)
    if drift is not None:
        growth = math.log(np.exp(moves.sum(axis=1)).mean())
        moves += np.diff(as_curve(check_yield("drift", drift)).accrued(times)) - growth / steps
    return spanning(_compounded(spot, moves, times, paid), expiry)


def _compounded(spot: float, moves: Array, times: Array, dividends: Dividends) -> Array:
    """Prices with these log returns, which drop by each dividend at the end of its step."""
    logs = np.zeros((len(moves), len(times)))
    np.cumsum(moves, axis=1, out=logs[:, 1:])
    paths = spot * np.exp(logs)
    if (total := sum(cash for _, cash in dividends)) >= spot:
        raise InputError(
            f"dividends of {total:g} would use up the spot of {spot:g}; pass cash per share"
        )
    for years, cash in dividends:
        later = paths[:, max(times.searchsorted(years - SAME_TIME), 1) :]
        later *= np.maximum(1 - cash / later[:, :1], _LEAST_LEFT)
    return np.asarray(paths)


def checked_closes(history: pd.Series | ArrayLike) -> pd.Series:
    """Finite, positive closes; on rising, zone-free dates if they are dated."""
    if isinstance(history, np.ndarray) and history.ndim == 1:
        history = pd.Series(history)
    if isinstance(history, pd.Series) and _is_clean(history):  # a back-test asks at every entry
        return history
    try:
        if isinstance(history, str):
            raise TypeError("it is text")
        lone = isinstance(history, pd.DataFrame) and history.shape[1] == 1
        closes = pd.Series(pd.DataFrame(history).iloc[:, 0] if lone else history).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"history must be one series of closes ({error}); read_history() makes one from a "
            "file or a DataFrame"
        ) from None
    if closes.index.inferred_type in ("string", "date", "datetime"):
        try:
            closes.index = pd.to_datetime(closes.index, format="ISO8601")
        except ValueError:
            raise InputError("history's dates are text; pass it through read_history()") from None
    if isinstance(closes.index, pd.DatetimeIndex):
        if closes.index.hasnans:
            raise InputError("history has a close with no date; date it, or drop it")
        closes = closes.tz_localize(None).sort_index()
        for date in closes.index[closes.index.duplicated()][:1]:
            raise InputError(f"history has two closes for {date}; keep one")
    for where, close in closes[~(np.isfinite(closes) & (closes > 0))].head(1).items():
        raise InputError(
            f"history has {close:g} at {where}; closes must be finite and above zero. "
            "Drop such rows, with history[history > 0]"
        )
    if len(closes) < 2:
        raise InputError(f"history has {len(closes)} closes; pass a year or more of them")
    return closes


def _is_clean(closes: pd.Series) -> bool:
    dates, values = closes.index, closes.to_numpy()
    if values.dtype != float or len(dates) < 2:
        return False
    in_order = isinstance(dates, pd.RangeIndex)
    if isinstance(dates, pd.DatetimeIndex):
        in_order = dates.tz is None and not dates.hasnans and np.diff(dates.asi8).min() > 0
    return bool(in_order and values.min() > 0 and values.max() < math.inf)


def closes_per_year(closes: pd.Series) -> float:
    """252 for exchange-traded prices and for undated ones; otherwise what the dates show."""
    if not isinstance(closes.index, pd.DatetimeIndex):
        return TRADING_DAYS
    gaps = np.diff(closes.index[-1000:].to_numpy()) / np.timedelta64(1, "D")
    # Holes in a history do not count, but an intraday history's nights do.
    found = 365 / float(np.minimum(gaps, 5 * max(np.median(gaps), 1.0)).mean())
    return TRADING_DAYS if 225 < found < 290 else found


def _steps(steps: int | None, expiry: float, per_year: float) -> tuple[int, float]:
    """The steps, and what to multiply a close's return by so that it spans one of them."""
    natural = expiry * per_year
    count = max(round(natural), 1) if steps is None else checks.count("steps", steps)
    # Weekends and holidays make a true count of trading days differ from the average.
    counted = abs(count - natural) < 2.5 + 0.03 * natural and count <= 365 * expiry + 1e-6
    if steps is not None and per_year == TRADING_DAYS and counted:
        return count, 1.0
    return count, math.sqrt(natural / count)


def _returns_and_forecasts(
    closes: pd.Series, steps: int, scaling: str | pd.Series | None, cut_short: bool
) -> tuple[Array, Array]:
    returns, forecasts = np.diff(np.log(closes.to_numpy())), np.ones(len(closes))
    if isinstance(scaling, pd.Series):
        forecasts = volatility.implied(scaling, closes.index)
        first = 1 + max(np.flatnonzero(np.isnan(forecasts)), default=-1)
        returns, forecasts = returns[first:], forecasts[first:]
    if len(returns) < _MIN_WINDOWS * steps:
        raise InputError(
            f"{len(returns) + 1:,} usable closes are too little history for paths of {steps} "
            f"steps (expiry is in years); pass at least {_MIN_WINDOWS * steps + 1:,}, "
            f"{'raise lookback=, ' if cut_short else ''}or choose a nearer expiry"
        )
    if not returns.std() > 1e-12:
        raise InputError("the history never varies, so it says nothing about risk; pass closes")
    if not isinstance(scaling, pd.Series | None):
        named = scaling if isinstance(scaling, str) else type(scaling).__name__
        name = checks.choice("scaling", named, [*volatility.FORECASTS, "none"])
        if name != "none":
            forecasts = volatility.FORECASTS[name](returns, steps)
            first = min(volatility.FEWEST_RETURNS, len(returns))
            forecasts[:first] = forecasts[first] = np.fmax(forecasts[first], returns[:first].std())
            if not returns[-5:].any():
                warnings.warn(
                    "the history ends on a run of equal closes, which makes today's volatility "
                    "look low; drop them if they are stale",
                    DataWarning,
                    stacklevel=3,
                )
    return returns, forecasts


def _cut(
    returns: int, steps: int, windows: str, n_paths: int | None, block: int | None, seed: int | None
) -> tuple[IntArray, IntArray]:
    most = MAX_PRICES // (steps + 1)
    if checks.choice("windows", windows, ("overlapping", "disjoint", "bootstrap")) == "bootstrap":
        count = checks.count("n_paths", 2_000 if n_paths is None else n_paths, high=most)
        run = checks.count("block", math.ceil(steps / 3) if block is None else block, high=returns)
        return cutting.bootstrap(returns, steps, count, run, checks.seed(seed))
    if block is not None:
        raise InputError(f"block={block} applies only to the bootstrap; pass windows='bootstrap'")
    if windows == "overlapping" and returns - steps > most:
        raise InputError(f"{returns:,} returns make over {most:,} windows; lower lookback=")
    cut = cutting.overlapping if windows == "overlapping" else cutting.disjoint
    picks, starts = cut(returns, steps)
    if n_paths is not None and checks.count("n_paths", n_paths) > len(picks):
        raise InputError(
            f"n_paths={n_paths:,}, but this history holds {len(picks):,} {windows} windows; "
            "ask for fewer, pass more history, or use windows='bootstrap'"
        )
    latest = slice(None if n_paths is None else -n_paths, None)
    return picks[latest], starts[latest]
