"""Short 25-delta strangles on real quotes, as the manual's table.

    python -m benchmarks.markets FOLDER [NAME ...]

The folder holds NAME.parquet and NAME_closes.csv for each market.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import replicate as rp

_DAYS = {"spx_2008_2013": 30, "nifty_2025": 30}  # where weekly expiries are scarce; else 7


def tested(file: Path) -> rp.QuotesBacktest:
    history = rp.read_history(file.with_name(f"{file.stem}_closes.csv"))
    days = _DAYS.get(file.stem, 7)
    strangle = [rp.Leg(-1, kind, delta=0.25, days=days) for kind in ("put", "call")]
    return rp.backtest_quotes(file, history, strangle)


def cell(ratio: float, low: float, high: float) -> str:
    return f"{ratio:.2f}" + ("" if pd.isna(low) else f" ({low:.2f} to {high:.2f})")


def main(folder: str, *names: str) -> None:
    files = [Path(folder, f"{name}.parquet") for name in names]
    for file in files or sorted(Path(folder).glob("*.parquet")):
        with warnings.catch_warnings(action="ignore", category=rp.DataWarning):
            test = tested(file)
        ratios = test.risk_ratios().drop("black_scholes")
        print(f"{file.stem}: {test}; {', '.join(ratios.index)}; {test.counts}")
        for span in ("daily", "to_expiry"):
            cells = (cell(*row) for row in ratios.filter(like=span).to_numpy())
            print(f"| {span} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
