"""Single dates and times, from arguments and captions, with the zones that vendors name."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.tables.dates import single_day, spell
from replicate.market.tables.finding import shorten

_ZONES = {
    "ET EST EDT": "America/New_York",
    "CT CST CDT": "America/Chicago",
    "MT MST MDT": "America/Denver",
    "PT PST PDT": "America/Los_Angeles",
    "UTC GMT Z": "UTC",
    "BST": "Europe/London",
    "CET CEST MEZ MESZ": "Europe/Berlin",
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
        return pd.Timestamp(value)
    spelling = spell(value) if isinstance(value, str) else None
    readings = single_day(spelling, day_first) if spelling else []
    if len(readings) != 1:
        problem = "could be day first or month first" if readings else "is not a date"
        raise InputError(f"{name}={shorten(value)} {problem}; write it as YYYY-MM-DD")
    tail = _AFTER_CLOCK.search(str(value).upper())
    return localize(readings[0], _zone(name, tail[1].strip())) if tail and tail[1] else readings[0]


def parse_day(name: str, value: object) -> pd.Timestamp:
    """The zone-free date that `value` shows."""
    return parse_moment(name, value).tz_localize(None).normalize()


def localize(clock: pd.Timestamp, zone: str | dt.tzinfo) -> pd.Timestamp:
    return clock.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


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
