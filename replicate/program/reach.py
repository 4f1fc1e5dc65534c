"""Whether the paths say anything about a contract."""

import math
import warnings

import numpy as np

from pdesolvers.contracts import Barrier
from pdesolvers.errors import DataWarning, InputError
from replicate.contracts import Contract
from replicate.program.sample import Sample
from replicate.program.terms import strikes_of


def check_reach(option: Contract, sample: Sample) -> None:
    """Refuse strikes that no path comes near, and warn of a strike or barrier that few pass."""
    strikes, counted = strikes_of(option), sample.weights > 0
    if strikes and min(_distance(strike, sample) for strike in strikes) > sample.spread:
        raise InputError(
            f"no path comes near strike={strikes[0]:g}: they stay between "
            f"{sample.paths.min():.6g} and {sample.paths.max():.6g}, and say nothing of its "
            "price. Choose a nearer strike, or pass more or wider paths"
        )
    ends = sample.paths[counted, -1]
    for strike in strikes:
        beyond = min(np.sum(ends > strike), np.sum(ends < strike))
        _warn_if_few(int(beyond), len(ends), f"end beyond strike={strike:g}")
    if isinstance(option, Barrier):
        side, spot = (-1 if option.is_down else 1), sample.units.spot
        if side * (spot - option.barrier) >= 0:
            outcome = "worthless" if option.knocks_out else "a plain European option; fit that"
            raise InputError(
                f"the spot, {spot:g}, is already at or beyond barrier={option.barrier:g}, so this "
                f"{option.style} option is {outcome}"
            )
        furthest = sample.paths.min(axis=1) if option.is_down else sample.paths.max(axis=1)
        touching = np.sum(side * (furthest[counted] - option.barrier) >= 0)
        _warn_if_few(int(touching), len(ends), f"reach barrier={option.barrier:g}")


def _distance(strike: float, sample: Sample) -> float:
    level = strike / sample.units.forward
    return max(math.log(level / sample.high), math.log(sample.low / level))


def _warn_if_few(count: int, total: int, doing: str) -> None:
    if count < min(3, total // 10 + 1):
        warnings.warn(
            f"only {count} of {total} paths {doing}, so that part of the price and its standard "
            "error are little more than guesses; pass more or wider paths",
            DataWarning,
            stacklevel=4,
        )
