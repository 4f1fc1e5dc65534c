"""What the lines around a chain, and its file name, say about it."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath

import pandas as pd

from replicate.market.exchanges import CME, INDIA, US
from replicate.market.tables.dates import single_day, spell
from replicate.market.tables.finding import Table, headings
from replicate.market.tables.numbers import is_number, parse_number
from replicate.market.tables.sheets import HEAD_ROWS, Row
from replicate.market.vendors import columns
from replicate.market.vendors.symbols import weekly_root

# Cboe's page writes its stamp in the browser's language, so the parts are sought one by one.
_DAY = re.compile(
    r"(?<!\w)(\d{4}[-/.\u5e74\ub144] ?\d\d?[-/.\u6708\uc6d4] ?\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    r"|[^\W\d]{3,12}\.? \d\d?,? \d{4}|\d\d?\.?(?: de)?[- ][^\W\d]{3,12}\.?(?: de)?[- ]\d{4})"
)
_ZONE = re.compile(
    r"(?:GMT|UTC) ?[-+]\d\d?(?::?\d\d)?|(?<=:\d\d)(?:[-+]\d\d:?\d\d|Z)\b|\b(?:[A-Z]{1,3}[TZ]|UTC)\b"
)
_CLOCK = re.compile(r"(?<!\d)(\d\d?)(?:[:.]| ?h ?)(\d\d)(:\d\d)?(?!\d)")
_HALF_DAY = {
    "AM": re.compile(r"(?<![a-z])a\.? ?m\b|上午|午前|오전", re.I),
    "PM": re.compile(r"(?<![a-z])p\.? ?m\b|下午|晚上|午後|오후|ÖS", re.I),
}
_QUOTED = re.compile(r"\b(date|as o[fn]|quote[ _]?(time|date)|quoted)\W*$", re.I)
_EXPIRES = re.compile(r"\bexp(ir\w*)?( date)?\W*$", re.I)
_SPOT = re.compile(
    r"(?:last(?: trade)?|spot(?: price)?|underlying (?:price|last))\s*(?:[:=]([^(]*).*)?", re.I
)
_NSE_NAME = re.compile(r"option-chain-\w+-(.+)-(\d\d-[a-z]{3}-\d{4})", re.I)
_BARCHART_NAME = re.compile(
    r"[$_]?([a-z.]+)-(?:options|volatility-greeks)-exp-(\d{4}-\d\d-\d\d)(-w)?"
)
_OPTIONSDX_NAME = re.compile(r"([a-z]{1,5})_(?:eod|\d\dx\d\d)_\d{6}")
_DAYS_LEFT = re.compile(r"(\d\d? [A-Z]{3} \d\d) +\((\d{1,4})\)")
_THINKORSWIM = re.compile(r"Stock (?:quote )?and option quote for \$?(/)?([A-Z][\w./]*)", re.I)


@dataclass
class Facts:
    """Each is None where nothing tells. Times stay as text until it is known they are needed."""

    spot: float | None = None
    quote_time: str | None = None
    expiry: pd.Timestamp | None = None
    root: str | None = None
    exchange: str | None = None
    ticker: bool = False  # whether the root is only the underlying's name


def read_facts(table: Table, day_first: bool | None) -> Facts:
    facts = _from_name(PurePath(table.name).name)
    rows = [*table.captions[:HEAD_ROWS], *table.captions[HEAD_ROWS:][-5:]]
    for row, below in pairwise([*rows, []]):
        cells = [cell[:200] for cell in headings(row)[:20] if cell]
        text = re.sub(r"\s+", " ", ", ".join(cells)).replace("\u2212", "-")
        if cells[:2] == ["LAST", "LX"]:  # thinkorswim gives the underlying a table of its own
            cells = [cells[0], *headings(below)[:1]]
        facts.spot = facts.spot or _spot(cells)
        if title := _THINKORSWIM.match(text):
            facts.root, facts.ticker, facts.exchange = (
                title[2].upper(),
                True,
                CME if title[1] else US,
            )
            day_first = _order_by_days_left(text, rows) if day_first is None else day_first
        if "barchart" in text.lower():
            facts.exchange, day_first = US, False
        for found in _DAY.finditer(text):
            before, day = text[: found.start()], only_day(found[0], day_first)
            time = _time(re.split(r"(?i), (?:bid|last|exp|spot)", text[found.end() :])[0][:40])
            if _EXPIRES.search(before):
                facts.expiry = day or facts.expiry
            elif (time or _QUOTED.search(before)) and spell(found[0]) and not facts.quote_time:
                facts.quote_time = f"{day.date() if day else found[0]} {time}".strip()
    if {"chnginoi", "ltp"} <= set(map(columns.key, table.header)):
        facts.exchange = INDIA
    return facts


def _order_by_days_left(title: str, rows: list[Row]) -> bool | None:
    """thinkorswim dates its title in the user's own way, but counts the days to each expiry."""
    counted = (_DAYS_LEFT.match(str(row[0])) for row in rows if row)
    left, written = next(filter(None, counted), None), _DAY.search(title)
    if not left or not written or not (expiry := only_day(left[1])):
        return None
    for day_first in (False, True):
        day = only_day(written[0], day_first)
        if day and abs((expiry - day).days - int(left[2])) <= 2:
            return day_first
    return None


def _from_name(name: str) -> Facts:
    if found := _NSE_NAME.search(name):
        return Facts(expiry=only_day(found[2]), root=found[1].upper(), exchange=INDIA)
    if found := _BARCHART_NAME.match(name.lower()):
        root = weekly_root(found[1].upper()) if found[3] else found[1].upper()
        return Facts(expiry=only_day(found[2]), root=root, exchange=US)
    if found := _OPTIONSDX_NAME.match(name.lower()):
        return Facts(root=found[1].upper(), ticker=True)
    return Facts()


def only_day(text: str, day_first: bool | None = None) -> pd.Timestamp | None:
    spelling = spell(text)
    readings = single_day(spelling, day_first) if spelling else []
    return readings[0] if len(readings) == 1 else None


def _time(text: str) -> str:
    """The time of day in `text`, as in '6:02 PM GMT-4', or ''."""
    zone = _ZONE.search(text)
    clock = _CLOCK.search(_ZONE.sub(" ", text))
    if not clock:
        return ""
    half = next((name for name, words in _HALF_DAY.items() if words.search(text)), "")
    return f"{clock[1]}:{clock[2]}{clock[3] or ''} {half} {zone[0] if zone else ''}"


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
