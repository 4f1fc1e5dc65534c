"""How time and memory grow, and what a smile costs in single fits."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import pdesolvers as pde
import replicate as rp
from benchmarks.harness import Row, best_times
from replicate.program.claim import Vanilla
from replicate.program.methods import conditional
from replicate.program.sample import checked_paths, describe
from replicate.program.units import Units

T = 70 / 365
MODEL, CALL = pde.BlackScholes(62, 0.1, 0.2), rp.European("call", 62, T)


def run() -> Iterator[Row]:
    paths = pde.simulate(MODEL, T, 70, 1_000_000, seed=0)
    for name, work in (("Building", _build), ("A fit", _fit)):
        small, large = (partial(work, paths[:count]) for count in (100_000, 1_000_000))
        times, peaks = best_times(small, large, budget=10), (_peak(small), _peak(large))
        case, peer = f"{name}, 100,000 paths", "ten times the paths"
        yield Row(case, times[0], peer, times[1])
        yield Row(f"{case}: memory beyond them", peaks[0], peer, peaks[1], unit="MB")
    del paths, small, large

    for method in ("conditional", "rsu"):
        short, long = (
            partial(rp.fit, CALL, pde.simulate(MODEL, T, steps, 2_000, seed=0), 0.1, method=method)
            for steps in (25, 250)
        )
        case, peer = f"A fit ({method}), 2,000 paths, 25 steps", "ten times the steps"
        times = best_times(short, long, budget=3)
        yield Row(case, times[0], peer, times[1])
        yield Row(f"{case}: memory", _peak(short), peer, _peak(long), unit="MB")
    yield from _history()


def _history() -> Iterator[Row]:
    history, expiry = rp.sample_history(), 21 / 252

    def fit(lookback: float | None = None) -> float:
        paths = rp.historical_paths(history, expiry, spot=100, lookback=lookback)
        return rp.fit(rp.European("call", 100, expiry), paths).price

    times = best_times(partial(fit, 2), partial(fit, 20))
    yield Row("A fit on two years of history", times[0], "ten times the history", times[1])

    strikes = np.tile(np.linspace(85, 109, 25), 2)
    kinds = np.repeat(["call", "put"], 25)
    vols = 0.2 - 0.005 * (strikes - 100)
    mids = pde.black_scholes(
        kinds, strike=strikes, expiry=30 / 365, spot=100, rate=0, vol=vols
    ).price
    quotes = pd.DataFrame({"kind": kinds, "strike": strikes, "bid": mids, "ask": mids})
    chain = rp.read_chain(quotes, spot=100, quote_time="2018-12-31", expiry="2019-01-30")
    times = best_times(fit, partial(rp.smile, chain, history, rate=0.0), budget=3)
    yield Row("A fit on five years of history", times[0], "a calibrated 25-strike smile", times[1])


def _build(paths: np.ndarray) -> None:
    sample = describe(checked_paths(paths), Units(62, 0.1, 0.0, T))
    conditional(sample, Vanilla(1.0, 1.0), 25, ()).quadratic()


def _fit(paths: np.ndarray) -> None:
    rp.fit(CALL, paths, rate=0.1)


def _peak(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
