"""Back-tests on quotes: beside `backtest` and optopsy, and how time and memory grow with rows."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import replicate as rp
from benchmarks.harness import Row, best_time
from replicate.market.quotes import synthetic_quotes

STRANGLE = [rp.Leg(-1, kind, delta=0.25, days=7) for kind in ("put", "call")]
_FIVE_YEARS = 1_260
_FOR_OPTOPSY = {
    "root": "underlying_symbol",
    "spot": "underlying_price",
    "kind": "option_type",
    "expiry": "expiration",
    "date": "quote_date",
}


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def against_peers() -> Iterator[Row]:
    import optopsy

    quotes, history = synthetic_quotes(_FIVE_YEARS, weeks=(1,), strike_step=4)
    alone = {"workers": 1, "progress": False}

    def ours(**terms: object) -> rp.QuotesBacktest:
        return rp.backtest_quotes(quotes, history, STRANGLE, **alone | terms)

    def proxy(**terms: object) -> list[rp.Backtest]:
        week = {"steps": 5, "every": 5, "start": quotes.dates[0]} | alone | terms
        return [rp.backtest(history, *leg, **week) for leg in (("put", 0.985), ("call", 1.015))]

    ours(end=quotes.dates[10]), proxy(end=quotes.dates[10])  # compiles
    case = "Five years of weekly strangles on quotes"
    two, one = seconds(lambda: ours(workers=2)), seconds(ours)  # forks first, while fits are new
    yield Row(f"{case}, default policies", one, "backtest of as many options", seconds(proxy))
    yield Row(f"{case}, two cores", two, "one core", one, note="with starting the workers")
    rows = quotes.to_frame().rename(columns=_FOR_OPTOPSY)
    theirs = best_time(lambda: optopsy.short_strangles(rows, raw=True, exit_dte=1, max_entry_dte=7))
    note = "ours marks each day and hedges by delta too; optopsy pairs entries with exits"
    yield Row(
        f"{case}, unhedged",
        seconds(lambda: ours(policies="no_hedge")),
        "optopsy",
        theirs,
        note=note,
    )


def write_rows(path: Path, count: int) -> None:
    """Chains as large as SPX's: four weeks of them, repeated with the dates moved on."""
    terms = {"start": "2019-03-04", "weeks": (1, 2, 4, 13, 26), "strike_step": 0.2}
    month = synthetic_quotes(20, **terms)[0].to_frame().drop(columns="quote_time")
    schema = pa.Schema.from_pandas(month, preserve_index=False)
    with pq.ParquetWriter(path, schema) as writer:
        for turn, done in enumerate(range(0, count, len(month))):
            shift = pd.Timedelta(weeks=4 * turn)
            moved = month.assign(date=month["date"] + shift, expiry=month["expiry"] + shift)
            writer.write_table(pa.Table.from_pandas(moved[: count - done], schema))


def read_and_test(path: Path) -> None:
    """Run in a process of its own, whose peak memory is then that of this work alone."""

    def work(source: object) -> None:
        quotes = rp.read_quotes(source, cache=path.parent)
        rp.backtest_quotes(quotes, None, STRANGLE, policies="no_hedge", workers=1, progress=False)

    work(synthetic_quotes(3)[0])
    took = seconds(lambda: work(path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes on macOS, else in kB
    print(json.dumps([took, peak / (1e6 if sys.platform == "darwin" else 1e3)]))


def at_size(count: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        write_rows(path := Path(folder) / "quotes.parquet", count)
        command = [sys.executable, "-W", "ignore", "-m", __spec__.name, str(path)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def run() -> Iterator[Row]:
    yield from against_peers()
    (short, small), (long, large) = at_size(2_000_000), at_size(20_000_000)
    case = "Convert 2 million quotes and back-test on them"
    yield Row(case, short, "ten times the rows", long)
    yield Row(f"{case}, peak memory", small, "ten times the rows", large, "MB")


if __name__ == "__main__":
    read_and_test(Path(sys.argv[1]))
