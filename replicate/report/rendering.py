"""Templates, the formats of their numbers, and the charting library."""

import base64
import gzip
import math
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from replicate import palette


def render(template: str, **context: Any) -> str:
    return _templates().get_template(template).render(context)


def plotly() -> bytes:
    package = find_spec("plotly")  # only its script is needed, so it is not imported
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the charts need plotly; install it")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


@cache
def plotly_name() -> str:
    """Each version has a name of its own, so that an upgrade leaves old pages their copy."""
    return f"plotly-{metadata.version('plotly')}.min.js"


@cache
def packed_plotly() -> str:
    """For a page that carries its own copy: two fifths of the size."""
    return base64.b64encode(gzip.compress(plotly(), 4, mtime=0)).decode()


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("replicate.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"palette": palette, "packed_plotly": packed_plotly}
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.tests["known"] = _known
    templates.filters |= {
        "number": _number,
        "points": _points,
        "price": _price,
        "ordinal": _ordinal,
        "utc": lambda time: f"{pd.Timestamp(time).tz_convert('UTC'):%Y-%m-%d %H:%M} UTC",
    }
    return templates


def _known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def _number(value: float | None, spec: str = ",.10g") -> str:
    return format(value, spec).replace("-", "\N{MINUS SIGN}") if _known(value) else "\N{EN DASH}"


def _points(vol: float | None, spec: str = "+z.2f") -> str:
    return _number(None if vol is None else 100 * vol, spec)


def _price(value: float) -> str:
    return _number(value, ",.2f" if value >= 1 or value == round(value, 2) else ".3g")


def _ordinal(value: float) -> str:
    """
    >>> [_ordinal(each) for each in (1.2, 12, 42, 100)]
    ['1st', '12th', '42nd', '100th']
    """
    whole = round(value)
    return (
        f"{whole}{'th' if whole // 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(whole % 10, 'th')}"
    )
