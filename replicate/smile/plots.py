"""The figure of a smile."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from replicate.figures import FAINT, MARKET, MODEL, blank, tidy

_BANDS = (
    ("standard_error", 0.2, "Two standard errors of sampling"),
    ("history_error", 0.1, "With the choice of history"),
)


def smile_chart(table: pd.DataFrame, forward: float, flat_vol: float, title: str) -> Figure:
    figure = blank(8, 4.4)
    axes = figure.subplots()
    strikes, model = table["strike"], table["model_vol"]
    spread = (table[["bid_vol", "ask_vol"]].T - table["market_vol"]).abs().fillna(0.0)
    size = 4 if len(table) < 50 else 2
    axes.errorbar(
        strikes, table["market_vol"], spread, fmt="o", ms=size, lw=1, color=MARKET,
        label="Market, bid to ask",
    )  # fmt: skip
    axes.plot(strikes, model, color=MODEL, label="Replicated from history")
    limits = axes.get_ylim()  # the band flares where few paths go
    for column, alpha, label in _BANDS:
        low, high = model - 2 * table[column], model + 2 * table[column]
        axes.fill_between(strikes, low, high, color=MODEL, alpha=alpha, lw=0, label=label)
    axes.axhline(flat_vol, color=FAINT, ls="--", lw=1, label="Flat volatility")
    axes.axvline(forward, color=FAINT, ls=":", lw=1, label="Forward")
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    axes.set_title(title, parse_math=False)
    axes.legend(frameon=False)
    padded = (max(limits[0] - 0.01, 0.0), limits[1] + 0.01)
    tidy(axes, xlabel="Strike", ylabel="Implied volatility", ylim=padded)
    return figure
