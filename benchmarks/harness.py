"""What every benchmark module shares. Each module has `run() -> Iterator[Row]`."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module


@dataclass(frozen=True)
class Row:
    """One line of the table: our figure against a peer's, or against a smaller run of ours."""

    case: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    unit: str = "s"
    note: str = ""


def best_time(call: Callable[[], object], budget: float = 1.0, most: int = 20) -> float:
    """Least wall time in seconds over at least two calls, so that compilation is left out."""
    times: list[float] = []
    while len(times) < 2 or (sum(times[1:]) < budget and len(times) < most):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def rows_of(module: str) -> list[Row]:
    return list(import_module(f"benchmarks.{module}").run())
