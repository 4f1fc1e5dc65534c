"""Charts across strikes: smiles, densities, yardsticks and the surface."""

import numpy as np
import pandas as pd

from replicate.palette import FAINT, MARKET, MODEL, THIRD
from replicate.report.charts import traces
from replicate.report.charts.traces import Figure, band, dotted, line, marks, padded, rounded
from replicate.report.measures import DELTAS, delta_label
from replicate.report.verdicts import history_band
from replicate.report.yardsticks import ENGINES

_MARKERS = (("square-open", 12), ("circle", 4), ("diamond-open", 10))
_FIRST_VIEW = 0.01  # the least delta shown until the reader zooms out
_STRIKE = {"title": {"text": "Strike"}, "hoverformat": ",.10~g"}


def smile(table: pd.DataFrame, forward: float, interest: pd.DataFrame) -> Figure:
    """One expiry's judged quotes beside history's smile, over their open interest if any."""
    strike, (low, high) = table["strike"], history_band(table)
    quotes = "%{y:.2f}% (%{customdata[0]:.2f} to %{customdata[1]:.2f})"
    hedges = "%{y:.2f}% (%{customdata[0]:.2f} to %{customdata[1]:.2f}), hedge %{customdata[2]:.3f}"
    marked = table[table["stands_out"]]
    data = [
        *band(strike, low, high, MODEL, 0.14),
        *band(strike, table["bid_vol"], table["ask_vol"], MARKET, 0.35),
        dotted(line("Market", strike, table["market_vol"], MARKET, quotes))
        | {"customdata": rounded(100 * np.c_[table["bid_vol"], table["ask_vol"]], 2)},
        line("History", strike, table["model_vol"], MODEL, hedges)
        | {"customdata": rounded(np.c_[100 * low, 100 * high, table["hedge_ratio"]], 3)},
        line("With its usual gap", strike, table["usual_vol"], MODEL, dash="dash"),
        marks(line("", marked["strike"], marked["market_vol"], MARKET), "circle-open", 10)
        | {"hoverinfo": "skip", "hovertemplate": None},
    ]
    figure = _across_strikes(data, table, forward, ["bid_vol", "ask_vol", "model_vol"])
    if len(interest := interest[interest["strike"].between(strike.min(), strike.max())]):
        _add_interest(figure, interest)
    return figure


def density(table: pd.DataFrame, forward: float) -> Figure:
    """The chance of ending within each stretch of 1% of the forward."""
    data = [
        line(name, table["strike"], table[column] * forward / 100, colour)
        for name, column, colour in (("Market", "market", MARKET), ("History", "model", MODEL))
    ]
    data[0] |= {"fill": "tozeroy", "fillcolor": traces.faded(MARKET, 0.1)}
    figure = traces.figure(data, {"hoverformat": ",.5~g"})
    figure["layout"]["shapes"] = [traces.rule(forward, "", FAINT)]
    return figure


def yardsticks(table: pd.DataFrame, forward: float, flat_vol: float) -> Figure:
    strike = table["strike"]
    data = [
        dotted(line("Market", strike, table["market_vol"], MARKET)),
        line("Heston", strike, table["heston_vol"], THIRD),
        line("Black-Scholes", strike, np.full(len(table), flat_vol), FAINT, dash="dash"),
    ]
    for (column, name), marker in zip(ENGINES.items(), _MARKERS, strict=True):
        priced = table[table[column].notna()]
        data.append(
            marks(line(name, priced["strike"], priced[column], FAINT, "%{y:.4f}%"), *marker)
        )
    figure = _across_strikes(data, table, forward, ["market_vol", "heston_vol"])
    del figure["layout"]["xaxis"]["title"], figure["layout"]["shapes"]
    return figure


def surface(expiries: pd.Series, vols: pd.Series, signed: bool) -> Figure:
    """A cell for each of `DELTAS` at each expiry. Signed ones take the side's colour."""
    pale = "#f4f4f2"
    scale = [_tint(MODEL), pale, _tint(MARKET)] if signed else [pale, _tint(MARKET)]
    labels = ["" if np.isnan(vol) else f"{100 * vol:{'+' * signed}z.1f}" for vol in vols]
    cells = {
        "type": "heatmap",
        "x": [delta_label(delta) for delta in DELTAS],
        "y": expiries.drop_duplicates().dt.strftime("%Y-%m-%d").tolist(),
        "z": rounded(100 * vols.to_numpy().reshape(-1, len(DELTAS))),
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
    if signed:  # a small gap must not look like a large one
        reach = max(2.0, 100 * np.abs(np.nan_to_num(vols)).max())
        cells |= {"zmin": -reach, "zmax": reach}
    axis = {"type": "category", "showgrid": False, "ticks": "", "fixedrange": True}
    layout: Figure = {"xaxis": axis | {"tickangle": 0}, "yaxis": axis | {"autorange": "reversed"}}
    return {"data": [cells], "layout": layout | {"margin": {"b": 24}}}


def _across_strikes(
    data: list[Figure], table: pd.DataFrame, forward: float, seen: list[str]
) -> Figure:
    figure = traces.figure(data, dict(_STRIKE))
    figure["layout"]["shapes"] = [traces.rule(forward, "Forward", FAINT)]
    body = table[table["delta"].abs() >= _FIRST_VIEW]
    if len(body) > 5:
        figure["layout"]["xaxis"]["range"] = padded(body["strike"], 0.02)
        figure["layout"]["yaxis"]["range"] = padded(100 * body[seen].to_numpy(), 0.15)
    return figure


def _add_interest(figure: Figure, interest: pd.DataFrame) -> None:
    """A strip of bars under the smile: calls up and puts down."""
    layout = figure["layout"]
    for kind, sign, colour in (("call", 1, THIRD), ("put", -1, FAINT)):
        side = interest[interest["kind"] == kind]
        bars = {"type": "bar", "name": f"Open {kind}s", "yaxis": "y2", "x": rounded(side["strike"])}
        bars |= {"y": rounded(sign * side["open_interest"], 0)}
        bars |= {"customdata": rounded(side["open_interest"], 0)}
        marker = {"color": colour, "line": {"color": colour, "width": 1}}
        figure["data"].append(bars | {"marker": marker, "hovertemplate": "%{customdata:,}"})
    layout["yaxis"]["domain"] = [0.24, 1]
    layout["yaxis2"] = {"domain": [0, 0.2], "nticks": 4, "tickformat": "~s", "fixedrange": True}
    layout["xaxis"]["anchor"] = "y2"
    layout |= {"barmode": "relative", "hoversubplots": "axis"}


def _tint(colour: str) -> str:
    """A quarter of the way to white, so that dark figures read on it."""
    return "#" + bytes((3 * part + 255) // 4 for part in bytes.fromhex(colour[1:])).hex()
