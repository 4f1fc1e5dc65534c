"""From a table of option quotes to one row for each contract and time, a column at a time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from replicate.market.exchanges import CRYPTO
from replicate.market.listings import exchange_of
from replicate.market.tables.dates import day_order
from replicate.market.tables.finding import Table, cut_table, shorten, unknown_layout
from replicate.market.tables.numbers import decimal_mark, read_numbers
from replicate.market.tables.sheets import Sheet, from_pandas, read_sheet
from replicate.market.tables.timestamps import read_times
from replicate.market.vendors import columns as meanings
from replicate.market.vendors import terms, units
from replicate.market.vendors.captions import Facts, read_facts
from replicate.market.vendors.indices import settle_indices
from replicate.market.vendors.layouts import (
    Layout,
    NoContractsError,
    Side,
    find_quotes,
    find_sides,
    kind_of,
)
from replicate.market.vendors.naming import Columns, parse_columns, translate
from replicate.market.vendors.symbols import exchange_by_symbol, parse_symbols
from replicate.market.vendors.terms import Fields

OPTIONAL = [
    *("volume", "open_interest", "last_trade", "forward"),
    *("style", "multiplier", "underlying", "settles", "am_settled"),
]
_ALWAYS = ["quote_time", "expiry", "strike", "kind", "bid", "ask", "root", "spot", "line"]
_UNUSED = ("close", "adjusted", "other price", "activity", "dividend", "divisor", "security")
_SYMBOLS = re.compile("symbol|opra|url|ticker|instrument|description")


@dataclass(frozen=True)
class Contracts:
    """A source's contracts. In `frame`, quote_time is on the exchange's clock, or NaT."""

    frame: pd.DataFrame
    table: Table
    facts: Facts
    skipped: int
    prices: list[int]  # the positions of the bids and asks


def read_contracts(
    sheet: Sheet, day_first: bool | None, decimal: str | None, spot: float | None = None
) -> Contracts:
    layout = find_quotes(sheet)
    table, sides = layout.table, find_sides(layout.table)
    day_first = day_order(table) if day_first is None else day_first
    facts = read_facts(table, day_first)
    prices = list(dict.fromkeys(side[role] for side in sides for role in ("bid", "ask")))
    wanted = [*prices, *{side["strike"] for side in sides if "strike" in side}]
    mark = decimal_mark(table, [*wanted, *meanings.find(table.header, "spot")[:1]], decimal)
    numbers = dict(zip(wanted, read_numbers(table, wanted, mark), strict=True))
    parts = [_identify(table, side, numbers, facts) for side in sides]
    exchange = facts.exchange = _exchange(table, sides[0], parts[0], facts)
    times, last_changes = terms.read_quote_times(table, day_first, exchange)
    shared = {"quote_time": times, "spot": terms.read_spots(table, mark), "line": table.lines}
    for side, part in zip(sides, parts, strict=True):
        part |= shared | terms.read_terms(table, side, mark, day_first, exchange)
        _date(part, layout, side, day_first, exchange)
    _name_kinds(table, sides, parts)
    for side, part in zip(sides, parts, strict=True):
        if "strike" in side and table.header[side["strike"]] == "strike_thousandths":
            plain = ~part["coded"]
            if plain.any() and units.in_thousandths({k: v[plain] for k, v in part.items()}):
                part["strike"] = np.where(plain, part["strike"] / 1000, part["strike"])
        if exchange == CRYPTO:
            part |= units.on_coins(part, table, mark, spot or facts.spot)
        settle_indices(part, layout.sections.get("weekly"))
    frame = _stacked([_listed(table, side, part) for side, part in zip(sides, parts, strict=True)])
    if last_changes and not frame.duplicated(["expiry", "root", "kind", "strike"]).any():
        frame["quote_time"] = frame["quote_time"].max()  # an idle quote is still a live one
    return Contracts(frame, table, facts, layout.skipped, prices)


def contracts_from(
    frame: pd.DataFrame,
    name: str,
    *,
    columns: Columns | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A row for each contract and time in a frame that has a vendor's headings, of any days.

    It holds date, quote_time (on the exchange's clock; midnight for a bare date), expiry, strike,
    kind, bid, ask, root and spot, and those of `OPTIONAL` that are stated. `attrs['exchange']` is
    the calendar, or None.
    """
    sheet = read_sheet(from_pandas(frame.reset_index(drop=True), name), columns=columns)
    try:
        found = read_contracts(replace(sheet, header=0), day_first, decimal)
        rows, exchange = found.frame, found.facts.exchange
    except NoContractsError:
        dates = dict.fromkeys(("quote_time", "expiry"), "datetime64[ns]")
        kinds = dict.fromkeys(_ALWAYS, float) | dates | {"kind": str, "root": str}
        rows, exchange = pd.DataFrame(columns=_ALWAYS).astype(kinds), None
    rows = rows.drop(columns="line")
    rows.insert(0, "date", rows["quote_time"].dt.normalize())
    rows.attrs["exchange"] = exchange
    return rows


def needed_headings(headings: Sequence[str], columns: Columns | None = None) -> list[str]:
    """Those that `contracts_from` may read, so that a large file's others can be skipped."""
    pairs = () if columns is None else parse_columns(columns)
    if any(word.isdigit() for pair in pairs for word in pair):
        return list(headings)
    header, dialect = translate([heading.strip() for heading in headings], pairs)
    telling = {*dialect.signature, *dialect.names, *map(meanings.key, dialect.only[:1])}
    telling |= {meanings.key(word) for pair in pairs for word in pair} | {"chnginoi", "ltp"}
    return [
        written
        for written, ours in zip(headings, header, strict=True)
        if meanings.role(ours) not in ("", *_UNUSED)
        or telling & set(meanings.keys(written))
        or _SYMBOLS.search(meanings.key(written))
    ]


def roles_of(headings: Sequence[str], columns: Columns | None = None) -> set[str]:
    """What the columns are for. Rows are dated if there is a 'date', 'quote time' or 'updated'."""
    pairs = () if columns is None else parse_columns(columns)
    header = translate([heading.strip() for heading in headings], pairs)[0]
    return {meanings.role(heading) for heading in header if meanings.key(heading) != "time"}


def day_first_of(frame: pd.DataFrame, columns: Columns | None = None) -> bool | None:
    """Whether days come first in a frame's dates, if they tell."""
    sheet = read_sheet(from_pandas(frame.reset_index(drop=True), "the frame"), columns=columns)
    header = [str(heading).strip() for heading in frame.columns]
    return day_order(cut_table(sheet, header, 1).renamed(sheet.columns)) if len(frame) else None


def _identify(table: Table, side: Side, numbers: dict[int, Any], facts: Facts) -> Fields:
    """Which contract each row is. A symbol's date is preferred: no spreadsheet has reworded it."""
    size = len(table.rows)
    # Brokers write -1 where there is no quote.
    bid, ask = (np.where(numbers[side[r]] == -1, np.nan, numbers[side[r]]) for r in ("bid", "ask"))
    if (position := side.get("symbol", side.get("series"))) is not None:
        codes, cells = table.distinct(position)
        part = {name: values[codes] for name, values in parse_symbols(cells).items()}
    else:
        part = {name: values.repeat(size) for name, values in parse_symbols([None]).items()}
    part |= {"bid": bid, "ask": ask, "coded": ~np.isnat(part["expiry"])}
    if "symbol" not in side:
        part["kind"] = np.full(size, "", dtype=object)
    if "strike" in side:
        written, coded = numbers[side["strike"]], part["strike"]
        part["strike"] = np.where(
            np.isnan(written) | np.isclose(written, 1e3 * coded), coded, written
        )
    if (bad := part["strike"] <= 0).any():
        where = side.get("strike", position or 0)
        raise table.fault(int(bad.argmax()), where, "gives no strike above zero; correct it")
    if "kind" in side and "symbol" not in side:
        part["kind"] = table.each(side["kind"], lambda cell: kind_of(table, cell), object)
        if (bad := part["kind"] == "").any():
            raise table.fault(
                int(bad.argmax()), side["kind"], "is neither call nor put; correct it"
            )
    part["ticker"] = np.zeros(size, dtype=bool)
    if not part["coded"].all():
        roots, is_ticker = terms.read_roots(table) or (facts.root or "", facts.ticker)
        part["root"] = np.where(part["coded"], part["root"], np.asarray(roots, dtype=object))
        part["ticker"] = ~part["coded"] & is_ticker
    return part


def _exchange(table: Table, side: Side, part: Fields, facts: Facts) -> str | None:
    if stated := facts.exchange or table.dialect.exchange:
        return stated
    by_symbol = None
    if "symbol" in side and part["coded"].any():
        by_symbol = exchange_by_symbol(table.rows[int(part["coded"].argmax())][side["symbol"]])
    by_root = {exchange_of(root) for root in pd.unique(part["root"])} - {None}
    return by_symbol or (by_root.pop() if len(by_root) == 1 else None)


def _date(
    part: Fields, layout: Layout, side: Side, day_first: bool | None, exchange: str | None
) -> None:
    """Fill in the expiries that no symbol gives, and the time of day of any that have one."""
    table, sections = layout.table, layout.sections
    undated = ~part["coded"] & ("symbol" not in side)
    if (position := side.get("expiry")) is not None:
        clock = utc = np.full(len(undated), "NaT", "datetime64[s]")
        if undated.any():
            clock, utc = read_times(table, position, day_first)
        elif re.search(r":|^\d{10}", str(table.rows[0][position])):
            with suppress(ValueError):
                clock, utc = read_times(table, position, day_first)
        part["expiry"] = np.where(undated, clock.astype("datetime64[D]"), part["expiry"])
        if table.dialect.timed_expiries:
            part["settles"] = terms.stated_settlements(clock, utc, exchange)
        bad = undated & np.isnat(clock)
        if bad.any() and not sections and len(table.distinct(position)[1]) > 1:
            problem = "is not a date; write expiries as YYYY-MM-DD"
            raise table.fault(int(bad.argmax()), position, problem)
    if sections:
        part["expiry"] = np.where(
            undated & np.isnat(part["expiry"]), sections["expiry"], part["expiry"]
        )
        part.setdefault("multiplier", sections["multiplier"])
        odd = undated & sections["odd"] & (part["root"] != "")
        part["root"] = np.where(odd, part["root"] + "1", part["root"])


def _listed(table: Table, side: Side, part: Fields) -> Fields:
    """Without the blank half of a row that has only a call or only a put."""
    if "symbol" not in side:
        return part
    if (bad := ~part["coded"] & (part["ask"] > 0)).any():
        raise table.fault(int(bad.argmax()), side["symbol"], "is not an option symbol; correct it")
    keep = part["coded"] & _best_venue(table, side["symbol"], part)
    return part if keep.all() else {name: values[keep] for name, values in part.items()}


def _best_venue(table: Table, symbol: int, part: Fields) -> Any:
    """Old Cboe files repeat a contract for each exchange. Keep the composite, else Cboe's own."""
    cells = table.column(symbol) if str(table.rows[0][symbol]).rstrip().endswith(")") else []
    keys = [part[key] for key in ("root", "expiry", "strike")]
    if "-" not in "".join(map(str, cells)) or not pd.MultiIndex.from_arrays(keys).has_duplicates:
        return True
    venues = pd.Series(cells, dtype=str).str.extract(r"-(\w+)\)")[0]
    ranks = venues.notna().astype(int) + (venues.fillna("E") != "E")
    return (ranks == ranks.groupby(keys, dropna=False).transform("min")).to_numpy()


def _stacked(parts: list[Fields]) -> pd.DataFrame:
    """One frame of all the sides, without optional columns that say nothing."""
    data: dict[str, Any] = {}
    for name in [*_ALWAYS, *(n for n in OPTIONAL if all(n in part for part in parts))]:
        values = np.concatenate([part[name] for part in parts])
        if (
            name in OPTIONAL
            and (values == "" if values.dtype == object else np.isnan(values)).all()
        ):
            continue
        data[name] = values.astype("datetime64[ns]") if values.dtype.kind == "M" else values
        if name in ("settles", "last_trade"):
            data[name] = pd.DatetimeIndex(data[name], tz="UTC")
    return pd.DataFrame(data, copy=False)


def _name_kinds(table: Table, sides: list[Side], parts: list[Fields]) -> None:
    """Where no cell says call or put, the heading does, or the prices, or the custom."""
    in_name = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", PurePath(table.name).name.lower()))
    if len(sides) == 1:
        custom = list(in_name) if len(in_name) == 1 else [""]
    else:
        cells = (str(cell).lower() for row in table.captions[:60] for cell in row)
        banner = next((cell for cell in cells if cell in ("call", "calls", "put", "puts")), "")
        custom = ["put", "call"] if banner.startswith("put") else ["call", "put"]
    for side, part, usual in zip(sides, parts, custom, strict=True):
        if "symbol" in side or "kind" in side:
            continue
        kind = meanings.side(table.header[side["bid"]])
        if not kind:
            frame = pd.DataFrame({n: part[n] for n in ("quote_time", "root", "expiry", "strike")})
            if usual or not frame.duplicated().any():
                kind = _kind_by_slope(frame.assign(ask=part["ask"])) or usual
        if not kind:
            problem = (
                f"does not say whether {shorten(table.written[side['bid']])} is for calls or puts"
            )
            raise unknown_layout(table.name, problem, table.written, "kind")
        part["kind"] = np.full(len(table.rows), kind, dtype=object)


def _kind_by_slope(frame: pd.DataFrame) -> str:
    """Calls get cheaper as the strike rises, and puts dearer."""
    quoted = frame[frame["ask"] > 0].sort_values("strike")
    steps = quoted.groupby(["quote_time", "root", "expiry"], dropna=False)["ask"].diff()
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    return "call" if falls > 1 + 4 * rises else "put" if rises > 1 + 4 * falls else ""
