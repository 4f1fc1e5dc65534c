"""Whole commands in fresh processes, once their compiled code is on disk."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, best_times

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, capture_output=True)


def run() -> Iterator[Row]:
    for package in ("replicate", "pdesolvers"):  # as installing does
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        advise = ["advise", "data/positions.csv", "sample"]
        commands = {
            "`replicate --help`": ["--help"],
            "`replicate advise` on a small book": advise,
            "The same with `--implied-vol`": [*advise, "--implied-vol", "0.22"],
            "`replicate demo`": ["demo", "--plot", str(Path(folder, "demo.png"))],
        }
        calls = [partial(python, "-m", "replicate", *each) for each in commands.values()]
        pandas, *times = best_times(partial(python, "-c", "import pandas"), *calls, budget=15)
        for case, seconds in zip(commands, times, strict=True):
            yield Row(case, seconds, "importing pandas", pandas)
