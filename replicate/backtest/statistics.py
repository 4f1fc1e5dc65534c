"""What is said of a column of profits, and how sure one can be of it."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from pdesolvers.arrays import Array
from replicate.paths import windows

_DRAWS, _BATCH = 2_000, 100
_LEAST_BLOCKS = 5
_ROUNDING = 1e-12  # of the spot: less risk than this is nothing to compare with


def expected_shortfall(pnl: Array, level: float) -> float:
    """The mean loss in the worst `1 - level` of outcomes, as a positive number."""
    tail = (1 - level) * len(pnl)
    weights = np.clip(tail - np.arange(len(pnl)), 0.0, 1.0)
    return float(-np.sum(weights * np.sort(pnl)) / tail) if len(pnl) else math.nan


def deviation_ratio(pnl: Array, reference: Array) -> float:
    """The standard deviation of `pnl` over that of `reference`, where both are known."""
    ours, theirs = _paired(pnl, reference)
    risky = len(ours) > 1 and theirs.std() > _ROUNDING
    return float(ours.std() / theirs.std()) if risky else math.nan


def ratio_interval(
    pnl: Array, reference: Array, overlap: int, level: float, seed: int | None, short: bool = False
) -> tuple[float, float]:
    """A percentile interval for `deviation_ratio`, by the circular block bootstrap.

    Blocks keep neighbours together: they share a volatility regime and, if `overlap` options
    are alive at once, their very returns. Too few blocks give no interval; `short` first
    tries blocks as short as two, and widens the interval for how few they are.
    """
    ours, theirs = _paired(pnl, reference)
    count = len(ours)
    block = overlap * max(math.ceil((count / overlap) ** (1 / 3)), 2)
    if short:
        block = max(min(block, count // _LEAST_BLOCKS), 2)
    if count < _LEAST_BLOCKS * block or theirs.std() <= _ROUNDING:
        return math.nan, math.nan
    ratios = []
    for each in np.random.SeedSequence(seed).generate_state(_DRAWS // _BATCH):
        picks = windows.bootstrap(count + block - 1, count, _BATCH, block, int(each))[0] % count
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios.append(ours[picks].std(axis=1) / theirs[picks].std(axis=1))
    low, high = np.quantile(ratios, [(1 - level) / 2, (1 + level) / 2])
    if short and (ratio := ours.std() / theirs.std()) > 0:
        low, high = ratio * (np.array([low, high]) / ratio) ** _widening(count / block, level)
    return float(low), float(high)


def _widening(blocks: float, level: float) -> float:
    """A bootstrap takes its sample's spread for the truth; Student's t does not."""
    tail = (1 + level) / 2
    return float(stdtrit(blocks - 1, tail) / ndtri(tail) * math.sqrt(blocks / (blocks - 1)))


def _paired(pnl: Array, reference: Array) -> tuple[Array, Array]:
    both = np.isfinite(pnl) & np.isfinite(reference)
    return pnl[both], reference[both]
