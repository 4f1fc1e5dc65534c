"""The paper's "massaging": widen or narrow the paths until one option is priced right."""

import math
from collections.abc import Callable

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.errors import SolverError

_TOLERANCE = 1e-4  # relative, in implied volatility
_LARGEST_JUMP = 3e-3  # where the grid changes, the price steps, and may step over the target
_MAX_TRIALS = 30


def stretched(paths: Array, factor: float, growth: float) -> Array:
    """Paths with `factor` times the log returns, tilted to end on average at `growth` times
    their start."""
    ratios = (paths / paths[:, :1]) ** factor
    trend = np.linspace(0.0, 1.0, paths.shape[1]) * math.log(growth / ratios[:, -1].mean())
    return np.asarray(paths[:, :1] * ratios * np.exp(trend))


def find_stretch(vol_at: Callable[[float], float], target: float, guess: float) -> float:
    """The factor at which `vol_at` gives `target`, which is also the last one it was called with.

    Volatility is nearly proportional to the factor, so a secant in logarithms takes about three
    trials. Once the target is bracketed, a step that would leave the bracket halves it instead.
    """
    x, slope, last = math.log(guess), 1.0, None
    low, high = -math.inf, math.inf
    for _ in range(_MAX_TRIALS):
        vol = vol_at(math.exp(x))
        miss = math.log(vol / target) if vol > 0 else -0.5
        if abs(miss) < _TOLERANCE:
            return math.exp(x)
        low, high = (x, high) if miss < 0 else (low, x)
        if high - low < _TOLERANCE and abs(miss) < _LARGEST_JUMP:
            return math.exp(x)
        if last is not None and x != last[0]:
            slope = min(max((miss - last[1]) / (x - last[0]), 0.2), 5.0)
        last, x = (x, miss), x - min(max(miss / slope, -1.0), 1.0)
        if not low < x < high:
            x = (low + high) / 2
    raise SolverError(
        f"no stretching of the paths gave a volatility of {target:.4f} (the last gave {vol:.4f}); "
        "calibrate to a strike nearer the money, or pass more paths"
    )
