"""One whole Cboe chain: its surface against volsurface's SVI, its models and its smiles."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from volsurface import MarketSlice
from volsurface.calibration import calibrate_surface
from volsurface.models import RawSVI

import replicate as rp
from benchmarks.harness import Row, best_time, best_times
from benchmarks.report import MARKET
from replicate.market.quotes import synthetic_quotes
from replicate.surface.calibrated import fit_model

TENORS = (7, 30, 60, 91, 182)  # a default report's


def inputs() -> tuple[str, rp.Chain, pd.Series]:
    if (path := MARKET / "chains" / "cboe_spx_2022-06-11.csv").exists():
        history = rp.read_history(MARKET / "history" / "sp500_yahoo.csv")
        return "the 2022 Cboe chain", rp.read_chain(path), history
    quotes, history = synthetic_quotes(days=2, weeks=(1, 4, 9, 13, 26))
    return "a synthetic chain", quotes.on(quotes.dates[0]), history


def run() -> Iterator[Row]:
    warnings.simplefilter("ignore", rp.DataWarning)
    name, chain, history = inputs()

    def unseen() -> rp.Chain:  # work on a chain is cached
        return replace(chain, quotes=chain.quotes.copy())

    surface, fits = rp.fit_surface(chain), []
    smiles = surface.smiles
    slices = [
        MarketSlice(*s.table[["strike", "market_vol"]].to_numpy().T, s.years, s.forward, s.spot)
        for s in smiles
    ]
    ours, theirs = best_times(
        lambda: rp.fit_surface(unseen()),
        lambda: fits.append(calibrate_surface(slices, RawSVI, check_arbitrage=False)),
        budget=4,
    )
    inside = []
    for smile in smiles:
        vols = fits[0].surface.slices[smile.years].iv(np.log(smile.table["strike"] / smile.forward))
        inside += list((vols >= smile.table["bid_vol"]) & (vols <= smile.table["ask_vol"]))
    yield Row(
        f"Surface through {len(surface.table):,} quotes of {name}", ours,
        "volsurface's SVI", theirs,
        note=f"inside the spread: {surface.table['inside'].mean():.1%} against "
        f"{np.mean(inside):.1%}; only our time includes forwards and implied volatilities",
    )  # fmt: skip

    for model in ("heston", "merton"):
        yield Row(
            f"{model.title()}'s model fitted to {name}",
            best_time(lambda: fit_model(smiles, model)),  # noqa: B023
            note=f"error {100 * fit_model(smiles, model).rms_error:.1f} volatility points",
        )

    days = [min(smiles, key=lambda s: abs(np.log(365 * s.years / t))).expiry for t in TENORS]

    def five() -> None:
        fresh = unseen()
        for day in days:
            rp.smile(fresh, history, day)

    yield Row(f"History's smiles at five expiries of {name}", best_time(five, budget=2))
