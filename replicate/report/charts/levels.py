"""Charts across time: the term structure, the volatility cone, and the stored days."""

import numpy as np
import pandas as pd

from replicate.palette import MARKET, MODEL, THIRD
from replicate.report.charts.traces import Figure, band, dotted, figure, line, marks, rounded

_POINTS = "%{y:+.2f} points"


def term_structure(term: pd.DataFrame) -> Figure:
    """Each expiry's volatility at the money, and that from the expiry before to it."""
    days = term["days"].to_numpy()
    forward = line("Forward", days, term["forward_vol"], THIRD)
    forward["line"] |= {"shape": "vh", "width": 1.4}
    events = term[term["event_move"].notna()]
    data = [
        dotted(line("At the money", days, term["atm_vol"], MARKET), most=60),
        forward,
        marks(line("Event", events["days"], events["forward_vol"], THIRD), "diamond", 10)
        | {"customdata": rounded(100 * events["event_move"])}
        | {"hovertemplate": "a move of %{customdata:.1f}%"},
    ]
    return figure(data, _days_axis(days, "Days to expiry"))


def shape_by_expiry(expiries: pd.DataFrame, column: str) -> Figure:
    """The risk reversal or the butterfly, for the market and for history."""
    sides = (("Market", column, MARKET), ("History", f"model_{column}", MODEL))
    data = [
        dotted(line(name, expiries["days"], expiries[side], colour, _POINTS))
        for name, side, colour in sides
    ]
    return figure(data, _days_axis(expiries["days"].to_numpy(), "Days to expiry"), "")


def cone(table: pd.DataFrame, term: pd.DataFrame) -> Figure:
    """What volatility has been over windows of each length, and what is implied for them now."""
    days = table["days"].to_numpy()
    near = term[term["days"].between(0.5 * days[0], 1.1 * days[-1])]
    data = [
        *band(days, table["p10"], table["p90"], MODEL, 0.1),
        *band(days, table["p25"], table["p75"], MODEL, 0.16),
        line("Median", days, table["p50"], MODEL, dash="dot"),
        dotted(line("Latest realised", days, table["latest"], MODEL)),
        line("Forecast", days, table["forecast"], THIRD, dash="dash"),
        dotted(line("Implied", near["days"], near["atm_vol"], MARKET)),
    ]
    return figure(data, _days_axis(np.r_[days, near["days"]], "Days"))


def trend(days: pd.DataFrame, column: str) -> Figure:
    """One of the headline's figures over the quote dates that index `days`."""
    level = column == "atm_vol"
    hover = ("%{y:.2f}%" if level else _POINTS) + " at %{customdata:.0f} days"
    market = line("Market", days.index, days[column], MARKET, hover)
    data = [dotted(market | {"customdata": rounded(days["days"], 1)})]
    if level:
        data.insert(0, dotted(line("Realised", days.index, days["realised_vol"], MODEL)))
    for trace in data:
        trace["line"]["width"] = 1.5
    axis: Figure = {"type": "date", "hoverformat": "%Y-%m-%d", "nticks": 5}
    if len(days) < 8:
        axis |= {"tickvals": days.index[[0, -1]].tolist(), "tickformat": "%Y-%m-%d"}
    return figure(data, axis, "%" * level)


def _days_axis(days: np.ndarray, title: str) -> Figure:
    axis: Figure = {"title": {"text": title}, "hoverformat": ".1f"}
    if days.max() < 8 * days.min():
        return axis
    ticks = [1, 3, 7, 14, 30, 91, 182, 365, 730]
    labels = {"tickvals": ticks, "ticktext": list(map(str, ticks)), "tickangle": 0}
    return axis | labels | {"type": "log"}
