"""Matplotlib figures. They are made without pyplot, so they need no screen and leak nothing."""

import io
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pdesolvers import checks
from pdesolvers.arrays import Array
from replicate.files import write_atomically

MODEL, MARKET, FAINT = "#1f5fa8", "#c8501e", "#8a8a8a"


class Picture(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return _encoded(self, "png", dpi=90)


def blank(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), layout="constrained")


def tidy(axes: Any, **labels: Any) -> None:
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def save(figure: Figure, path: str | PathLike[str]) -> None:
    suffix = checks.choice("the figure's extension", Path(path).suffix, (".png", ".svg", ".pdf"))
    write_atomically(path, _encoded(figure, suffix[1:], dpi=130))


def surfaces(times: Array, spots: Array, value: Array, stock: Array) -> Figure:
    figure = blank(10, 4.4)
    across, along = np.meshgrid(spots, times)
    for place, (title, height) in enumerate((("Value", value), ("Shares held", stock)), start=1):
        axes: Any = figure.add_subplot(1, 2, place, projection="3d")
        axes.plot_surface(across, along, height, cmap="viridis", rcount=70, ccount=81)
        axes.set(title=title, xlabel="Spot", ylabel="Years from the start")
        axes.locator_params(nbins=5)
        axes.view_init(elev=24, azim=-115)
        axes.set_box_aspect(None, zoom=0.9)
    return figure


def cash_flow_histograms(flows: Array) -> Figure:
    figure = blank(10, 3.6)
    panels = (
        ("Total financing on a path", "Paths", flows.sum(axis=1)),
        ("Cash flow at one rebalancing", "Rebalancings", flows.ravel()),
    )
    for axes, (title, counted, amounts) in zip(figure.subplots(1, 2), panels, strict=True):
        low, high = np.quantile(amounts, [0.002, 0.998])
        bins = int(np.clip(2 * len(amounts) ** 0.5, 10, 80))
        axes.hist(np.clip(amounts, low, high), bins=bins, color=MODEL)
        mean, deviation = round(amounts.mean(), 4) + 0.0, amounts.std()
        title = f"{title}\nmean {mean:.3g}, standard deviation {deviation:.3g}"
        tidy(
            axes, title=title, ylabel=counted, xlabel="Money added, discounted (tails in end bins)"
        )
    return figure


def smile_chart(table: pd.DataFrame, forward: float, flat_vol: float, title: str) -> Figure:
    figure = blank(8, 4.4)
    axes = figure.subplots()
    strikes, model, margin = table["strike"], table["model_vol"], 2 * table["standard_error"]
    spread = (table[["bid_vol", "ask_vol"]].T - table["market_vol"]).abs().fillna(0.0)
    size = 4 if len(table) < 50 else 2
    axes.errorbar(
        strikes, table["market_vol"], spread, fmt="o", ms=size, lw=1, color=MARKET,
        label="Market, bid to ask",
    )  # fmt: skip
    axes.plot(strikes, model, color=MODEL, label="Replicated from history")
    limits = axes.get_ylim()  # the band flares where few paths go
    axes.fill_between(
        strikes, model - margin, model + margin, color=MODEL, alpha=0.15, lw=0,
        label="Two standard errors",
    )  # fmt: skip
    axes.axhline(flat_vol, color=FAINT, ls="--", lw=1, label="Flat volatility")
    axes.axvline(forward, color=FAINT, ls=":", lw=1, label="Forward")
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    axes.set_title(title, parse_math=False)
    axes.legend(frameon=False)
    padded = (max(limits[0] - 0.01, 0.0), limits[1] + 0.01)
    tidy(axes, xlabel="Strike", ylabel="Implied volatility", ylim=padded)
    return figure


def _encoded(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
