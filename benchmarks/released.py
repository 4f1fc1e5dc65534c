"""Whole jobs beside those of the first release, from git. The two take turns, on one core."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, best_times

RELEASE = "adae3c3"
ROOT = Path(__file__).resolve().parents[1]
MARKET = ROOT.parent / "shared" / "market"  # vendors' files, which are not ours to ship
CHAIN, HISTORY = MARKET / "chains/cboe_spx_2022-06-11.csv", MARKET / "history/sp500_yahoo.csv"
EXPIRIES = ["2022-06-17", "2022-07-11", "2022-08-05", "2022-09-16", "2022-12-16"]  # a report's

_SERVER = """import dataclasses, sys, warnings
import replicate as rp
warnings.simplefilter("ignore")
for line in sys.stdin:
    exec(line)
    print(flush=True)"""
_JOBS = {
    "`rp.backtest` of 119 options, default policies": (
        "closes = rp.sample_history()",
        "rp.backtest(closes, start='2009', workers=1).summary()",
    ),
    "`rp.smile` on five expiries of a Cboe SPX chain": (
        f"chain, closes = rp.read_chain({str(CHAIN)!r}), rp.read_history({str(HISTORY)!r})",
        f"fresh = dataclasses.replace(chain); [rp.smile(fresh, closes, day) for day in {EXPIRIES}]",
    ),
    "Reading 39 vendors' files": (
        f"import json, pathlib; root = pathlib.Path({str(MARKET)!r}); "
        "facts = json.loads((root / 'expected.json').read_text())",
        "[(rp.read_history if 'rows' in fact else rp.read_chain)(root / name) "
        "for name, fact in facts.items() if fact.get('rows') or fact.get('n_calls')]",
    ),
}


def run() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode or not CHAIN.exists():
        yield Row("Whole jobs", float("nan"), note="needs the git history and real market files")
        return
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        folder, old = Path(name), Path(name, "release")
        old.mkdir()
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        for source in (ROOT, old):
            for package in ("replicate", "pdesolvers"):
                compileall.compile_dir(source / package, quiet=1)
        versions = [
            os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / f"cache{i}")}
            for i, source in enumerate((ROOT, old))
        ]
        first, before = (_seconds(folder, version, "demo") for version in versions)
        yield Row("The first `replicate demo`, compiling", first, RELEASE, before)
        yield from _in_one_process(folder, versions)
        reports = [partial(_report, folder, version) for version in versions]
        ours, theirs = best_times(*reports, budget=20)
        yield Row("`replicate report` on that chain, with start-up", ours, RELEASE, theirs)


def _seconds(folder: Path, environment: dict[str, str], *arguments: str) -> float:
    start, command = time.perf_counter(), [sys.executable, "-m", "replicate", *arguments]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def _report(folder: Path, environment: dict[str, str]) -> None:
    job = Path(tempfile.mkdtemp(dir=folder), "job.toml")
    files = f"chain = {str(CHAIN)!r}\nhistory = {str(HISTORY)!r}\n"
    job.write_text(f'output = "out"\n[[underlying]]\nsymbol = "SPX"\n{files}')
    _seconds(folder, environment, "report", str(job), "--workers=1")


def _in_one_process(folder: Path, versions: list[dict[str, str]]) -> Iterator[Row]:
    def ask(server: subprocess.Popen[str], statement: str) -> None:
        assert server.stdin
        assert server.stdout
        print(statement, file=server.stdin, flush=True)
        if not server.stdout.readline():
            raise RuntimeError(f"{statement} failed")

    start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with ExitStack() as stack:
        command = [sys.executable, "-c", _SERVER]
        servers = [stack.enter_context(start(command, cwd=folder, env=each)) for each in versions]
        for case, (setup, job) in _JOBS.items():
            for server in servers:
                ask(server, setup)
            ours, theirs = best_times(*(partial(ask, each, job) for each in servers), budget=12)
            yield Row(case, ours, RELEASE, theirs)
