"""Option symbols: the OCC's, Cboe's older ones, and those of vendors and brokers."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from replicate.market.exchanges import CRYPTO, US
from replicate.market.tables.finding import all_match

# SPXW220610C00800000, perhaps padded with spaces, or with a vendor's prefix or suffix.
_OCC = re.compile(r"(?<![A-Z\d])([A-Z][A-Z\d.]{0,5}?)[ -]*+(\d{6})([CP])(\d{8})(?!\d)")
# 11 Jan 1075.00 (SPXW1128A1075-E): year, day, then A-L for a call's month and M-X for a put's.
_CBOE = re.compile(r"(?:([\d.]+) )?\(?([A-Z]{1,6}\d?)(\d\d)(\d\d)([A-X])(\d[\d.]*)(?:-\w+)?\)?$")
_REGULAR_CBOE = r"(?:\w++ ){2,3}+(\d++\.\d++) \(([A-Z]{1,6}+\d{4,5}+[A-X])\d[\d.]*+(?:-\w++)?+\)"
_PARTS = {
    "ROOT": r"(?P<root>[A-Z][A-Z\d./]{0,5}?)",
    "YY": r"(?P<year>\d\d)",
    "MM": r"(?P<month>\d\d)",
    "DD": r"(?P<day>\d\d)",
    "M/D/Y": r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?:20)?(?P<year>\d\d)",
    "MON": r"(?P<month>[A-Z]{3})",
    "DAY": r"(?P<day>\d\d?)",
    "KIND": r"(?P<kind>[CP])(?:ALL|UT)?",
    "STRIKE": r"(?P<strike>\d[\d,]*(?:[.D]\d+)?)",
}
_SPELLINGS = {
    "OptionMetrics": r"ROOT YYMMDDKIND(?P<thousandths>\d{3,7})",  # SPX 240419C95000
    "Barchart": r"\$?ROOT\|20YYMMDD\|STRIKE(?P<weekly>W?)KIND",  # $SPX|20210621|1200.00WC
    "thinkorswim": r"[.-]ROOTYYMMDDKINDSTRIKE",  # .SPY240419C502.5
    "TD Ameritrade": r"ROOT_MMDDYYKINDSTRIKE",  # SPY_041924C502.5
    "Schwab": r"\$?ROOT M/D/Y STRIKE KIND",  # SPY 04/19/2024 502.50 C
    "Bloomberg": r"ROOT(?: [A-Z]{2})? +M/D/Y KINDSTRIKE(?: [A-Z]+)?",  # SPX US 4/19/24 C5000 Index
    "Interactive Brokers": r"ROOT DAYMONYY STRIKE KIND",  # SPY 19APR24 502.5 C
    # SPX (SPXW) Apr19'24 5000 CALL @SMART
    "Trader Workstation": r"(?:\w+ \()?ROOT\)? MON ?DAY ?'YY STRIKE KIND(?: [@(].*)?",
    "E*Trade": r"ROOT MON DAY 'YY \$STRIKE KIND",  # SPY Apr 19 '24 $502.50 Call
    "Deribit": r"ROOT(?:_USD[CT])?-DAYMONYY-STRIKE-KIND(?:-USDT)?",  # BTC-26APR24-55000-C
    "OKX": r"ROOT(?:-USD)?-YYMMDD-STRIKE-KIND",  # BTC-USD-240426-55000-C, and Binance's
}
_PATTERNS = {
    vendor: re.compile(re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], spelling), re.A)
    for vendor, spelling in _SPELLINGS.items()
}
_ABROAD = ("Bloomberg", "Interactive Brokers", "Trader Workstation")
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_WEEKLY_ROOTS = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "IUXX": "NDXP", "VIX": "VIXW"}
_WEEKLY_ROOTS |= {"IUX": "RUTW", "DJX": "DJXW"}
# ^SPX, $SPX.X, I:SPX, /ES:XCME, SPY.US, NSE:NIFTY, `SPX Index`; or a symbol cut short.
_MARKED = re.compile(
    r"(?P<mark>I:|[\^$._/])?(?:[A-Z]{3,6}:(?!X[A-Z]{3}$))?(?P<root>\S+?)(?:\.(?:[X0]?|US|NS)|:X\w+)?"
    r"(?: [A-Z]{2})?(?: EQUITY|(?P<index> INDEX)| +\d\d?/[\d/]*(?: [CP]?)?)?"
)
_OTHER_NAMES = {"GSPC": "SPX", "INX": "SPX", "NSEI": "NIFTY", "NSEBANK": "BANKNIFTY"}
_OTHER_NAMES |= {"BSESN": "SENSEX", "GDAXI": "DAX", "STOXX50E": "SX5E"}
_WITHIN = re.compile(r"localSymbol='([^']*)'")  # how Interactive Brokers' clients print a contract
_KINDS = {"C": "call", "P": "put"}
_LONGEST = 120

Parts = tuple[str, str, str, float]  # with the expiry as YYMMDD
_NOTHING = ("", "", "", np.nan)


def parse_symbols(cells: Sequence[Any]) -> dict[str, NDArray[Any]]:
    """Root, expiry, kind and strike for each cell; '' and NaN where it is not an option symbol."""
    # Symbols differ mostly in the strike, so where all are regular each stem is parsed only once.
    if all_match(r"(?:O:)?+[A-Z]{1,6}+ {0,5}+\d{6,7}+[CP]\d{8}", cells):
        stems: Sequence[str] = [cell[:-8] for cell in cells]
        strikes = np.array([int(cell[-8:]) for cell in cells]) / 1000
    elif all_regular(cells):
        texts, stems = zip(*re.findall(_REGULAR_CBOE, "\n".join(cells)), strict=True)
        strikes = np.array(texts, dtype=float)
    else:
        return _fields([parse_symbol(cell) for cell in cells])
    codes, distinct = pd.factorize(np.array(stems, dtype=object))
    fields = _fields([parse_symbol(stem + "0" * 8) for stem in distinct])
    return {name: values[codes] for name, values in fields.items()} | {"strike": strikes}


def all_regular(cells: Sequence[Any]) -> bool:
    """Whether every cell is plainly one of Cboe's older symbols."""
    return all_match(_REGULAR_CBOE, cells)


def _fields(symbols: list[Parts | None]) -> dict[str, NDArray[Any]]:
    roots, days, kinds, strikes = zip(*(parts or _NOTHING for parts in symbols), strict=True)
    return {
        "root": np.array(roots, dtype=object),
        "expiry": np.array([_expiry(day) for day in days], "datetime64[s]"),
        "kind": np.array(kinds, dtype=object),
        "strike": np.array(strikes, dtype=float),
    }


@lru_cache(maxsize=4096)
def _expiry(day: str) -> np.datetime64:
    try:
        return np.datetime64(f"20{day[:2]}-{day[2:4]}-{day[4:]}", "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def parse_symbol(cell: object) -> Parts | None:
    if isinstance(cell, str) and len(cell) > _LONGEST and (inner := _WITHIN.search(cell, 0, 999)):
        cell = inner[1]
    if not isinstance(cell, str) or len(text := cell.strip().upper()) > _LONGEST:
        return None
    if not text.isascii() and not (text := unicodedata.normalize("NFKC", text)).isascii():
        return None
    if found := _OCC.search(text):
        return found[1], found[2], _KINDS[found[3]], int(found[4]) / 1000
    for pattern in _PATTERNS.values():
        if found := pattern.fullmatch(text):
            return _parts(found.groupdict())
    if (found := _CBOE.search(text)) and (strike := found[1] or found[6]).count(".") < 2:
        is_put, month = divmod(ord(found[5]) - ord("A"), 12)
        day = f"{found[3]}{month + 1:02d}{found[4]}"
        return found[2], day, "put" if is_put else "call", float(strike.rstrip(".") or "nan")
    return None


def exchange_by_symbol(cell: object) -> str | None:
    """The calendar that the spelling of an option symbol gives away."""
    text = str(cell).strip().upper()
    vendor = next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(text)), None)
    if vendor in _ABROAD:
        return US if " US " in text else None
    return CRYPTO if vendor in ("Deribit", "OKX") else US


def _parts(fields: dict[str, str]) -> Parts | None:
    month = fields["month"]
    if not month.isdigit():
        if month not in _MONTHS.split():
            return None
        month = str(_MONTHS.split().index(month) + 1)
    if "thousandths" in fields:
        strike = int(fields["thousandths"]) / 1000
    else:
        strike = float(fields["strike"].replace(",", "").replace("D", "."))
    root = weekly_root(fields["root"]) if fields.get("weekly") else fields["root"]
    return root, f"{fields['year']}{month:0>2}{fields['day']:0>2}", _KINDS[fields["kind"]], strike


def parse_ticker(cell: object) -> tuple[str, str]:
    """An underlying's name without its vendor's marks, and 'index' or 'future' if they say so."""
    text = unicodedata.normalize("NFKC", str(cell or "")[:_LONGEST]).strip().upper()
    if not (found := _MARKED.fullmatch(text)):
        return text, ""
    if not found["mark"] and not found["index"]:
        return found["root"], ""
    kind = "future" if found["mark"] == "/" else "index"
    return _OTHER_NAMES.get(found["root"], found["root"]), kind


def weekly_root(root: str) -> str:
    """The root under which an index's weekly options trade."""
    return _WEEKLY_ROOTS.get(root, root)
