"""What every benchmark module shares. Each module has `run() -> Iterator[Row]`."""

import gc
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from timeit import timeit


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
    return best_times(call, budget=budget, most=most)[0]


def best_times(*calls: Callable[[], object], budget: float = 1.0, most: int = 20) -> list[float]:
    """The same for calls that take turns, so that a slow spell of the machine falls on all."""
    rounds: list[list[float]] = []
    while len(rounds) < 2 or (sum(map(sum, rounds[1:])) < budget and len(rounds) < most):
        rounds.append([timeit(call, gc.enable, number=1) for call in calls])
    return [min(times) for times in zip(*rounds, strict=True)]


def rows_of(module: str) -> list[Row]:
    return list(import_module(f"benchmarks.{module}").run())
