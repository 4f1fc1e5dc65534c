"""The long parts of a history's `attrs`, which pandas copies at every step and saves as JSON."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


class Dividends(dict[str, float]):
    """Cash by ex-date."""

    def __deepcopy__(self, _: object) -> "Dividends":
        return Dividends(self)


class _Packed(str):
    def __deepcopy__(self, _: object) -> "_Packed":
        return self

    def __repr__(self) -> str:
        return "<for last_close>"


def pack_closes(frame: pd.DataFrame) -> str:
    """Each day with its adjusted `value` and its `raw` close, as one piece of text."""
    days = frame.index.to_numpy().astype("datetime64[D]").astype(float)
    table = np.column_stack([days, frame["value"], frame["raw"]]).astype("<f8")
    return _Packed(base64.b64encode(table.tobytes()).decode())


def unadjusted(attrs: Mapping[Any, Any], date: pd.Timestamp, close: float) -> float | None:
    """The raw close of a day, if `close` is still the adjusted one that was read for it."""
    day, adjusted, raw = attrs.get("last_row", (None, None, None))
    if (day, adjusted) == (f"{date:%Y-%m-%d}", close):
        return None if raw is None else float(raw)
    packed = base64.b64decode(attrs.get("raw_closes", ""))
    days, values, raws = np.frombuffer(packed, "<f8").reshape(-1, 3).T
    number = np.datetime64(date.date(), "D").astype(float)
    found = raws[(days == number) & (values == close) & (raws > 0)]
    return float(found[-1]) if len(found) else None
