"""The figure of a fitted surface."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, ScalarFormatter

from replicate.figures import FAINT, MARKET, THIRD, blank, tidy

_SMILES = 5
_BODY, _WINGS = 0.1, 0.01  # smiles are drawn to the first delta, and on to the second if quoted


def surface_chart(surface: Any) -> Figure:
    figure = blank(12, 7.6)
    (smiles, terms), (densities, contours) = figure.subplots(2, 2)
    shown = _spread_out(surface.expiries)
    colours = colormaps["viridis"](np.linspace(0.0, 0.8, len(shown)))
    for row, colour in zip(shown.itertuples(), colours, strict=True):
        quotes = surface.table[surface.table["years"] == row.years]
        ends = quotes["strike"].iloc[[0, -1]].to_numpy()
        body, wings = (surface.strike([-delta, delta], row.years) for delta in (_BODY, _WINGS))
        low, high = np.clip(ends, [wings[0], body[1]], [body[0], wings[1]])
        strikes = np.linspace(low, high, 300)
        label = f"{row.expiry:%Y-%m-%d}"
        smiles.plot(strikes, surface.vol(strikes, row.years), color=colour, lw=1.2, label=label)
        densities.plot(strikes, surface.density(strikes, row.years), color=colour, lw=1.2)
        quotes = quotes[quotes["strike"].between(strikes[0], strikes[-1])]
        smiles.plot(quotes["strike"], quotes["market_vol"], ".", color=colour, ms=3)
        missed = quotes[quotes.index.isin(surface.misses.index)]
        smiles.plot(missed["strike"], missed["market_vol"], "x", color=MARKET, ms=5)
    smiles.legend(frameon=False, fontsize="small")
    tidy(smiles, title="Smiles, with mids (crossed where the spread is missed)", xlabel="Strike")
    tidy(densities, title="Implied densities", xlabel="Price at expiry", yticks=[], ylim=(0, None))
    _term_structure(terms, surface)
    _contours(contours, surface)
    for axes in (smiles, terms):
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    return figure


def _spread_out(expiries: pd.DataFrame) -> pd.DataFrame:
    """A few expiries, evenly spaced in the logarithm of time from a week to a year."""
    logs = np.log(expiries["years"].to_numpy())
    first, last = np.clip(np.log([7 / 365, 1.0]), logs[0], logs[-1])
    targets = np.linspace(first, last, _SMILES)
    nearest = np.unique(np.abs(logs - targets[:, None]).argmin(axis=1))
    return expiries if len(logs) <= _SMILES else expiries.iloc[nearest]


def _term_structure(axes: Any, surface: Any) -> None:
    rows = surface.expiries.drop_duplicates("expiry", keep="last")
    days, variances = 365 * rows["years"], rows["atm_vol"] ** 2 * rows["years"]
    forward = np.sqrt(np.diff(variances, prepend=0.0) / np.diff(rows["years"], prepend=0.0))
    swaps = [
        surface.variance_swap(t) if surface.swap_is_quoted(t) else np.nan for t in rows["years"]
    ]
    axes.step(days, forward, where="pre", color=THIRD, lw=1, label="Forward, at the money")
    axes.plot(days, rows["atm_vol"], ".-", color=MARKET, label="At the money")
    axes.plot(days, swaps, ".--", color=FAINT, label="Variance swap")
    axes.legend(frameon=False, fontsize="small")
    tidy(axes, title="Term structure", xlabel="Days to expiry", xscale="log")
    _plain_days(axes.xaxis)


def _contours(axes: Any, surface: Any) -> None:
    first, last = surface.expiries["years"].iloc[[0, -1]]
    times, deltas = np.geomspace(min(first, last / 2), last, 24), np.linspace(0.05, 0.95, 19)
    vols = np.array([surface.vol(surface.strike(-deltas, years), years) for years in times])
    filled = axes.contourf(deltas, 365 * times, vols, levels=14, cmap="Blues")
    axes.figure.colorbar(filled, format=PercentFormatter(1.0, decimals=1))
    axes.set(title="Volatility", xlabel="Put delta", ylabel="Days to expiry", yscale="log")
    _plain_days(axes.yaxis)


def _plain_days(axis: Any) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ScalarFormatter())
    axis.set_minor_formatter(NullFormatter())
