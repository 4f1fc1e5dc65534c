"""What changed since the last run, and what is unusual, from the headlines of the stored days."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from replicate.report.measures import FEWEST_DAYS, LIKE_TENOR, TENOR

NAMES = {
    "atm_vol": "At-the-money volatility",
    "premium": "Implied less realised volatility",
    "risk_reversal": "The risk reversal",
    "butterfly": "The butterfly",
    "term_slope": "The term slope",
}
_HEADLINE = ["days", "atm_vol", "risk_reversal", "butterfly", "term_slope", "realised_vol", "spot"]
_RARE = 5  # percent, at either end
_SAME_TENOR = 4  # days; across more, a change is partly the term structure's
_INVERTED = -0.01
_LARGE_MOVE = 2.0  # implied deviations


class Standing(NamedTuple):
    """Today's value among the stored ones. What too few days cannot tell is NaN."""

    value: float
    change: float  # since the stored day before
    percentile: float  # 0 to 100, among the earlier days of a like tenor
    change_percentile: float  # of the change's size, among theirs
    days: int  # how many those are


class Finding(NamedTuple):
    section: str  # where the page shows it
    text: str


def trend(headlines: Mapping[str, Mapping[str, float | None]]) -> pd.DataFrame:
    """The headlines, by quote date."""
    table = pd.DataFrame(list(headlines.values()), list(headlines), _HEADLINE, dtype=float)
    return table.assign(premium=table["atm_vol"] - table["realised_vol"])


def standing(days: pd.DataFrame, column: str) -> Standing:
    """Where the last row of a `trend` stands among the others."""
    tenors, values = days["days"].to_numpy(), days[column].to_numpy()
    like = np.abs(np.log(tenors / tenors[-1])) <= math.log(LIKE_TENOR)
    steady = np.abs(np.diff(tenors, prepend=np.nan)) <= _SAME_TENOR
    changes = np.where(steady, np.diff(values, prepend=np.nan), np.nan)
    return Standing(
        float(values[-1]),
        float(changes[-1]),
        _percentile(values[like]),
        _percentile(np.abs(changes[like])),
        int(np.isfinite(values[like][:-1]).sum()),
    )


def unusual(days: pd.DataFrame, cone: pd.DataFrame, term: pd.DataFrame) -> list[Finding]:
    """What a reader would not expect of an ordinary day, a sentence each."""
    return [*_move(days), *_extremes(days), *_against_the_cone(days, cone), *_term(days, term)]


def _percentile(values: np.ndarray) -> float:
    """The last value's, among the others. Equal ones count as half below."""
    earlier = values[:-1][~np.isnan(values[:-1])]
    if len(earlier) < FEWEST_DAYS or np.isnan(values[-1]):
        return math.nan
    return float(50 + 50 * np.sign(np.round(values[-1] - earlier, 6)).mean())


def _move(days: pd.DataFrame) -> Iterator[Finding]:
    if len(days) < 2:
        return
    before, today = days.iloc[-2], days.iloc[-1]
    sessions = max(1, int(np.busday_count(before.name, today.name)))
    move = today["spot"] / before["spot"] - 1
    deviations = abs(math.log1p(move)) / (before["atm_vol"] * math.sqrt(sessions / 252))
    if deviations > _LARGE_MOVE:
        yield Finding(
            "trend",
            f"The underlying {'rose' if move > 0 else 'fell'} {abs(move):.1%}, {deviations:.1f} "
            f"times the deviation implied on {before.name}.",
        )


def _extremes(days: pd.DataFrame) -> Iterator[Finding]:
    for column, name in NAMES.items():
        now, clauses = standing(days, column), []
        if now.change_percentile > 100 - _RARE:
            clauses.append(
                f"{'rose' if now.change > 0 else 'fell'} {100 * abs(now.change):.1f} points, "
                f"a larger change than on {_share(now.change_percentile)} the earlier days"
            )
        if abs(now.percentile - 50) > 50 - _RARE:
            side, share = "higher" if now.percentile > 50 else "lower", abs(now.percentile - 50)
            clauses.append(f"is {side} than on {_share(50 + share)} the {now.days} earlier days")
        if clauses:
            yield Finding("trend", f"{name} {', and '.join(clauses)}.")


def _against_the_cone(days: pd.DataFrame, cone: pd.DataFrame) -> Iterator[Finding]:
    today = days.iloc[-1]
    for name, vol, tenor in (
        ("Implied", today["atm_vol"], today["days"]),
        ("Realised", today["realised_vol"], TENOR),
    ):
        distances = np.abs(np.log(cone["days"].to_numpy() / tenor))
        if len(cone) and distances.min() <= math.log(LIKE_TENOR):
            row = cone.iloc[distances.argmin()]
            if vol > row["p90"] or vol < row["p10"]:
                side = "above" if vol > row["p90"] else "below"
                yield Finding(
                    "realised",
                    f"{name} volatility, at {vol:.1%}, is {side} "
                    f"that of nine in ten {row['days']:.0f}-day windows of history.",
                )


def _term(days: pd.DataFrame, term: pd.DataFrame) -> Iterator[Finding]:
    if (slope := days["term_slope"].iloc[-1]) < _INVERTED:
        text = f"three months trade {-100 * slope:.1f} points under one"
        yield Finding("term", f"The term structure is inverted: {text}.")
    for row in term[term["event_move"] > 0].head(2).itertuples():
        when = f"on {row.event}" if row.event else f"before the {row.expiry:%Y-%m-%d} expiry"
        yield Finding("term", f"The options price an event {when}: a move of {row.event_move:.1%}.")


def _share(percent: float) -> str:
    return "any of" if percent == 100 else f"{math.floor(percent)}% of"
