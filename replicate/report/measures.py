"""A smile in a desk's terms: volatilities by delta, and a day's headline."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from replicate.report import realised
from replicate.report.term import level_at

DELTAS = (-0.05, -0.10, -0.25, 0.5, 0.25, 0.10, 0.05)  # forward deltas; 0.5 marks the forward
TENOR = 30.0  # days, at which runs are compared with each other
FAR_TENOR = 91.0  # the term slope is the level there, less that at TENOR
LIKE_TENOR = 1.5  # the ratio within which two tenors are compared from day to day
FEWEST_DAYS = 20  # of stored runs, for a percentile or a usual gap
_WIDE = 0.1  # a spread, as a share of its volatility
_NEAR_ENOUGH = 0.25  # how far, as a share, an expiry may be from a tenor of the slope


def by_delta(table: pd.DataFrame, forward: float, years: float) -> pd.DataFrame:
    """The strike of each of `DELTAS` on the market's smile, and both volatilities there.

    Values are linear in the log strike between two quotes, and NaN beyond the last.
    """
    moneyness = np.log(table["strike"].to_numpy() / forward)
    deviations = table["market_vol"].to_numpy() * math.sqrt(years)
    d1 = deviations / 2 - moneyness / deviations
    places = np.full(len(DELTAS), np.nan)
    for i, delta in enumerate(DELTAS):
        miss = moneyness if delta == 0.5 else NormalDist().inv_cdf(delta % 1) - d1
        crossings = np.flatnonzero((miss[:-1] <= 0) & (miss[1:] >= 0))
        if len(crossings):  # noisy wings can cross again; the crossing nearest the money counts
            j = crossings[np.abs(moneyness[crossings]).argmin()]
            places[i] = np.interp(0.0, miss[j : j + 2], moneyness[j : j + 2])
    found = pd.DataFrame({"delta": DELTAS, "strike": forward * np.exp(places)})
    for side in ("market_vol", "model_vol"):
        found[side] = np.where(np.isnan(places), np.nan, np.interp(places, moneyness, table[side]))
    return found


def steadied(table: pd.DataFrame, fitted: Array) -> pd.DataFrame:
    """The quotes, with the `fitted` volatility in place of each wide spread's mid.

    Those mids jump by points from strike to strike, which would pass for skew.
    """
    bid, ask, mid = table["bid_vol"].fillna(0.0), table["ask_vol"], table["market_vol"]
    within = np.fmin(np.fmax(fitted, bid), ask)
    return table.assign(market_vol=mid.mask(ask - bid > _WIDE * mid, within))


def shape(vols: Array) -> dict[str, float]:
    """Level, skew and curvature: the 25-delta call less the put, and their mean less the level."""
    put, level, call = (float(vols[DELTAS.index(delta)]) for delta in (-0.25, 0.5, 0.25))
    return {"atm_vol": level, "risk_reversal": call - put, "butterfly": (call + put) / 2 - level}


def at_tenor(days: Array, surface: Array) -> dict[str, float]:
    """`shape` at `TENOR`, linear in total variance; at the nearest expiry if none brackets it."""
    quoted = ~np.isnan(surface[:, DELTAS.index(0.5)])
    if quoted.any():
        days, surface = days[quoted], surface[quoted]
    tenor = float(np.clip(TENOR, days[0], days[-1]))
    weights = np.array([np.interp(tenor, days, unit) for unit in np.eye(len(days))])
    variance = (weights * days)[weights > 0] @ surface[weights > 0] ** 2
    return {"days": tenor} | shape(np.sqrt(variance / tenor))


def headline(
    tables: Mapping[str, pd.DataFrame], history: pd.Series, spot: float | None
) -> dict[str, float]:
    """The figures that are followed from day to day, from the expiries, surface and term."""
    days, vols = tables["expiries"]["days"].to_numpy(), tables["surface"]["market_vol"].to_numpy()
    first = tables["expiries"].iloc[0]
    near, level = (
        at_tenor(days, vols.reshape(len(days), -1)),
        level_at(tables["term"], np.r_[TENOR]),
    )
    if near["days"] == TENOR and np.isfinite(level[0]):  # from all the expiries, priced or not
        near["atm_vol"] = float(level[0])
    return near | {
        "term_slope": slope(tables["term"]),
        "realised_vol": realised.latest(history, TENOR),
        "spot": spot or first["forward"] * math.exp(-first["rate"] * first["days"] / 365),
    }


def slope(term: pd.DataFrame) -> float:
    """The level at `FAR_TENOR` less that at `TENOR`; NaN unless the expiries come near both."""
    tenors = np.array([TENOR, FAR_TENOR])
    days = np.clip(tenors, term["days"].min(), term["days"].max())
    near, far = level_at(term, days)
    return float(far - near) if (np.abs(days / tenors - 1) <= _NEAR_ENOUGH).all() else math.nan


def delta_label(delta: float) -> str:
    return "ATM" if delta == 0.5 else f"{100 * abs(delta):.0f}{'C' if delta > 0 else 'P'}"
