"""The tables of docs/evidence.md: each policy's risk over the Black-Scholes delta's.

    python -m benchmarks.evidence FOLDER [sp500] [world] [forecast]

The folder holds history/sp500_yahoo.csv, history/vix.csv and world/*.csv, which are not ours to
ship.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import replicate as rp

OPTIONS: dict[str, Any] = {
    "Call at the money": ("call", 1.0),
    "Call at 103%": ("call", 1.03),
    "Put at 95%": ("put", 0.95),
}
AT_THE_MONEY = 0.0085  # an index of volatility, in points, to that of an option at the money


def summaries(closes: pd.Series, **settings: Any) -> pd.DataFrame:
    """By option and policy."""
    tests = {name: rp.backtest(closes, *terms, **settings) for name, terms in OPTIONS.items()}
    return pd.concat({name: test.summary() for name, test in tests.items()})


def intervals(summary: pd.DataFrame) -> pd.DataFrame:
    text = "{0.ratio:.3f} ({0.ratio_low:.2f} to {0.ratio_high:.2f})".format
    return summary.apply(text, axis=1).unstack(0)[list(OPTIONS)].drop("black_scholes")


def sp500(folder: Path) -> None:
    closes = rp.read_history(folder / "history" / "sp500_yahoo.csv")
    vols = AT_THE_MONEY * rp.read_history(folder / "history" / "vix.csv")
    named = ["replication", "replication_rsu", "minimum_variance", "black_scholes_entry"]
    policies = {name: name for name in named} | {"as fitted": rp.Replication(adapt=False)}
    found = summaries(closes, start="1995", end="2023-12-28", implied_vol=vols, policies=policies)
    print(intervals(found).to_string(), found["mean"].unstack(0).round(5).to_string(), sep="\n")


def world(folder: Path) -> None:
    rows = {}
    for file in sorted(folder.glob("world/*.csv")):
        closes, vols = (rp.read_history(file, column=c) for c in ("Close", "Volatility index"))
        policies = ["replication", "minimum_variance"]
        found = summaries(closes, implied_vol=AT_THE_MONEY * vols, policies=policies)
        rows[file.stem] = found["ratio"].unstack(0).loc[policies, list(OPTIONS)].stack()
    table = pd.DataFrame(rows).T
    print(table.round(2).to_string(), table.mean().groupby("policy").mean().round(3), sep="\n")


def forecast(folder: Path) -> None:
    from arch.data import nasdaq, wti

    closes = rp.read_history(folder / "history" / "sp500_yahoo.csv")
    spans = {
        "S&P 500, 1995 to 2023": (closes, "1995", "2023-12-28"),
        "S&P 500, 1962 to 1994": (closes, "1962", "1994"),
        "S&P 500, 1930 to 1961": (closes, "1930", "1961"),
        "NASDAQ": (nasdaq.load()["Close"], None, None),
        "WTI": (wti.load().iloc[:, 0].dropna(), None, None),
    }
    for name, (history, start, end) in spans.items():
        found = summaries(history, start=start, end=end, policies="replication")
        print(name, found["options"].iloc[0], *intervals(found).iloc[0], sep=" | ")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for table in (sp500, world, forecast):
        if table.__name__ in (sys.argv[2:] or [table.__name__]):
            table(Path(sys.argv[1]))
