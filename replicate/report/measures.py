"""A smile in a desk's terms: volatilities by delta, and the Black-Scholes yardsticks."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pdesolvers as pde
from pdesolvers.arrays import Array
from replicate.smile import Smile

DELTAS = (-0.05, -0.10, -0.25, 0.5, 0.25, 0.10, 0.05)  # forward deltas; 0.5 marks the forward
TENOR = 30.0  # days, at which runs are compared with each other
_BENCHMARK_PLACES = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])  # deviations from the forward


def by_delta(table: pd.DataFrame, forward: float, years: float) -> pd.DataFrame:
    """The strike of each of `DELTAS` on the market's smile, and both volatilities there.

    Values are linear in the log strike between two quotes, and NaN beyond the last.
    """
    moneyness = np.log(table["strike"].to_numpy() / forward)
    deviations = table["market_vol"].to_numpy() * math.sqrt(years)
    d1 = deviations / 2 - moneyness / deviations
    places = np.full(len(DELTAS), np.nan)
    for i, delta in enumerate(DELTAS):
        miss = moneyness if delta == 0.5 else ndtri(delta % 1) - d1
        crossings = np.flatnonzero((miss[:-1] <= 0) & (miss[1:] >= 0))
        if len(crossings):  # noisy wings can cross again; the crossing nearest the money counts
            j = crossings[np.abs(moneyness[crossings]).argmin()]
            places[i] = np.interp(0.0, miss[j : j + 2], moneyness[j : j + 2])
    found = pd.DataFrame({"delta": DELTAS, "strike": forward * np.exp(places)})
    for side in ("market_vol", "model_vol"):
        found[side] = np.where(np.isnan(places), np.nan, np.interp(places, moneyness, table[side]))
    return found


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


def benchmarks(smile: Smile) -> pd.DataFrame:
    """Each engine's price under the flat volatility, as a volatility, at up to five strikes."""
    years, vol = smile.market.years, smile.atm_vol
    strikes = smile.table["strike"].to_numpy() / smile.forward
    places = np.log(strikes) / (vol * math.sqrt(years))
    rows = np.unique(np.abs(places - _BENCHMARK_PLACES[:, None]).argmin(axis=1))
    rows = rows[np.abs(places[rows]) < 2.5]
    kinds = smile.table["kind"].to_numpy()[rows]
    # A price depends on total variance alone, and in this form any volatility is within the limits.
    model, horizon = pde.BlackScholes(spot=1.0, rate=0.0, vol=1.0), vol**2 * years
    options = [pde.European(*terms, horizon) for terms in zip(kinds, strikes[rows], strict=True)]
    columns = {
        f"{method}_vol": pde.implied_vol(
            [pde.price(option, model, method).price for option in options],
            kinds.tolist(), strike=strikes[rows], expiry=years, spot=1.0, rate=0.0,
        )
        for method in ("fd", "spectral", "mc")
    }  # fmt: skip
    return pd.DataFrame(columns, index=smile.table.index[rows])
