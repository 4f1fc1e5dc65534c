"""Lines such as `19 APR 24 (35) 100`, which give the terms of the contracts below them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from replicate.market.tables.finding import Table, headings
from replicate.market.tables.sheets import Sheet
from replicate.market.vendors.captions import only_day

_SECTION = re.compile(
    r"(?P<label>exp(?:ir\w*)?(?: date)?\W+)?"
    r"(?:(?P<day>\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{4}-\d\d-\d\d)\b"
    r"|[a-z]{3}\d?[- ]\d\d(?= +\(\d))"  # only a month, or a week of one
    r"\s*(?:\[AM\] *)?(?:\((?P<left>\d{1,4})d?(?: (?P<dated>[\d/]{6,10}))?\))?"
    r"[;\s]*(?:CSize )?(?P<size>\d[\d./]*)?(?P<rest>.*)",
    re.I | re.A,
)
_AFTERNOON = re.compile(r"weekly|quarterly|eom|\bpm\b", re.I)
_FUTURE = re.compile(r"; ([A-Z]{2})[FGHJKMNQUVXZ]\d\d? \d")  # Bloomberg's `; CLK4 81.04`
_EXTRA = re.compile(r"\([^()]*\d[^()]*|Mini")
_MOST = 5_000


class _Section(NamedTuple):
    expiry: Any = None
    left: float = np.nan  # days, where they are all that dates it
    size: str = ""
    rest: str = ""


def read_sections(sheet: Sheet, table: Table, top: int) -> dict[str, NDArray[Any]]:
    """For each row: expiry or days left, multiplier, weekly, future, suffix. Empty without any."""
    others = np.ones(len(sheet.rows), dtype=bool)
    others[table.lines - 1] = False
    found = {}
    for i in np.flatnonzero(others)[:_MOST].tolist():
        text = " ".join(filter(None, headings(sheet.rows[i])[:20]))[:200].lstrip("# ")
        if section := _section(text, below_headings=i > top):
            found[i + 1] = section
    if not found:
        return {}
    days, lefts, sizes, rests = zip(_Section(), *found.values(), strict=True)
    terms = {
        "expiry": np.array(days, "datetime64[s]"),
        "left": np.array(lefts),
        "multiplier": np.array([float(s) if s.isdigit() else np.nan for s in sizes]),
        "weekly": np.array([bool(_AFTERNOON.search(rest)) for rest in rests]),
        "future": np.array([bool(_FUTURE.search(rest)) for rest in rests]),
        "suffix": _suffixes(sizes, rests),
    }
    above = np.searchsorted(list(found), table.lines)
    return {name: values[above] for name, values in terms.items()}


def _suffixes(sizes: tuple[str, ...], rests: tuple[str, ...]) -> NDArray[Any]:
    """A digit for the root of each odd kind of contract: `100 (US$ 5.25)`, `30/100`, a mini."""
    digits: dict[tuple[str, str], str] = {}
    found, standard = [], "100" in sizes
    for size, rest in zip(sizes, rests, strict=True):
        extra = _EXTRA.search(rest)
        odd = standard and size and (size != "100" or extra)
        kind = size, extra[0] if extra else ""
        found.append(digits.setdefault(kind, str(len(digits) % 9 + 1)) if odd else "")
    return np.array(found, dtype=object)


def _section(text: str, below_headings: bool) -> _Section | None:
    """A bare date above the headings is more likely the day of the quotes."""
    parts = _SECTION.fullmatch(text)
    if not parts or not (below_headings or parts["left"] or parts["label"]):
        return None
    size = (parts["left"] and parts["size"]) or ""
    if not (written := parts["dated"] or parts["day"]):
        return _Section(None, float(parts["left"] or "nan"), size, parts["rest"])
    day: pd.Timestamp | None = only_day(written, day_first=False)
    return day and _Section(day.to_datetime64(), np.nan, size, parts["rest"])
