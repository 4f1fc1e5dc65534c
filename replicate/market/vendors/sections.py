"""Lines such as `19 APR 24 (35) 100`, which give the terms of the contracts below them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replicate.market.tables.finding import Table, headings
from replicate.market.tables.sheets import Sheet
from replicate.market.vendors.captions import only_day

_SECTION = re.compile(
    r"(?P<label>exp(?:ir\w*)?(?: date)?\W+)?"
    r"(?P<day>\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{4}-\d\d-\d\d)\b"
    r"\s*(?:\[AM\] *)?(?P<left>\(\d+d?\))?[;\s]*(?:CSize )?(?P<size>\d[\d./]*)?(?P<rest>.*)",
    re.I | re.A,
)
_AFTERNOON = re.compile(r"weekly|quarterly|eom|\bpm\b", re.I)
_MOST = 5_000


def read_sections(sheet: Sheet, table: Table, top: int) -> dict[str, NDArray[Any]]:
    """For each row of the table: expiry, multiplier, weekly and odd. Empty if there are none.

    A bare date above the headings, in row `top`, is more likely the day of the quotes.
    """
    others = np.ones(len(sheet.rows), dtype=bool)
    others[table.lines - 1] = False
    found = {}
    for i in np.flatnonzero(others)[:_MOST].tolist():
        text = " ".join(filter(None, headings(sheet.rows[i])[:20]))[:200].lstrip("# ")
        parts = _SECTION.fullmatch(text)
        is_section = parts and (i > top or parts["left"] or parts["label"])
        if parts and is_section and (day := only_day(parts["day"])):
            found[i + 1] = day.to_datetime64(), parts["left"] and parts["size"], parts["rest"]
    if not found:
        return {}
    days, sizes, rests = zip((None, None, ""), *found.values(), strict=True)
    standard = "100" if "100" in sizes else None
    terms = {
        "expiry": np.array(days, "datetime64[s]"),
        "multiplier": np.array([float(s) if s and s.isdigit() else np.nan for s in sizes]),
        "weekly": np.array([bool(_AFTERNOON.search(rest)) for rest in rests]),
        # What a corporate action left: `100 (US$ 5.25)`, or `30/100`.
        "odd": np.array(
            [
                bool(standard and size and (size != standard or re.search(r"\(.*\d", rest)))
                for size, rest in zip(sizes, rests, strict=True)
            ]
        ),
    }
    above = np.searchsorted(list(found), table.lines)
    return {name: values[above] for name, values in terms.items()}
