"""Finding a table of option quotes, stacked or side by side, and what each column is for."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdesolvers.errors import InputError
from replicate.market.tables.finding import Table, cut_table, headings, unknown_layout
from replicate.market.tables.numbers import all_plain, is_number, parse_number
from replicate.market.tables.sheets import Sheet, is_blank
from replicate.market.vendors import columns
from replicate.market.vendors.naming import translate
from replicate.market.vendors.sections import read_sections
from replicate.market.vendors.symbols import all_regular, parse_symbol

_KINDS = dict.fromkeys(("c", "call", "calls", "ce"), "call") | dict.fromkeys(
    ("p", "put", "puts", "pe"), "put"
)
_NOT_AN_OPTION = re.compile(r"[A-Z._]{1,10}(-PERPETUAL|-\d\d?[A-Z]{3}\d\d)?")
_SUFFIXED = re.compile(r"^([\d,.]{1,20})[CP]$")
_SHARED = ("strike", "expiry", "style", "multiplier", "am settled", "settles", "forward")
_OWN = ("volume", "open interest", "last trade")

Side = dict[str, int]  # by role, the positions of the columns that describe one contract a row


class Layout(NamedTuple):
    """The rows that name a contract, and how many others had figures in them."""

    table: Table
    skipped: int
    sections: dict[str, NDArray[Any]]


def find_quotes(sheet: Sheet) -> Layout:
    header, top = _find_header(sheet)
    whole = cut_table(sheet, header, top + 1).renamed(sheet.columns)
    whole = _realigned(whole, sheet)
    table = _contract_rows(_without_suffixes(_wanted_rows(whole)))
    return Layout(table, len(whole.rows) - len(table.rows), read_sections(sheet, table, top))


def find_sides(table: Table) -> list[Side]:
    """One side, or two if each row has a call and a put. With one price, bid and ask share it."""
    header = table.header
    bids, asks, settles = (columns.find(header, role) for role in ("bid", "ask", "settle"))
    if settles and not (bids and any(_has_numbers(table, p) for p in asks)):
        bids, asks = settles, list(settles)
    if len(bids) != len(asks) or len(bids) > 2:
        problem = f"has {len(bids)} bid and {len(asks)} ask columns, not one pair or two"
        raise unknown_layout(table.name, problem, table.written, "bid", "ask")
    names = [columns.side(header[p]) for p in bids]
    candidates = {role: columns.find(header, role) for role in (*_SHARED, *_OWN)}
    candidates |= {"bid": bids, "ask": asks, "symbol": _symbol_columns(table)}
    candidates["kind"] = [p for p in columns.find_all(header, "kind") if _has_kinds(table, p)]
    candidates["kind"] = candidates["kind"] or [
        p for p, heading in enumerate(header) if columns.key(heading) in ("kind", "iscall")
    ]
    candidates["am settled"] += [
        p for role in ("settle", "settles") for p in columns.find_all(header, role)
        if table.rows[0][p] in ("AM", "PM")
    ]  # fmt: skip
    sides: list[Side] = [{} for _ in bids]
    for role, positions in candidates.items():
        by_name = {columns.side(header[p]): p for p in positions}
        for n, side in enumerate(sides if positions else []):
            if names[n] and names[n] in by_name:
                side[role] = by_name[names[n]]
            elif len(positions) == len(sides):
                side[role] = sorted(positions)[n]
            elif len(sides) == 1 or role in _SHARED:
                side[role] = positions[0]
            elif role == "symbol" and candidates["strike"]:
                side["series"] = positions[0]  # the call's symbol also dates the put beside it
    return sides


def kind_of(table: Table, cell: object) -> str:
    word = columns.key(_code(cell))
    return table.dialect.kinds.get(word) or _KINDS.get(word, "")


def _code(cell: object) -> str:
    return str(cell).strip().removesuffix(".0")[:20]


def _find_header(sheet: Sheet) -> tuple[list[str], int]:
    """The headings and their row. A broker may put the underlying's own bid and ask above."""
    head = sheet.head
    best: tuple[list[str], int] | None = None
    for top in range(len(head)) if sheet.header is None else [sheet.header]:
        row = headings(head[top])
        # Cboe's caption also says Bid and Ask, but beside their values.
        if sheet.header is None and any(map(is_number, row)):
            continue
        roles = _roles(row, sheet)
        if (
            {"bid", "ask"} <= roles
            or {"settle", "strike"} <= roles
            or {"settle", "symbol"} <= roles
        ):
            if roles & {"strike", "symbol"}:
                return row, top
            best = best or (row, top)
    if best:
        return best
    rows = [headings(row) for row in (head if sheet.header is None else [head[sheet.header]])]
    labels = [row for row in rows if sum(map(bool, row)) > 1 and not any(map(is_number, row))]
    numbered = [str(p + 1) for p in range(max(map(len, rows), default=0))]
    if not labels and sheet.header is None and _roles(numbered, sheet) & {"ask", "settle"}:
        return numbered, -1
    found = max(labels, key=lambda row: (sum(map(bool, row)), columns.count_known(row)), default=[])
    found = rows[0] if sheet.header is not None else found or numbered
    translate(found, sheet.columns, sheet.name)
    roles = _roles(found, sheet)
    if {"date", "close"} <= roles and not roles & {"strike", "expiry", "kind"}:
        problem = "has no bid and ask columns, and looks like a history, not an option chain"
    else:
        problem = (
            "has no bid and ask columns (name one 'price' if it is all that there is; side by "
            "side, they are 'call_bid', 'put_bid' and so on)"
        )
    if any(parse_symbol(cell) for row in rows[-3:] for cell in row[:60]):
        roles.add("strike")
    missing = [role for role in ("strike", "bid", "ask") if role not in roles]
    raise unknown_layout(sheet.name, problem, found, *missing)


def _roles(row: list[str], sheet: Sheet) -> set[str]:
    return set(map(columns.role, translate(row, sheet.columns)[0]))


def _realigned(table: Table, sheet: Sheet) -> Table:
    """If the rows are a cell short and a vendor's hollow heading explains it, that goes last."""
    hollow, written = table.dialect.hollow, table.written
    if not hollow or hollow not in written or not all(map(is_blank, table.column(-1))):
        return table
    if any(_has_kinds(table, p) for p in columns.find_all(table.header, "kind")):
        return table
    moved = sorted(written, key=lambda heading: heading == hollow)
    return replace(table, written=moved).renamed(sheet.columns)


def _wanted_rows(table: Table) -> Table:
    """Without the rows that the vendor marks as something other than a standard option."""
    heading, *values = table.dialect.only or [""]
    for position, written in enumerate(table.written if heading else []):
        if columns.key(written) == columns.key(heading):
            wanted = table.each(position, lambda cell: _code(cell) in values, bool)
            return _some(table, np.flatnonzero(wanted).tolist())
    return table


def _without_suffixes(table: Table) -> Table:
    """Barchart writes the strikes of options on futures as `80.50C`."""
    for p in columns.find(table.header, "strike"):
        if _SUFFIXED.fullmatch(str(table.rows[0][p])):
            cells = (_SUFFIXED.sub(r"\1", str(cell)) for cell in table.column(p))
            rows = [[*r[:p], cell, *r[p + 1 :]] for r, cell in zip(table.rows, cells, strict=True)]
            table = replace(table, rows=rows)
    return table


def _contract_rows(table: Table) -> Table:
    strikes = columns.find(table.header, "strike")
    typed = table.typed(strikes[0]) if strikes else None
    if typed is not None:
        doubtful = np.flatnonzero(~(typed > 0)).tolist()
    elif strikes:
        cells = table.column(strikes[0])
        if all_plain(cells) and all(float(cell) > 0 for cell in set(cells)):
            return table
        doubtful = np.flatnonzero(~table.each(strikes[0], _is_strike, bool)).tolist()
    elif not (symbols := _symbol_columns(table)):
        problem = "has neither a strike column nor symbols that give the strike and day of expiry"
        raise unknown_layout(table.name, problem, table.written, "strike")
    elif all_regular(table.column(symbols[0])):
        return table
    else:
        named = table.each(symbols[0], lambda cell: bool(parse_symbol(cell)), bool)
        doubtful = np.flatnonzero(~named).tolist()
    return _without_others(table, doubtful) if doubtful else table


def _without_others(table: Table, doubtful: list[int]) -> Table:
    """Of rows without a strike, titles become captions, and shares and futures are left out."""
    strikes, symbols = columns.find(table.header, "strike"), _symbol_columns(table)
    prices = [p for role in ("bid", "ask", "settle") for p in columns.find(table.header, role)]
    kinds = [p for p in columns.find_all(table.header, "kind") if _has_kinds(table, p)]
    keep, captions = np.ones(len(table.rows), dtype=bool), list(table.captions)
    for i, row in zip(doubtful, table.select(doubtful).rows, strict=True):
        if any(parse_symbol(row[p]) for p in symbols) and all(
            is_blank(row[p]) for p in strikes[:1]
        ):
            continue
        keep[i] = False
        if not any(is_number(row[p]) for p in prices):
            captions.append(row)
        elif not strikes and _NOT_AN_OPTION.fullmatch(str(row[symbols[0]])):
            continue
        elif not kinds or any(kind_of(table, row[p]) for p in kinds):
            raise table.fault(i, (strikes or symbols)[0], "gives no strike; correct that row")
    return replace(_some(table, np.flatnonzero(keep).tolist()), captions=captions)


def _some(table: Table, keep: list[int]) -> Table:
    if not keep:
        raise NoContractsError(f"{table.name} lists no contracts; download it again")
    return table.select(keep)


class NoContractsError(InputError):
    """A fault in a whole file, but not in one piece of a large one."""


def _is_strike(cell: object) -> bool:
    return is_number(cell) and (parse_number(cell, ".") or parse_number(cell, ",") or 0) > 0


def _has_numbers(table: Table, position: int) -> bool:
    return any(map(_is_strike, table.distinct(position)[1]))


def _has_kinds(table: Table, position: int) -> bool:
    return any(kind_of(table, cell) for cell in table.distinct(position)[1])


def _symbol_columns(table: Table) -> list[int]:
    """Those that hold option symbols: the ones headed so, else any."""
    sample = list(table.rows[:: max(1, len(table.rows) // 7)])
    found = [p for p in range(len(table.header)) if any(parse_symbol(row[p]) for row in sample)]
    named = [p for p in found if columns.role(table.header[p]) == "symbol"]
    return named or found
