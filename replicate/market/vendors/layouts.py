"""From a table of option quotes, stacked or side by side, to one row per contract."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PurePath

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.dates import read_dates, spell
from replicate.market.tables.finding import Table, cut_table, headings, listing, shorten
from replicate.market.tables.numbers import all_plain, is_number, read_numbers
from replicate.market.tables.sheets import HEAD_ROWS, Sheet, is_blank
from replicate.market.vendors import columns
from replicate.market.vendors.symbols import all_regular, parse_symbol, parse_symbols

_KINDS = dict.fromkeys(("c", "call", "calls", "ce"), "call") | dict.fromkeys(
    ("p", "put", "puts", "pe"), "put"
)


@dataclass(frozen=True)
class Side:
    """Positions of the columns that describe one contract in each row."""

    bid: int
    ask: int
    symbol: int | None
    kind: int | None
    strike: int | None
    expiry: int | None


def find_quotes(sheet: Sheet) -> tuple[Table, int]:
    """The rows that name a contract, and how many others had figures in them."""
    head = [headings(row) for row in sheet.rows[:HEAD_ROWS]]
    top = next((i for i, row in enumerate(head) if _is_header(row)), None)
    if top is None:
        best = max(head, key=columns.count_known, default=[])
        raise InputError(
            f"{sheet.name} has no header with bid and ask columns (the nearest is "
            f"{listing(best) or 'empty'}); a chain needs strike, bid and ask"
        )
    header = head[top]
    table = cut_table(sheet, header, top + 1)
    strikes, symbols = columns.find(header, "strike"), _symbol_columns(table)
    if not strikes and not symbols:
        raise InputError(
            f"{sheet.name} has neither a strike column nor option symbols that give the strike and "
            f"the day of expiry, among {listing(header)}; add a strike column"
        )
    if all_plain(table.column(strikes[0])) if strikes else all_regular(table.column(symbols[0])):
        return table, 0
    prices = [*columns.find(header, "bid"), *columns.find(header, "ask")]
    keep, others = [], []
    for i, row in enumerate(table.rows):
        if is_number(row[strikes[0]]) if strikes else any(parse_symbol(row[p]) for p in symbols):
            keep.append(i)
        elif not any(is_number(row[p]) for p in prices):
            others.append(row)
        elif strikes and is_blank(row[strikes[0]]) and any(parse_symbol(row[p]) for p in symbols):
            keep.append(i)
        else:
            raise table.fault(i, (strikes or symbols)[0], "gives no strike; correct that row")
    if not keep:
        raise InputError(f"{sheet.name} lists no contracts; download it again")
    quotes = replace(table.select(keep), captions=[*table.captions, *others])
    return quotes, len(table.rows) - len(keep)


def read_contracts(table: Table, day_first: bool | None, decimal: str | None) -> pd.DataFrame:
    """expiry (NaT if unstated), strike, kind, bid, ask, root ('' if unstated), line and listed."""
    sides = _sides(table)
    wanted = list({p: p for s in sides for p in (s.bid, s.ask, s.strike) if p is not None})
    numbers = dict(zip(wanted, read_numbers(table, wanted, decimal), strict=True))
    frames = []
    for side in sides:
        frame = _identify(
            table, side, numbers.get(-1 if side.strike is None else side.strike), day_first
        )
        frame = frame.assign(bid=numbers[side.bid], ask=numbers[side.ask], line=table.lines)
        if side.symbol is not None:
            if (bad := ~frame["listed"] & (frame["ask"] > 0)).any():
                raise table.fault(
                    int(bad.argmax()), side.symbol, "is not an option symbol; correct it"
                )
            frame = _one_venue(frame[frame["listed"]], table, side.symbol)
        frames.append(frame)
    return pd.concat(_name_kinds(table, sides, frames), ignore_index=True)


@lru_cache(maxsize=64)
def _kind(word: str) -> str:
    return _KINDS.get(columns.key(word), "")


def _is_header(row: list[str]) -> bool:
    """Cboe's caption also says Bid and Ask, but beside their values."""
    return {"bid", "ask"} <= set(map(columns.role, row)) and not any(map(is_number, row))


def _symbol_columns(table: Table) -> list[int]:
    sample = table.rows[:: max(1, len(table.rows) // 5)]
    return [p for p in range(len(table.header)) if any(parse_symbol(row[p]) for row in sample)]


def _sides(table: Table) -> list[Side]:
    header = table.header
    bids, asks = columns.find(header, "bid"), columns.find(header, "ask")
    if len(bids) != len(asks) or len(bids) > 2:
        raise InputError(
            f"{table.name} has {len(bids)} bid and {len(asks)} ask columns; "
            "keep one pair, or one for calls and one for puts"
        )
    if all(columns.side(header[p]) for p in [*bids, *asks]):
        asks.sort(key=lambda p: columns.side(header[p]) != columns.side(header[bids[0]]))
    kinds = [
        p for p in columns.find_all(header, "kind") if any(_kind(str(row[p])) for row in table.rows)
    ]

    def own(positions: list[int], n: int, shared: bool) -> int | None:
        if len(positions) == len(bids):
            return sorted(positions)[n]
        return positions[0] if positions and (shared or len(bids) == 1) else None

    symbols = _symbol_columns(table)
    strikes, expiries = columns.find(header, "strike"), columns.find(header, "expiry")
    return [
        Side(
            bid,
            ask,
            symbol=own(symbols, n, shared=False),
            kind=own(kinds, n, shared=False),
            strike=own(strikes, n, shared=True),
            expiry=own(expiries, n, shared=True),
        )
        for n, (bid, ask) in enumerate(zip(bids, asks, strict=True))
    ]


def _identify(
    table: Table, side: Side, strikes: np.ndarray | None, day_first: bool | None
) -> pd.DataFrame:
    """Which contract each row is. A symbol's date is preferred: no spreadsheet has reworded it."""
    blank = [None] * len(table.rows)
    frame = parse_symbols(blank if side.symbol is None else table.column(side.symbol))
    frame["listed"] = frame["expiry"].notna()
    if strikes is not None and side.strike is not None:
        coded = frame["strike"].to_numpy()
        in_thousandths = np.isclose(strikes, 1000 * coded)  # as OptionMetrics writes them
        frame["strike"] = np.where(np.isnan(strikes) | in_thousandths, coded, strikes)
        if (bad := frame["strike"] <= 0).any():
            raise table.fault(int(bad.argmax()), side.strike, "is not above zero; correct it")
    if side.symbol is not None:
        return frame
    if side.expiry is not None:
        frame["expiry"] = pd.Series(read_dates(table, side.expiry, day_first)).dt.normalize()
        if (bad := frame["expiry"].isna()).any() and any(map(spell, table.column(side.expiry))):
            raise table.fault(int(bad.argmax()), side.expiry, "is not a date; correct it")
        if bad.all() and len({str(cell) for cell in table.column(side.expiry)}) > 1:
            raise table.fault(0, side.expiry, "is not a date; write expiries as YYYY-MM-DD")
    if side.kind is not None:
        frame["kind"] = [_kind(str(cell)) for cell in table.column(side.kind)]
        if (bad := frame["kind"] == "").any():
            raise table.fault(int(bad.argmax()), side.kind, "is neither call nor put; correct it")
    for p in [*columns.find(table.header, "root"), *columns.find(table.header, "symbol")]:
        roots = [cell.upper().lstrip("^$.") for cell in headings(table.column(p))]
        if all(re.fullmatch(r"[A-Z][A-Z.&-]{0,11}\d?", root) for root in set(roots)):
            return frame.assign(root=roots)
    return frame


def _one_venue(frame: pd.DataFrame, table: Table, symbol: int) -> pd.DataFrame:
    """Old Cboe files repeat a contract for each exchange. Keep the composite, else Cboe's own."""
    bracketed = str(table.rows[0][symbol]).rstrip().endswith(")")
    if not bracketed or not frame.duplicated(["root", "expiry", "strike"]).any():
        return frame
    venues = pd.Series(table.column(symbol), dtype=str).str.extract(r"-(\w+)\)")[0][frame.index]
    ranks = venues.notna().astype(int) + (venues.fillna("E") != "E")
    best = ranks.groupby([frame[key] for key in ("root", "expiry", "strike")], dropna=False)
    return frame[ranks == best.transform("min")]


def _name_kinds(table: Table, sides: list[Side], frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Where no cell says call or put, the heading does, or the prices, or the custom."""
    in_name = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", PurePath(table.name).name.lower()))
    banners = [_KINDS[w] for row in table.captions for c in row if (w := str(c).lower()) in _KINDS]
    if len(sides) == 1:
        custom = list(in_name) if len(in_name) == 1 else [""]
    else:
        custom = ["put", "call"] if banners[:1] == ["put"] else ["call", "put"]
    named = []
    for side, frame, usual in zip(sides, frames, custom, strict=True):
        if (unknown := frame["kind"] == "").any():
            repeats = frame[unknown].duplicated(["root", "expiry", "strike"]).any()
            kind = columns.side(table.header[side.bid]) or _kind_by_slope(frame) or usual
            if not kind or (repeats and len(sides) == 1 and not usual):
                raise InputError(
                    f"{table.name} does not say whether {shorten(table.header[side.bid])} is for "
                    "calls or puts; add a kind column"
                )
            frame = frame.assign(kind=frame["kind"].mask(unknown, kind))
        named.append(frame)
    return named


def _kind_by_slope(frame: pd.DataFrame) -> str:
    """Calls get cheaper as the strike rises, and puts dearer."""
    quoted = frame[frame["ask"] > 0].sort_values("strike")
    steps = quoted.groupby(["root", "expiry"], dropna=False)["ask"].diff()
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    return "call" if falls > 1 + 4 * rises else "put" if rises > 1 + 4 * falls else ""
