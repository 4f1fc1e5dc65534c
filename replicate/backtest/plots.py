"""The figures of a back-test."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from replicate.figures import FAINT, MARKET, MODEL, blank, tidy
from replicate.hedging.policies import REFERENCE

_OTHERS = ("#2a8c6a", "#8458b0", "#c9a227", "#4fb0c9", "#b5527c", "#6b5a3a", "#5c6b7a")
OFF_SCALE = 2.0  # a ratio beyond which a policy would flatten all the others


def overview(pnl: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    figure = blank(11, max(4.0, 0.35 * len(summary)))
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    colours, ratios = colours_of(summary.index), summary["ratio"]
    shown = ratios <= (OFF_SCALE if (ratios <= OFF_SCALE).sum() > 1 else np.inf)
    for place, (name, row) in enumerate(summary.iterrows()):
        if not shown[name]:
            note = "failed" if np.isnan(row["ratio"]) else f"{row['ratio']:.1f} →"
            where = left.get_yaxis_transform()
            left.text(0.99, place, note, transform=where, ha="right", va="center", color=FAINT)
            continue
        left.plot(row[["ratio_low", "ratio_high"]], [place] * 2, color=colours[name], lw=2)
        left.plot(row["ratio"], place, "o", color=colours[name])
        squares = ((pnl[name] - row["mean"]) ** 2).cumsum() / pnl[REFERENCE].var()
        share = squares / (pnl[REFERENCE].count() - 1)
        right.step(share.index, share, **_line(name, colours))
    ratio_axes(left, summary.index, "Black-Scholes", "Ratio of standard deviations, 95% interval")
    right.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    date_axis(right)
    tidy(right, title="When the risk arose", ylabel="Variance so far, of Black-Scholes' total")
    return figure


def one_option(ledger: pd.DataFrame, strike: float) -> Figure:
    figure = blank(9, 5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 3))
    policies = dict(list(ledger.groupby("policy", sort=False)))
    colours, reference = colours_of(policies), policies[REFERENCE]
    top.plot(reference["date"], reference["spot"], color="black", marker=".", lw=1)
    top.axhline(strike, color=FAINT, ls="--", lw=1)
    tidy(top, title=f"The option sold on {reference['date'].iloc[0]:%Y-%m-%d}", ylabel="Spot")
    lines, labels = [], []
    for name, rows in policies.items():
        held = np.r_[rows["position"].iloc[:-1], rows["position"].iloc[-2:-1]][: len(rows)]
        lines += bottom.step(rows["date"], held, **_line(name, colours))
        labels.append(f"{name}: {rows['cash'].iloc[-1] / rows['spot'].iloc[0]:+.2%}")
    legend = bottom.legend(
        lines, labels, title="Profit", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    date_axis(bottom)
    tidy(bottom, ylabel="Shares held")
    return figure


def colours_of(names: Iterable[str]) -> dict[str, str]:
    fixed = {"replication": MODEL, REFERENCE: MARKET}
    others = [name for name in names if name not in fixed]
    return fixed | {name: _OTHERS[place % len(_OTHERS)] for place, name in enumerate(others)}


def _line(name: str, colours: dict[str, str]) -> dict[str, Any]:
    """The two policies that matter most are drawn over the others."""
    main = name in ("replication", REFERENCE)
    return {"color": colours[name], "where": "post", "lw": 1.8 if main else 1.0, "zorder": 2 + main}


def ratio_axes(axes: Any, names: pd.Index, reference: str, label: str) -> None:
    """A row for each policy, the first on top, and a line at one."""
    axes.axvline(1.0, color=FAINT, ls="--", lw=1)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    tidy(axes, title=f"Risk against {reference}", ylim=(len(names) - 0.5, -0.5), xlabel=label)


def date_axis(axes: Any) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
