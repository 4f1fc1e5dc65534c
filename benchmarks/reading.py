"""Reading vendors' files, against a bare `pandas.read_csv`, which makes no sense of them."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_times
from replicate.market import read_chain, read_history

_FIELDS = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"


def write_chain(path: Path, expiries: int, strikes: int = 250) -> None:
    """Invented quotes in Cboe's layout. Forty expiries make about a whole SPX chain."""
    random = np.random.default_rng(0)
    lines = [
        "",
        "An index,Last: 4000.5,Change: 1.5",
        '"Date: March 1, 2024 at 3:45 PM EST",Bid: 4000,Ask: 4001',
        f"Expiration Date,Calls,{_FIELDS},Strike,Puts,{_FIELDS}",
    ]
    for day in pd.date_range("2024-03-08", periods=expiries, freq="7D"):
        for strike in range(2000, 2000 + 15 * strikes, 15):
            call, put = (
                f"SPXW{day:%y%m%d}{kind}{1000 * strike:08d},{bid:.2f},0,{bid:.1f},{bid + 1:.1f},"
                f"0,{bid / 7e3:.4f},{bid / 2e3:.4f},0.0001,{bid:.0f}"
                for kind, bid in zip("CP", random.uniform(1, 2000, 2), strict=True)
            )
            lines.append(f"{day:%a %b %d %Y},{call},{strike}.00,{put}")
    path.write_text("\n".join(lines) + "\n")


def write_history(path: Path, days: int) -> None:
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, days).cumsum())
    prices = dict.fromkeys(["Open", "High", "Low", "Close", "Adj Close"], closes)
    dates = pd.bdate_range(end="2024-03-01", periods=days, name="Date")
    pd.DataFrame(prices | {"Volume": 1_000_000}, dates).to_csv(path)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        chain, large, history = (Path(folder, name) for name in ("a.csv", "b.csv", "c.csv"))
        write_chain(chain, 40)
        write_chain(large, 400)
        write_history(history, 25_000)
        small, case = partial(read_chain, chain), "Read a Cboe chain of 20,000 contracts"
        ours, bare = best_times(small, partial(pd.read_csv, chain, skiprows=3), budget=2)
        yield Row(case, ours, "pandas.read_csv", bare)
        ours, tenfold = best_times(small, partial(read_chain, large), budget=5)
        yield Row(case, ours, "ten times the contracts", tenfold)
        ours, bare = best_times(*(partial(read, history) for read in (read_history, pd.read_csv)))
        yield Row("Read a Yahoo history of 25,000 days", ours, "pandas.read_csv", bare)
