"""`smile`: from a chain and a history to replicated volatilities."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.arrays import Array, IntArray
from pdesolvers.curve import Rate
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.implied import implied_vol
from replicate.market import Chain
from replicate.market.announcements import event_days
from replicate.market.carry import DatedDividends
from replicate.market.tables.timestamps import Moment
from replicate.paths.historical import checked_closes
from replicate.paths.step_dates import dates_ahead
from replicate.paths.weighting import effective_count
from replicate.program.held_out import standard_error
from replicate.smile.convexity import arbitrage_free
from replicate.smile.matching import chosen_rows, matched
from replicate.smile.other_histories import Windows, shifts
from replicate.smile.result import Smile
from replicate.strategy.anchors import Anchor, calibrate, replicate_calls
from replicate.surface.quoted import MarketSmile, market_smile

_STALE_HISTORY = pd.Timedelta(days=14)
# Weights bring old windows up to date, and the wings need more than one or two crashes.
_MATCHING_LOOKBACK = 20.0


def smile(
    chain: Chain,
    history: pd.Series,
    expiry: Moment | None = None,
    rate: Rate | None = None,
    *,
    dividend_yield: Rate | None = None,
    root: str | None = None,
    american: bool | None = None,
    scaling: str | pd.Series | None = "ewma",
    lookback: float | None = None,
    match: str | Sequence[float] | None = None,
    dividends: DatedDividends = None,
    forward: float | None = None,
    events: Iterable[Moment] | None = None,
) -> Smile:
    """Price one expiry's quotes from `history`, calibrated to the at-the-money quote.

    No close later than the quotes is used. `rate`, `dividend_yield`, `dividends`, `forward`, `root`
    and `american` are those of `market_smile`: by default the forward and the rate come from
    put-call parity. `scaling`, `lookback` and `events` are those of `historical_paths`.

    `match` weights the paths so that further quotes are priced within their spreads: pass their
    strikes, or "25-delta" for the one at the money and the 25-delta put and call. The default
    `lookback` is then twenty years.

    >>> import replicate as rp
    >>> found = smile(rp.sample_chain(), rp.sample_history(), rate=0.023)
    >>> round(found.forward), found.calibration_strike, len(found.table)
    (1186, 1190.0, 15)
    """
    market = market_smile(
        chain, expiry, rate=rate, dividend_yield=dividend_yield, dividends=dividends,
        forward=forward, root=root, american=american,
    )  # fmt: skip
    past = _known_by(history, market.quote_date)
    strikes = (market.table["strike"].to_numpy() + market.shift) / (market.forward + market.shift)
    nearest = int(np.abs(np.log(strikes)).argmin())
    vol = float(market.table["market_vol"].iloc[nearest])
    calibration_strike = float(market.table["strike"].iloc[nearest])
    if abs(math.log(strikes[nearest])) > 1.5 * vol * math.sqrt(market.years):
        raise InputError(
            f"no usable quote is near the forward of {market.forward:.6g} (the nearest strike is "
            f"{calibration_strike:g}), so there is nothing to calibrate to; choose another expiry="
        )
    chosen = chosen_rows(market, match, nearest)
    if chosen and lookback is None:
        lookback = max(_MATCHING_LOOKBACK, 10 * market.years)
    days = _event_days(events, past, market)
    windows = Windows(past, market.years, market.trading_days, vol, scaling, lookback, days)
    paths = windows.paths()
    centre = calibrate(paths, market.years, strikes[nearest], vol, overlap=market.trading_days - 1)
    moves = shifts(windows, centre, strikes)
    if chosen:
        centre = matched(centre, market, chosen)
    table = market.table.join(_model_columns(market, centre, strikes, nearest, chosen))
    doubt = _doubt(list(moves.values()), strikes, chosen or [nearest])
    # Two of these then take in every choice, and two standard errors around it.
    table["history_error"] = table["standard_error"] + doubt / 2
    return Smile(
        market=market,
        table=table,
        calibration_strike=calibration_strike,
        n_paths=len(paths),
        history_end=past.index[-1],
        matched_strikes=tuple(market.table["strike"].iloc[chosen]),
        effective_paths=effective_count(centre.sample.weights),
    )


def _known_by(history: pd.Series, date: pd.Timestamp) -> pd.Series:
    closes = checked_closes(history)
    if not isinstance(closes.index, pd.DatetimeIndex):
        raise InputError(
            "history has no dates, so it cannot be cut at the quotes; use read_history"
        )
    past = closes[closes.index.normalize() <= date]
    if len(past) < 2:
        raise InputError(
            f"history starts on {closes.index[0]:%Y-%m-%d}, too late for the quotes of "
            f"{date:%Y-%m-%d}; pass closes from before them"
        )
    if date - past.index[-1] > _STALE_HISTORY:
        warnings.warn(
            f"history ends on {past.index[-1]:%Y-%m-%d}, long before the quotes of "
            f"{date:%Y-%m-%d}; the smile reflects the market up to then",
            DataWarning,
            stacklevel=3,
        )
    return past


def _event_days(
    events: Iterable[Moment] | None, past: pd.Series, market: MarketSmile
) -> pd.DatetimeIndex | None:
    """The events in the history, and those that the options live through.

    Paths count their days from the history's last, so the coming ones are moved back with it.
    """
    if events is None:
        return None
    days, last = event_days(events), past.index[-1].normalize()
    coming = days[(days > market.quote_date) & (days <= market.expiry)]
    end = dates_ahead(past.index, market.years)[-1]
    moved = [min(day - (market.quote_date - last), end) for day in coming]
    return pd.DatetimeIndex([*days[days <= last], *moved])


def _model_columns(
    market: MarketSmile, centre: Anchor, strikes: Array, nearest: int, chosen: list[int]
) -> pd.DataFrame:
    sample = centre.sample
    step = math.exp(sample.step_vol)
    reached = (strikes > sample.low / step) & (strikes < sample.high * step)
    reached[[nearest, *chosen]] = True
    middle = int(reached[:nearest].sum())
    priced, is_put = strikes[reached], (market.table["kind"] == "put").to_numpy()[reached]
    costs, positions = replicate_calls(centre, priced)

    means = np.mean(sample.weights * costs, axis=1, keepdims=True)
    calls = arbitrage_free(priced, means[:, 0])
    prices = np.maximum(calls - is_put * (1 - priced), 0.0)
    terms: dict[str, Any] = {"strike": priced, "expiry": market.years, "spot": 1.0, "rate": 0.0}
    vols = np.nan_to_num(implied_vol(prices, np.where(is_put, "put", "call"), **terms))
    # Calibration cancels whatever error a strike shares with the quote that was matched.
    vegas = np.maximum(black_scholes("call", vol=vols, **terms).vega, 1e-12)
    surprises = (costs - means) / vegas[:, None]
    if chosen:
        surprises = _unexplained(surprises, np.cumsum(reached)[chosen] - 1, sample.weights)
    else:
        surprises -= np.outer(vols / vols[middle], surprises[middle])

    today = market.discount * (market.forward + market.shift)
    exposure = market.discount * market.forward / (market.spot - market.carry.escrow(market.years))
    columns = pd.DataFrame(
        {
            "model_price": today * prices,
            "model_vol": vols,
            "standard_error": [standard_error(row, sample.overlap) for row in surprises],
            "hedge_ratio": exposure * (positions - is_put),
        },
        index=market.table.index[reached],
    )
    # Paths that pass a strike but leave it no time value have not priced it either.
    columns = columns[prices > 1e-12].reindex(market.table.index)
    return columns.assign(reached=columns["model_price"].notna())


def _doubt(moves: list[Array], strikes: Array, pinned: list[int]) -> Array:
    """The largest of the `moves`, less what matching the `pinned` quotes would undo."""
    left = [move - np.interp(strikes, strikes[pinned], move[pinned]) for move in moves]
    return np.asarray(np.abs([0 * strikes, *left]).max(axis=0))


def _unexplained(surprises: Array, pinned: IntArray, weights: Array) -> Array:
    """Each path's share in each row's error, once the `pinned` rows are made to have none."""
    root = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(root * surprises[pinned].T, root * surprises.T)[0]
    return np.asarray(weights * (surprises - slopes.T @ surprises[pinned]))
