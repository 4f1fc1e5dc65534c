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


def vols_by_delta(moneyness: Array, vols: Array, years: float) -> Array:
    """The volatility at each of `DELTAS`, or NaN where the strikes do not reach it.

    `moneyness` is log(strike / forward), ascending. It is read linearly between two strikes.
    """
    moneyness, vols = moneyness[vols > 0], vols[vols > 0]
    deviations = vols * math.sqrt(years)
    d1 = deviations / 2 - moneyness / deviations
    found = np.full(len(DELTAS), np.nan)
    for i, delta in enumerate(DELTAS):
        miss = moneyness if delta == 0.5 else ndtri(delta % 1) - d1
        crossings = np.flatnonzero((miss[:-1] <= 0) & (miss[1:] >= 0))
        if len(crossings):  # noisy wings can cross again; the crossing nearest the money counts
            j = crossings[np.abs(moneyness[crossings]).argmin()]
            found[i] = np.interp(0.0, miss[j : j + 2], vols[j : j + 2])
    return found


def shape(by_delta: Array) -> dict[str, float]:
    """Level, skew and curvature: the 25-delta call less the put, and their mean less the level."""
    put, level, call = (float(by_delta[DELTAS.index(delta)]) for delta in (-0.25, 0.5, 0.25))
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
    # In units of the forward and of the deviation's own year, whatever the level of volatility.
    model, horizon = pde.BlackScholes(spot=1.0, rate=0.0, vol=1.0), vol**2 * years
    options = [pde.European(*terms, horizon) for terms in zip(kinds, strikes[rows], strict=True)]
    engines: dict[str, str | pde.MonteCarlo] = {
        "fd": "fd",
        "spectral": "spectral",
        "mc": pde.MonteCarlo(n_paths=2**14),
    }
    columns = {
        f"{name}_vol": pde.implied_vol(
            [pde.price(option, model, engine).price for option in options],
            kinds.tolist(), strike=strikes[rows], expiry=years, spot=1.0, rate=0.0,
        )
        for name, engine in engines.items()
    }  # fmt: skip
    return pd.DataFrame(columns, index=smile.table.index[rows])
