"""Short 25-delta strangles on real quotes, as the manual's table.

    python -m benchmarks.markets FOLDER [NAME ...]

The folder holds NAME.parquet and NAME_closes.csv for each market.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import replicate as rp
from replicate.hedging.book_policies import BUILT_IN

_DAYS = {"spx_2008_2013": 30, "nifty_2025": 30}  # where weekly expiries are scarce; else 7
_CONTRACTS = 100  # enough that whole contracts can hedge them


def tested(file: Path) -> rp.QuotesBacktest:
    history = rp.read_history(file.with_name(f"{file.stem}_closes.csv"))
    days = _DAYS.get(file.stem, 7)
    strangle = [rp.Leg(-_CONTRACTS, kind, delta=0.25, days=days) for kind in ("put", "call")]
    return rp.backtest_quotes(file, history, strangle, cost=0.0002, policies=list(BUILT_IN))


def cell(ratio: float, low: float, high: float) -> str:
    return f"{ratio:.2f}" + ("" if pd.isna(low) else f" ({low:.2f}-{high:.2f})")


def main(folder: str, *names: str) -> None:
    files = [Path(folder, f"{name}.parquet") for name in names]
    ratios = {}
    for file in files or sorted(Path(folder).glob("*.parquet")):
        with warnings.catch_warnings(action="ignore", category=rp.DataWarning):
            test = tested(file)
        ratios[file.stem] = test.risk_ratios().drop("black_scholes")
        print(file.stem, test, test.counts, test.summary()["costs"].round().to_dict(), flush=True)
    for span in ("daily", "to_expiry"):
        print(f"\n| {span} | {' | '.join(ratios)} |")
        for policy in next(iter(ratios.values())).index:
            cells = (cell(*table.filter(like=span).loc[policy]) for table in ratios.values())
            print(f"| `{policy}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
