"""The moment at which advice is given: its calendar, its time, its spot, and the closes known."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.hedging.timeline import dated_closes
from replicate.market import Chain, last_close
from replicate.market.calendars import closes_kept, exchange_keeping
from replicate.market.exchanges import EXCHANGES, Exchange
from replicate.market.tables.timestamps import Moment, parse_moment

_SAME_SPOT = 0.002
_LEAP = 0.2  # in the logarithm: a move since the last close that is more often a slip
_YEAR = 250  # closes
_DAY, _TICK = pd.Timedelta(days=1), pd.Timedelta(seconds=1)


@dataclass(frozen=True, eq=False)
class Present:
    """`closes` are those known at `time`, which is zone-free on the `exchange`'s clock.

    `dates` are all of the history's: the later ones tell its holidays, and nothing of its prices.
    """

    exchange: Exchange
    time: pd.Timestamp
    spot: float
    closes: pd.Series
    dates: pd.DatetimeIndex

    @property
    def closes_to_spot(self) -> pd.Series:
        """The closes, ending with the spot as today's."""
        today = self.time.normalize()
        before = self.closes.iloc[: self.closes.index.searchsorted(today)]
        return pd.concat([before, pd.Series([self.spot], [today])])

    def closes_until(self, end: pd.Timestamp) -> pd.DatetimeIndex:
        """The closing times after today's, up to a local time."""
        ahead = closes_kept(self.exchange, self.dates, self.time.normalize() + _DAY, end)
        return ahead[ahead <= end]


def at_a_spot(
    closes: pd.Series, calendar: str | None, time: Moment | None, spot: float | None
) -> Present:
    """Without a `time`, the history's last close; without a `spot`, the last close known."""
    moment = closes.index[-1] if time is None else parse_moment("time", time)
    exchange = _exchange(closes, calendar, moment)
    now = _now(exchange, closes.index, moment, spot is not None)
    known = _known_at(closes, exchange, now)
    if np.median(np.diff(known.index[-_YEAR:].to_numpy())) > np.timedelta64(4, "D"):
        raise InputError("the history's closes are not daily, as the hedge needs; pass daily ones")
    since = known.index[-1] + _DAY
    missed = int((closes_kept(exchange, closes.index, since, now) <= now).sum())
    ends = f"the history's last close by {now:%Y-%m-%d %H:%M} is that of {known.index[-1]:%Y-%m-%d}"
    if spot is None and missed:
        raise InputError(f"{ends}, which is not the spot; pass spot=, or a longer history")
    if spot is None and now.normalize() > known.index[-1]:
        _warn(f"{ends}, and is taken as the spot; pass spot=")
    if missed > (now >= exchange.local(now.normalize())):
        _warn(f"{ends}, so the volatility and the hedge miss what came since; bring it up to date")
    known = _in_the_units_of_strikes(known, spot)
    spot = float(known.iloc[-1]) if spot is None else checks.positive("spot", spot)
    if now.normalize() == known.index[-1] and not math.isclose(spot, known.iloc[-1], rel_tol=1e-4):
        instead = f"so it takes the place of the close of {now:%Y-%m-%d}, {known.iloc[-1]:g}"
        if time is None:
            _warn(f"spot={spot:g} has no time, {instead}; if it is a later price, pass time=")
        elif exchange.local(moment).normalize() > now:
            _warn(f"spot={spot:g} is of a day with no trading, {instead}; check time=")
    if exchange.calendar is None and now != exchange.local(now.normalize()):
        _warn(
            "the history keeps no known exchange's holidays, so its day is taken to close at 16:00 "
            "(in New York, for a time with a zone); give a root whose hours are listed"
        )
    return _checked(Present(exchange, now, spot, known, closes.index))


def dated_chain(chain: Chain, history: pd.Series, time: Moment | None, spot: float | None) -> Chain:
    """The chain, told the time and the spot if it lacks them. It cannot be moved to others."""
    if not isinstance(chain, Chain):
        raise InputError(f"chain is a {type(chain).__name__}; make one with read_chain")
    remedy = "since its prices belong to that moment; or pass one implied_vol= in its place"
    if not (chain.quote_time or chain.latest_trade):
        if time is None:
            time = history.index[-1]
            _warn(f"{chain.source} is undated, and is taken as of {time:%Y-%m-%d}; pass time=")
        chain = replace(chain, quote_time=time)
    elif time is not None and replace(chain, quote_time=time).as_of != chain.as_of:
        raise InputError(f"{chain.source} was quoted at {chain.as_of}; leave out time=, {remedy}")
    if spot is None or chain.spot is None:
        return chain if spot is None else replace(chain, spot=spot)
    if abs(math.log(checks.positive("spot", spot) / chain.spot)) > _SAME_SPOT:
        raise InputError(f"{chain.source} has a spot of {chain.spot:g}; leave out spot=, {remedy}")
    return chain


def at_a_chain(history: pd.Series, chain: Chain, spot: float) -> Present:
    exchange, now = EXCHANGES[chain.exchange], chain.as_of
    known = _known_at(history, exchange, now)
    if exchange.count(exchange.local(known.index[-1]), now) > 5:
        _warn(
            f"the history ends on {known.index[-1]:%Y-%m-%d}, well before the quotes of "
            f"{now:%Y-%m-%d}; bring it up to date"
        )
    present = Present(exchange, now, spot, known, history.index)
    return present if history.attrs.get("adjusted") else _checked(present)


def daily_closes(history: pd.Series) -> pd.Series:
    """Checked closes, one to a date, with what the reader knew of them."""
    closes = dated_closes(history)
    if not closes.index.is_normalized:
        closes = closes.set_axis(closes.index.normalize())
        closes = closes[~closes.index.duplicated(keep="last")]
    closes.attrs = getattr(history, "attrs", {})
    return closes


def as_the_history_writes(time: Moment | None, history: pd.Series) -> Moment | None:
    """Where the history's dates are midnights with a zone, such a `time` is a bare date too."""
    dates = getattr(history, "index", None)
    if not (isinstance(dates, pd.DatetimeIndex) and dates.tz and dates.is_normalized):
        return time
    if isinstance(time, pd.Timestamp) and time.tz and time == time.tz_convert(dates.tz).normalize():
        time = time.tz_convert(dates.tz).tz_localize(None)
    return time


def _exchange(closes: pd.Series, calendar: str | None, time: pd.Timestamp) -> Exchange:
    """The stated one, or else that whose holidays the history had kept by then."""
    if calendar:
        return EXCHANGES[calendar]
    then = closes.index.searchsorted(time.tz_localize(None), "right")
    return exchange_keeping(closes.index[: max(then, 1)])


def _now(
    exchange: Exchange, dates: pd.DatetimeIndex, time: pd.Timestamp, has_spot: bool
) -> pd.Timestamp:
    """The local time; on a day off, or before the opening with no new price, the last close."""
    now = exchange.local(time)
    today = now.normalize()
    now = now + _TICK if now == today else now  # a local midnight would pass for the day's close
    trades = len(closes_kept(exchange, dates, now, now)) > 0
    if has_spot and exchange.calendar:  # the history may merely lack the day
        trades = trades or len(exchange.closes(now, now)) > 0
    if trades and (has_spot or now >= exchange.start_of(today)):
        return now
    earlier = closes_kept(exchange, dates, today - 30 * _DAY, today - _DAY)
    return earlier[-1] if len(earlier) else now


def _known_at(closes: pd.Series, exchange: Exchange, now: pd.Timestamp) -> pd.Series:
    closed = now >= exchange.local(now.normalize())
    known = closes.iloc[: closes.index.searchsorted(now.normalize(), "right" if closed else "left")]
    if len(known) < 2:
        raise InputError(
            f"the history starts on {closes.index[0]:%Y-%m-%d}, too late for advice on "
            f"{now:%Y-%m-%d}; pass a year or more of earlier closes"
        )
    return known


def _in_the_units_of_strikes(known: pd.Series, spot: float | None) -> pd.Series:
    """Adjusted closes are rescaled to end at the unadjusted one, or failing that left alone."""
    if not known.attrs.get("adjusted"):
        return known
    try:
        return known * (last_close(known)[1] / known.iloc[-1])
    except InputError:
        if spot is None:
            raise
        _warn("the history is adjusted, so the move to spot= may be wrong; pass unadjusted closes")
        return known


def _checked(present: Present) -> Present:
    last = float(present.closes.iloc[-1])
    if abs(math.log(present.spot / last)) > _LEAP:
        _warn(
            f"the spot, {present.spot:g}, is {present.spot / last - 1:+.0%} from the history's "
            f"last close, {last:g}; check that both are of the options' underlying"
        )
    return present


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
