"""Which quotes stand out. A standing gap from history's smile is a premium for risk, so a quote
is judged against the gap that its symbol usually has at that delta and tenor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from replicate.report.measures import DELTAS, FEWEST_DAYS, LIKE_TENOR

LEAST_DELTA = 0.05  # further out, gaps in volatility are large but worth almost nothing
DEVIATIONS = 2.5
# As benchmarks/verdicts.py measured it. Measure again after any change to the rule.
RECORD = (
    "That is no signal to trade: on six markets, 205 such trades earned 0.0 ± 1.0 points each "
    "at the touch."
)
_SHOWN = 5e-5  # a smaller edge would be printed as 0.00
_LEAST_DEVIATION = 0.01  # of the level: at the money, where the smiles are joined, there is none


class Usual(NamedTuple):
    """At each of `DELTAS`, as shares of the level: NaN where too few days have a gap there."""

    gap: Array
    deviation: Array
    days: int


def gaps(expiries: pd.DataFrame, surface: pd.DataFrame) -> Array:
    """What later days need of this one. A row an expiry: its days, and then the market's
    volatility less history's at each of `DELTAS`, over the level, with which gaps grow."""
    vols = (surface["market_vol"] - surface["model_vol"]).to_numpy().reshape(-1, len(DELTAS))
    return np.column_stack([expiries["days"], vols / expiries["flat_vol"].to_numpy()[:, None]])


def usual(earlier: Sequence[Array], days: float) -> Usual:
    """The median and the deviation of `gaps` on earlier days, each at its expiry nearest `days`."""
    rows = []
    for each in earlier:
        distances = np.abs(np.log(each[:, 0] / days))
        if distances.min() <= math.log(LIKE_TENOR):
            rows.append(each[distances.argmin(), 1:])
    found = np.full((2, len(DELTAS)), np.nan)
    for i, column in enumerate(np.reshape(rows, (-1, len(DELTAS))).T):
        if len(known := column[~np.isnan(column)]) >= FEWEST_DAYS:
            found[:, i] = np.median(known), max(known.std(ddof=1), _LEAST_DEVIATION)
    return Usual(found[0], found[1], len(rows))


def history_band(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Two errors either way. Runs of version 1 know only that of sampling."""
    error = 2 * table["history_error"].fillna(table["standard_error"])
    return (table["model_vol"] - error).clip(lower=0), table["model_vol"] + error


def judge(smile: pd.DataFrame, strikes: Array, level: float, norm: Usual) -> pd.DataFrame:
    """One expiry's quotes, with a verdict on each. `strikes` are today's of `DELTAS`.

    Adds usual_vol (history's, plus the usual gap), edge (how far the bid lies above that, or,
    negative, the ask below it) and stands_out. With no usual gap anywhere the edge is from
    history's band, and nothing stands out.
    """
    known = ~np.isnan(strikes + norm.gap)
    gap = deviation = np.full(len(smile), np.nan)
    if judged := known.sum() > 1:
        places, nodes = np.log(smile["strike"].to_numpy()), np.log(strikes[known])
        gap, deviation = (
            level * np.interp(places, nodes, each[known], np.nan, np.nan) for each in norm[:2]
        )
    expected = smile["model_vol"].to_numpy() + gap
    low, high = (expected, expected) if judged else np.array(history_band(smile))
    bid, ask = smile["bid_vol"].fillna(0.0).to_numpy(), smile["ask_vol"].fillna(np.inf).to_numpy()
    edge = np.maximum(bid - high, 0.0) + np.minimum(ask - low, 0.0)
    edge[np.abs(smile["delta"].to_numpy()) < LEAST_DELTA] = np.nan
    return smile.assign(
        usual_vol=expected, edge=edge, stands_out=np.abs(edge) > DEVIATIONS * deviation
    )


def furthest(judged: pd.DataFrame, most: int = 3) -> pd.DataFrame:
    """The quotes furthest above, and then those furthest below. Any that stand out come first."""
    edge, marked = judged["edge"].to_numpy(), judged["stands_out"].to_numpy()
    order = np.lexsort((-np.abs(edge), ~marked))
    above, below = (order[side * edge[order] >= _SHOWN][:most] for side in (1, -1))
    return judged.iloc[np.r_[above, below]]
