"""The page's charts, as Plotly figures. They hold numbers and dates only, never users' text."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from replicate.report.measures import DELTAS

Figure = dict[str, Any]

MARKET, MODEL, FLAT, THIRD = "#2a78d6", "#e8702a", "#8a919c", "#1d9e75"
SHAPES = {"atm_vol": "At the money", "risk_reversal": "Risk reversal", "butterfly": "Butterfly"}
BENCHMARKS = {"fd_vol": "Finite differences", "spectral_vol": "Spectral", "mc_vol": "Monte Carlo"}
_MARKERS = (("square-open", 12), ("circle", 4), ("diamond-open", 10))
_FIRST_VIEW = 0.01  # the least delta shown until the reader zooms out


def smile(table: pd.DataFrame, forward: float, flat_vol: float) -> Figure:
    strike, error = table["strike"], 2 * table["standard_error"]
    low, high = (table["model_vol"] - error).clip(lower=0), table["model_vol"] + error
    quotes = "%{y:.2f}% (%{customdata[0]:.2f} to %{customdata[1]:.2f})"
    hedges = "%{y:.2f}% ± %{customdata[0]:.2f}, hedge %{customdata[1]:.3f}"
    dots = {"mode": "lines+markers", "marker": {"size": 5}} if len(table) < 40 else {}
    data = [
        *_band("History", strike, low, high, "rgba(232,112,42,0.15)"),
        *_band("Market", strike, table["bid_vol"], table["ask_vol"], "rgba(42,120,214,0.35)"),
        _line("Market", strike, table["market_vol"], MARKET, quotes)
        | {"customdata": _rounded(100 * table[["bid_vol", "ask_vol"]])}
        | dots,
        _line("History", strike, table["model_vol"], MODEL, hedges)
        | {"customdata": _rounded(np.c_[100 * error, table["hedge_ratio"]])},
        _line("Black-Scholes", strike, np.full(len(table), flat_vol), FLAT, dash="dash"),
    ]
    for (column, name), (symbol, size) in zip(BENCHMARKS.items(), _MARKERS, strict=True):
        priced = table.dropna(subset=column)
        marker = {"mode": "markers", "marker": {"symbol": symbol, "size": size, "color": FLAT}}
        data.append(_line(name, priced["strike"], priced[column], FLAT, "%{y:.4f}%") | marker)
    figure = _figure(data, {"title": {"text": "Strike"}, "hoverformat": ",.10~g"})
    dotted = {"color": FLAT, "width": 1, "dash": "dot"}
    label = {"text": "Forward", "textposition": "end", "textangle": 0, "yanchor": "top"}
    rule = {"type": "line", "x0": forward, "x1": forward, "y0": 0, "y1": 1, "yref": "paper"}
    figure["layout"]["shapes"] = [rule | {"line": dotted, "label": label | {"xanchor": "left"}}]
    body = table["delta"].abs() >= _FIRST_VIEW
    if body.sum() > 5:
        vols = pd.concat([table["bid_vol"][body], table["ask_vol"][body], low[body], high[body]])
        figure["layout"]["xaxis"]["range"] = _padded(strike[body], 0.02)
        figure["layout"]["yaxis"]["range"] = _padded(100 * vols, 0.06)
    return figure


def term_structure(expiries: pd.DataFrame, column: str) -> Figure:
    """One of `SHAPES` against days to expiry, for the market and for replication."""
    hover = "%{y:.2f}%" if column == "atm_vol" else "%{y:+.2f} points"
    sides = (("Market", column, MARKET), ("History", f"model_{column}", MODEL))
    data = [
        _line(name, expiries["days"], expiries[side], colour, hover) | {"mode": "lines+markers"}
        for name, side, colour in sides[: 1 if column == "atm_vol" else 2]  # calibration joins them
    ]
    axis = {"title": {"text": "Days to expiry"}, "hoverformat": ".1f", "rangemode": "tozero"}
    return _figure(data, axis, "%" if column == "atm_vol" else "")


def surface(table: pd.DataFrame, gap: bool) -> Figure:
    """The market's volatility by delta and expiry, or its excess over the replicated one."""
    vols = table["market_vol"] - table["model_vol"] if gap else table["market_vol"]
    scale = ["#5b9be3", "#f4f4f2", "#f09255"] if gap else ["#f1f6fc", "#5b9be3"]
    labels = ["" if np.isnan(vol) else f"{100 * vol:{'+' * gap}z.1f}" for vol in vols]
    cells = {
        "type": "heatmap",
        "x": [delta_label(delta) for delta in DELTAS],
        "y": table["expiry"].drop_duplicates().dt.strftime("%Y-%m-%d").tolist(),
        "z": _rounded(100 * vols.to_numpy().reshape(-1, len(DELTAS))),
        "colorscale": [[i / (len(scale) - 1), colour] for i, colour in enumerate(scale)],
        "text": np.reshape(labels, (-1, len(DELTAS))).tolist(),
        "texttemplate": "%{text}",
        "textfont": {"color": "#14181f", "size": 12},
        "hovertemplate": "%{y}, %{x}: %{z:.2f}<extra></extra>",
        "hoverongaps": False,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    axis = {"type": "category", "showgrid": False, "ticks": "", "fixedrange": True}
    layout: Figure = {"xaxis": axis | {"tickangle": 0}, "yaxis": axis | {"autorange": "reversed"}}
    layout["margin"] = {"b": 24}
    return {"data": [cells | ({"zmid": 0} if gap else {})], "layout": layout}


def trend(runs: pd.DataFrame, column: str) -> Figure:
    """One of `SHAPES` over the stored quote dates, which index `runs`."""
    hover = "%{y:.2f} at %{customdata:.0f} days"
    line = _line(SHAPES[column], [], runs[column], THIRD, hover) | {
        "x": runs.index.tolist(),
        "customdata": _rounded(runs["days"]),
        "mode": "lines+markers" if len(runs) < 60 else "lines",
    }
    axis = {"type": "date", "hoverformat": "%Y-%m-%d", "nticks": 4}
    ticks = {"tickvals": runs.index[[0, -1]].tolist(), "tickformat": "%Y-%m-%d"}
    return _figure([line], axis | (ticks if len(runs) < 8 else {}), "%" * (column == "atm_vol"))


def delta_label(delta: float) -> str:
    return "ATM" if delta == 0.5 else f"{100 * abs(delta):.0f}{'C' if delta > 0 else 'P'}"


def _figure(data: list[Figure], xaxis: Figure, unit: str = "%") -> Figure:
    layout = {"xaxis": xaxis, "yaxis": {"ticksuffix": unit}, "hovermode": "x unified"}
    return {"data": data, "layout": layout}


def _line(
    name: str, x: ArrayLike, vols: ArrayLike, colour: str, hover: str = "%{y:.2f}%", dash: str = ""
) -> Figure:
    return {
        "name": name,
        "x": np.asarray(x).tolist(),
        "y": _rounded(100 * np.asarray(vols)),
        "mode": "lines",
        "line": {"color": colour, "width": 1.2 if dash else 2, "dash": dash or "solid"},
        "hovertemplate": hover,
    }


def _band(name: str, x: pd.Series, low: pd.Series, high: pd.Series, colour: str) -> list[Figure]:
    known = low.notna() & high.notna()
    edge = {"hoverinfo": "skip", "hovertemplate": None, "line": {"width": 0}}
    below, above = (_line(f"{name} band", x[known], y[known], colour) | edge for y in (low, high))
    return [below, above | {"fill": "tonexty", "fillcolor": colour}]


def _padded(values: pd.Series, share: float) -> list[float]:
    margin = share * (values.max() - values.min())
    return [values.min() - margin, values.max() + margin]


def _rounded(values: ArrayLike) -> Any:
    return np.round(np.asarray(values, dtype=float), 4).tolist()
