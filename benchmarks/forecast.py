"""How well the default paths' one-month volatility forecasts the next month's, by QLIKE loss.

    python -m benchmarks.forecast FOLDER

The folder holds history/sp500_yahoo.csv and world/*.csv, which are not ours to ship.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import pdesolvers as pde
import replicate as rp
from pdesolvers.arrays import Array, IntArray
from replicate.paths import volatility

STEPS = 21
EXPIRY = STEPS / 252


def at_the_money(closes: pd.Series) -> float:
    paths = rp.historical_paths(closes, EXPIRY, spot=1.0, drift=0.0)
    price = rp.fit(rp.European("call", 1.0, EXPIRY), paths).price
    return float(pde.implied_vol(price, "call", strike=1.0, expiry=EXPIRY, spot=1.0, rate=0.0))


def garch(closes: pd.Series) -> float:
    returns = np.diff(np.log(closes.to_numpy()[-2521:]))
    try:
        return float(volatility.garch(returns, STEPS)[-1] * 252**0.5)
    except rp.SolverError:
        return np.nan


def losses(closes: pd.Series, days: IntArray) -> dict[str, float]:
    squares = 252 * np.log(closes).diff() ** 2
    came = squares.rolling(STEPS).mean().shift(-STEPS).to_numpy()[days]
    blend = 0.85 * squares.ewm(alpha=0.06).mean() + 0.15 * squares.ewm(halflife=252).mean()

    def daily(forecast: Callable[[pd.Series], float]) -> Array:
        return np.array([forecast(closes.iloc[: day + 1]) ** 2 for day in days])

    ratios = {
        "default paths": came / daily(at_the_money),
        "plain blend": came / blend.to_numpy()[days],
        "GJR-GARCH": came / daily(garch),
    }
    return {name: float(np.nanmean(x - np.log(x) - 1)) for name, x in ratios.items()}


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    closes = rp.read_history(folder / "history" / "sp500_yahoo.csv")[:"2023"]
    first, stop = closes.index.searchsorted("1995"), len(closes) - STEPS - 1
    wildest = first + np.argsort(-np.abs(np.log(closes).diff().to_numpy()[first:stop]))[:30]
    rows = {"S&P 500": losses(closes, np.union1d(np.arange(first, stop, 42), wildest))}
    for file in sorted(folder.glob("world/*.csv")):
        closes = rp.read_history(file, column="Close")
        rows[file.stem] = losses(closes, np.arange(1500, len(closes) - STEPS - 1, 84))
    print(pd.DataFrame(rows).T.round(3))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
