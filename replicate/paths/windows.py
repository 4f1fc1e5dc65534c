"""Three ways to cut windows from a row of returns.

Each gives, for every step of every path, which return to use and at which close its run began.
"""

import numpy as np

from pdesolvers.arrays import Array, IntArray

_MOST_SCALING = 10.0  # a run of stale prices must not blow a window up


def scales(vols: Array) -> Array:
    """What brings a return from each of `vols` to the last of them."""
    return np.asarray(np.clip(vols[-1] / vols, 1 / _MOST_SCALING, _MOST_SCALING))


def scaled(returns: Array, vols: Array, picks: IntArray, starts: IntArray) -> Array:
    """The windows' returns, each run brought from `vols` at its start to the last of `vols`."""
    return np.asarray(returns[picks] * scales(vols)[starts])


def overlapping(returns: int, steps: int) -> tuple[IntArray, IntArray]:
    """A window from every close."""
    starts = np.arange(returns - steps + 1)[:, None]
    return starts + np.arange(steps), starts


def growth(logs: Array, steps: int) -> Array:
    """The `overlapping` windows of a row of logarithms, each less its first."""
    rows = np.lib.stride_tricks.sliding_window_view(logs, steps + 1)
    return np.asarray(rows - rows[:, :1])


def disjoint(returns: int, steps: int) -> tuple[IntArray, IntArray]:
    """The paper's windows, end to end, the last finishing today."""
    starts = np.arange(returns % steps, returns - steps + 1, steps)[:, None]
    return starts + np.arange(steps), starts


def bootstrap(
    returns: int, steps: int, n_paths: int, block: int, seed: int | None
) -> tuple[IntArray, IntArray]:
    """Moving-block bootstrap: each path strings together random runs of `block` returns."""
    blocks, within = np.divmod(np.arange(steps), block)
    draws = np.random.default_rng(seed).integers(0, returns - block + 1, (n_paths, blocks[-1] + 1))
    return draws[:, blocks] + within, draws[:, blocks]
