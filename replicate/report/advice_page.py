"""Advice as one self-contained page, or as a section of a report."""

import math
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from pdesolvers import checks
from replicate.files import write_atomically
from replicate.hedging import wording
from replicate.report.rendering import render

if TYPE_CHECKING:
    from replicate.hedging.advice import Advice, Advices

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 400, 14, 190  # of the frontier's plot, in its own pixels
_APART = 22
_FOLDERS = re.compile(r"from .*[/\\]")  # a page is passed on, so it names the file alone


def write_advice(advice: "Advice | Advices", path: str | PathLike[str]) -> None:
    """Write what `advise` gave as one HTML file, which needs no other and no network."""
    checks.choice("the page's extension", Path(path).suffix.lower(), (".html", ".htm"))
    data = advice.to_dict()
    books = data.get("underlyings", {"": data})
    sections = {name: advice_section(book) for name, book in books.items()}
    page = render("advice.html", sections=sections, books=books, total=data.get("total"), **_WORDS)
    write_atomically(path, page)


def advice_section(advice: Mapping[str, Any]) -> Markup:
    """One underlying's `Advice.to_dict()` as HTML for a page with the reports' style. No script."""
    chart = _chart(advice["frontier"]) if advice["frontier"] else None
    shown = {**advice, "vol_source": _FOLDERS.sub("from ", advice["vol_source"])}
    return Markup(render("advice_section.html", advice=shown, chart=chart, **_WORDS))


def _figure(number: float) -> str:
    return wording.figure(number).replace("-", "\N{MINUS SIGN}")


_WORDS = {
    "figure": _figure,
    "amount": wording.amount,
    "payment": wording.payment,
    "holding": wording.holding,
    "measures": wording.MEASURES,
}


def _chart(frontier: list[dict[str, Any]]) -> dict[str, Any]:
    """The frontier's points and its axes' ticks, placed."""
    costs, risks = (_ticks(max(row[name] for row in frontier)) for name in ("cost", "std"))

    def across(cost: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * cost / costs[-1], 1)

    def up(risk: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * risk / risks[-1], 1)

    points = [row | {"x": across(row["cost"]), "y": up(row["std"])} for row in frontier]
    labelled: list[tuple[float, float]] = []
    for point in sorted(points, key=lambda point: not point["advised"]):
        place = point["x"], point["y"]
        point["labelled"] = all(math.dist(place, other) > _APART for other in labelled)
        if point["labelled"]:
            labelled.append(place)
    return {
        "points": points,
        "across": [(across(cost), f"{cost:,.10g}") for cost in costs],
        "up": [(up(risk), f"{risk:,.10g}") for risk in risks],
    }


def _ticks(top: float) -> list[float]:
    """Round numbers from zero to `top` or just beyond."""
    top = top if top > 1e-9 else 1.0
    unit = 10.0 ** math.floor(math.log10(top / 4))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= top / 4)
    return [step * count for count in range(math.ceil(top / step) + 1)]
