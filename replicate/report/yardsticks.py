"""Models to hold a smile against: Black-Scholes by three methods, and a calibrated Heston."""

import math
from typing import Any

import numpy as np
import pandas as pd

import pdesolvers as pde
from pdesolvers.arrays import Array
from pdesolvers.calibration import Calibration
from replicate.smile import Smile
from replicate.surface.calibrated import fit_model

ENGINES = {"fd_vol": "Finite differences", "spectral_vol": "Spectral", "mc_vol": "Monte Carlo"}
_FEWEST_QUOTES = 8  # for five parameters
_PLACES = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])  # deviations from the forward


def engines(smile: Smile) -> pd.DataFrame:
    """Each engine's price under the flat volatility, as a volatility, at up to five strikes."""
    years, vol = smile.market.years, smile.atm_vol
    strikes = smile.table["strike"].to_numpy() / smile.forward
    places = np.log(strikes) / (vol * math.sqrt(years))
    rows = np.unique(np.abs(places - _PLACES[:, None]).argmin(axis=1))
    rows = rows[np.abs(places[rows]) < 2.5]
    kinds = smile.table["kind"].to_numpy()[rows]
    # A price depends on total variance alone, and in this form any volatility is within the limits.
    model, horizon = pde.BlackScholes(spot=1.0, rate=0.0, vol=1.0), vol**2 * years
    options = [pde.European(*terms, horizon) for terms in zip(kinds, strikes[rows], strict=True)]
    # Enough to put each marker on the line. Sobol points take longer to import than all this runs.
    simulation = pde.MonteCarlo(n_paths=2**15, sampling="antithetic")
    methods: dict[str, tuple[Any, float | None]] = {
        "fd": ("fd", None),
        "spectral": ("spectral", 1e-6 * math.sqrt(horizon)),
        "mc": (simulation, None),
    }
    columns = {
        f"{method}_vol": pde.implied_vol(
            [pde.price(option, model, *engine).price for option in options],
            kinds.tolist(), strike=strikes[rows], expiry=years, spot=1.0, rate=0.0,
        )
        for method, engine in methods.items()
    }  # fmt: skip
    return pd.DataFrame(columns, index=smile.table.index[rows])


def heston(smiles: list[Smile]) -> Calibration | None:
    """One model for all the expiries, if they have quotes enough."""
    if sum(len(each.table) for each in smiles) < _FEWEST_QUOTES:
        return None
    return fit_model([each.market for each in smiles], "heston")


def parameters(fitted: Calibration) -> dict[str, float]:
    return {name: getattr(fitted.model, name) for name in ("v0", "kappa", "theta", "xi", "rho")}


def model_vols(fitted: Calibration | None, smiles: list[Smile]) -> Array:
    """At every quote of the smiles, one after another."""
    if fitted is None:
        return np.full(sum(len(each.table) for each in smiles), np.nan)
    return np.concatenate(
        [fitted.vol(each.table["strike"], each.market.years, each.forward) for each in smiles]
    )
