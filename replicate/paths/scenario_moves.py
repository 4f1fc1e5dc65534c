"""How the volatility surface moves in a day: by default, and as the past shows.

A move has four parts, each a change in log volatility at one month. At other terms it is scaled
by one over the root of the term.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.surface.board import Board
from replicate.surface.marks import board_of

MONTH = 21.0  # trading days
FACTORS = ("level", "slope", "skew", "curve")
STICKINESS = 1.3  # the money's volatility moves this many times as far as the skew says
MEAN_SIZE = 0.75  # of a standardised return

_DEVIATIONS = np.array([0.03, 0.015, 0.01, 0.006])  # beyond what the return explains
_ON_SIZE = np.array([0.03, 0.0, 0.0, 0.0])  # a large move of either sign lifts volatility
_PRIOR_DAYS, _MOST_DAYS = 120, 500
_TERMS = (5, 10, 21, 63)  # trading days: the expiries that are watched
_LONGEST_GAP = pd.Timedelta(days=5)


class Dynamics(NamedTuple):
    """Each factor moves by on_return * z + on_size * (|z| - its mean) + deviation * surprise.

    z is the day's standardised return. `on_return` is what the skew does not already account for.
    `surprises` has a row for each past day, of unit variance, and NaN where nothing is known.
    """

    on_return: Array
    on_size: Array
    deviation: Array
    surprises: Array


def term_scale(sessions: Array) -> Array:
    return np.asarray(np.sqrt(MONTH / np.maximum(sessions, 2.0)))


def learn(returns: pd.Series, moves: pd.DataFrame | None, skew: float) -> Dynamics:
    """The defaults, drawn towards what `moves` did on the dates of the standardised `returns`.

    `skew` is today's at one month.
    """
    on_return, on_size, deviation = np.zeros(len(FACTORS)), _ON_SIZE.copy(), _DEVIATIONS.copy()
    surprises = np.full((len(returns), len(FACTORS)), np.nan)
    if moves is None:
        return Dynamics(on_return, on_size, deviation, surprises)
    z, past = returns.to_numpy(), moves.reindex(returns.index, columns=FACTORS).to_numpy(float)
    causes = np.column_stack([z, np.abs(z) - MEAN_SIZE])
    past = (
        past
        - np.outer(z, [STICKINESS * skew / MONTH**0.5, 0, 0, 0])
        - np.outer(causes[:, 1], on_size)
    )
    for factor, series in enumerate(past.T):
        days = np.flatnonzero(np.isfinite(series))[-_MOST_DAYS:]
        if len(days) < MONTH:
            continue
        seen, reach = series[days] - np.median(series[days]), 8 * deviation[factor]
        seen = np.clip(seen, -reach, reach)  # a bad quote must not pass for a move
        normal = causes[days].T @ causes[days] + _PRIOR_DAYS * np.diag([1.0, 1 - MEAN_SIZE**2])
        slopes = np.linalg.solve(normal, causes[days].T @ seen)
        rest = seen - causes[days] @ slopes
        on_return[factor] += slopes[0]
        on_size[factor] += slopes[1]
        squares = rest @ rest + _PRIOR_DAYS * deviation[factor] ** 2
        deviation[factor] = np.sqrt(squares / (len(days) + _PRIOR_DAYS))
        if rest.std() > 1e-9:
            surprises[days, factor] = (rest - rest.mean()) / rest.std()
    return Dynamics(on_return, on_size, deviation, surprises)


def index_moves(vols: pd.Series, dates: pd.Index) -> pd.DataFrame:
    """The moves of the level between consecutive `dates`, from a one-month volatility index."""
    return np.log(vols[~vols.index.duplicated()].reindex(dates)).diff().to_frame("level")


def surface_moves(quotes: Any, start: Any = None, end: Any = None) -> pd.DataFrame:
    """Each day's move in the level, slope, skew and curve of the surface, from `read_quotes`.

    A row uses the quotes of its own date and of the one before, so a back-test may be given the
    whole table: `ListedHedge(moves=)` reads only the past. What the quotes do not tell is NaN.
    """
    if not hasattr(quotes, "on"):
        raise InputError(f"quotes is a {type(quotes).__name__}; make them with read_quotes")
    dates = pd.DatetimeIndex(quotes.dates).to_series().loc[start:end]
    rows, before = {}, None
    for date in dates:
        board = board_of(quotes.on(date))
        if before is not None and board.now - before.now <= _LONGEST_GAP:
            rows[date] = _move(np.array(list(_changes(before, board))).reshape(-1, 4))
        before = board
    return pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows)), list(FACTORS), float)


def _changes(before: Board, after: Board) -> Iterator[tuple[float, float, float, float]]:
    """For each watched series: its term, and the changes in log volatility, skew and curve."""
    watched = [before.around(term / 252, lambda s: len(s.smile[0]) > 4) for term in _TERMS]
    for old in dict.fromkeys(series for around in watched for series in around):
        new = after.candidates(old.expiry, old.root)[0]
        if new.sessions > 1.5 and len(new.smile[0]) > 4 and old.shape and new.shape:
            first, last = (
                s.shape.vol * (s.years / s.sessions) ** 0.5 for s in (old, new) if s.shape
            )
            skew, curve = new.shape.skew - old.shape.skew, new.shape.curve - old.shape.curve
            yield old.sessions, np.log(last / first), skew, curve


def _move(changes: Array) -> list[float]:
    if not len(changes):
        return [np.nan] * len(FACTORS)
    term = np.log(changes[:, 0] / MONTH)
    level, skew, curve = changes[:, 1:].T / term_scale(changes[:, 0])
    tilt = np.polyfit(term, level, 1) if np.ptp(term) > 0.7 else (np.nan, level.mean())
    return [tilt[1], tilt[0], skew.mean(), curve.mean()]
