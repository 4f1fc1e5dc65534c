"""The figure of advice: what less risk would cost, and what a move in the spot would."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from replicate import figures

_MONEY = StrMethodFormatter("{x:,.10g}")


def draw(books: Mapping[str, tuple[pd.DataFrame | None, pd.DataFrame, pd.DataFrame]]) -> Figure:
    """A row for each book by name: its frontier, and stress tables before and after."""
    columns = 1 + any(frontier is not None for frontier, _, _ in books.values())
    figure = figures.blank(5.5 * columns, 4 * len(books))
    rows = figure.subplots(len(books), columns, squeeze=False)
    for row, (name, (frontier, before, after)) in zip(rows, books.items(), strict=True):
        prefix = f"{name}: " if name else ""
        if frontier is not None:
            _frontier(row[0], frontier, f"{prefix}Cost against risk")
        elif columns > 1:
            row[0].set_visible(False)
        _stress(row[-1], before, after, f"{prefix}Profit if the spot moved now")
    return figure


def _frontier(axes: Any, frontier: pd.DataFrame, title: str) -> None:
    axes.plot(frontier["cost"], frontier["std"], "o-", color=figures.MODEL, label="risk aversion")
    advised = frontier[frontier["advised"]]
    axes.plot(advised["cost"], advised["std"], "o", color=figures.MARKET, ms=10, label="advised")
    span, last = frontier[["cost", "std"]].max() + 1e-12, None
    for _, point in frontier.iterrows():
        place = point[["cost", "std"]]
        if last is None or ((place - last).abs() / span).max() > 0.07:  # labels must not collide
            axes.annotate(f"{point['risk_aversion']:g}", place, (6, 6), textcoords="offset points")
            last = place
    axes.xaxis.set_major_formatter(_MONEY)
    axes.yaxis.set_major_formatter(_MONEY)
    axes.margins(0.08)
    axes.legend(frameon=False)
    labels = {"xlabel": "Cost of the trades", "ylabel": "Standard deviation after them"}
    figures.tidy(axes, title=title, ylim=(0, None), **labels)


def _stress(axes: Any, before: pd.DataFrame, after: pd.DataFrame, title: str) -> None:
    for label, table, colour in (
        ("before", before, figures.FAINT),
        ("after", after, figures.MODEL),
    ):
        axes.plot(table.columns, table.loc[0.0], "o-", color=colour, label=label)
        axes.fill_between(table.columns, table.min(), table.max(), color=colour, alpha=0.15, lw=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xticks(before.columns)
    axes.yaxis.set_major_formatter(_MONEY)
    axes.legend(frameon=False)
    low, high = 100 * before.index.min(), 100 * before.index.max()
    figures.tidy(
        axes, title=title, xlabel=f"Move (bands: volatility {low:+.0f} to {high:+.0f} points)"
    )
