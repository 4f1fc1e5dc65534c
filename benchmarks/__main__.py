"""Run the benchmark modules, each in a fresh process with BLAS on one thread.

With no arguments it runs them all and rewrites the table in docs/performance.md; with names it
runs those and only prints.
"""

import multiprocessing
import os
import platform
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness import Row, rows_of
from replicate.files import write_atomically

MODULES = {
    "released": "Whole jobs, against the first release",
    "program": "The quadratic program",
    "scaling": "Growth",
    "robustness": "Robustness",
    "startup": "Start-up",
    "backtest": "Back-tests",
    "traded": "Back-tests on traded quotes",
    "listed": "Hedging with listed options",
    "surface": "The fitted surface",
    "smiles": "The market's smiles",
    "report": "Reports",
    "reading": "Reading files",
    "finite_differences": "Finite differences",
    "american": "American options",
    "dividends": "Replication with dividends and curves",
    "implied_vol": "Implied volatility",
    "simulation": "Simulation",
    "deep_hedging": "Transaction costs",
}
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
START, END = "<!-- make bench writes from here -->", "<!-- to here -->"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(MODULES):
        sys.exit(f"unknown benchmarks {sorted(unknown)}; choose from {', '.join(MODULES)}")
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for pinned in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # they would handicap the peers
        os.environ.pop(pinned, None)

    lines = [_machine(), "", "| Case | Ours | Against | Theirs | Theirs / ours | Note |"]
    lines.append("|---|--:|---|--:|--:|---|")
    print("\n".join(lines))
    for name in names or MODULES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows = fresh.submit(rows_of, name).result()
        section = [f"| **{MODULES[name]}** | | | | | |", *map(_line, rows)]
        print("\n".join(section), flush=True)
        lines += section
    if not names:
        before, rest = PAGE.read_text().split(START)
        write_atomically(PAGE, "\n".join([before + START, *lines, END + rest.split(END)[1]]))


def _line(row: Row) -> str:
    compared = row.theirs is not None and row.ours > 0
    ratio = _figure(row.theirs / row.ours) if compared else ""
    ours, theirs = _amount(row.ours, row.unit), _amount(row.theirs, row.unit)
    return f"| {row.case} | {ours} | {row.peer} | {theirs} | {ratio} | {row.note} |"


def _amount(value: float | None, unit: str) -> str:
    if value is None or value != value:
        return ""
    if unit == "s" and value < 1:
        return f"{_figure(1e3 * value)} ms"
    return f"{_figure(value)} {unit}".strip()


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _machine() -> str:
    described = Path("/proc/cpuinfo")
    text = described.read_text() if described.exists() else ""
    name = next(iter(re.findall(r"model name\s*: (.*)", text)), platform.processor())
    vectors = " with AVX-512" if "avx512f" in text else ""
    return f"{name}{vectors}, {os.cpu_count()} cores, Python {platform.python_version()}."


if __name__ == "__main__":
    main(sys.argv[1:])
