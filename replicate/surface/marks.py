"""The price, volatility and Greeks of any contract against a chain, quoted or not."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import black_scholes, checks
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.curve import Rate, check_rate, check_yield, zero_rate
from pdesolvers.errors import InputError, SolverError
from replicate.market import Chain
from replicate.market.carry import dated_dividends
from replicate.surface.board import Board, Series

Columns = dict[str, Any]  # arrays of one length, by name: a frame without its overhead

_FEWEST_FITTED, _REACH = 5, 1.9  # quotes an expiry; and times the last expiry
_OF_SERIES = {
    "root": object,
    "years": float,
    "closes": int,
    "forward": float,
    "discount": float,
    "american": bool,
}
_OF_CONTRACT = ("bid", "ask", "price", "vol", "delta", "gamma", "vega", "theta")


def mark(
    chain: Chain,
    contracts: pd.DataFrame,
    *,
    rate: Rate = 0.0,
    dividend_yield: Rate = 0.0,
    dividends: pd.Series | Mapping[Any, float] | None = None,
    spot: float | None = None,
    vol: float | None = None,
) -> pd.DataFrame:
    """`contracts` (kind, strike, expiry and perhaps root) with their marks, for one share.

    Adds root (where blank), years and closes to settlement, forward, discount, american, bid, ask,
    price, vol, delta, gamma, vega (per unit of volatility), theta (a year) and mark:

    - 'quote': the middle of its own quote, and the volatility quoted at its strike;
    - 'middle': the middle of a quote that tells no volatility, which is its neighbours';
    - 'other kind': valued at the volatility of the other kind at its strike;
    - 'surface': it has no ask, and is valued on the surface fitted to the nearest expiries;
    - 'neighbours' or 'other expiries': it has only an ask, or the quotes are too few for a
      surface, and is valued between their volatilities. Any bid or ask that it has bounds it;
    - 'model': valued at `vol`, since the chain tells no volatility at all. Without `vol`, what
      depends on it is NaN;
    - 'expired': its payoff at the spot, with no Greeks.

    Forwards come from parity, and otherwise from the spot, `rate`, `dividend_yield` and
    `dividends` (cash by ex-date). `spot` serves only if the chain neither states nor implies one.

    >>> from io import StringIO
    >>> from replicate.market import read_chain
    >>> text = "kind,strike,bid,ask\\nput,95,1.8,1.9\\nput,100,3.7,3.8\\ncall,100,4.2,4.3\\n"
    >>> chain = read_chain(StringIO(text), 100, quote_time="2024-03-01", expiry="2024-05-31")
    >>> held = pd.DataFrame({"kind": "put", "strike": [95, 97.5], "expiry": "2024-05-31"})
    >>> mark(chain, held)[["price", "vol", "delta", "mark"]].round(2)
       price   vol  delta        mark
    0   1.85  0.21  -0.28       quote
    1   2.68  0.20  -0.37  neighbours
    """
    board = board_of(chain, rate, dividend_yield, dividends, spot)
    expiry = contracts["expiry"]
    marks = mark_columns(
        board,
        (contracts["kind"] == "call").to_numpy(bool),
        contracts["strike"].to_numpy(float),
        (expiry if expiry.dtype.kind == "M" else pd.to_datetime(expiry)).to_numpy("datetime64[D]"),
        contracts["root"].to_numpy(object, na_value="") if "root" in contracts else None,
        vol,
    )
    del marks["row"], marks["series"]
    return pd.DataFrame(
        {name: contracts[name].array for name in contracts} | marks, contracts.index
    )


def board_of(
    chain: Chain,
    rate: Rate = 0.0,
    dividend_yield: Rate = 0.0,
    dividends: pd.Series | Mapping[Any, float] | None = None,
    spot: float | None = None,
) -> Board:
    """The chain's board under this carry. The last few are kept, with all that they worked out."""
    if not isinstance(chain, Chain):
        raise InputError(f"chain is a {type(chain).__name__}; make one with read_chain")
    rates = check_rate("rate", rate), check_yield("dividend_yield", dividend_yield)
    cash = () if dividends is None else tuple(dated_dividends(dividends).items())
    return _board(chain, *rates, cash, spot if chain.spot is None else None)


_board = lru_cache(maxsize=4)(Board)


def mark_columns(
    board: Board,
    call: BoolArray,
    strike: Array,
    expiry: Array,
    root: Array | None = None,
    vol: Array | float | None = None,
) -> Columns:
    """`mark` on arrays, with each contract's `series`, and its `row` among the quotes or -1."""
    count = len(strike)
    vols = np.full(count, np.nan if vol is None else vol)
    marks: Columns = {name: np.empty(count, kind) for name, kind in _OF_SERIES.items()}
    marks |= {name: np.empty(count) for name in _OF_CONTRACT}
    marks |= {name: np.empty(count, object) for name in ("mark", "series")}
    marks["row"] = np.empty(count, int)
    for series, rows in _by_series(board, call, strike, expiry, root):
        marks["series"][rows] = series
        for name in _OF_SERIES:
            marks[name][rows] = getattr(series, name)
        for name, values in _mark_series(series, call[rows], strike[rows], vols[rows]).items():
            marks[name][rows] = values
    return marks


def rows_quoted(
    board: Board, call: BoolArray, strike: Array, expiry: Array, root: Array | None = None
) -> IntArray:
    """Each contract's row among the quotes, if it is live and has two sides; or else -1."""
    found = np.full(len(strike), -1)
    for series, rows in _by_series(board, call, strike, expiry, root):
        if series.years and series.shape:
            quoted = np.where((series.bid > 0) & (series.ask >= series.bid), series.rows, -1)
            found[rows] = np.append(quoted, -1)[series.find(call[rows], strike[rows])]
    return found


def _by_series(
    board: Board, call: BoolArray, strike: Array, expiry: Array, root: Array | None
) -> list[tuple[Series, IntArray]]:
    """Each series with its contracts. One that names no root takes the first that lists it."""
    groups = defaultdict(list)
    roots = [""] * len(strike) if root is None else root
    for row, key in enumerate(zip(expiry.tolist(), roots, strict=True)):
        groups[key].append(row)
    found = []
    for (day, name), members in groups.items():
        rows, candidates = np.array(members), board.candidates(pd.Timestamp(day), name)
        choice = np.zeros(len(rows), dtype=int)
        if len(candidates) > 1:
            choice = np.argmax([s.find(call[rows], strike[rows]) >= 0 for s in candidates], axis=0)
        found += [(candidates[i], rows[choice == i]) for i in np.unique(choice)]
    return found


def _mark_series(series: Series, call: BoolArray, strike: Array, fallback: Array) -> Columns:
    place = series.find(call, strike)
    bid, ask, mid = (np.append(x, np.nan)[place] for x in (series.bid, series.ask, series.mid))
    quote = {"bid": bid, "ask": ask, "row": np.append(series.rows, -1)[place]}
    payoff = np.maximum(np.where(call, 1, -1) * (_level(series) - strike), 0.0)
    if not series.years:
        return quote | dict.fromkeys(_OF_CONTRACT[3:], 0.0) | {"price": payoff, "mark": "expired"}
    vol, source = _volatilities(series, strike, fallback)
    if (unknown := ~(ask > 0) & np.isin(source, ("neighbours", "other expiries"))).any():
        fitted = _fitted(series, strike)
        unknown &= (fitted > 0) & (fitted < checks.MAX_VOL)
        vol, source = np.where(unknown, fitted, vol), np.where(unknown, "surface", source)
    values = _values(series, call, strike, vol)
    price = np.maximum(values["price"], payoff) if series.american else values["price"]
    uncrossed = ~((bid > ask) & (ask > 0))
    price = np.where(uncrossed & (bid > price), bid, price)
    price = np.where(uncrossed & (ask > 0) & (ask < price), ask, price)
    quoted = np.isfinite(mid)
    source = np.where(quoted, np.where(source == "other kind", "quote", "middle"), source)
    return quote | values | {"price": np.where(quoted, mid, price), "vol": vol, "mark": source}


def _volatilities(series: Series, strike: Array, fallback: Array) -> tuple[Array, Array]:
    """Each strike's volatility, and its source if the contract has no quote of its own."""
    strikes, vols = series.smile
    if len(strikes):
        source = np.where(np.isin(strike, strikes), "other kind", "neighbours")
        return np.interp(strike, strikes, vols), source
    around = series.board.around(series.years, lambda other: len(other.smile[0]) > 0)
    if not around:
        return fallback, np.full(len(strike), "model")
    # Smiles are most alike at equal distances from the forward in deviations.
    distance = np.log(strike / series.forward) / math.sqrt(series.years)
    near, far = around[0], around[-1]
    first, last = (
        np.interp(s.forward * np.exp(distance * s.years**0.5), *s.smile) for s in (near, far)
    )
    if near.years < series.years < far.years:
        share = (series.years - near.years) / (far.years - near.years)
        variance = (1 - share) * first**2 * near.years + share * last**2 * far.years
        first = np.sqrt(variance / series.years)
    return first, np.full(len(strike), "other expiries")


def _fitted(series: Series, strike: Array) -> Array:
    """The fitted surface's volatilities; NaN where the quotes are too few or too far for one."""
    own = [series] if len(series.smile[0]) else []
    around = own or series.board.around(series.years, lambda other: len(other.smile[0]) > 0)
    thin = min(len(other.smile[0]) for other in around) < _FEWEST_FITTED
    beyond = series.years > _REACH * around[-1].years
    surface = None if thin or beyond or series.future else _surface(*around)
    return np.full(len(strike), np.nan) if surface is None else surface.vol(strike, series.years)


@lru_cache(maxsize=16)
def _surface(*around: Series) -> Any:
    """Through those one or two series alone, which takes a few milliseconds."""
    from replicate.surface.fitting import fit_smiles
    from replicate.surface.quoted import market_smile

    board = around[0].board
    carry = {"dividend_yield": board.carry.dividend_yield, "dividends": board.dividends}
    terms: dict[str, Any] = carry | {"rate": board.carry.rate}
    try:
        return fit_smiles([
            market_smile(board.chain, s.expiry, root=s.root or None, forward=s.forward, **terms)
            for s in around
        ])  # fmt: skip
    except (InputError, SolverError):
        return None


def _values(series: Series, call: BoolArray, strike: Array, vol: Array) -> Columns:
    """The price on the series' forward, with Greeks in the spot, or in its own future."""
    level = _level(series)
    if series.early:
        value = series.early.value(call, strike, series.forward, vol)
        link = series.early.spot(series.forward) / level
        slopes = {"delta": link * value.delta, "gamma": link**2 * value.gamma}
        return slopes | {name: getattr(value, name) for name in ("price", "vega", "theta")}
    greeks = black_scholes(vol=vol, **series.terms(call, strike))
    # Cash dividends do not move with the spot.
    link = series.forward * series.discount / (level - series.escrow)
    payout = series.rate if series.future else zero_rate(series.board.carry.dividend_yield, 0.0)
    return {
        "price": greeks.price,
        "delta": link * greeks.delta,
        "gamma": link**2 * greeks.gamma,
        "vega": greeks.vega,
        "theta": greeks.theta
        + (payout * level - series.rate * series.escrow) * link * greeks.delta,
    }


def _level(series: Series) -> float:
    """The price of what the options are on."""
    return series.forward if series.future else series.board.spot
