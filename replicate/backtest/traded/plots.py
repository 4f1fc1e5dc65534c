"""The figure of a back-test on quotes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from replicate.backtest.plots import OFF_SCALE, colours_of, date_axis, ratio_axes
from replicate.figures import FAINT, blank, tidy


def overview(
    equity: pd.DataFrame, drawdown: pd.DataFrame, ratios: pd.DataFrame, parts: pd.DataFrame
) -> Figure:
    figure, colours = blank(12, 7.5), colours_of(equity.columns)
    (top, risk), (bottom, origin) = figure.subplots(2, 2, width_ratios=(3, 2), height_ratios=(3, 2))
    for axes, curves, title in ((top, equity, "Profit so far"), (bottom, drawdown, "Drawdown")):
        for name in curves:
            axes.plot(curves.index, curves[name], color=colours[name], lw=1.2)
        date_axis(axes)
        tidy(axes, title=title)
    legend = figure.legend(
        top.lines, equity.columns, frameon=False, loc="outside upper center", ncols=6
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    _draw_ratios(risk, ratios, colours)
    parts, width = parts.drop(columns="profit"), 0.8 / len(parts)
    for place, (name, row) in enumerate(parts.iterrows()):
        origin.bar(np.arange(len(row)) + (place + 0.5) * width - 0.4, row, width, fc=colours[name])
    origin.axhline(0.0, color=FAINT, lw=1)
    origin.set_xticks(range(parts.shape[1]), parts.columns)
    tidy(origin, title="Where the profit came from")
    for axes in (top, bottom, origin):
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    return figure


def _draw_ratios(axes: Axes, ratios: pd.DataFrame, colours: dict[str, str]) -> None:
    near = ratios[["daily", "to_expiry"]].min(axis=1) <= 0.75 * OFF_SCALE
    for place, (name, row) in enumerate(ratios.iterrows()):
        if not near[name] and near.sum() > 1:
            note, where = (
                f"{row['daily']:.1f}, {row['to_expiry']:.1f} →",
                axes.get_yaxis_transform(),
            )
            axes.text(0.99, place, note, transform=where, ha="right", va="center", color=FAINT)
            continue
        colour = colours[name]
        for span, y, fill in (
            ("daily", place - 0.14, colour),
            ("to_expiry", place + 0.14, "white"),
        ):
            axes.plot(row[[f"{span}_low", f"{span}_high"]], [y, y], color=colour, lw=2)
            axes.plot(row[span], y, "o", color=colour, mfc=fill)
    label = "Daily (●) and to expiry (○), with 95% intervals"
    ratio_axes(axes, ratios.index, "the practitioner's delta", label)
