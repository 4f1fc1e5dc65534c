"""The market, one close at a time. Nothing in a `Close` comes from a later date's prices."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from pdesolvers.curve import Curve, Rate
from pdesolvers.errors import InputError
from replicate.hedging.snapshot import Snapshot
from replicate.market import Chain
from replicate.market.exchanges import CRYPTO, EXCHANGES
from replicate.market.listings import YEAR
from replicate.market.quotes import Quotes
from replicate.surface.board import Board
from replicate.surface.marks import board_of

SAME_PRICE = 0.02  # the quotes' spot and the history's close differ by more only if it is adjusted
_NO_MOVE = 0.15  # more than the price moves between a day's quotes and its close
_LONGEST_BREAK = 10  # days for which an exchange shuts
_DAY, _ANNOUNCED = pd.Timedelta(days=1), pd.Timedelta(days=366)


@dataclass(frozen=True, eq=False)
class Tape:
    """The days of a test: those with quotes, and those between them that have only a close."""

    quotes: Quotes
    history: pd.Series
    dates: pd.DatetimeIndex
    quoted: pd.DatetimeIndex
    closes: Array  # NaN where the history has none
    opens: Array
    rates: Array | Curve  # a curve is that of the first date
    dividend_yields: Array | Curve
    dividends: pd.Series | None
    implied_vols: pd.Series | None

    @cached_property
    def years(self) -> Array:
        return np.asarray((self.dates - self.dates[0]) / YEAR)

    @cached_property
    def usual_ratios(self) -> Array:
        """Of the quotes' spot to the history's close: the median of the last five days."""
        ratios = self.quotes.spots.reindex(self.dates) / self.closes
        return np.asarray(ratios.rolling(5, min_periods=1).median())

    @cached_property
    def _latest_quotes(self) -> pd.DatetimeIndex:
        return self.quoted[self.quoted.searchsorted(self.dates, "right") - 1]

    def growth(self, rates: Array | Curve) -> Array:
        """What one unit earns from the close before to each close, at the earlier one's rate."""
        if isinstance(rates, Curve):
            return np.asarray(np.expm1(np.diff(rates.accrued(self.years), prepend=0.0)))
        return np.asarray(np.expm1(np.r_[0.0, rates[:-1] * np.diff(self.years)]))

    def cash_dividends(self) -> Array:
        """What a share held into each close is paid."""
        if self.dividends is None:
            return np.zeros(len(self.dates))
        paid = np.r_[0.0, self.dividends.cumsum()]
        so_far = paid[self.dividends.index.searchsorted(self.dates, "right")]
        return np.asarray(np.diff(so_far, prepend=so_far[0]))

    def close(self, now: int) -> "Close":
        date, quoted = self.dates[now], self._latest_quotes[now]
        if quoted == date:
            return Close(self, now, date, self._with_spot(now, self.quotes.on(date)), quoted=True)
        last = self.close(self.dates.get_loc(quoted))
        spot = self.closes[now] * last.basis
        empty = replace(last.chain, quotes=last.chain.quotes[:0], spot=spot, quote_time=date)
        return Close(self, now, date, replace(empty, listings=last.listings), quoted=False)

    def carry(self, now: int) -> tuple[Any, Any, pd.Series | None]:
        """The rate, the yield, and the dividends that are taken to have been announced."""
        rate, payout = (self._on(now, each) for each in (self.rates, self.dividend_yields))
        known = self.dividends
        return rate, payout, None if known is None else known[: self.dates[now] + _ANNOUNCED]

    def _on(self, now: int, rates: Array | Curve) -> Rate:
        return rates.after(self.years[now]) if isinstance(rates, Curve) else float(rates[now])

    def _with_spot(self, now: int, chain: Chain) -> Chain:
        if chain.spot is not None:
            return chain
        close = float(self.closes[now])
        try:
            implied = board_of(chain, *self.carry(now), None if math.isnan(close) else close).spot
        except InputError:
            raise InputError(
                f"{chain.source} gives no spot, and the history no close; pass a longer history"
            ) from None
        return replace(chain, spot=close if abs(implied / close - 1) < SAME_PRICE else implied)


@dataclass(frozen=True, eq=False)
class Close:
    """One day's market. Without quotes, `chain` is empty and has only the spot."""

    tape: Tape
    now: int
    date: pd.Timestamp
    chain: Chain
    quoted: bool

    @property
    def spot(self) -> float:
        """The price at the time of the quotes, at which the stock is traded and marked."""
        assert self.chain.spot is not None
        return self.chain.spot

    @property
    def basis(self) -> float:
        """What turns the history's prices into traded ones: 1, unless it is adjusted."""
        ratio = self.spot / float(self.tape.closes[self.now])
        usual = self.tape.usual_ratios[self.now]  # on a wild day, 15:45 is far from the close
        lasting = abs((ratio if math.isnan(usual) else usual) - 1) > SAME_PRICE
        adjusted = self.tape.history.attrs.get("adjusted") or lasting or abs(ratio - 1) > _NO_MOVE
        return ratio if adjusted and math.isfinite(ratio) else 1.0

    @property
    def official(self) -> float:
        """The close that settles options. Where nothing closes, a history's hour is unknown."""
        close = float(self.tape.closes[self.now])
        unfit = math.isnan(close) or self.basis != 1 or self.chain.exchange == CRYPTO
        return self.spot if unfit else close

    @property
    def open(self) -> float:
        return float(self.tape.opens[self.now])

    @property
    def last(self) -> bool:
        return self.now == len(self.tape.dates) - 1

    @property
    def listings(self) -> list[Any]:
        return [self.chain.listing(root) for root in self.chain.roots]

    @cached_property
    def carry(self) -> tuple[Any, Any, pd.Series | None]:
        return self.tape.carry(self.now)

    @cached_property
    def board(self) -> Board:
        return board_of(self.chain, *self.carry)

    @cached_property
    def history(self) -> pd.Series:
        """Quotes taken before the close cannot know it."""
        time, history = self.chain.as_of, self.tape.history
        closed = self.chain.listing().exchange.last_close(time).normalize()
        if self.chain.exchange == CRYPTO and self.tape.closes[self.now] != self.spot:
            closed = self.date - _DAY  # today's may be that of midnight
        return history.iloc[: history.index.searchsorted(closed, "right")]

    def days_left(self, settles: pd.Timestamp) -> int:
        """Calendar days, but one at the last close before it, or a Monday's would never be left."""
        days = int((settles - self.date).days)
        if not 1 < days <= _LONGEST_BREAK:
            return days
        between = EXCHANGES[self.chain.exchange].closes(self.date + _DAY, settles - _DAY)
        return days if len(between) else 1

    def snapshot(self, legs: pd.DataFrame, shares: float) -> Snapshot:
        """With copies, so that a user's function can neither spoil the tape nor reach past them."""
        vols = self.tape.implied_vols
        vols = None if vols is None else vols[: self.date].copy()
        return replace(self.glance(legs, shares), history=self.history.copy(), implied_vols=vols)

    def glance(self, legs: Any, shares: float) -> Snapshot:
        """For our own policies that read the legs as plain arrays."""
        known = (self.history, legs, shares, self.chain if self.quoted else None, None)
        return Snapshot(self.chain.as_of, self.spot, *known, *self.carry)
