"""What the lines around a chain, and its file name, say about it."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath

import pandas as pd

from replicate.market.exchanges import CME, INDIA, US
from replicate.market.listings import exchange_of
from replicate.market.tables.dates import single_day, spell
from replicate.market.tables.finding import Table, headings
from replicate.market.tables.numbers import is_number, parse_number
from replicate.market.tables.sheets import HEAD_ROWS, Row
from replicate.market.vendors import columns
from replicate.market.vendors.symbols import parse_ticker, weekly_root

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
    r"([$_]?[a-z.]+)-(?:options|volatility-greeks)-exp-(\d{4}-\d\d-\d\d)(-w)?"
)
_OPTIONSDX_NAME = re.compile(r"([a-z]{1,5})_(?:eod|\d\dx\d\d)_\d{6}")
_DAYS_LEFT = re.compile(r"(\d\d? [A-Z]{3} \d\d|[A-Z]{3}\d? \d\d) +\((\d{1,4})\)")
_COUNTED = re.compile(r"([\w -]{6,11}) \((\d{1,4})d(?: ([\d/]{6,10}))?\)", re.A)
_THINKORSWIM = re.compile(r"Stock (?:quote )?and option quote for ([$/]?[A-Z][\w./]*)", re.I)


@dataclass
class Facts:
    """Each is None where nothing tells. Times stay as text until it is known they are needed."""

    spot: float | None = None
    quote_time: str | None = None
    expiry: pd.Timestamp | None = None
    root: str | None = None
    exchange: str | None = None
    ticker: bool = False  # whether the root is only the underlying's name
    marked: str = ""  # 'index' or 'future', if a mark on that name says so


def read_facts(table: Table, day_first: bool | None) -> Facts:
    facts = _from_name(PurePath(table.name).name)
    if table.dialect.name == "optionsDX" and not facts.root:  # only its file's name can tell
        words = set(re.findall(r"[A-Z]{3,}", PurePath(table.name).name.upper()))
        if len(known := [word for word in words if exchange_of(word) == US]) == 1:
            facts.root, facts.ticker = known[0], True
    rows = [*table.captions[:HEAD_ROWS], *table.captions[HEAD_ROWS:][-5:]]
    for row, below in pairwise([*rows, []]):
        cells = [cell[:200] for cell in headings(row)[:20] if cell]
        text = re.sub(r"\s+", " ", ", ".join(cells)).replace("\u2212", "-")
        if cells[:2] == ["LAST", "LX"]:  # thinkorswim gives the underlying a table of its own
            cells = [cells[0], *headings(below)[:1]]
        facts.spot = facts.spot or _spot(cells)
        if title := _THINKORSWIM.match(text):
            facts.root, facts.marked = parse_ticker(title[1])
            facts.ticker, facts.exchange = True, CME if facts.marked == "future" else US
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
    facts.quote_time = facts.quote_time or _counted_from(rows)
    if {"chnginoi", "ltp"} <= set(map(columns.key, table.header)):
        facts.exchange = INDIA
    return facts


def _counted_from(rows: list[Row]) -> str | None:
    """Bloomberg's monitor has no date, but counts the days to each expiry: `19-Apr-24 (35d)`."""
    days = set()
    for found in filter(None, (_COUNTED.match(str(row[0])[:40]) for row in rows if row)):
        if expiry := only_day(found[3] or found[1], day_first=False):
            days.add(expiry - pd.Timedelta(days=int(found[2])))
    return f"{days.pop():%Y-%m-%d}" if len(days) == 1 else None


def _order_by_days_left(title: str, rows: list[Row]) -> bool | None:
    """thinkorswim dates its title in the user's own way, but counts the days to each expiry."""
    counted = (_DAYS_LEFT.match(str(row[0])) for row in rows if row)
    left, written = next(filter(None, counted), None), _DAY.search(title)
    if not left or not written:
        return None
    named = left[1][0].isalpha()  # by its month alone, as they once were
    expiry = only_day(f"16 {left[1][:3]} {left[1][-2:]}" if named else left[1])
    for day_first in (False, True):
        day = only_day(written[0], day_first)
        if day and expiry and abs((expiry - day).days - int(left[2])) <= (16 if named else 2):
            return day_first
    return None


def _from_name(name: str) -> Facts:
    if found := _NSE_NAME.search(name):
        return Facts(expiry=only_day(found[2]), root=found[1].upper(), exchange=INDIA)
    if found := _BARCHART_NAME.match(name.lower()):
        root, marked = parse_ticker(found[1])
        root = weekly_root(root) if found[3] else root
        return Facts(expiry=only_day(found[2]), root=root, exchange=US, marked=marked)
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
