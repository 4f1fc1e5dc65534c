"""Whole runs of `replicate report`, start-up included: one large chain, and many symbols."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row

ROOT = Path(__file__).resolve().parents[1]
MARKET = ROOT.parent / "shared" / "market"  # vendors' files, which are not ours to ship
EXAMPLE = {
    "history": "sample",
    "chain": str(ROOT / "data" / "synthetic_quotes.csv"),
    "quote_time": "2018-06-15",
    "rate": 0.025,
}
# A child's peak memory starts from its parent's, so a small process stands in between.
_LAUNCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def measure(underlying: dict[str, object], symbols: int, workers: int) -> tuple[float, float]:
    """Seconds of wall time, and the largest process's peak in megabytes."""
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in underlying.items())
    blocks = (f'[[underlying]]\nsymbol = "S{i}"\n{keys}' for i in range(symbols))
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.toml")
        job.write_text('output = "out"\n' + "".join(blocks))
        command = [sys.executable, "-m", "replicate", "report", str(job), f"--workers={workers}"]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *command], cwd=ROOT, capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, int(done.stdout.split()[-1]) / (2**20 if sys.platform == "darwin" else 2**10)


def run() -> Iterator[Row]:
    month = EXAMPLE | {"expiries": [30]}
    measure(month, 1, 1)  # compiles
    case, underlying = "the synthetic example", EXAMPLE
    if (chain := MARKET / "chains" / "cboe_spx_2022-06-11.csv").exists():
        case = "a Cboe SPX chain of 19,670 contracts"
        underlying = {"chain": str(chain), "history": str(MARKET / "history" / "sp500_yahoo.csv")}
    for symbols, name in ((1, "Default report"), (12, "Twelve default reports")):
        two, one = (measure(underlying, symbols, workers)[0] for workers in (2, 1))
        yield Row(f"{name} on {case}, two cores", two, "one core", one)

    (few, least), (many, most) = (measure(month, symbols, 2) for symbols in (5, 50))
    case, peer = "Reports on 5 symbols of one expiry", "ten times the symbols"
    yield Row(f"{case}, two cores", few, peer, many)
    yield Row(f"{case}: peak memory", least, peer, most, unit="MB", note="largest process")
    one = measure(month, 50, 1)[0]
    yield Row("Reports on 50 symbols of one expiry, two cores", many, "one core", one)
