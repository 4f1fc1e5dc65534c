"""What the lines around a chain, and its file name, say about it."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import pandas as pd

from replicate.market import columns
from replicate.market.dates import single_day, spell
from replicate.market.exchanges import INDIA, US
from replicate.market.numbers import is_number, parse_number
from replicate.market.sheets import HEAD_ROWS
from replicate.market.symbols import weekly_root
from replicate.market.tables import Table, headings

_DAY = (
    r"\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{2,4}|[^\W\d]{3,10}\.? \d\d?,? \d{4}"
    r"|\d\d?\.?(?: de)?[- ][^\W\d]{3,10}\.?(?: de)?[- ]\d{4}"
)
_TIME = (
    r"\d\d?:\d\d(?::\d\d)?(?: ?[apAP]\.? ?[mM]\b\.?)?"
    r"(?: ?(?:GMT|UTC)?[-+]\d\d?(?::?\d\d)?| ?[A-Z]{1,3}[TCZ]\b|Z\b)?"
)
_STAMP = re.compile(rf"(?<!\w)({_DAY})(?:(?:T|\D{{1,9}}?)({_TIME}))?")
_QUOTED = re.compile(r"\b(date|as o[fn]|quote[ _]?(time|date)|quoted)\W*$", re.I)
_EXPIRES = re.compile(r"\bexp\w*( date)?\W*$", re.I)
_SPOT = re.compile(
    r"(?:last|spot|spot price|underlying price|underlying last)\s*(?:[:=](.*))?", re.I
)
_NSE_NAME = re.compile(r"option-chain-\w+-(.+)-(\d\d-[a-z]{3}-\d{4})", re.I)
_BARCHART_NAME = re.compile(
    r"\$?([a-z.]+)-(?:options|volatility-greeks)-exp-(\d{4}-\d\d-\d\d)(-w)?"
)


@dataclass
class Facts:
    """Each is None where nothing tells. Times stay as text until it is known they are needed."""

    spot: float | None = None
    quote_time: str | None = None
    expiry: pd.Timestamp | None = None
    root: str | None = None
    exchange: str | None = None


def read_facts(table: Table, day_first: bool | None) -> Facts:
    facts = _from_name(PurePath(table.name).name)
    for row in [*table.captions[:HEAD_ROWS], *table.captions[HEAD_ROWS:][-5:]]:
        cells = [cell[:200] for cell in headings(row)[:20] if cell]
        text = re.sub(r"\s+", " ", ", ".join(cells))
        facts.spot = facts.spot or _spot(cells)
        if "barchart" in text.lower():
            facts.exchange, day_first = US, False
        for stamp in _STAMP.finditer(text):
            before = text[: stamp.start()]
            if _EXPIRES.search(before):
                facts.expiry = _day(stamp[1], day_first) or facts.expiry
            elif (stamp[2] or _QUOTED.search(before)) and spell(stamp[1]):
                day = _day(stamp[1], day_first)
                date = f"{day:%Y-%m-%d}" if day else stamp[1]
                facts.quote_time = facts.quote_time or f"{date} {stamp[2] or ''}".strip()
    if {"chnginoi", "ltp"} <= set(map(columns.key, table.header)):
        facts.exchange = INDIA
    return facts


def _from_name(name: str) -> Facts:
    if found := _NSE_NAME.search(name):
        return Facts(expiry=_day(found[2]), root=found[1].upper(), exchange=INDIA)
    if found := _BARCHART_NAME.match(name.lower()):
        root = weekly_root(found[1].upper()) if found[3] else found[1].upper()
        return Facts(expiry=_day(found[2]), root=root, exchange=US)
    return Facts()


def _day(text: str, day_first: bool | None = None) -> pd.Timestamp | None:
    spelling = spell(text)
    readings = single_day(spelling, day_first) if spelling else []
    return readings[0] if len(readings) == 1 else None


def _spot(cells: list[str]) -> float | None:
    """From `Last: 3900.86`, or from Cboe's `SPX (S&P 500 INDEX),1290.59,+7.24`."""
    for i, (cell, following) in enumerate(zip(cells, [*cells[1:], ""], strict=False)):
        labelled = _SPOT.fullmatch(cell.lstrip("# "))
        if labelled or (i == 0 and re.fullmatch(r"[\^$.]?[A-Z.]+ ?\(.*\)", cell)):
            text = (labelled and labelled[1]) or following
            if is_number(text):
                value = parse_number(text, ".") or parse_number(text, ",")
                return value if value and value > 0 else None
    return None
