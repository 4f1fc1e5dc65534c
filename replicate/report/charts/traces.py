"""What every chart is made of. Volatilities come in as decimals, and are drawn in percent."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Figure = dict[str, Any]


def figure(data: list[Figure], xaxis: Figure, unit: str = "%") -> Figure:
    layout = {"xaxis": xaxis, "yaxis": {"ticksuffix": unit}, "hovermode": "x unified"}
    return {"data": data, "layout": layout}


def line(
    name: str, x: ArrayLike, y: ArrayLike, colour: str, hover: str = "%{y:.2f}%", dash: str = ""
) -> Figure:
    places = np.asarray(x)
    return {
        "name": name,
        "x": rounded(places, 8) if places.dtype.kind == "f" else places.tolist(),
        "y": rounded(100 * np.asarray(y, dtype=float)),
        "mode": "lines",
        "line": {"color": colour, "width": 1.4 if dash else 2, "dash": dash or "solid"},
        "hovertemplate": hover,
    }


def dotted(trace: Figure, most: int = 40) -> Figure:
    """Mark the points of a line that has few."""
    dots = {"mode": "lines+markers", "marker": {"size": 5}}
    return trace | dots if len(trace["x"]) < most else trace


def marks(trace: Figure, symbol: str, size: int) -> Figure:
    marker = {"symbol": symbol, "size": size, "color": trace["line"]["color"]}
    return trace | {"mode": "markers", "marker": marker}


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, alpha: float) -> list[Figure]:
    places, edges = np.asarray(x), np.array([low, high], dtype=float)
    known = ~np.isnan(edges).any(axis=0)
    unseen = {"hoverinfo": "skip", "hovertemplate": None, "line": {"width": 0}}
    below, above = (line("", places[known], edge[known], colour) | unseen for edge in edges)
    return [below, above | {"fill": "tonexty", "fillcolor": faded(colour, alpha)}]


def rule(x: float, text: str, colour: str) -> Figure:
    """A labelled upright line."""
    label = {"text": text, "textposition": "end", "textangle": 0, "yanchor": "top"}
    return {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"} | {
        "line": {"color": colour, "width": 1, "dash": "dot"},
        "label": label | {"xanchor": "left"},
    }


def faded(colour: str, alpha: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), alpha)


def padded(values: ArrayLike, share: float) -> list[float]:
    low, high = float(np.nanmin(np.asarray(values))), float(np.nanmax(np.asarray(values)))
    return [low - share * (high - low), high + share * (high - low)]


def rounded(values: ArrayLike, digits: int = 4) -> Any:
    """Nested lists, with None for NaN."""
    numbers = np.round(np.asarray(values, dtype=float), digits)
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
