"""A chain arranged for look-ups: each series' forward and smile, worked out when first needed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks, implied_vol
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.carry import Carry
from pdesolvers.curve import Rate, zero_rate
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.carry import dividend_times
from replicate.market.exchanges import EXCHANGES
from replicate.market.listings import YEAR
from replicate.market.rows import Rows, left_over
from replicate.surface.forward import Pairs, fit_forward
from replicate.surface.premiums import EarlyExercise
from replicate.surface.shape import Shape, fit_shape

Dated = tuple[tuple[pd.Timestamp, float], ...]  # cash by ex-date, in a form that can be a key

_DAY = pd.Timedelta(days=1)
_NEAREST_PAIRS, _NEAREST_TRADES, _NEAREST_AMERICAN = 11, 5, 3
_WIDEST = 0.01  # of the strike
_LEAST_TIME_VALUE = 0.05  # of the price, for an in-the-money quote to tell its volatility
_OVERNIGHT, _SHUT = 0.2, 0.1  # shares of a day's variance: before the open, and on a day off


class Series:
    """The contracts of one root and expiry, by ascending strike. It may list none."""

    def __init__(self, board: "Board", expiry: pd.Timestamp, root: str, rows: IntArray) -> None:
        self.board, self.expiry, self.root = board, expiry, root
        self.rows = rows[np.argsort(board.strike[rows], kind="stable")]
        self.strike, self.call = board.strike[self.rows], board.call[self.rows]
        self.bid, self.ask = bid, ask = board.bid[self.rows], board.ask[self.rows]
        current = ~left_over(Rows(self.strike, self.call, bid, ask), board.chain.spot)
        # A token bid under a far ask, such as 0.05 to 3,000, has no middle to speak of.
        token = (ask > 3 * bid) & (ask - bid > _WIDEST * self.strike)
        self.mid = np.where((bid > 0) & (ask >= bid) & current & ~token, (bid + ask) / 2, np.nan)
        self.listing = board.chain.listing(root)
        self.american, self.future = self.listing.american, self.listing.underlying == "future"
        self.settlement = board.chain.settlement(expiry, root)
        self.years = max(board.chain.years(expiry, root), 0.0)
        self.rate = zero_rate(board.carry.rate, self.years)
        self.discount = math.exp(-self.rate * self.years)
        early = EarlyExercise(self.years, board.carry, self.future)
        self.early = early if self.american and early.matters else None

    @cached_property
    def closes(self) -> int:
        """The closes after now and up to settlement; at least one while any time is left."""
        return max(self.board.exchange.count(self.board.now, self.settlement), int(self.years > 0))

    @cached_property
    def sessions(self) -> float:
        """The time left, in ordinary trading days' worth of variance."""
        return max(self.board.sessions(self.settlement), _SHUT * 365 * self.years)

    @cached_property
    def escrow(self) -> float:
        """The part of the spot that is paid out in cash before settlement."""
        carry = self.board.carry
        return float(carry.escrow(self.years)) if carry.dividends and not self.future else 0.0

    @cached_property
    def growth(self) -> float:
        payout = zero_rate(self.board.carry.dividend_yield, self.years)
        return 1.0 if self.future else math.exp((self.rate - payout) * self.years)

    @cached_property
    def implied(self) -> float | None:
        """The forward by parity, or else as the source states it; None if neither gives one."""
        calls, puts = (np.flatnonzero(side & (self.mid > 0)) for side in (self.call, ~self.call))
        strike, i, j = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        if not self.years or not len(strike):
            stated = self.board.chain.stated("forward", self.expiry, self.root)
            return float(stated) if stated and (self.years or self.future) else None
        calls, puts, spread = calls[i], puts[j], self.ask - self.bid
        pairs = Pairs(strike, self.mid[calls] - self.mid[puts], (spread[calls] + spread[puts]) / 2)
        # Near the money, a wrong rate and early exercise bend parity least.
        nearest = np.argsort(np.abs(pairs.gap))[:_NEAREST_PAIRS]
        pairs = pairs.take(nearest)
        if self.early:
            at = nearest[:_NEAREST_AMERICAN]
            forward = self.early.forward(strike[at], self.mid[calls[at]], self.mid[puts[at]])
        elif (pairs.width > 0).all():
            forward = fit_forward(pairs, self.discount)
        else:  # last trades or settlement prices
            forward = float(np.median(pairs.forwards(self.discount)[:_NEAREST_TRADES]))
        return forward if forward > 0 else None

    @cached_property
    def carried(self) -> float:
        """The forward from the spot and the stated carry alone."""
        if self.escrow >= self.board.spot:
            raise InputError(
                f"the dividends before {self.expiry:%Y-%m-%d} are worth {self.escrow:g}, more than "
                f"the spot of {self.board.spot:g}; give them as cash for one share"
            )
        return (self.board.spot - self.escrow) * self.growth

    @cached_property
    def forward(self) -> float:
        """The implied one, or else the carried one, off by as much as at the expiries around."""
        if self.implied is not None:
            return self.implied
        around = self.board.around(self.years, lambda s: bool(s.implied)) if self.years else []
        if not around:
            return self.carried
        basis = [series.forward / series.carried for series in around]
        return self.carried * float(np.interp(self.years, [s.years for s in around], basis))

    @cached_property
    def vols(self) -> Array:
        """Each quote's own volatility; NaN where it tells none."""
        intrinsic = self.discount * np.where(self.call, 1, -1) * (self.forward - self.strike)
        telling = (self.bid > intrinsic) & (self.mid - intrinsic > _LEAST_TIME_VALUE * self.mid)
        # In the money, the other kind at the same strike tells the same more precisely.
        twinned = np.isin(self.strike, self.strike[telling & (intrinsic <= 0)])
        rows = np.flatnonzero(telling & ((intrinsic <= 0) | ~twinned))
        vols = np.full(len(self.strike), np.nan)
        if len(rows) and self.early:
            vols[rows] = self.early.vols(
                self.mid[rows], self.call[rows], self.strike[rows], self.forward
            )
        elif len(rows) and self.years:
            vols[rows] = implied_vol(
                self.mid[rows], **self.terms(self.call[rows], self.strike[rows])
            )
        return np.where(vols < checks.MAX_VOL, vols, np.nan)

    @cached_property
    def smile(self) -> tuple[Array, Array]:
        """The strikes that have a volatility, and those volatilities."""
        known = np.isfinite(self.vols)
        return self.strike[known], self.vols[known]

    @cached_property
    def shape(self) -> Shape | None:
        """That of its own smile, else of the nearest; None if the chain tells no volatility."""
        strikes, vols = self.smile
        if len(strikes):
            return fit_shape(np.log(strikes / self.forward), vols, self.years)
        around = self.board.around(self.years, lambda other: len(other.smile[0]) > 0)
        return min(around, key=lambda s: abs(s.years - self.years)).shape if around else None

    def terms(self, call: BoolArray, strike: Array) -> dict[str, Any]:
        """The arguments that make Black and Scholes's formula Black's, on this forward."""
        return {
            "kind": np.where(call, "call", "put"),
            "strike": strike,
            "expiry": self.years,
            "spot": self.forward * self.discount,
            "rate": self.rate,
        }

    def find(self, call: BoolArray, strike: Array) -> IntArray:
        """Each contract's place in this series, or -1."""
        places = np.full(len(strike), -1)
        for kind in (True, False):
            if len(side := np.flatnonzero(self.call == kind)):
                at = np.searchsorted(self.strike[side], strike * (1 - 1e-9))
                at = side[np.minimum(at, len(side) - 1)]
                found = (call == kind) & (np.abs(self.strike[at] - strike) <= 1e-9 * strike)
                places[found] = at[found]
        return places


class Board:
    """One chain under one carry. `spot` serves if the chain states none and implies none."""

    def __init__(
        self, chain: Chain, rate: Rate, payout: Rate, dividends: Dated, spot: float | None
    ) -> None:
        self.chain, self.dividends, self._spot = chain, dict(dividends) or None, spot
        coming = (
            dividend_times(self.dividends, chain.as_of, None, chain.exchange) if dividends else ()
        )
        self.carry = Carry.of(rate, payout, coming)
        self.now, self.exchange = chain.as_of, EXCHANGES[chain.exchange]
        self.strike, self.bid, self.ask = (
            chain.quotes[name].to_numpy(float) for name in ("strike", "bid", "ask")
        )
        self.call = (chain.quotes["kind"] == "call").to_numpy(bool)
        self._roots: dict[pd.Timestamp, list[str]] = {}
        for expiry, root in chain.series:
            self._roots.setdefault(expiry, []).append(root)
        self.expiries = list(self._roots)
        self._listed: dict[pd.Timestamp, list[Series]] = {}
        self._unlisted: dict[tuple[pd.Timestamp, str], Series] = {}

    @cached_property
    def spot(self) -> float:
        if self.chain.spot is not None:
            return self.chain.spot
        for series in self.around(0.0, lambda s: bool(s.implied)):
            return series.forward / series.growth + series.escrow
        if self._spot is None:
            raise InputError(f"{self.chain.source} gives no spot, and implies none; pass spot=")
        return self._spot

    def sessions(self, until: pd.Timestamp) -> float:
        """The time from now to `until`, in ordinary trading days' worth of variance."""
        open_ = self.exchange.count(self.now, until) + self._spent(until) - self._spent(self.now)
        return float((1 - _SHUT) * open_ + _SHUT * ((until - self.now) / _DAY))

    def next_close(self, time: pd.Timestamp, count: int = 1) -> pd.Timestamp:
        closes = self.exchange.closes(time, time + (2 * count + 30) * _DAY)
        return closes[closes.searchsorted(time, "right") + count - 1]

    def listed(self, expiry: pd.Timestamp) -> list[Series]:
        """A date's series; first the live, standard one with the most quotes."""
        if expiry not in self._listed:
            rows, roots = self.chain.series, self._roots.get(expiry, [])
            self._listed[expiry] = sorted(
                (Series(self, expiry, root, rows[expiry, root]) for root in roots),
                key=lambda s: (s.listing.adjusted, not s.years, -np.isfinite(s.mid).sum()),
            )
        return self._listed[expiry]

    def candidates(self, expiry: pd.Timestamp, root: str) -> list[Series]:
        """The series that a contract may belong to; an empty one if the chain lists none."""
        listed = self.listed(expiry)
        if not listed and expiry.day_of_week == 4:  # a Friday's expiry once bore Saturday's date
            listed = self.listed(expiry + _DAY)
        if fitting := [series for series in listed if not root or series.root in (root, "")]:
            return fitting
        rows = self.chain.series
        usual = max(rows, key=lambda key: len(rows[key]))[1] if rows else ""
        key = expiry, root or usual
        if key not in self._unlisted:
            self._unlisted[key] = Series(self, *key, np.empty(0, dtype=int))
        return [self._unlisted[key]]

    def around(self, years: float, suits: Callable[[Series], bool]) -> list[Series]:
        """The nearest live series that suit, up to that time and beyond it: two, one or none."""
        day = (self.now + years * YEAR).normalize()
        before = [expiry for expiry in reversed(self.expiries) if expiry <= day]
        found = []
        for expiries in (before, self.expiries[len(before) :]):
            live = (s for expiry in expiries for s in self.listed(expiry) if s.years)
            found.append(next((s for s in live if not s.listing.adjusted and suits(s)), None))
        return sorted((series for series in found if series), key=lambda series: series.years)

    def _spent(self, time: pd.Timestamp) -> float:
        """The share of its trading day's variance that has passed at `time`."""
        if time == self.exchange.last_close(time):
            return 0.0
        opening, left = self.exchange.opening, self.next_close(time) - time
        day = _DAY if opening is None else (self.exchange.closing - opening) / (1 - _OVERNIGHT)
        return max(1 - float(left / day), 0.0)
