"""A desk's positions, from a file or a frame: one row for each holding of options or stock."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.market import sides
from replicate.market.sides import key
from replicate.market.tables.dates import day_order, read_dates
from replicate.market.tables.finding import Table, cut_table, headings, listing
from replicate.market.tables.numbers import read_numbers
from replicate.market.tables.sheets import HEAD_ROWS, Sheet, Source, is_blank, read_sheet
from replicate.market.vendors.symbols import parse_symbol

MAX_POSITIONS = 20_000
_COLUMNS = "root kind strike expiry quantity multiplier style opened hedge"
# Each of our columns, with its other headings from the most to the least telling.
_HEADINGS = {
    "quantity": "quantity qty netqty netquantity netposition position pos contracts lots size",
    "kind": "kind putcall callput cp pc cpflag right optiontype opttype type",
    "strike": "strike strikeprice exerciseprice",
    "expiry": "expiry expiration expirydate expirationdate expdate exp maturity "
    "lasttradedateorcontractmonth",
    "symbol": "occ occsymbol optionsymbol contractsymbol localsymbol contract symbol ticker "
    "financialinstrument instrumentname instrument security",
    "root": "root underlying underlyingsymbol underlyingticker",
    "multiplier": "multiplier mult contractsize contractmultiplier lotsize",
    "opened": "opened opendate dateopened tradedate entrydate",
    "style": "style exercisestyle exercise american",
    "side": "side longshort buysell ls bs direction action sign",
    "hedge": "hedge",
}
_WORDS: dict[str, dict[Any, str]] = {
    "kind": {
        "call": "call calls c ce",
        "put": "put puts p pe",
        "stock": "stock stk share shares equity etf underlying s",
        "option": "option options opt",
    },
    "style": {
        "american": "american a amer true yes 1",
        "european": "european e eu false no 0",
    },
    "side": sides.SIDES,
    "hedge": {True: "true yes y 1", False: "false no n 0"},
}
_TICKER = re.compile(r"([$^/.]?[A-Z][A-Z\d.&-]{0,11})(?: [A-Z]{2} EQUITY)?")
_PERHAPS_SIDE = ("position", "pos", "positiontype", "type", "kind")
_ACCOUNTS = {"cash", "margin", "short", ""}  # what some brokers list under Type
_SHORT_SYMBOL = re.compile(r"[.-]?([A-Z]{1,6})(\d{6})([CP])(\d{1,5}(?:\.\d+)?)")  # .SPY240315C500


def read_positions(
    source: "Source | Sequence[Mapping[str, Any]]",
    *,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A row a holding: root, kind, strike, expiry, quantity, multiplier, style, opened and hedge.

    `quantity` is contracts, or shares where `kind` is 'stock', and is negative for short. An OCC
    symbol can stand for root, kind, strike and expiry. What the source does not say is '' or NaN.

    >>> from io import StringIO
    >>> book = read_positions(StringIO("Symbol,Qty\\nSPY240315P00500000,-10\\nSPY,300\\n"))
    >>> book[["root", "kind", "strike", "expiry", "quantity"]]
      root   kind  strike     expiry  quantity
    0  SPY    put   500.0 2024-03-15     -10.0
    1  SPY  stock     NaN        NaT     300.0
    """
    table, at = _table(_sheet(source, sheet, header), _pairs(columns))
    if len(table.rows) > MAX_POSITIONS:
        raise InputError(
            f"{table.name} has {len(table.rows):,} positions; split it into books of at most "
            f"{MAX_POSITIONS:,}"
        )
    cells = _cells(table, at, day_order(table) if day_first is None else day_first, decimal)
    rows = [_position(table, at, *row) for row in enumerate(cells)]
    _check_stock_multipliers(table, rows)
    if "side" not in at and not any(r["quantity"] < 0 and r["kind"] != "stock" for r in rows):
        sides.check_none_overlooked(table, set(at.values()))
    book: dict[str, Any] = {name: [row[name] for row in rows] for name in _COLUMNS.split()}
    for name in ("expiry", "opened"):
        book[name] = pd.DatetimeIndex(book[name]).as_unit("s")
    book["multiplier"] = [1.0 if row["kind"] == "stock" else row["multiplier"] for row in rows]
    return pd.DataFrame(book)


def _sheet(source: Any, sheet: str | int | None, header: int | None) -> Sheet:
    """A book is small, so its cells are made at once. Lists and dicts are read as pandas would."""
    is_columns = isinstance(source, Mapping) and "quantity" in source
    if is_columns or (isinstance(source, list) and all(isinstance(r, Mapping) for r in source)):
        try:
            is_row = is_columns and np.ndim(source["quantity"]) == 0
            source = pd.DataFrame([source] if is_row else source)
        except ValueError as error:
            raise InputError(f"the positions make no table ({error}); pass a DataFrame") from error
    found = read_sheet(source, sheet, header)
    return replace(found, rows=list(found.rows)) if len(found.rows) < 2 * MAX_POSITIONS else found


def _pairs(columns: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    """Their headings by our names, from a mapping either way round or from Held=quantity."""
    if isinstance(columns, Mapping):
        pairs = [(str(theirs), str(ours)) for theirs, ours in columns.items()]
    else:
        texts = [columns] if isinstance(columns, str) else columns or ()
        pairs = [pair.rpartition("=")[::2] for text in texts for pair in str(text).split(",")]
    pairs = [(b, a) if a in _HEADINGS and b not in _HEADINGS else (a, b) for a, b in pairs]
    return {checks.choice("columns", ours.strip(), _HEADINGS): key(its) for its, ours in pairs}


def _table(sheet: Sheet, theirs: dict[str, str]) -> tuple[Table, dict[str, int]]:
    """The table, and the position in it of each of our columns that it has."""
    lines = range(HEAD_ROWS) if sheet.header is None else [sheet.header]
    rows = {line: headings(sheet.rows[line]) for line in lines if line < len(sheet.rows)}
    for line, row in rows.items():
        keys = [key(heading) for heading in row]
        free = [word for word in keys if word not in theirs.values()]
        named = {
            ours: theirs.get(ours) or next((word for word in usual.split() if word in free), None)
            for ours, usual in _HEADINGS.items()
        }
        at = {ours: keys.index(word) for ours, word in named.items() if word in keys}
        if {"quantity", *theirs} <= set(at) and {"kind", "symbol"} & set(at):
            for twice in [row[place] for place in at.values() if keys.count(keys[place]) > 1]:
                raise InputError(f"{sheet.name} has two columns headed {twice!r}; rename one")
            if all(map(is_blank, (cell for cells in sheet.rows[line + 1 :] for cell in cells))):
                raise InputError(f"{sheet.name} holds no positions; add a row for each")
            table = _whole(sheet, cut_table(sheet, row, line + 1), at, line + 1)
            return table, _by_their_cells(table, at)
    seen = max(rows.values(), key=lambda row: sum(map(bool, row)), default=[])
    raise InputError(
        f"{sheet.name} needs a quantity, with either kind, strike and expiry or an OCC symbol, but "
        f"its headings are {listing(seen, 30) or 'missing'}; map yours to ours, as in "
        "columns={'Held': 'quantity'}, and give their row, from 0, as header="
    )


def _whole(sheet: Sheet, table: Table, at: dict[str, int], start: int) -> Table:
    """Rows without figures pass for captions, but one that names a holding must not vanish."""
    kept = set(table.lines)
    for line, row in enumerate(sheet.rows[start:], start + 1):
        if line not in kept and _names_a_holding(row, at):
            raise InputError(f"{sheet.name}, line {line}: the quantity is missing; add it")
    return table


def _names_a_holding(row: Sequence[Any], at: dict[str, int]) -> bool:
    cells = {name: str(row[place] or "").strip() for name, place in at.items() if place < len(row)}
    symbol = cells.get("symbol", "")
    is_ticker = _TICKER.fullmatch(symbol) and key(symbol) not in ("total", "totals", "cash")
    return bool(is_ticker) or key(cells.get("kind")) in " ".join(_WORDS["kind"].values()).split()


def _by_their_cells(table: Table, at: dict[str, int]) -> dict[str, int]:
    """Under a heading that may mean several things, the cells tell."""
    keys = [key(heading) for heading in table.written]
    if {"kind", "symbol"} <= set(at) and keys[at["kind"]] == "type":
        said = {key(cell or "") for cell in table.column(at["kind"])}
        if said <= _ACCOUNTS and said & {"cash", "margin"}:
            return {ours: its for ours, its in at.items() if ours != "kind"}
    for place, heading in enumerate(keys):
        if "side" not in at and heading in _PERHAPS_SIDE and sides.holds_sides(table, place):
            others = [each for each in _HEADINGS["quantity"].split() if each != heading]
            rest = {ours: its for ours, its in at.items() if its != place}
            for other in filter(keys.__contains__, others):
                rest.setdefault("quantity", keys.index(other))
            return rest | {"side": place} if "quantity" in rest else at
    return at


def _cells(
    table: Table, at: dict[str, int], day_first: bool | None, decimal: str | None
) -> list[dict[str, Any]]:
    """Row by row, every one of our columns, read as what it holds."""
    unsaid: dict[str, Any] = {"strike": np.nan, "multiplier": np.nan, "symbol": "", "root": ""}
    unsaid |= dict.fromkeys(("expiry", "opened"), pd.NaT) | dict.fromkeys(_WORDS, "")
    found: dict[str, Any] = {}
    numeric = [name for name in ("quantity", "strike", "multiplier") if name in at]
    numbers = read_numbers(table, [at[name] for name in numeric], decimal)
    found |= {name: column.tolist() for name, column in zip(numeric, numbers, strict=True)}
    for name, place in at.items():
        cells = table.column(place)
        if name in ("expiry", "opened"):
            found[name] = _dates(table, place, day_first)
        elif name in _WORDS:
            found[name] = [_word(table, row, place, name) for row in range(len(cells))]
        elif name in ("symbol", "root"):
            found[name] = ["" if cell is None else str(cell).strip().upper() for cell in cells]
    rows = zip(*found.values(), strict=True)
    return [unsaid | dict(zip(found, row, strict=True)) for row in rows]


def _dates(table: Table, place: int, day_first: bool | None) -> pd.DatetimeIndex:
    """Stock has no expiry, so a cell may be empty; one that is filled must be a date."""
    cells = table.column(place)
    filled = [row for row, cell in enumerate(cells) if re.search(r"\d", str(cell or ""))]
    days = np.full(len(cells), np.datetime64("NaT"), "datetime64[D]")
    if filled:
        days[filled] = read_dates(table.select(filled), place, day_first)
    for row in filled:
        if np.isnat(days[row]):
            raise table.fault(row, place, "is not a date; write it as YYYY-MM-DD")
    return pd.DatetimeIndex(days)


def _word(table: Table, row: int, place: int, name: str) -> Any:
    cell = table.rows[row][place]
    spelt = sides.side_key if name == "side" else key
    word = "" if cell is None else spelt(int(cell) if cell in (0, 1) else cell)
    if not word or (name, word) == ("kind", "0"):  # as Interactive Brokers marks stock
        return ""
    for meaning, words in _WORDS[name].items():
        if word in words.split():
            return meaning
    usual = " or ".join(words.split()[0] for words in list(_WORDS[name].values())[:3])
    raise table.fault(row, place, f"is unknown; write {usual}")


def _position(table: Table, at: dict[str, int], row: int, cells: dict[str, Any]) -> dict[str, Any]:
    """One row, completed from its symbol and checked."""

    def refuse(problem: str) -> InputError:
        return InputError(f"{table.name}, line {table.lines[row]}: {problem}")

    symbol = cells["symbol"]
    if terms := _terms_in(symbol):
        for name in ("kind", "strike", "expiry"):
            stated = cells[name]
            if stated not in ("", "option") and not pd.isna(stated) and stated != terms[name]:
                raise refuse(f"{symbol} disagrees with the {name}, {stated}; mend or drop one")
        cells = cells | terms
    elif ticker := _TICKER.fullmatch(symbol):
        cells = cells | {"root": cells["root"] or ticker[1]}
        if not cells["kind"] and pd.isna(cells["expiry"]) and not cells["strike"] > 0:
            cells["kind"] = "stock"
        if cells["kind"] == "stock" and cells["root"] not in symbol:  # SPY, held against SPX
            cells["root"] = ticker[1]
    if cells["kind"] in ("", "option"):
        raise refuse(
            f"{repr(symbol[:60]) if symbol else 'this row'} is neither stock nor a known option; "
            "give its kind, strike and expiry, or an OCC symbol such as SPY240315C00500000"
        )
    if not abs(cells["quantity"]) < 1e12:
        raise table.fault(row, at["quantity"], "is not a number of contracts; mend it")
    if cells["side"] == 1 and cells["quantity"] < 0:
        raise table.fault(row, at["side"], "is long, but its quantity is negative; mend one")
    if cells["side"] == -1:
        cells = cells | {"quantity": -abs(cells["quantity"])}
    if cells["kind"] == "stock":
        if cells["strike"] > 0 and not pd.isna(cells["expiry"]):
            raise refuse("stock has no strike or expiry; clear them, or give call or put as kind")
        return cells | {"strike": np.nan, "expiry": pd.NaT, "hedge": False}
    if not 0 < cells["strike"] < np.inf or pd.isna(cells["expiry"]):
        raise refuse(f"a {cells['kind']} needs a strike above zero and an expiry date; add them")
    if cells["multiplier"] <= 0 or np.isinf(cells["multiplier"]):
        raise table.fault(row, at["multiplier"], "must be above zero; leave it empty for the usual")
    if not 1900 < cells["expiry"].year < 2200 or cells["opened"] > cells["expiry"]:
        raise refuse(f"it cannot expire on {cells['expiry']:%Y-%m-%d}; check expiry and opened")
    return cells | {"hedge": bool(cells["hedge"])}


def _terms_in(symbol: str) -> dict[str, Any]:
    parts = parse_symbol(symbol)
    if parts is None and (short := _SHORT_SYMBOL.fullmatch(symbol)):
        parts = short[1], short[2], "call" if short[3] == "C" else "put", float(short[4])
    if parts is None:
        return {}
    expiry = pd.to_datetime("20" + parts[1], format="%Y%m%d", errors="coerce")
    return {"root": parts[0], "expiry": expiry, "kind": parts[2], "strike": parts[3]}


def _check_stock_multipliers(table: Table, rows: list[dict[str, Any]]) -> None:
    """One filled down from the options means nothing. Another suggests futures."""
    usual = {1.0, 100.0, *(row["multiplier"] for row in rows if row["kind"] != "stock")}
    for line, row in zip(table.lines, rows, strict=True):
        if row["kind"] == "stock" and row["multiplier"] > 0 and row["multiplier"] not in usual:
            warnings.warn(
                f"{table.name}, line {line}: stock is counted in shares, and its multiplier of "
                f"{row['multiplier']:g} is not used; if these are futures, give "
                f"{row['quantity'] * row['multiplier']:g} as the quantity",
                DataWarning,
                stacklevel=3,
            )
