"""Whole commands in fresh processes, with and without compiled code on disk."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, best_time


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "MPLCONFIGDIR": folder}

        def python(*arguments: str) -> None:
            command = [sys.executable, *arguments]
            subprocess.run(command, env=environment, check=True, capture_output=True)

        helping = best_time(partial(python, "-m", "replicate", "--help"))
        pandas = best_time(partial(python, "-c", "import pandas"))
        yield Row("`replicate --help`", helping, "importing pandas", pandas)

        demo = partial(python, "-m", "replicate", "demo", "--plot", str(Path(folder, "demo.png")))
        start = time.perf_counter()
        demo()
        yield Row("The first `replicate demo`", time.perf_counter() - start, note="compiling")
        yield Row("A later `replicate demo`", best_time(demo))
