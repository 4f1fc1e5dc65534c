"""The surface file: JSON, with a version."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.files import write_atomically
from replicate.surface.splines import DEGREE, Spline
from replicate.surface.term_structure import TermStructure

FORMAT = "option-replicate surface"
VERSION = 1
_MAX_BYTES = 100_000_000
_SERIES = {"expiry": "datetime64[ns]", "root": "str", "years": float}
TABLE = _SERIES | {"strike": float, "kind": "str", "bid": float, "ask": float}
TABLE |= {"market_vol": float, "price": float, "vol": float, "inside": bool}
EXPIRIES = _SERIES | {"forward": float, "rate": float, "atm_vol": float, "forward_vol": float}
EXPIRIES |= {"quotes": int, "inside": int}


def write(path: str | PathLike[str], parts: dict[str, Any]) -> None:
    """Store a surface's fields."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        "quote_time": parts["quote_time"].isoformat(),
        "zone": getattr(parts["quote_time"].tz, "key", None),
        "american": parts["american"],
        "skipped": parts["skipped"],
        "event_dates": list(parts["event_moves"].index.strftime("%Y-%m-%d")),
        "terms": asdict(parts["_terms"]),
        "splines": [asdict(spline) for spline in parts["_splines"]],
        "expiries": _columns(parts["expiries"]),
        "table": _columns(parts["table"]),
    }
    write_atomically(path, json.dumps(content, default=np.ndarray.tolist, allow_nan=False))


def read(path: str | PathLike[str]) -> dict[str, Any]:
    """A surface's fields, checked."""
    try:
        with Path(path).open("rb") as file:
            content = json.loads(file.read(_MAX_BYTES))
        if content["format"] != FORMAT:
            raise ValueError(f"it holds {content['format']!r:.40}")
        version = content["version"]
        if version == VERSION:
            return _fields(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"{path} is not a whole surface file ({error}); save one with VolSurface.save"
        ) from None
    raise InputError(
        f"{path} is of version {version!r:.20}, and this release reads {VERSION}; upgrade"
    )


def event_moves(dates: Any, terms: TermStructure) -> pd.Series:
    index = pd.DatetimeIndex(dates, name="date").as_unit("ns")
    return pd.Series(np.sqrt(terms.event_variances), index, name="move")


def _columns(frame: pd.DataFrame) -> Any:
    return frame.assign(expiry=frame["expiry"].dt.strftime("%Y-%m-%d")).to_dict("list")


def _fields(content: dict[str, Any]) -> dict[str, Any]:
    stored = dict(content["terms"])
    spot = checks.positive("spot", stored.pop("spot"))
    arrays = {name: _finite(values) for name, values in stored.items()}
    terms = TermStructure(spot, **arrays | {"dividends": arrays["dividends"].reshape(-1, 2)})
    splines = [Spline(_finite(s["knots"]), _finite(s["time_values"])) for s in content["splines"]]
    expiries = _frame(content["expiries"], EXPIRIES)
    listed = (terms.years, terms.forwards, terms.discounts, terms.variances)
    rising = (terms.years, terms.variances, *(spline.knots for spline in splines))
    if not (
        {row.shape for row in listed} == {(len(splines),), (len(expiries),)}
        and np.min(listed) > 0
        and all((np.diff(row, prepend=0.0) > 0).all() for row in rising)
        and all(s.time_values.shape == (len(s.knots) + DEGREE - 1,) for s in splines)
    ):
        raise ValueError("its parts do not agree")
    time = pd.Timestamp(content["quote_time"])
    return {
        "table": _frame(content["table"], TABLE),
        "expiries": expiries,
        "event_moves": event_moves(content["event_dates"], terms),
        "skipped": dict(content["skipped"]),
        "american": checks.flag("american", content["american"]),
        "quote_time": time.tz_convert(content["zone"]) if content["zone"] else time,
        "_terms": terms,
        "_splines": splines,
    }


def _frame(columns: dict[str, Any], types: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: columns[name] for name in types}).astype(types)


def _finite(values: Any) -> Any:
    return np.asarray_chkfinite(values, dtype=float)
