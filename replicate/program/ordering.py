"""What the order of the rows says about their independence. Folds are runs of rows."""

import math

import numpy as np

from pdesolvers.arrays import Array

_ROWS = 5_000  # enough to tell


def overlap(paths: Array) -> int:
    """For rolling windows of one history, how many later rows share returns with a row; else 0.

    From one window to the next, the returns in the middle leave the second half and join the
    first, so the halves' changes have a correlation of -1/2. The whole return changes only by
    what drops off one end and joins the other, which tells how far the window moved.
    """
    steps = paths.shape[1] - 1
    if _rolling_but_for_events(paths):
        return int(steps) - 1
    first, second = np.diff(np.log(paths[:_ROWS, [0, steps // 2, steps]])).T
    whole = first + second
    if not _persistent(whole):
        return 0
    if steps == 1:
        rolling = abs(np.sign(np.diff(whole)).mean()) < 0.4  # and not merely sorted
    else:
        rolling = -0.8 < _correlation(np.diff(first), np.diff(second)) < -0.2
    variance = steps * np.diff(np.log(paths[:_ROWS])).var()
    return max(int(np.rint(2 * variance / np.mean(np.diff(whole) ** 2))) - 1, 1) if rolling else 0


def shuffled_if_sorted(paths: Array, weights: Array) -> tuple[Array, Array]:
    """Independent paths in an order that would make the folds unlike each other are mixed."""
    returns = np.log(paths[:, -1] / paths[:, 0])
    if overlap(paths) or not (_persistent(returns) or _persistent(np.abs(returns))):
        return paths, weights
    order = np.random.default_rng(0).permutation(len(paths))
    return paths[order], weights[order]


def _rolling_but_for_events(paths: Array) -> bool:
    """Whether each row is the last one moved on a step, but for a few columns of their own."""
    logs = np.log(paths[:50])
    returns = logs[:, 1:] - logs[:, :-1]
    returns -= returns.mean(axis=0)
    later, earlier = returns[1:, :-1], returns[:-1, 1:]
    alike = ((later - earlier) ** 2).sum(axis=0) < 0.2 * (later**2 + earlier**2).sum(axis=0)
    return len(returns) == 50 and len(alike) / 4 < alike.sum() < len(alike)


def _persistent(values: Array) -> bool:
    return _correlation(values[:-1], values[1:]) > 3.5 / math.sqrt(len(values))


def _correlation(a: Array, b: Array) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(np.sum(a * b) / (math.sqrt(np.sum(a * a) * np.sum(b * b)) or 1.0))
