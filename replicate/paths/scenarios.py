"""Joint moves of the price and the volatility surface, from now until the next rebalancing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import InputError
from replicate.paths import volatility
from replicate.paths.scenario_moves import FACTORS, MEAN_SIZE, MONTH, learn
from replicate.surface.board import Board, Series

FEWEST_CLOSES = 60
_MOST_DAYS = 2_520
_WILDEST = 10.0  # deviations; beyond that a return is more often an unadjusted split
_PREMIUM = 0.95  # what comes, over what was implied
_IMPLIED_WEIGHT = 2 / 3
_LEAST_OF_IMPLIED = 0.85  # a calm history cannot talk down a market that expects news
_LEVEL_DOUBT = 0.15  # in today's volatility; it also parts the repeats of a short history
_LAST_HOURS = 0.25  # of a day; nearer the close than this, a hedge is for tomorrow's
_NEWS = 1.3  # times the usual volatility
# Options are seldom marked at the same instant as the stock. In deviations of a day's return:
_LEAST_LAG, _UNKNOWN_LAG, _MOST_LAG = 0.07, 0.15, 0.25
_CARRY_DOUBT = 0.05  # a year: a forward this far from the carried one shows no lag


class Horizon(NamedTuple):
    """The time to the next rebalancing, and the standard deviation of the return until then.

    `with_news` is that deviation if an event which the quotes expect falls within it, or else 0.
    """

    end: pd.Timestamp
    closes: int
    sessions: float
    deviation: float
    with_news: float = 0.0


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Equally likely outcomes at the horizon, a row each.

    Attributes:
        returns: The stock's log return; its price has no drift.
        lags: How far the options' forwards then stand from the stock, as a log return.
        surface: The moves of level, slope, skew and curve that today's skew does not account for.
        spare: Two standard normals: for the path within the horizon, and for the quotes' noise.
        slip: The deviation of a settlement price from the stock's mark at that time.
    """

    horizon: Horizon
    returns: Array
    lags: Array
    surface: Array
    spare: Array
    slip: float


def draw_scenarios(
    history: pd.Series,
    board: Board,
    closes: int = 1,
    moves: pd.DataFrame | None = None,
    count: int = 1_000,
    seed: int = 0,
    latest: pd.Timestamp | None = None,
) -> tuple[Scenarios, Scenarios]:
    """Two sets of `count`, from different days of history: one to fit on, and one to judge by.

    Each past return is divided by the volatility forecast on its eve, and multiplied by today's.
    It comes with its own day's move of the surface where `moves` has one, or else a random one.
    The horizon ends no later than `latest`, when the last of the book settles.
    """
    returns, forecast = _standardised(history, closes)
    horizon = _horizon(board, closes, forecast, latest)
    month = board.around(MONTH / 252, lambda series: len(series.smile[0]) > 0)
    skews = [series.shape.skew for series in month if series.shape]
    dynamics = learn(returns, moves, float(np.mean(skews or 0.0)))
    one_day = horizon.deviation / horizon.sessions**0.5
    lag, slip = _lag(board, one_day), _slip(board, history, one_day)
    rng, daily = np.random.default_rng(seed), returns.to_numpy()

    def draw(starts: IntArray) -> Scenarios:
        days = np.resize(starts[::-1], count)[:, None] + np.arange(closes)
        z = daily[days]
        surprises = dynamics.surprises[days]
        surprises = np.where(np.isnan(surprises), rng.standard_normal(surprises.shape), surprises)
        total = z.sum(axis=1) * np.exp(_LEVEL_DOUBT * rng.standard_normal(count))
        total = (total - total.mean()) / total.std()
        others = _uncorrelated(total, np.c_[surprises.sum(axis=1), rng.standard_normal((count, 3))])
        sizes = (np.abs(z) - MEAN_SIZE).sum(axis=1) / closes**0.5
        surface = others[:, : len(FACTORS)] * dynamics.deviation
        surface += np.outer(total, dynamics.on_return) + np.outer(sizes, dynamics.on_size)
        moved = horizon.deviation * total
        return Scenarios(
            horizon,
            moved - np.log(np.exp(moved).mean()),
            lag * others[:, -1],
            (surface - surface.mean(axis=0)) * horizon.sessions**0.5,
            others[:, -3:-1],
            slip,
        )

    # Alternate stretches of history, with no day in both sets.
    stretch = 3 * closes - 2
    starts = np.arange(len(daily) - closes + 1)
    starts = starts[starts % stretch <= stretch - closes]
    odd = starts // stretch % 2 == 1
    return draw(starts[odd]), draw(starts[~odd])


def spot_gap(board: Board) -> float | None:
    """The log of the spot that the first expiry implies over the one stated, beyond any carry."""
    for series in board.around(0.0, lambda s: bool(s.implied))[:1]:
        gap = np.log(series.forward / series.carried)
        return float(np.sign(gap) * max(abs(gap) - _CARRY_DOUBT * series.years, 0.0))
    return None


def _standardised(history: pd.Series, closes: int) -> tuple[pd.Series, float]:
    """Past returns over the forecast on their eves, by date, and today's forecast of one."""
    needed = FEWEST_CLOSES + 12 * (closes - 1)
    if len(history) < needed:
        raise InputError(
            f"{len(history)} closes are too few to draw scenarios over {closes} of them; "
            f"pass a history of at least {needed}"
        )
    returns = np.diff(np.log(history.to_numpy(float)))
    forecasts = volatility.forecast(returns, closes)
    days = slice(max(volatility.FEWEST_RETURNS, len(returns) - _MOST_DAYS), len(returns))
    z = np.clip(returns[days] / forecasts[days], -_WILDEST, _WILDEST)
    if not (z[::2].std() > 1e-6 and z[1::2].std() > 1e-6):
        raise InputError("the history's returns do not vary, so it gives no scenarios; check it")
    return pd.Series((z - z.mean()) / z.std(), history.index[1:][days]), float(forecasts[-1])


def _horizon(board: Board, closes: int, forecast: float, latest: pd.Timestamp | None) -> Horizon:
    """Today's volatility blends the forecast with that of the first expiry to span the horizon."""
    end = board.next_close(board.now, closes)
    if board.sessions(end) < closes - 1 + _LAST_HOURS:
        end = board.next_close(end)
    end = end if latest is None else min(end, latest)
    sessions = board.sessions(end)
    spanning = board.around(0.0, lambda s: s.settlement >= end and len(s.smile[0]) > 0)
    if not spanning:
        return Horizon(end, closes, sessions, forecast * sessions**0.5)
    implied = _PREMIUM * _daily(spanning[0])
    blend = implied**_IMPLIED_WEIGHT * forecast ** (1 - _IMPLIED_WEIGHT)
    deviation = max(blend, _LEAST_OF_IMPLIED * implied) * sessions**0.5
    return Horizon(end, closes, sessions, deviation, _with_news(spanning[0], sessions, forecast))


def _daily(series: Series) -> float:
    """The deviation of a trading day's return that its volatility at the money implies."""
    assert series.shape is not None
    return float(series.shape.vol * (series.years / series.sessions) ** 0.5)


def _with_news(first: Series, sessions: float, forecast: float) -> float:
    """A first expiry far dearer than both history and later ones holds an event, on some day."""
    if _daily(first) < _NEWS * forecast:
        return 0.0
    later = first.board.around(first.years + MONTH / 252, lambda s: len(s.smile[0]) > 0)[-1]
    if _daily(first) < _NEWS * _daily(later):
        return 0.0
    usual, whole = (_daily(later) ** 2, _daily(first) ** 2 * first.sessions)
    return float(np.sqrt(whole - usual * (first.sessions - sessions)))


def _lag(board: Board, daily: float) -> float:
    """The deviation of the gap between the options' forward and the stock's, by today's gap."""
    if (gap := spot_gap(board)) is None:
        return _UNKNOWN_LAG * daily if board.expiries else 0.0
    return float(min(np.hypot(_LEAST_LAG * daily, gap), _MOST_LAG * daily))


def _slip(board: Board, history: pd.Series, daily: float) -> float:
    """Options settle on the official close. A spot that differs was taken at another time."""
    gap = abs(np.log(board.spot / history.iloc[-1]))
    return (_LEAST_LAG if gap < 1e-5 else _MOST_LAG) * daily if board.expiries else 0.0


def _uncorrelated(returns: Array, draws: Array) -> Array:
    """The draws at unit variance, rid of their chance correlation with the return and its size."""
    size = np.abs(returns)
    causes = np.column_stack([np.ones_like(returns), returns, size, size**2, returns * size])
    rest = draws - causes @ np.linalg.lstsq(causes, draws)[0]
    return np.asarray(rest / rest.std(axis=0))
