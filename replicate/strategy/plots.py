"""The figures of a strategy."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdesolvers.arrays import Array
from replicate.figures import MODEL, blank, tidy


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
