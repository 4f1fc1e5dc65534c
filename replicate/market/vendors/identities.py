"""Which contract a row is: from its symbol, else its columns, else the lines around it."""

import re
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import InputError
from replicate.market.listings import listing_of
from replicate.market.tables.dates import read_dates
from replicate.market.tables.finding import Table, shorten, unknown_layout
from replicate.market.tables.timestamps import parse_day, read_times
from replicate.market.vendors import columns
from replicate.market.vendors.captions import Facts
from replicate.market.vendors.indices import from_last_trading_days
from replicate.market.vendors.layouts import Layout, Side, kind_of
from replicate.market.vendors.symbols import parse_symbols
from replicate.market.vendors.terms import NEVER, Fields, read_roots, stated_settlements


def identify(table: Table, side: Side, numbers: dict[int, Array], facts: Facts) -> Fields:
    """One side's prices, strikes, kinds and roots, with the expiries that symbols give.

    `coded` marks the rows that have a symbol, and `spelled` those for which columns stand in.
    A row that is neither is the blank half of one that has only a call or only a put.
    """
    size = len(table.rows)
    codes: IntArray = np.zeros(size, dtype=np.intp)
    cells = [None]
    if (position := side.get("symbol", side.get("series"))) is not None:
        codes, cells = table.distinct(position)
    part = {name: values[codes] for name, values in parse_symbols(cells).items()}
    for role in ("bid", "ask"):  # brokers write -1 where there is no quote
        part[role] = np.where(numbers[side[role]] == -1, np.nan, numbers[side[role]])
    if "strike" in side:
        written, implied = numbers[side["strike"]], part["strike"]
        # Bloomberg's screen cuts symbols short, so that a strike of 5000 may read as 5 in one.
        agree = np.isclose(written, 1000 * implied)
        in_thousandths = agree & (2 * agree.sum() > (written > 0).sum() - np.isnan(implied).sum())
        part["strike"] = np.where(np.isnan(written) | in_thousandths, implied, written)
    coded = part["coded"] = ~np.isnat(part["expiry"])
    has_columns = "symbol" not in side or {"kind", "strike", "expiry"} <= side.keys()
    spelled = part["spelled"] = ~coded & has_columns & ~np.isnan(part["strike"])
    if (bad := (part["strike"] <= 0) | (~coded & ~spelled & (part["ask"] > 0))).any():
        row = int(bad.argmax())
        if not has_columns and not part["strike"][row] <= 0:
            raise table.fault(row, side["symbol"], "is not an option symbol; correct it")
        raise table.fault(row, side.get("strike", position or 0), "gives no strike; correct it")
    if "kind" in side and ("symbol" not in side or spelled.any()):
        words = table.each(side["kind"], lambda cell: kind_of(table, cell), object)
        words = words if (words != "").any() else _decoded(table, side["kind"], part)
        part["kind"] = np.where(coded & ("symbol" in side), part["kind"], words)
        for row in np.flatnonzero((coded | spelled) & (part["kind"] == ""))[:1].tolist():
            raise table.fault(row, side["kind"], "is neither call nor put; write C or P there")
    part["ticker"], part["marked"] = spelled, np.full(size, facts.marked, dtype=object)
    if spelled.any():
        roots, marked, is_ticker = read_roots(table) or (
            facts.root or "",
            facts.marked,
            facts.ticker,
        )
        part["marked"] = np.where(coded, "", np.asarray(marked, dtype=object))
        part["root"] = np.where(coded, part["root"], np.asarray(roots, dtype=object))
        part["ticker"] = spelled & is_ticker
    return part


def fill_expiries(
    part: Fields, layout: Layout, side: Side, day_first: bool | None, facts: Facts
) -> None:
    """A symbol's date is preferred: no spreadsheet has reworded it. A time of day is kept."""
    table, sections, undated = layout.table, layout.sections, part["spelled"]
    if (position := side.get("expiry")) is not None and not _counted(sections):
        clock = utc = np.full(len(undated), "NaT", "datetime64[s]")
        try:
            if undated.any() or re.search(r":|^\d{10}", str(table.rows[0][position])):
                clock, utc = read_times(table, position, day_first)
        except InputError:  # what follows the time is not a zone, or the symbols make it needless
            if undated.any():
                clock = read_dates(table, position, day_first).astype("datetime64[D]")
        part["expiry"] = np.where(undated, clock.astype("datetime64[D]"), part["expiry"])
        if table.dialect.timed_expiries:
            part.setdefault("settles", stated_settlements(clock, utc, facts.exchange))
        bad = undated & np.isnat(clock)
        if bad.any() and not sections and len(table.distinct(position)[1]) > 1:
            problem = "is not a date; write expiries as YYYY-MM-DD"
            raise table.fault(int(bad.argmax()), position, problem)
        if table.dialect.last_trading_days:
            from_last_trading_days(part, undated & ~part["ticker"])
    if _counted(sections) and facts.quote_time:
        today = parse_day("quote_time", facts.quote_time).to_datetime64().astype("datetime64[D]")
        part["expiry"] = (today + sections["left"].astype("timedelta64[D]")).astype("datetime64[s]")
        from_last_trading_days(part, ~sections["weekly"])
    if sections:
        lacking = undated & np.isnat(part["expiry"])
        part["expiry"] = np.where(lacking, sections["expiry"], part["expiry"])
        part.setdefault("multiplier", sections["multiplier"])
        named = undated & (part["root"] != "")
        part["root"] = np.where(named, part["root"] + sections["suffix"], part["root"])
    if "settles" in part:  # a column of that name may hold something else, such as minutes left
        near = np.abs(part["settles"] - part["expiry"]) < np.timedelta64(3, "D")
        part["settles"] = np.where(near | np.isnat(part["expiry"]), part["settles"], NEVER)


def _counted(sections: Fields) -> bool:
    """thinkorswim once named expiries by month and week, as `APR4 14 (41)`. The count dates it."""
    return bool(sections) and bool((sections["left"] >= 0).any())


def kind_of_underlying(part: Fields, layout: Layout, exchange: str | None) -> None:
    """Keep what a mark or a section says of the underlying, where no table knows the root."""
    kinds = np.where(layout.sections.get("future", False), "future", part["marked"])
    if "underlying" not in part and (said := kinds != "").any():
        known = [r for r in pd.unique(part["root"][said]) if not _is_guess(r, exchange)]
        part["underlying"] = np.where(np.isin(part["root"], known), "", kinds).astype(object)


def _is_guess(root: str, exchange: str | None) -> bool:
    return "underlying" in listing_of(root, exchange).guessed


def listed(table: Table, side: Side, part: Fields) -> Fields:
    """The rows that are contracts, each once."""
    keep = part["coded"] | part["spelled"]
    if "symbol" in side:
        keep &= _best_venue(table, side["symbol"], part)
    return part if keep.all() else {name: values[keep] for name, values in part.items()}


def name_kinds(table: Table, sides: list[Side], parts: list[Fields]) -> None:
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
        kind = columns.side(table.header[side["bid"]])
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


def _decoded(table: Table, position: int, part: Fields) -> NDArray[Any]:
    """Kinds written in codes or words that we do not know, such as 1 and 0: the prices tell."""
    codes, cells = table.distinct(position)
    frame = pd.DataFrame({name: part[name] for name in ("strike", "ask")} | {"root": ""})
    for role, name in (("expiry", "expiry"), ("date", "quote_time")):
        found = columns.find(table.header, role)
        frame[name] = table.distinct(found[0])[0] if found else 0
    kinds = [_kind_by_slope(frame[codes == code]) for code in range(len(cells))[:3]]
    told = sorted(kinds) == ["call", "put"]
    return np.array(kinds if told else [""] * len(cells), dtype=object)[codes]


def _kind_by_slope(frame: pd.DataFrame) -> str:
    """Calls get cheaper as the strike rises, and puts dearer."""
    quoted = frame[frame["ask"] > 0].sort_values("strike")
    steps = quoted.groupby(["quote_time", "root", "expiry"], dropna=False)["ask"].diff()
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    return "call" if falls > 1 + 4 * rises else "put" if rises > 1 + 4 * falls else ""


def _best_venue(table: Table, symbol: int, part: Fields) -> Any:
    """Old Cboe files repeat a contract for each exchange. Keep the composite, else Cboe's own."""
    cells = table.column(symbol) if str(table.rows[0][symbol]).rstrip().endswith(")") else []
    keys = [part[key] for key in ("root", "expiry", "strike")]
    if "-" not in "".join(map(str, cells)) or not pd.MultiIndex.from_arrays(keys).has_duplicates:
        return True
    venues = pd.Series(cells, dtype=str).str.extract(r"-(\w+)\)")[0]
    ranks = venues.notna().astype(int) + (venues.fillna("E") != "E")
    return (ranks == ranks.groupby(keys, dropna=False).transform("min")).to_numpy()
