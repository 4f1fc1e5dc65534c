"""Which of a chain's options a hedge may use."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks, normal
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.errors import DataWarning, InputError
from replicate.market.tables.timestamps import parse_day
from replicate.surface.board import Board, Series
from replicate.surface.marks import rows_quoted

MOST_NAMED = 5_000
_TERMS = ["kind", "strike", "expiry"]
_LEAST_DELTA = 0.05
_WIDEST = 0.5  # of the middle
_STRAY = 0.03  # of the neighbours' volatility
_OLDEST_TRADE = pd.Timedelta(days=7)
_ENOUGH, _FEWEST_A_SERIES = 500, 9


def liquid(board: Board, ticker: str, until: pd.Timestamp) -> IntArray:
    """The rows of the liquid, two-sided, fresh quotes out of the money that live `until` then.

    Of those with nearly one delta and the same expiry, only the cheapest to trade is kept.
    """
    every = [
        series
        for expiry in board.expiries
        for series in board.listed(expiry)
        if series.settlement >= until
        and not series.listing.adjusted
        and (series.listing.ticker == ticker or not ticker or not series.root)
    ]
    active, buckets = _active(board), max(_ENOUGH // max(len(every), 1), _FEWEST_A_SERIES)
    return np.concatenate([np.empty(0, int), *(_of_series(s, active, buckets) for s in every)])


def named(board: Board, instruments: Any, every: bool = False) -> IntArray:
    """The rows of the contracts in a frame of kind, strike, expiry and perhaps root.

    Those that cannot be traded are left out, unless `every` one is needed.
    """
    if not isinstance(instruments, pd.DataFrame) or not set(_TERMS) <= set(instruments):
        raise InputError(
            "instruments must be True, for the chain's liquid contracts, or a DataFrame with the "
            "columns kind, strike and expiry"
        )
    checks.count("the number of instruments", len(instruments), low=0, high=MOST_NAMED)
    kind = np.array([checks.kind(kind) for kind in instruments["kind"].tolist()], str)
    strike = np.array([checks.positive("strike", x) for x in instruments["strike"].tolist()])
    days = [parse_day("expiry", day) for day in instruments["expiry"].tolist()]
    root = instruments["root"].to_numpy(object, na_value="") if "root" in instruments else None
    rows = rows_quoted(board, kind == "call", strike, np.array(days, "datetime64[D]"), root)
    usable = rows >= 0
    if not usable.all():
        names = [f"{days[i]:%Y-%m-%d} {strike[i]:g} {kind[i]}" for i in np.flatnonzero(~usable)]
        remark = (
            f"{board.chain.source} has no live two-sided quote for {len(names)} of the "
            f"{len(usable)} instruments ({', '.join(names[:3])}{', ...' * (len(names) > 3)})"
        )
        if every or not usable.any():
            raise InputError(f"{remark}; name others")
        warnings.warn(f"{remark}, so they are left out", DataWarning, stacklevel=2)
    return np.asarray(rows[usable])


def tradable(marks: dict[str, Any]) -> BoolArray:
    quoted = (marks["bid"] > 0) & (marks["ask"] >= marks["bid"])
    return np.asarray(quoted & (marks["years"] > 0) & np.isfinite(marks["vol"]))


def _active(board: Board) -> BoolArray:
    """Contracts that someone holds or has lately traded, as far as the source says."""
    quotes = board.chain.quotes
    counts = [
        quotes[name].to_numpy(float) for name in ("volume", "open_interest") if name in quotes
    ]
    active = np.ones(len(quotes), bool)
    if any((count > 0).any() for count in counts):
        active = ~(np.fmax.reduce(counts) <= 0)
    if "last_trade" in quotes:
        traded = quotes["last_trade"]
        active &= ~(traded < traded.max() - _OLDEST_TRADE).to_numpy(bool)
    return active


def _of_series(series: Series, active: BoolArray, buckets: int) -> IntArray:
    places = np.flatnonzero(np.isfinite(series.vols))
    strike, vol, call = series.strike[places], series.vols[places], series.call[places]
    deviation, spread = vol * series.years**0.5, (series.ask - series.bid)[places]
    d1 = np.log(series.forward / strike) / deviation + deviation / 2
    delta = normal.cdf(d1)
    spread_in_vol = spread / np.maximum(series.forward * normal.pdf(d1) * series.years**0.5, 1e-99)
    good = (
        (np.abs(delta - 0.5) <= 0.5 - _LEAST_DELTA)
        & (call == (strike >= series.forward))
        & (spread <= _WIDEST * series.mid[places])
        # Among real spreads, a bid that equals its ask is a glitch, and not a free trade.
        & ((spread > 0) | (2 * np.count_nonzero(spread) < len(spread)))
        & active[series.rows[places]]
        & ~_strays(strike, vol, spread_in_vol)
    )
    bucket, within = np.divmod(delta[good] * buckets, 1)
    order = np.lexsort((np.abs(within - 0.5), spread_in_vol[good], bucket))
    first = np.unique(bucket[order], return_index=True)[1]
    return np.asarray(series.rows[places[good][order[first]]])


def _strays(strike: Array, vol: Array, spread: Array) -> BoolArray:
    """Quotes well off the line through their two neighbours, as stale ones are."""
    off = np.zeros(len(vol))
    if len(vol) > 4:
        share = (strike[1:-1] - strike[:-2]) / np.maximum(strike[2:] - strike[:-2], 1e-99)
        off[1:-1] = np.abs(vol[1:-1] - (1 - share) * vol[:-2] - share * vol[2:])
        return np.asarray(off > np.maximum(spread + _STRAY * vol, 3 * np.median(off[1:-1])))
    return off > 0
