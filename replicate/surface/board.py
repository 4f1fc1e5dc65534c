"""A chain arranged for look-ups: each series' forward and smile, worked out when first needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdesolvers import checks, implied_vol
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.exchanges import EXCHANGES, is_adjusted, is_american
from replicate.surface.expiries import quote_clock
from replicate.surface.forward import Pairs, fit_forward

_YEAR = pd.Timedelta(days=365)
_NEAREST_PAIRS, _NEAREST_TRADES = 11, 5
_LEAST_TIME_VALUE = 0.05  # of the price, for an in-the-money quote to tell its volatility


@dataclass(frozen=True)
class Carry:
    """What links the spot to a forward, where parity does not. Dividends are (ex-date, cash)."""

    rate: float = 0.0
    dividend_yield: float = 0.0
    dividends: tuple[tuple[pd.Timestamp, float], ...] = ()


class Series:
    """The contracts of one root and expiry, by ascending strike. It may list none."""

    def __init__(self, board: "Board", expiry: pd.Timestamp, root: str, rows: IntArray) -> None:
        self.board, self.expiry, self.root = board, expiry, root
        self.rows = rows[np.argsort(board.strike[rows], kind="stable")]
        self.strike, self.call = board.strike[self.rows], board.call[self.rows]
        self.bid, self.ask = board.bid[self.rows], board.ask[self.rows]
        self.mid = np.where(
            (self.bid > 0) & (self.ask >= self.bid), (self.bid + self.ask) / 2, np.nan
        )
        self.settlement = board.exchange.settlement(expiry, root)
        self.years = max((self.settlement - board.now) / _YEAR, 0.0)
        self.american = is_american(root, board.chain.exchange)
        self.rate, self.payout = board.carry.rate, board.carry.dividend_yield
        self.discount = math.exp(-self.rate * self.years)

    @cached_property
    def closes(self) -> int:
        """The closes after now and up to settlement; at least one while any time is left."""
        if not self.years:
            return 0
        closes = self.board.exchange.closes(self.board.now, self.settlement)
        first, last = (closes.searchsorted(t, "right") for t in (self.board.now, self.settlement))
        return max(1, int(last - first))

    @cached_property
    def dividends(self) -> list[tuple[float, float]]:
        """The (years, cash) of the dividends that go ex before settlement."""
        now = self.board.now
        dated = self.board.carry.dividends
        return [((day - now) / _YEAR, cash) for day, cash in dated if now < day <= self.settlement]

    @cached_property
    def escrow(self) -> float:
        """What those dividends are worth today."""
        return sum(cash * math.exp(-self.rate * years) for years, cash in self.dividends)

    @cached_property
    def parity(self) -> float | None:
        """The forward that the strikes quoted on both sides imply, if there are any."""
        calls, puts = (np.flatnonzero(side & (self.mid > 0)) for side in (self.call, ~self.call))
        strike, i, j = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        if not len(strike) or not self.years:
            return None
        calls, puts, spread = calls[i], puts[j], self.ask - self.bid
        pairs = Pairs(strike, self.mid[calls] - self.mid[puts], (spread[calls] + spread[puts]) / 2)
        # Near the money, a wrong rate and early exercise bend parity least.
        pairs = pairs.take(np.argsort(np.abs(pairs.gap))[:_NEAREST_PAIRS])
        if (pairs.width > 0).all():
            forward = fit_forward(pairs, self.discount)
        else:  # last trades or settlement prices
            forward = float(np.median(pairs.forwards(self.discount)[:_NEAREST_TRADES]))
        return forward if forward > 0 else None

    @cached_property
    def carried(self) -> float:
        """The forward from the spot and the stated carry alone."""
        prepaid = self.board.spot * math.exp(-self.payout * self.years) - self.escrow
        if prepaid <= 0:
            raise InputError(
                f"the dividends before {self.expiry:%Y-%m-%d} are worth {self.escrow:g}, more than "
                f"the spot of {self.board.spot:g}; give them as cash for one share"
            )
        return prepaid / self.discount

    @cached_property
    def forward(self) -> float:
        """Parity's, or else the carried one, off by as much as it is at the expiries around."""
        if self.parity is not None:
            return self.parity
        around = self.board.around(self.years, lambda s: s.parity is not None) if self.years else []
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
        if len(rows) and self.years:
            vols[rows] = implied_vol(
                self.mid[rows],
                np.where(self.call[rows], "call", "put"),
                strike=self.strike[rows],
                expiry=self.years,
                spot=self.forward * self.discount,
                rate=self.rate,
            )
        return np.where(vols < checks.MAX_VOL, vols, np.nan)

    @cached_property
    def smile(self) -> tuple[Array, Array]:
        """The strikes that have a volatility, and those volatilities."""
        known = np.isfinite(self.vols)
        return self.strike[known], self.vols[known]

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

    def __init__(self, chain: Chain, carry: Carry, spot: float | None = None) -> None:
        self.chain, self.carry, self._spot = chain, carry, spot
        self.now, self.exchange = quote_clock(chain), EXCHANGES[chain.exchange]
        quotes = chain.quotes
        self.strike, self.bid, self.ask = (
            quotes[name].to_numpy(float) for name in ("strike", "bid", "ask")
        )
        self.call = (quotes["kind"] == "call").to_numpy(bool)
        self._expiry = quotes["expiry"].to_numpy("datetime64[D]")
        self._root, roots = pd.factorize(quotes["root"])
        self._roots = [str(root) for root in roots]
        self._listed: dict[pd.Timestamp, dict[str, Series]] = {}

    @cached_property
    def spot(self) -> float:
        if self.chain.spot is not None:
            return self.chain.spot
        for series in self.around(0.0, lambda s: s.parity is not None):
            prepaid = series.forward * series.discount + series.escrow
            return prepaid * math.exp(series.payout * series.years)
        if self._spot is None:
            raise InputError(f"{self.chain.source} gives no spot, and implies none; pass spot=")
        return self._spot

    @cached_property
    def expiries(self) -> list[pd.Timestamp]:
        return sorted(map(pd.Timestamp, self.chain.quotes["expiry"].unique()))

    def listed(self, expiry: pd.Timestamp) -> dict[str, Series]:
        """A date's series by root; first the standard one with the most quotes."""
        if expiry not in self._listed:
            rows = np.flatnonzero(self._expiry == np.datetime64(expiry, "D"))
            codes = self._root[rows]
            every = [
                Series(self, expiry, self._roots[c], rows[codes == c]) for c in np.unique(codes)
            ]
            every.sort(key=lambda s: (is_adjusted(s.root), not s.years, -np.isfinite(s.mid).sum()))
            self._listed[expiry] = {series.root: series for series in every}
        return self._listed[expiry]

    def candidates(self, expiry: pd.Timestamp, root: str) -> list[Series]:
        """The series that a contract may belong to; an empty one if the chain lists none."""
        saturday = expiry + pd.Timedelta(days=1)  # how a Friday's expiry was once written
        listed = self.listed(expiry) or (self.listed(saturday) if expiry.day_of_week == 4 else {})
        fitting = [s for s in listed.values() if not root or s.root in (root, "")]
        usual = self._roots[np.bincount(self._root).argmax()] if self._roots else ""
        return fitting or [Series(self, expiry, root or usual, np.empty(0, dtype=int))]

    def around(self, years: float, suits: Callable[[Series], bool]) -> list[Series]:
        """The nearest live series that suit, up to that time and beyond it: two, one or none."""
        day = (self.now + years * _YEAR).normalize()
        before = [expiry for expiry in reversed(self.expiries) if expiry <= day]
        found = []
        for expiries in (before, self.expiries[len(before) :]):
            every = (series for expiry in expiries for series in self.listed(expiry).values())
            found.append(
                next((s for s in every if s.years and not is_adjusted(s.root) and suits(s)), None)
            )
        return [series for series in found if series is not None]
