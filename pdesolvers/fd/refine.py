"""Refine a grid until the price can be vouched for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.engine import Boundary, Result, Surface
from pdesolvers.errors import SolverError


class TooMuchWorkError(SolverError):
    """The next grid would take too long."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What one grid gives."""

    readings: Array  # price, delta, gamma
    blind_spot: float  # error that comparing grids cannot reveal
    describe: Callable[[], tuple[Surface | None, Boundary | None]]  # put off until the last grid

    def result(self, method: str, error: float) -> Result:
        price, delta, gamma = map(float, self.readings)
        return Result(price, error, method, delta, gamma, *self.describe())


def afford(nodes: int, steps: int, limit: float) -> None:
    """Limit the work, not the clock, so that every machine gives the same answer."""
    if nodes * steps > limit:
        raise TooMuchWorkError(f"{nodes:,} nodes by {steps:,} steps is past the limit on work")


def sizes() -> Iterator[int]:
    """4, 6, 8, 12, 16, ...: each is twice the last but one."""
    size = 4
    while True:
        yield from (size, size * 3 // 2)
        size *= 2


@np.errstate(over="ignore", invalid="ignore")  # `vouch` refuses a price that is not finite
def refine(
    solve: Callable[[int], Solution],
    tolerance: float,
    *,
    order: int = 2,
    smooth: bool = True,
    witnesses: int = 3,
) -> tuple[Solution, float]:
    """The extrapolated solution and its error, once within `tolerance` or at the limit on work.

    Each grid is extrapolated against the one half its size (Richardson). The error comes from the
    spread of the last `witnesses` such prices, as two can agree by chance. A problem that is not
    `smooth` converges unevenly: its spread counts double, and extrapolation is trusted only so far.
    """
    raw: list[Array] = []
    extrapolated: list[Array] = []
    best = None
    for size in sizes():
        try:
            solution = solve(size)
        except TooMuchWorkError as limit:
            if best is None:
                raise SolverError(
                    f"the error cannot be estimated: {limit}; try the default scheme or another "
                    "method"
                ) from None
            break
        raw.append(solution.readings)
        if len(raw) >= 3:
            extrapolated.append(raw[-1] + (raw[-1] - raw[-3]) / (2**order - 1))
        if len(extrapolated) >= witnesses:
            prices = np.array(extrapolated)[:, 0]
            spread = float(np.ptp(prices[-witnesses:]))
            if smooth:  # from one grid to the next, a true error falls fourfold at best
                doubt = max(spread, 1.5 * np.ptp(prices[-3:]), np.ptp(prices[-4:]) / 4)
            else:
                doubt = 2 * spread + abs(prices[-1] - raw[-1][0]) / 20
            error = solution.blind_spot + float(doubt)
            best = replace(solution, readings=extrapolated[-1]), error
            if error <= tolerance or not math.isfinite(error):
                break
    assert best is not None
    return best


def vouch(result: Result, tolerance: float, floor: float) -> Result:
    """`result`, with its price no lower than `floor`, if its error is within `tolerance`."""
    if not math.isfinite(result.price + result.error):
        raise SolverError("the solution on the grid is not finite; try another method")
    if result.error > tolerance:
        raise SolverError(
            f"method {result.method!r} reached {result.price:.10g} with an error of "
            f"{result.error:.2g}, above tolerance={tolerance:g}; loosen it, or try another "
            "grid or method"
        )
    return replace(result, price=max(result.price, floor))
