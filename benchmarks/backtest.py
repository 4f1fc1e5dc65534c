"""Back-tests of all the built-in policies: their time, and how it scales."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
import pandas as pd

import replicate as rp
from benchmarks.harness import Row

_PAST = 2_520  # closes before the first entry: all that a fit uses
_STEPS = 21


def market(options: int) -> tuple[pd.Series, pd.Series]:
    """Closes and implied volatilities with the bundled S&P 500's returns, repeated as needed."""
    returns = np.log(rp.sample_history()).diff().dropna()
    returns = pd.Series(np.resize(returns, _PAST + options * _STEPS + 1))
    returns.index = pd.bdate_range("1985-01-01", periods=len(returns))
    vols = np.sqrt(252 * (returns**2).ewm(alpha=0.06).mean())
    return 100 * np.exp(returns.cumsum()), 0.05 + 0.7 * vols


def hedged(closes: pd.Series, vols: pd.Series, workers: int) -> pd.DataFrame:
    test = rp.backtest(
        closes, start=closes.index[_PAST], implied_vol=vols, workers=workers, progress=False
    )
    test.summary()
    assert test.failures.empty
    return test.pnl


def timed(options: int, workers: int) -> tuple[float, pd.DataFrame]:
    closes, vols = market(options)
    start = time.perf_counter()
    pnl = hedged(closes, vols, workers)
    assert len(pnl) == options
    return time.perf_counter() - start, pnl


def peak_megabytes(options: int) -> float:
    closes, vols = market(options)
    tracemalloc.start()
    hedged(closes, vols, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> Iterator[Row]:
    timed(2, 1)  # compiles
    case = "Back-test of 347 options, 8 policies"
    (two, shared), (one, alone) = timed(347, 2), timed(347, 1)
    assert shared.equals(alone)
    yield Row(f"{case}, two cores", two, "one core", one, note="with starting the workers")
    tenth = np.mean([timed(35, 1)[0] for _ in range(10)])  # as long in all as the one long run
    yield Row("Back-test of 35 options, one core", tenth, "ten times the span", one)
    peaks = peak_megabytes(5), peak_megabytes(50)
    yield Row("Back-test of 5 options, peak memory", peaks[0], "ten times the span", peaks[1], "MB")
