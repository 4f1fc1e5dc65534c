"""The textbook's hedges with options: match the Greeks with contracts at the money."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import IntArray
from replicate.hedging.listed.instruments import liquid
from replicate.hedging.listed.universe import Universe, board_at, gather, ticker_of
from replicate.hedging.snapshot import Orders, Snapshot

_NEAR, _FAR = 10 / 365, 45 / 365
_LEAST_DELTA = 0.25  # a hedge that has drifted further from the money is replaced
_APART = 1.5  # the least ratio of two terms at which gamma and vega can be matched apart


@dataclass(frozen=True)
class GreekHedge:
    """Cancels vega, and with `gamma` that too, with options at the money; then delta with stock.

    Vega alone takes the expiry nearest the book's own. With gamma, it takes those nearest 10 and
    45 days; if they are too close to tell the two apart, it takes the first, by least squares.
    It keeps an option while its delta is from 25 to 75, since each change costs two spreads.
    """

    gamma: bool = True
    whole: bool = True

    trades_options: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checks.flag("gamma", self.gamma)
        checks.flag("whole", self.whole)

    def __call__(self, snapshot: Snapshot) -> Orders:
        board = board_at(snapshot)
        offered = liquid(board, ticker_of(snapshot, board), board.next_close(board.now))
        book = gather(snapshot, board, offered)
        trades = np.where(book.free != 0, -book.hedges, 0.0)
        if len(chosen := self._choose(book)):
            names = ("vega", "gamma") if self.gamma else ("vega",)
            greeks = np.array([book.greek(name) for name in names])
            greeks /= greeks[:, chosen[:1]]
            trades[chosen] -= np.linalg.lstsq(greeks[:, chosen], greeks @ (book.held + trades))[0]
        else:
            trades[:] = 0.0
        trades = trades.round() if self.whole else trades
        rows = np.flatnonzero(np.abs(trades) > 1e-9)
        options = pd.DataFrame(book.terms(rows) | {"quantity": trades[rows]})
        return Orders(-float(book.greek("delta") @ (book.held + trades)), options)

    def _choose(self, book: Universe) -> IntArray:
        years, distance = book.marks["years"], np.abs(np.abs(book.marks["delta"]) - 0.5)
        weights = np.abs((book.held - book.hedges) * book.greek("vega"))
        if not book.offered.any() or not weights.any():
            return np.empty(0, int)
        listed, kept = (
            np.unique(years[book.offered]),
            (book.free != 0) & (distance <= 0.5 - _LEAST_DELTA),
        )
        chosen: list[int] = []
        for wanted in (_NEAR, _FAR) if self.gamma else (np.average(years, weights=weights),):
            term = listed[np.abs(np.log(listed / wanted)).argmin()]
            # One that is held will do until its term is out by a factor of two.
            lasting = kept & (np.abs(np.log(np.maximum(years, 1e-9) / term)) < math.log(2))
            rows = np.flatnonzero(lasting if lasting.any() else book.offered & (years == term))
            pick = int(rows[distance[rows].argmin()])
            if all(years[pick] > _APART * years[other] for other in chosen):
                chosen.append(pick)
        return np.array(chosen)
