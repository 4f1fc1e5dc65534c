"""Option symbols: the OCC's, Cboe's older ones and Barchart's."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from replicate.market.tables.finding import all_match

# SPXW220610C00800000, perhaps padded with spaces, or with a vendor's prefix or suffix.
_OCC = re.compile(r"(?<![A-Z\d])([A-Z][A-Z\d.]{0,5}?) *(\d{6})([CP])(\d{8})(?!\d)")
# OptionMetrics drops the strike's leading zeros.
_UNPADDED = re.compile(r"([A-Z][A-Z\d.]{0,5}) (\d{6})([CP])(\d{3,7})")
# 11 Jan 1075.00 (SPXW1128A1075-E): year, day, then A-L for a call's month and M-X for a put's.
_CBOE = re.compile(r"(?:([\d.]+) )?\(?([A-Z]{1,6}\d?)(\d\d)(\d\d)([A-X])(\d[\d.]*)(?:-\w+)?\)?$")
_REGULAR_CBOE = r"(?:\w++ ){2,3}+(\d++\.\d++) \(([A-Z]{1,6}+\d{4,5}+[A-X])\d[\d.]*+(?:-\w++)?+\)"
# $SPX|20210621|1200.00WC
_BARCHART = re.compile(r"\$?([A-Z][A-Z\d.]*)\|20(\d{6})\|([\d,]+(?:\.\d+)?)(W?)([CP])")
_WEEKLY_ROOTS = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "IUXX": "NDXP", "VIX": "VIXW"}
_KINDS = {"C": "call", "P": "put"}
_LONGEST = 64

Parts = tuple[str, str, str, float]  # with the expiry as YYMMDD
_FIELDS = ["root", "expiry", "kind", "strike"]
_NOTHING = ("", "", "", np.nan)


def parse_symbols(cells: Sequence[Any]) -> pd.DataFrame:
    """Root, expiry, kind and strike for each cell; '' and NaN where it is not an option symbol."""
    # Symbols differ mostly in the strike, so where all are regular each stem is parsed only once.
    if all_match(r"[A-Z]{1,6}+\d{6,7}+[CP]\d{8}", cells):
        stems: Sequence[str] = [cell[:-8] for cell in cells]
        strikes = np.array([int(cell[-8:]) for cell in cells]) / 1000
    elif all_regular(cells):
        texts, stems = zip(*re.findall(_REGULAR_CBOE, "\n".join(cells)), strict=True)
        strikes = np.array(texts, dtype=float)
    else:
        return _frame([parse_symbol(cell) for cell in cells])
    codes, distinct = pd.factorize(np.array(stems, dtype=object))
    frame = _frame([parse_symbol(stem + "0" * 8) for stem in distinct]).take(codes)
    return frame.reset_index(drop=True).assign(strike=strikes)


def all_regular(cells: Sequence[Any]) -> bool:
    """Whether every cell is plainly one of Cboe's older symbols."""
    return all_match(_REGULAR_CBOE, cells)


def _frame(symbols: list[Parts | None]) -> pd.DataFrame:
    frame = pd.DataFrame([parts or _NOTHING for parts in symbols], columns=_FIELDS)
    frame["expiry"] = pd.to_datetime("20" + frame["expiry"], format="%Y%m%d", errors="coerce")
    return frame


def parse_symbol(cell: object) -> Parts | None:
    if not isinstance(cell, str) or len(text := cell.strip().upper()) > _LONGEST:
        return None
    if found := _OCC.search(text) or _UNPADDED.fullmatch(text):
        return found[1], found[2], _KINDS[found[3]], int(found[4]) / 1000
    if found := _BARCHART.fullmatch(text):
        root = weekly_root(found[1]) if found[4] else found[1]
        return root, found[2], _KINDS[found[5]], float(found[3].replace(",", ""))
    if (found := _CBOE.search(text)) and (strike := found[1] or found[6]).count(".") < 2:
        is_put, month = divmod(ord(found[5]) - ord("A"), 12)
        day = f"{found[3]}{month + 1:02d}{found[4]}"
        return found[2], day, "put" if is_put else "call", float(strike.rstrip(".") or "nan")
    return None


def weekly_root(root: str) -> str:
    """The root under which an index's weekly options trade."""
    return _WEEKLY_ROOTS.get(root, root)
