"""Tables as text for other programs."""

import json
import math
from os import PathLike
from typing import Any

import pandas as pd

from replicate.files import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which no text, such as a policy's name, can be taken for a spreadsheet formula."""
    flat = table.copy() if table.index.names == [None] else table.rename(columns=_inert)
    if table.index.names != [None]:
        flat = flat.reset_index(allow_duplicates=True)
    for place, dtype in enumerate(flat.dtypes):
        if dtype.kind == "O":
            flat.isetitem(place, flat.iloc[:, place].map(_inert))
    return str(flat.to_csv(index=False, lineterminator="\r\n"))


def json_text(document: dict[str, Any], path: str | PathLike[str] | None) -> str:
    """Strict JSON, also written to `path` if there is one."""
    text = json.dumps(document, indent=2, allow_nan=False, default=lambda number: number.item())
    if path is not None:
        write_atomically(path, text + "\n")
    return text


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as JSON can hold them: dates as text, and None for NaN."""
    flat = table if table.index.names == [None] else table.reset_index()
    return [{name: plain(cell) for name, cell in row.items()} for row in flat.to_dict("records")]


def plain(value: Any) -> Any:
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n"))
    return f"'{cell}" if risky else cell
