"""Finding a table of dated values: its headings, and the symbol that owns each column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, compress

import numpy as np

from pdesolvers.errors import InputError
from replicate.market.tables.dates import spell
from replicate.market.tables.finding import Table, cut_table, headings, listing, unknown_layout
from replicate.market.tables.numbers import is_number, parse_number
from replicate.market.tables.sheets import Row, Sheet, is_blank
from replicate.market.vendors import columns
from replicate.market.vendors.naming import translate

_BLOOMBERG_TICKER = re.compile(r"(.+) (?:Index|Equity|Comdty|Curncy|Govt|Corp)", re.I)
_BAR = ["open", "high", "low", "close"]


def find_history(sheet: Sheet) -> tuple[Table, list[str]]:
    """The table, and for each column the symbol that a second header row or its heading names."""
    head = sheet.head
    data = [i for i, row in enumerate(head) if _is_observation(row)]
    labels = [i for i, row in enumerate(head[: data[-1] if data else None]) if _is_labels(row)]
    if sheet.header is not None:
        labels = [sheet.header]
    if not labels and not data:
        first = [cell for row in head[:3] for cell in headings(row)]
        raise unknown_layout(
            sheet.name, "holds no table of dates and values", first, "date", "close"
        )
    if not labels:
        numbers = [str(i + 1) for i in range(len(head[data[-1]]))]
        table = cut_table(sheet, numbers, data[0]).renamed(sheet.columns)
        return table if sheet.columns else _as_bars(table), [""] * len(numbers)

    def known(i: int) -> tuple[int, int]:
        return columns.count_known(translate(headings(head[i]), sheet.columns)[0]), i

    top = max(labels, key=known)
    # yfinance puts tickers on a row of their own, under the fields or over them.
    for last in (top, top + 1):
        if last - 1 in labels and last in labels:
            lower = headings(head[last])
            upper = _spread(headings(head[last - 1]) or [""], len(lower))
            for tickers, fields in ((lower, upper), (upper, lower)):
                if _is_tickers(tickers, fields):
                    owners = [
                        t * bool(columns.role(h)) for t, h in zip(tickers, fields, strict=True)
                    ]
                    table = cut_table(sheet, ["Date", *fields[1:]], last + 1)
                    return table.renamed(sheet.columns), ["", *owners[1:]]
    header = headings(head[top])
    if data and len(head[data[-1]]) == len(header) + 1 and not columns.find(header, "date"):
        header = ["", *header]  # R leaves its row names without a heading
    table = cut_table(sheet, header, top + 1).renamed(sheet.columns)
    owners = [columns.split_qualified(heading)[0] for heading in table.header]
    return table, _securities(head[max(top - 4, 0) : top], table.header) or owners


def choose_symbol(
    table: Table, owners: list[str], when: int, symbol: str | None
) -> tuple[Table, list[int], str]:
    """Narrow a file of several symbols, in rows or in columns, to one."""
    candidates = [i for i in range(len(table.header)) if i != when]
    if securities := columns.find(table.header, "security"):
        return _choose_security(table, securities[0], candidates, symbol)
    if any(owners):
        symbol = _pick(table, [owner for owner in owners if owner], symbol)
        return table, [i for i in candidates if owners[i] in (symbol, "")], symbol
    if labelled := [i for i in columns.find(table.header, "symbol") if i != when]:
        names = headings(table.column(labelled[0]))
        dated = set(compress(names, table.each(when, lambda cell: bool(spell(cell)), bool)))
        if dated - {""}:
            symbol = _pick(table, sorted(dated - {""}), symbol)
            keep = [i for i, name in enumerate(names) if name == symbol or len(dated - {""}) == 1]
            return table.select(keep), candidates, symbol
    if symbol is not None and not any(columns.find(table.header, r) for r in ("close", "adjusted")):
        symbol = _pick(table, [table.header[i] for i in candidates], symbol)
        return table, [i for i in candidates if table.header[i] == symbol], symbol
    return table, candidates, symbol or ""


def _choose_security(
    table: Table, position: int, candidates: list[int], symbol: str | None
) -> tuple[Table, list[int], str]:
    """A security keeps its number when its ticker changes, and a ticker may pass to another."""
    numbers = [number.removesuffix(".0") for number in headings(table.column(position))]
    labels = [headings(table.column(p)) for p in columns.find(table.header, "symbol")]
    latest = {n: name for n, name in zip(numbers, [*labels, numbers][0], strict=True) if name}
    bearers = Counter(latest.values())
    names = {n: latest[n] if bearers[latest.get(n, "")] == 1 else n for n in dict.fromkeys(numbers)}
    symbol = _pick(table, list(names.values()), names.get(str(symbol), symbol))
    return (
        table.select([i for i, n in enumerate(numbers) if names[n] == symbol]),
        candidates,
        symbol,
    )


def _pick(table: Table, names: list[str], symbol: str | None) -> str:
    names, wanted = list(dict.fromkeys(names)), str(symbol).casefold()
    matches = [n for n in names if symbol is None or n.casefold() == wanted]
    matches = matches or [n for n in names if n.casefold().startswith(f"{wanted} ")]  # SPX Index
    if len(matches) != 1:
        problem = "holds several symbols" if symbol is None else f"does not hold {symbol!r}"
        raise InputError(f"{table.name} {problem}; pass symbol= one of {listing(names)}")
    return matches[0]


def _securities(above: Sequence[Row], header: list[str]) -> list[str]:
    """Bloomberg's sheets name each security a few rows over the first of its columns."""
    for row in map(headings, reversed(above)):
        if len(row) <= len(header) and any(row):
            names = [_BLOOMBERG_TICKER.fullmatch(cell[:80]) for cell in row]
            if all(name for name, cell in zip(names, row, strict=True) if cell):
                return _spread(["", *row], len(header) + 1)[1:]
    return []


def _as_bars(table: Table) -> Table:
    """Without headings, as MetaTrader saves them: open, high, low and close, if the figures fit."""
    width = min(len(table.header), 7)
    mark = "," if any("," in str(cell) for cell in table.rows[0][1:width]) else "."
    cells = [[parse_number(cell, mark) for cell in row[:width]] for row in table.rows[:200]]
    numbers = np.array(cells, dtype=float)
    for first in range(1, min(3, numbers.shape[1] - 3) if len(numbers) > 1 else 0):
        opening, high, low, close = numbers[:, first : first + 4].T
        inside = (low <= np.minimum(opening, close)) & (np.maximum(opening, close) <= high)
        if inside.mean() < 0.95 or not (low > 0).all():
            continue
        # A bar opens near the last close; if it closes near the last open, they are reversed.
        if np.abs(opening[1:] - close[:-1]).sum() <= 1.25 * np.abs(close[1:] - opening[:-1]).sum():
            dates = (
                ["1", "time"][:first] if spell(table.rows[0][0]) else ["symbol", "date"][-first:]
            )
            return replace(table, header=[*dates, *_BAR, *table.header[first + 4 :]])
    return table


def _spread(row: list[str], width: int) -> list[str]:
    """The upper of two header rows, with merged cells filled and pandas' `AB.1` back to `AB`."""

    def label(before: str, cell: str) -> str:
        return before if not cell or re.fullmatch(rf"{re.escape(before)}\.\d+", cell) else cell

    return [row[0], *accumulate([*row[1:], *[""] * (width - len(row))], label)]


def _is_tickers(row: list[str], header: list[str]) -> bool:
    """Whether a row names an owner for every heading, and each owner has a close."""
    if len(row) != len(header) or columns.find(row[1:], "close"):
        return False
    if row[0] and columns.role(row[0].removesuffix("s")) not in ("symbol", "date"):
        return False
    roles = list(zip(row, map(columns.role, header), strict=True))[1:]
    owners = {owner for owner, role in roles if role in ("close", "adjusted")}
    others = {owner for owner, role in roles if role == "other price"}
    return bool(owners) and others <= owners and all(re.search(r"\w", owner) for owner in owners)


def _is_observation(row: Row) -> bool:
    when = next((i for i, cell in enumerate(row) if spell(cell)), None)
    return when is not None and any(is_number(c) for i, c in enumerate(row) if i != when)


def _is_bar(cells: Row) -> bool:
    """MetaStock's rows begin with a ticker, then a date that could pass for a number."""
    dated = len(cells) > 2 and len(str(cells[1])) == 8 and spell(cells[1])
    return bool(dated) and not columns.role(cells[0]) and all(map(is_number, cells[1:]))


def _is_labels(row: Row) -> bool:
    filled = [cell for cell in row if not is_blank(cell)]
    return (
        (len(filled) > 1 or (len(row) == 2 and is_blank(row[0]) and bool(filled)))
        and not any(spell(cell) and not is_number(cell) for cell in filled)
        and not all(map(is_number, filled[:2] if len(filled) > 1 else [""]))
        and not _is_bar(filled)
    )
