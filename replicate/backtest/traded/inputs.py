"""From a caller's history, rates and schedule to a `Tape` and the closes on which to enter."""

import numbers
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.curve import Curve
from pdesolvers.errors import DataWarning, InputError
from replicate.backtest.arguments import span_of
from replicate.backtest.traded.tape import SAME_PRICE, Tape
from replicate.hedging.timeline import STALE_RATE, known_on
from replicate.market.carry import dated_dividends
from replicate.market.exchanges import EXCHANGES
from replicate.market.quotes import Quotes
from replicate.market.tables.timestamps import parse_day
from replicate.paths.historical import checked_closes

_OTHER_SCALE = 0.25  # dividends alone seldom take an adjusted close further from the spot


def tape_of(
    quotes: Quotes,
    history: pd.Series | None,
    span: tuple[object, object],
    *,
    rate: Any,
    dividend_yield: Any,
    dividends: Any,
    implied_vol: pd.Series | None,
    opens: pd.Series | None,
) -> Tape:
    fresh = ~_repeats(quotes)
    quoted = _quoted_days(quotes, fresh, *span)
    if quotes.on(quoted[0]).listing().underlying == "future":
        raise InputError(
            f"{quotes.source} holds options on futures, where each expiry has an underlying of its "
            "own; a back-test hedges with one, so pass options on a share, an index or a coin"
        )
    if dividends is None and not np.any(dividend_yield) and history is not None:
        _check_for_dividends(history, quoted)
    history = _closes(quotes.spots[fresh].dropna(), history, quoted)
    dates = quoted.union(history[quoted[0] : quoted[-1]].index).rename("date")
    opening = np.nan if opens is None else _dated("opens", opens).reindex(dates)
    return Tape(
        quotes,
        history,
        dates,
        quoted,
        closes=history.reindex(dates).to_numpy(),
        opens=np.where(np.asarray(opening) > 0, opening, np.full(len(dates), np.nan)),
        rates=_rates("rate", rate, dates),
        dividend_yields=_rates("dividend_yield", dividend_yield, dates),
        dividends=None if dividends is None else dated_dividends(dividends),
        implied_vols=None if implied_vol is None else _dated("implied_vol", implied_vol),
    )


def scheduled(entries: Any, dates: pd.DatetimeIndex) -> frozenset[int]:
    """Every so many closes, or the first close on or after each date."""
    if isinstance(entries, numbers.Number):
        return frozenset(range(0, len(dates), checks.count("entries", entries)))
    if isinstance(entries, str) and not re.match(r"\d{4}", entries):
        try:
            offset = pd.tseries.frequencies.to_offset(entries)
        except ValueError:
            offset = None
        if offset is None or not pd.Timestamp(0) + 2 * offset >= pd.Timestamp(1, unit="D"):
            raise InputError(
                f"entries={entries!r} is no schedule of days; use pandas' names, such as 'W-FRI', "
                "'BMS' (each month's first weekday) or 'WOM-3FRI'"
            )
        days = pd.date_range(dates[0], dates[-1], freq=offset)
    else:
        many = isinstance(entries, Iterable) and not isinstance(entries, str)
        if isinstance(entries, pd.Series) and entries.dtype == bool:
            entries = entries.index[entries]
        days = pd.DatetimeIndex([parse_day("entries", d) for d in (entries if many else [entries])])
    return frozenset(dates.searchsorted(days[days >= dates[0]]).tolist())


def _quoted_days(quotes: Quotes, fresh: BoolArray, start: object, end: object) -> pd.DatetimeIndex:
    first = None if start is None else span_of("start", start)[0]
    last = None if end is None else span_of("end", end)[1]
    days = quotes.dates[fresh]
    days = days[days.slice_indexer(first, last)]
    if len(days) < 2:
        asked = f" from start={start} to end={end}" if start or end else ""
        raise InputError(f"a back-test needs quotes on two days or more{asked}; there are {quotes}")
    return days


def _repeats(quotes: Quotes) -> BoolArray:
    """The days off on which a vendor or a daily download gave the last close's quotes again."""
    exchange = EXCHANGES[quotes.on(quotes.dates[0]).exchange]
    open_days = exchange.closes(*quotes.dates[[0, -1]]).normalize()
    still = quotes.spots.fillna(0.0).diff() == 0
    return np.asarray(still & ~quotes.dates.isin(open_days))


def _check_for_dividends(history: pd.Series, quoted: pd.DatetimeIndex) -> None:
    paid = dated_dividends(getattr(history, "attrs", {}).get("dividends"))[quoted[1] : quoted[-1]]
    if len(paid):
        warnings.warn(
            f"the history lists a dividend on {paid.index[0]:%Y-%m-%d}, which the shares would not "
            "be paid; pass dividends=, such as read_dividends(history)",
            DataWarning,
            stacklevel=4,
        )


def _closes(spots: pd.Series, history: pd.Series | None, quoted: pd.DatetimeIndex) -> pd.Series:
    """The history by date, continued by the quotes' spots if it ends before they do."""
    if history is None:
        return spots
    closes = _dated("history", checked_closes(history))
    closes.attrs = {"adjusted": bool(getattr(history, "attrs", {}).get("adjusted"))}
    ratios = (spots / closes).reindex(quoted).dropna()
    if closes.index[-1] < quoted[0] - pd.Timedelta(days=10) or closes.index[0] > quoted[-1]:
        raise InputError(
            f"history runs from {closes.index[0]:%Y-%m-%d} to {closes.index[-1]:%Y-%m-%d}, and the "
            f"quotes from {quoted[0]:%Y-%m-%d} to {quoted[-1]:%Y-%m-%d}; pass one that covers them"
        )
    if np.log(ratios).diff().abs().median() > SAME_PRICE / 4 or (
        abs(np.log(ratios.median())) > _OTHER_SCALE and not closes.attrs["adjusted"]
    ):
        warnings.warn(
            f"the quotes' spot is {ratios.min():.3g} to {ratios.max():.3g} times the history's "
            "close; check that both are of one underlying and one time of day, or pass "
            "history=None to settle the options on the spot",
            DataWarning,
            stacklevel=4,
        )
    later = spots[spots.index > closes.index[-1]]
    if later.empty:
        return closes
    basis = ratios.iloc[-1] if len(ratios) and abs(ratios.iloc[-1] - 1) > SAME_PRICE else 1.0
    joined = pd.concat([closes, later / basis])
    joined.attrs = closes.attrs
    return joined


def _dated(name: str, series: Any) -> pd.Series:
    """A copy with each day's last value, by zone-free date."""
    if not (isinstance(series, pd.Series) and isinstance(series.index, pd.DatetimeIndex)):
        raise InputError(f"{name} must be a pandas Series indexed by date")
    if not pd.api.types.is_numeric_dtype(series):
        raise InputError(f"{name} must hold numbers, not {series.dtype}")
    values = series.astype(float).dropna().tz_localize(None).sort_index(kind="stable")
    days = values.index.normalize().as_unit("ns")
    return pd.Series(values.to_numpy(), days, name=series.name)[~days.duplicated(keep="last")]


def _rates(name: str, given: Any, dates: pd.DatetimeIndex) -> Array | Curve:
    if isinstance(given, Curve):
        return given
    rates = known_on(name, given, dates, checks.rate, STALE_RATE)
    if np.isnan(rates).any():
        raise InputError(
            f"{name} has no recent value on {dates[np.isnan(rates)][0]:%Y-%m-%d}; extend it, or "
            "narrow the test with start= and end="
        )
    for doubt in checks.doubtful_rates(**{name: float(np.abs(rates).max())}):
        warnings.warn(doubt, DataWarning, stacklevel=4)
    return rates
