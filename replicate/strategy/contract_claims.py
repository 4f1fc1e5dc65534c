"""From a contract to the claims that replicate it."""

import math
from dataclasses import replace

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Barrier, Digital, European
from pdesolvers.errors import InputError
from replicate.contracts import Book, Contract, Payoff
from replicate.program.claim import Claim, Shaped, Vanilla
from replicate.program.polyline import Polyline
from replicate.program.sample import Sample
from replicate.program.stopping import Exercisable, KnockOut
from replicate.program.units import Units


def traced(option: Contract, sample: Sample) -> Contract:
    """The same contract, a user's function giving way to a curve that can be read and saved."""
    if not isinstance(option, Payoff) or isinstance(option.function, Polyline):
        return option
    probe = sample.units.forward * np.geomspace(sample.low, sample.high, 9)
    together, apart = option.payoff(probe), np.hstack([*map(option.payoff, probe[:, None])])
    if np.abs(together - apart).max() > 1e-9 * np.abs(apart).max():
        raise InputError(
            "the payoff at one price depends on the others in the array; use np.maximum and "
            "np.minimum, not np.max, np.min or a mean, and give np.vectorize otypes=[float]"
        )
    margin, forward = math.exp(5 * sample.spread), sample.units.forward
    curve = Polyline.tracing(
        option.payoff, forward * sample.low / margin, forward * sample.high * margin
    )
    return Payoff(curve, option.expiry)


def sized(option: Contract, sample: Sample) -> Sample:
    """The sample, with units in which the hedge of `option` is of order one."""
    if not isinstance(option, Digital | Book | Payoff):
        return sample
    curve, forward, margin = _curve(option), sample.units.forward, math.exp(sample.spread / 2)
    low, high = forward * sample.low / margin, forward * sample.high / margin
    size = (
        _hedge_size(curve, low, high, sample)
        or _hedge_size(curve, low, high * margin**12, sample)
        or _hedge_size(curve, low / margin**12, high, sample)
        or abs(float(curve(np.array(forward)))) / forward
    )
    return replace(sample, units=replace(sample.units, size=size or 1.0))


def _hedge_size(curve: Polyline, low: float, high: float, sample: Sample) -> float:
    """The steepest slope over a rise of one deviation from a price between `low` and `high`."""
    knots = curve.knots[(curve.knots > low) & (curve.knots < high * math.exp(sample.spread))]
    prices, rise = np.r_[np.geomspace(low, high, 200), knots], math.expm1(sample.spread)
    paid = curve(prices)
    changes = np.abs(curve(prices * (1 + rise)) - paid)
    if changes.max() <= 1e-10 * np.abs(paid).max():  # flat but for rounding
        return 0.0
    # Far below the forward, many shares are little money.
    floor = sample.units.forward * math.exp(-2.5 * sample.spread)
    return float((changes / (rise * np.maximum(prices, floor))).max())


def claims_of(option: Contract, units: Units, times: Array) -> list[Claim]:
    """One claim, or for a knock-in two: it is the vanilla less the knock-out."""
    if isinstance(option, Digital | Book | Payoff):
        return [Shaped(_curve(option).scaled(units.forward, units.forward * units.size))]
    sign, strike, prices = option.sign, option.strike / units.forward, units.price(times)
    if isinstance(option, American):
        never, sizes = np.full(len(times), np.nan), prices / units.money(times)
        pending = units.pending(times, just_before=sign > 0)  # see `exercise`
        left = pending / prices
        missed = (np.diff(left, append=0.0) < -1e-12) & (sign > 0)
        strikes = (option.strike - pending) / prices
        return [Exercisable(sign, strike, sizes, strikes, never, never, missed)]
    if isinstance(option, Barrier):
        barriers = units.forwards(times, np.array(option.barrier))
        knock_out = KnockOut(sign, strike, barriers, option.is_down)
        return [knock_out] if option.knocks_out else [Vanilla(sign, strike), knock_out]
    return [Vanilla(sign, strike)]


def strikes_of(option: Contract) -> list[float]:
    if isinstance(option, Book):
        return [leg.strike for leg, size in option.legs if size]
    return [] if isinstance(option, Payoff) else [option.strike]


def _curve(option: European | Digital | Book | Payoff) -> Polyline:
    if isinstance(option, Payoff) and isinstance(option.function, Polyline):
        return option.function
    legs = [leg for leg, size in option.legs if size] if isinstance(option, Book) else [option]
    jumps = [leg.strike for leg in legs if isinstance(leg, Digital)]
    return Polyline.through(option.payoff, strikes_of(option), jumps)
