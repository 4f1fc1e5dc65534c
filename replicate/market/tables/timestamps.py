"""Single dates and times, from arguments and captions, with the zones that vendors name."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.dates import Stamps, single_day, spell, stamps_of
from replicate.market.tables.finding import Table, all_match, shorten

_ZONES = {
    "ET EST EDT US/EASTERN AMERICA/NEW_YORK": "America/New_York",
    "CT CST CDT US/CENTRAL AMERICA/CHICAGO": "America/Chicago",
    "MT MST MDT": "America/Denver",
    "PT PST PDT": "America/Los_Angeles",
    "UTC GMT Z": "UTC",
    "BST": "Europe/London",
    "CET CEST MET MEZ MESZ EUROPE/BERLIN": "Europe/Berlin",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "HKT": "Asia/Hong_Kong",
    "SGT": "Asia/Singapore",
    "AEST AEDT": "Australia/Sydney",
}
_ZONE_OF = {short: zone for names, zone in _ZONES.items() for short in names.split()}
_AFTER_CLOCK = re.compile(r"\d:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]\.?M\b\.?)?\s*(.*)")
_OFFSET = re.compile(r"(?:GMT|UTC)?\s*([-+])([01]?\d):?([0-5]\d)?")

Moment = str | dt.date | np.datetime64


def parse_moment(name: str, value: object, day_first: bool | None = None) -> pd.Timestamp:
    """A date or time, with a zone only if `value` gives one."""
    if isinstance(value, dt.date | np.datetime64) and not pd.isna(value):
        if not 1700 <= (moment := pd.Timestamp(value)).year < 2200:
            raise InputError(f"{name}={shorten(value)} is not between 1700 and 2199; correct it")
        return moment
    spelling = spell(value) if isinstance(value, str) else None
    readings = single_day(spelling, day_first) if spelling else []
    if len(readings) != 1:
        problem = "could be day first or month first" if readings else "is not a date"
        raise InputError(f"{name}={shorten(value)} {problem}; write it as YYYY-MM-DD")
    zone = _written_zone(str(value))
    return localize(readings[0], _zone(name, zone)) if zone else readings[0]


def read_times(table: Table, position: int, day_first: bool | None) -> tuple[Stamps, Stamps]:
    """A column as its own clock shows it, and in UTC, which is NaT for a cell without a zone."""
    codes, cells = table.distinct(position)
    clock = stamps_of(table, position, codes, cells, day_first)
    if all_match(r".{19}\+00:00", cells):  # by far the most usual, in columns of thousands
        return clock, clock
    numbers, zones = pd.factorize(np.array([_cell_zone(cell) for cell in cells], dtype=object))
    utc = np.full(len(clock), "NaT", clock.dtype)
    for number, zone in enumerate(zones):
        rows = numbers[codes] == number
        known = _zone("quote_time", zone) if isinstance(zone, str) else zone
        utc[rows] = to_utc(clock[rows], known)
    return clock, utc


def to_utc(clock: Stamps, zone: str | dt.tzinfo) -> Stamps:
    times = pd.DatetimeIndex(clock).tz_localize(zone, np.ones(len(clock), bool), "shift_forward")
    return np.asarray(times.tz_convert(None), "datetime64[s]")


def to_local(utc: Stamps, zone: str) -> Stamps:
    times = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone)
    return np.asarray(times.tz_localize(None), "datetime64[s]")


def _cell_zone(cell: Any) -> str | dt.tzinfo | None:
    if isinstance(cell, str) and ":" in cell:
        return _written_zone(cell[:80]) or None
    with suppress(TypeError, ValueError, OverflowError):
        return "UTC" if float(cell) >= 1e8 else None  # Unix time
    return getattr(cell, "tzinfo", None)


def _written_zone(text: str) -> str:
    tail = _AFTER_CLOCK.search(text.upper())
    zone = tail[1].partition(" (")[0].strip(" \"'") if tail else ""
    return "" if re.search(r"\d[-/.]\d|\b(19|20)\d\d$", zone) else zone  # a date after its time


def parse_day(name: str, value: object) -> pd.Timestamp:
    """The zone-free date that `value` shows."""
    return parse_moment(name, value).tz_localize(None).normalize()


def localize(clock: pd.Timestamp, zone: str | dt.tzinfo) -> pd.Timestamp:
    return clock.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


@lru_cache(maxsize=64)
def _zone(name: str, text: str) -> str | dt.tzinfo:
    if text in _ZONE_OF:
        return _ZONE_OF[text]
    if offset := _OFFSET.fullmatch(text):
        shift = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return dt.timezone(-shift if offset[1] == "-" else shift)
    raise InputError(
        f"the time zone {shorten(text)} is unknown; pass {name}= with an offset, "
        "as in '2024-03-01 15:45-05:00'"
    )
