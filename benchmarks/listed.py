"""Advice with listed options: its speed, and on real quotes the tables of docs/listed-hedges.md.

    python -m benchmarks.listed FOLDER NAME [RISK_AVERSION ...]

The folder holds NAME.parquet and NAME_closes.csv.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import replicate as rp
from benchmarks.harness import Row, best_time, best_times


def run() -> Iterator[Row]:
    quotes, history = rp.synthetic_quotes(days=1, weeks=range(1, 53), strike_step=1.0)
    chain = quotes.on(quotes.dates[0])
    live = chain.quotes[chain.quotes["bid"] > 0][["root", "kind", "strike", "expiry"]]
    near = live[(live["strike"] / chain.spot).between(0.97, 1.03)]

    def advice(legs: pd.DataFrame, instruments: Any) -> Any:
        book = legs.assign(quantity=np.resize([-30, -10, -5, 10], len(legs)))
        # A copy of the chain, so that nothing worked out for it is kept from the call before.
        return lambda: rp.advise(book, history, chain=replace(chain), instruments=instruments)

    size = f"{len(chain.quotes):,} quotes, {chain.quotes['expiry'].nunique()} expiries"
    few = near.sample(11, random_state=0)
    yield Row("Advise 5 legs with 6 instruments", best_time(advice(few[:5], few[5:])), note=size)
    books = (advice(live.sample(legs, random_state=0), True) for legs in (200, 2_000))
    some, many = best_times(*books, budget=3)
    yield Row("Advise 200 legs with the whole chain", some, "2,000 legs", many, note=size)


def main(folder: str, name: str, *aversions: str) -> None:
    """Short 25-delta strangles of 100 contracts, a week long, with every trade at the touch."""
    history = rp.read_history(Path(folder, f"{name}_closes.csv"))
    strangle = [rp.Leg(-100, kind, delta=0.25, days=7) for kind in ("put", "call")]
    policies: dict[str, Any] = {rule: rule for rule in ("delta_vega", "delta_gamma_vega", "listed")}
    policies |= {text: rp.ListedHedge(risk_aversion=float(text)) for text in aversions}
    with warnings.catch_warnings(action="ignore", category=rp.DataWarning):
        test = rp.backtest_quotes(
            Path(folder, f"{name}.parquet"), history, strangle, policies=policies
        )
    table = test.summary()[["std", "costs", "profit"]]
    table[["std", "costs"]] /= table.loc["black_scholes", ["std", "costs"]]
    predicted = test.predicted.reindex(test.daily.index)
    realised = test.daily.shift(-1).where(predicted > 0)
    expected = (predicted**2).where(realised.notna()).mean() ** 0.5
    table["realised / predicted"] = realised.std() / expected
    print(f"{name}, {len(test.daily)} days; std and costs over the delta hedge's")
    print(table.round(2).to_string(), test.counts, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
