"""Whether the paths can be trusted to price a contract."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from pdesolvers.checks import doubtful_rates
from pdesolvers.contracts import Barrier
from pdesolvers.curve import Curve
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.horizon import years_spanned
from replicate.contracts import Contract, Payoff
from replicate.program.sample import Sample
from replicate.program.units import Units
from replicate.strategy.contract_claims import strikes_of

_FEW_PATHS = 20
_OTHER_HORIZON = 0.05
_QUIET = 0.03  # what a volatility of 57% looks like when days are taken for years


def check_horizon(paths: object, expiry: float) -> None:
    """Warn of paths that `historical_paths` or `simulate` made for another expiry."""
    years = years_spanned(paths)
    if years is not None and abs(years - expiry) > _OTHER_HORIZON * expiry:
        _warn(
            f"these paths were made for {365 * years:.4g} days, but are taken to span the option's "
            f"{365 * expiry:.4g}, which multiplies their volatility by "
            f"{math.sqrt(years / expiry):.2f}; make them with expiry={expiry:.6g}"
        )


def doubts(units: Units) -> Iterator[str]:
    """Of numbers that may be percentages. A curve is taken at its word."""
    rates = {"rate": units.rate, "dividend_yield": units.dividend_yield}
    return doubtful_rates(**{name: x for name, x in rates.items() if not isinstance(x, Curve)})


def check_sample(sample: Sample) -> None:
    """Warn of paths that give a price, but hardly the one that was meant."""
    count, expiry = len(sample.paths), sample.units.expiry
    if count < _FEW_PATHS:
        _warn(f"{count} paths give little more than a guess at the price and its error; pass more")
    for doubt in doubts(sample.units):
        _warn(doubt)
    if (step := _leaping_step(sample)) is not None:
        _warn(
            f"in step {step + 1} the paths move by {sample.step_means[step]:+.2%} on average, "
            "which the carry does not explain; give the same dividends= to the paths and to fit"
        )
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
    """Refuse a contract if no path comes near its strikes; warn of any that few or none pass."""
    strikes, counted = strikes_of(option), sample.weights > 0
    if isinstance(option, Barrier):  # deep in the money, its barrier still makes it an option
        strikes = [k for k in strikes if option.sign * (k - sample.units.spot) > 0]
    forward = sample.units.forward
    far = [strike for strike in strikes if _distance(strike, sample) > sample.spread]
    strikes = [strike for strike in strikes if strike not in far]
    reached = f"between {sample.low * forward:.6g} and {sample.high * forward:.6g}"
    if far and not strikes:
        raise InputError(
            f"no path comes near strike={far[0]:g}: their forward prices for expiry stay "
            f"{reached}, and say nothing of its price. Choose a nearer strike, or pass more or "
            "wider paths"
        )
    for strike in sorted(set(far)):
        _warn(
            f"no path comes near the leg struck at {strike:g} (their forward prices stay "
            f"{reached}), so it is valued at its payoff on the forward, with no time value; the "
            "market will charge something for it"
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


def _leaping_step(sample: Sample) -> int | None:
    """A step in which the paths jump together, as at a dividend that only one side knows of."""
    vols, weights = sample.step_vols, sample.weights
    growth = sample.step_means + vols**2 / 2
    leaps = np.abs(growth - np.sort(growth)[len(growth) // 2]) / vols
    noise = math.sqrt(weights @ weights) / len(weights)
    return int(leaps.argmax()) if leaps.max() > 0.15 + 5 * noise else None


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
