"""Whether the paths can be trusted to price a contract."""

import math
import warnings

import numpy as np

from pdesolvers.checks import doubtful_rates
from pdesolvers.contracts import Barrier
from pdesolvers.errors import DataWarning, InputError
from replicate.contracts import Contract, Payoff
from replicate.program.sample import Sample
from replicate.strategy.contract_claims import strikes_of

_FEW_PATHS = 20
_QUIET = 0.03  # what a volatility of 57% looks like when days are taken for years


def check_sample(sample: Sample) -> None:
    """Warn of paths that give a price, but hardly the one that was meant."""
    count, expiry = len(sample.paths), sample.units.expiry
    if count < _FEW_PATHS:
        _warn(f"{count} paths give little more than a guess at the price and its error; pass more")
    for doubt in doubtful_rates(rate=sample.units.rate, dividend_yield=sample.units.dividend_yield):
        _warn(doubt)
    if (vol := sample.spread / math.sqrt(expiry)) < _QUIET and expiry >= 2:
        _warn(
            f"over expiry={expiry:g} years these paths have a volatility of only {vol:.2%}; "
            f"for {expiry:g} days pass {expiry:g} / 365"
        )
    # The least-squares hedge prices a step's variance as vol^2 - drift^2.
    share = (sample.step_drift / sample.step_vol) ** 2
    if share > 0.02 + 9 * (sample.overlap + 1) / (count * sample.steps):
        _warn(
            f"the paths drift {sample.step_drift * sample.steps / expiry:+.0%} a year beyond rate "
            f"less yield, which over steps this long lowers time value by about "
            f"{min(share / 2, 1):.0%}; take the drift out, or use more steps"
        )


def check_reach(option: Contract, sample: Sample) -> None:
    """Refuse strikes that no path comes near, and warn of a strike or barrier that few pass."""
    strikes, counted = strikes_of(option), sample.weights > 0
    if isinstance(option, Barrier):  # deep in the money, its barrier still makes it an option
        strikes = [k for k in strikes if option.sign * (k - sample.units.spot) > 0]
    forward = sample.units.forward
    for strike in strikes:
        if _distance(strike, sample) > sample.spread:
            raise InputError(
                f"no path comes near strike={strike:g}: their forward prices for expiry stay "
                f"between {sample.low * forward:.6g} and {sample.high * forward:.6g}, and say "
                "nothing of its price. Choose a nearer strike, or pass more or wider paths"
            )
    ends = sample.paths[counted, -1]
    for strike in strikes:
        beyond = min(np.sum(ends > strike), np.sum(ends < strike))
        _warn_if_few(int(beyond), len(ends), f"end beyond strike={strike:g}")
    if isinstance(option, Payoff):
        paid = option.payoff(ends)
        usual = np.median(paid)
        _warn_if_few(int(np.sum(paid != usual)), len(ends), f"are paid other than {usual:g}")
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
        _warn(
            f"only {count} of {total} paths {doing}, so that part of the price and its standard "
            "error are little more than guesses; pass more or wider paths",
            depth=1,
        )


def _warn(message: str, depth: int = 0) -> None:
    warnings.warn(message, DataWarning, stacklevel=4 + depth)  # at the call of `fit`
