"""What a table may also say of its contracts: terms, activity, times and the underlying."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import InputError
from replicate.market.exchanges import CRYPTO, EXCHANGES
from replicate.market.tables.dates import Stamps, clock_column, is_time_of_day, join_clock, spell
from replicate.market.tables.finding import Table
from replicate.market.tables.numbers import read_loosely
from replicate.market.tables.timestamps import read_times, to_local, to_utc
from replicate.market.vendors import columns
from replicate.market.vendors.layouts import Side
from replicate.market.vendors.symbols import parse_ticker

Fields = dict[str, NDArray[Any]]

_STYLES = dict.fromkeys(("a", "am", "ame"), "american") | dict.fromkeys(
    ("e", "eu", "eur"), "european"
)
_MORNING = dict.fromkeys(("1", "10", "true", "a", "am"), 1.0)
_MORNING |= dict.fromkeys(("0", "00", "false", "p", "pm"), 0.0)
_WORDED: dict[str, tuple[Callable[[Any], Any], type]] = {
    "style": (lambda cell: _STYLES.get(columns.key(str(cell)[:20])[:3], ""), object),
    "am settled": (lambda cell: _MORNING.get(columns.key(str(cell)[:20]), np.nan), float),
}
_TICKER = re.compile(r"[A-Z][A-Z.&/-]{0,11}\d?|(?=.*[A-Z])[A-Z\d]{2,6}")
_UNDERLYINGS = ("future", "coin", "index")
_CODE = re.compile(r"[A-Z\d][A-Z\d.&/_-]{0,15}")
_OF_TICKERS = re.compile("^symbol$|ticker|underlyingsymbol")
_MINUTE = np.timedelta64(1, "m")
NEVER = np.datetime64("NaT", "s")


def read_terms(
    table: Table, side: Side, mark: str, day_first: bool | None, exchange: str | None
) -> Fields:
    """The optional columns of a chain. None is needed, so what cannot be read is left out."""
    found: Fields = {}
    for role in side.keys() & {"volume", "open interest", "multiplier", "forward"}:
        numbers = read_loosely(table, side[role], mark)
        # `Vol` may be a volatility.
        if not (columns.key(table.header[side[role]]).endswith("vol") and (numbers % 1 > 0).any()):
            valid = numbers >= 0 if role in ("volume", "open interest") else numbers > 0
            found[role] = np.where(valid, numbers, np.nan)
    for role in side.keys() & _WORDED.keys():
        found[role] = table.each(side[role], *_WORDED[role])
    if "last trade" in side:
        found["last trade"] = _last_trades(table, side["last trade"], day_first, exchange)
    if "settles" in side:  # this and the next as a chain's own quotes have them
        with suppress(InputError):
            timed, position = table, side["settles"]
            if "expiry" in side and is_time_of_day(table.rows[0][position]):
                timed, position = join_clock(table, side["expiry"], position), side["expiry"]
            times = read_times(timed, position, day_first)
            found["settles"] = stated_settlements(*times, exchange)
    for position in columns.find_all(table.header, "root"):
        if table.rows[0][position] in _UNDERLYINGS:
            kinds = table.each(position, lambda cell: cell if cell in _UNDERLYINGS else "", object)
            found["underlying"] = kinds
    if table.dialect.underlying:
        found["underlying"] = np.full(len(table.rows), table.dialect.underlying, dtype=object)
    return {role.replace(" ", "_"): values for role, values in found.items()}


def read_roots(table: Table) -> tuple[NDArray[Any], NDArray[Any], bool] | None:
    """Each row's root; what marks on it say of the underlying; whether it is only its ticker."""
    for position in [
        *columns.find_all(table.header, "root"),
        *columns.find(table.header, "symbol"),
    ]:
        codes, cells = table.distinct(position)
        roots, marks = zip(*map(parse_ticker, cells), strict=True)
        is_root = "root" in columns.key(table.header[position])
        pattern = _CODE if is_root else _TICKER
        if (
            any(roots)
            and cells[0] not in _UNDERLYINGS
            and (all(pattern.fullmatch(r) for r in roots if r) or _groups(table, position, codes))
        ):
            own = is_root or (" " in str(cells[0]).strip() and "/" in str(cells[0]))  # a cut symbol
            return np.array(roots, object)[codes], np.array(marks, object)[codes], not own
    return None


def _groups(table: Table, position: int, codes: IntArray) -> bool:
    """Whether a column of tickers, however they are spelled, has several strikes under each."""
    strikes = columns.find(table.header, "strike")
    if not strikes or not _OF_TICKERS.search(columns.key(table.header[position])):
        return False
    pairs = pd.unique(codes * len(codes) + table.distinct(strikes[0])[0])
    return bool(len(pairs) >= 2 * (codes.max() + 1))


def read_spots(table: Table, mark: str) -> Array:
    """The underlying's price on each row: as stated, else the middle of its bid and ask."""
    header = table.header
    bare = [p for p in columns.find_all(header, "root") if columns.key(header[p]) == "underlying"]
    bare = [p for p in bare if re.search(r"\d[.,]\d", str(table.rows[0][p]))]  # a price, not a code
    spots = np.full(len(table.rows), np.nan)
    for position in [*columns.find_all(header, "spot"), *bare]:
        spots = np.where(spots > 0, spots, read_loosely(table, position, mark))
    sides = columns.find(header, "spot bid")[:1] + columns.find(header, "spot ask")[:1]
    if len(sides) == 2:
        bid, ask = (read_loosely(table, position, mark) for position in sides)
        spots = np.where((spots > 0) | ~(bid > 0) | ~(ask >= bid), spots, bid / 2 + ask / 2)
    return np.where(spots > 0, spots, np.nan)


def read_quote_times(
    table: Table, day_first: bool | None, exchange: str | None, overruled: bool
) -> tuple[Stamps, bool]:
    """When each row was quoted, on the exchange's clock; and whether that is its last change."""
    header = table.header
    named = [
        p for role in ("quote time", "updated", "date") for p in columns.find_all(header, role)
    ]
    sample = list(table.rows[:: max(1, len(table.rows) // 7)])
    for position in named:
        if columns.key(header[position]) == "time" or not any(spell(r[position]) for r in sample):
            continue
        if overruled and len(table.distinct(position)[1]) == 1:
            break
        # Times that differ from row to row may be those of the last trades.
        if (p := clock_column(table)) is not None and len(table.distinct(p)[1]) == 1:
            table = join_clock(table, position, p)
        clock, utc = read_times(table, position, day_first)
        dates_only = exchange != CRYPTO and not _has_time(clock).any()
        if not dates_only:
            clock = np.where(np.isnat(utc), clock, to_local(utc, EXCHANGES[exchange].zone))
        elif table.dialect.clock:
            clock = clock + table.dialect.clock * _MINUTE
        return clock, columns.role(header[position]) == "updated"
    return np.full(len(table.rows), NEVER), False


def stated_settlements(clock: Stamps, utc: Stamps, exchange: str | None) -> Stamps:
    """In UTC, the expiries that come with a time. Midnight and 23:59 only fill out a date."""
    timed = _has_time(clock) & _has_time((clock + _MINUTE).astype("datetime64[m]"))
    if not timed.any():
        return np.full(len(clock), NEVER)
    zone = EXCHANGES[exchange].zone
    utc = np.where(np.isnat(utc), to_utc(clock, zone), utc)
    return np.where(timed & _has_time(to_local(utc, zone)), utc, NEVER)


def _last_trades(
    table: Table, position: int, day_first: bool | None, exchange: str | None
) -> Stamps:
    """In UTC. A bare date is taken at the usual close."""
    if columns.key(table.header[position]) == "lasttrade" and _holds_prices(table, position):
        return np.full(len(table.rows), NEVER)
    try:
        clock, utc = read_times(table, position, day_first)
    except InputError:
        return np.full(len(table.rows), NEVER)
    if not (bare := np.isnat(utc) & ~np.isnat(clock)).any():
        return utc
    market, timed = EXCHANGES[exchange], _has_time(clock)
    local = to_utc(np.where(timed, clock, clock + market.closing.to_timedelta64()), market.zone)
    if table.header[position] == "lastTradeDate":  # older yfinance left out that it is UTC
        local = np.where(timed, clock, local)
    return np.where(bare, local, utc)


def _holds_prices(table: Table, position: int) -> bool:
    """`Last Trade` heads prices as often as times; Barchart's gives today's trades no date."""
    cells = table.distinct(position)[1]
    return any(not spell(c) and re.search(r"[1-9]", str(c or "")) for c in cells)


def _has_time(stamps: Stamps) -> NDArray[np.bool_]:
    return np.asarray(stamps > stamps.astype("datetime64[D]"))
