"""From a contract to the claims that replicate it."""

import math
from dataclasses import replace

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Barrier, Digital, European
from pdesolvers.errors import InputError
from replicate.contracts import Book, Contract, Payoff
from replicate.program.claim import Claim, Shaped, Vanilla
from replicate.program.curve import Curve
from replicate.program.sample import Sample
from replicate.program.stopping import Exercisable, KnockOut
from replicate.program.units import Units


def traced(option: Contract, sample: Sample) -> Contract:
    """The same contract, a user's function giving way to a curve that can be read and saved."""
    if not isinstance(option, Payoff) or isinstance(option.function, Curve):
        return option
    probe = sample.units.forward * np.geomspace(sample.low, sample.high, 9)
    if not np.allclose(option.payoff(probe)[2:5], option.payoff(probe[2:5]), rtol=1e-9, atol=0):
        raise InputError(
            "the payoff at one price depends on the others in the array; use np.maximum and "
            "np.minimum, not np.max, np.min or a mean"
        )
    margin, forward = math.exp(5 * sample.spread), sample.units.forward
    curve = Curve.tracing(
        option.payoff, forward * sample.low / margin, forward * sample.high * margin
    )
    return Payoff(curve, option.expiry)


def sized(option: Contract, sample: Sample) -> Sample:
    """The sample, with units in which the hedge of `option` is of order one."""
    if not isinstance(option, Digital | Book | Payoff):
        return sample
    prices = sample.units.forward * np.geomspace(sample.low, sample.high, 200)
    move = math.expm1(0.5 * sample.spread)
    changes = option.payoff(prices * (1 + move)) - option.payoff(prices / (1 + move))
    size = float(np.abs(changes).max() / (2 * move * sample.units.forward))
    steepest = float(np.abs(changes / prices).max() / (2 * move))
    return replace(sample, units=replace(sample.units, size=min(size, steepest) or 1.0))


def claims_of(option: Contract, units: Units, times: Array) -> list[Claim]:
    """One claim, or for a knock-in two: it is the vanilla less the knock-out."""
    if isinstance(option, Digital | Book | Payoff):
        return [Shaped(_curve(option).scaled(units.forward, units.forward * units.size))]
    sign, strike, prices = option.sign, option.strike / units.forward, units.price(times)
    if isinstance(option, American):
        never = np.full(len(times), np.nan)
        sizes = prices / units.money(times)
        return [Exercisable(sign, strike, sizes, option.strike / prices, never, never)]
    if isinstance(option, Barrier):
        knock_out = KnockOut(sign, strike, option.barrier / prices, option.is_down)
        return [knock_out] if option.knocks_out else [Vanilla(sign, strike), knock_out]
    return [Vanilla(sign, strike)]


def strikes_of(option: Contract) -> list[float]:
    if isinstance(option, Book):
        return [leg.strike for leg, size in option.legs if size]
    return [] if isinstance(option, Payoff) else [option.strike]


def _curve(option: European | Digital | Book | Payoff) -> Curve:
    if isinstance(option, Payoff) and isinstance(option.function, Curve):
        return option.function
    legs = [leg for leg, size in option.legs if size] if isinstance(option, Book) else [option]
    jumps = [leg.strike for leg in legs if isinstance(leg, Digital)]
    return Curve.through(option.payoff, strikes_of(option), jumps)
