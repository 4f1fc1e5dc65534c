"""Barriers and lookbacks under Black-Scholes, by the reflection principle.

Each is mirrored, if need be, so that it watches the maximum of a Brownian motion that starts at
zero and ends with a given `mean` and deviation `spread`.
"""

import math

import numpy as np

from pdesolvers import normal
from pdesolvers.analytic.lognormal import Value, deviation, european, present_values
from pdesolvers.analytic.vanilla import LEAST_DEVIATION
from pdesolvers.arrays import Array
from pdesolvers.contracts import Barrier, Lookback
from pdesolvers.models import BlackScholes


def barrier(option: Barrier, model: BlackScholes) -> Value:
    mirror = -1.0 if option.is_down else 1.0
    level = mirror * math.log(option.barrier / model.spot)
    knocked_out = _knock_out(option, model, mirror, level) if level > 0 else np.zeros(3)
    if option.knocks_out:
        return Value(*knocked_out)
    return Value(*(np.array(european(option, model)[:3]) - knocked_out))


def lookback(option: Lookback, model: BlackScholes) -> Value:
    """What is locked in today, plus the expected further advance of the extreme."""
    mirror = -1.0 if option.tracks_minimum else 1.0
    asset, strike = present_values(option, model)
    cash = strike / option.strike * model.spot
    spread = deviation(model.vol, option.expiry)
    carry = (model.flat_rate - model.flat_yield) * option.expiry
    mean = mirror * (carry - spread**2 / 2)
    signed_level = mirror * math.log(option.strike / model.spot)
    level = max(signed_level, 0.0)

    # Integrate the chance of passing each level: first of ending past it, then of coming back.
    extreme = math.exp(mirror * level) * cash
    ends_past = normal.cdf((mean - level) / spread)
    in_shares = asset * normal.cdf((mean - level) / spread + mirror * spread)
    comes_back = _returns_integral(level, mean, spread, mirror, carry)
    advance = mirror * (in_shares - extreme * ends_past) + cash * comes_back

    price = advance + mirror * (extreme - strike)
    cash_delta, cash_gamma = advance + mirror * cash, 0.0
    if signed_level >= 0:
        returned = _touched_below(level, level, mean, spread)[0]
        cash_delta = advance + mirror * extreme * (ends_past + returned)
        if spread > LEAST_DEVIATION:
            density = normal.pdf((level - mean) / spread)
            cash_gamma = 2 * extreme * (density - mean / spread * returned) / spread
    if option.style == "floating":
        price += mirror * (strike - asset)
        cash_delta -= mirror * asset
    return Value(price, cash_delta, cash_gamma)


def _knock_out(option: Barrier, model: BlackScholes, mirror: float, level: float) -> Array:
    asset, strike = present_values(option, model)
    spread = deviation(model.vol, option.expiry)
    carry = (model.flat_rate - model.flat_yield) * option.expiry
    edge = min(mirror * math.log(option.strike / model.spot), level)

    def chance(mean: float) -> Array:
        """Of ending alive and in the money, with two derivatives by the log spot."""
        alive = _alive_below(edge, level, mirror * mean, spread)
        if option.sign == mirror:
            alive = _alive_below(level, level, mirror * mean, spread) - alive
        alive[1] *= mirror
        return alive

    shares, bonds = chance(carry + spread**2 / 2), chance(carry - spread**2 / 2)
    price = asset * shares[0] - strike * bonds[0]
    cash_delta = asset * (shares[0] + shares[1]) - strike * bonds[1]
    cash_gamma = asset * (shares[1] + shares[2]) - strike * (bonds[2] - bonds[1])
    return np.array([option.sign * part for part in (price, cash_delta, cash_gamma)])


def _alive_below(end: float, level: float, mean: float, spread: float) -> Array:
    """The chance of ending below `end` without touching `level`; derivatives by the start."""
    z = (end - mean) / spread
    if spread <= LEAST_DEVIATION:
        return np.array([float(normal.cdf(z)) * (mean < level), 0.0, 0.0])
    density = normal.pdf(z) / spread
    free = np.array([normal.cdf(z), -density, -density * z / spread])
    return np.asarray(free - _touched_below(end, level, mean, spread))


def _touched_below(end: float, level: float, mean: float, spread: float) -> Array:
    """The chance of touching `level` and ending below `end`; derivatives by the start.

    The textbook's power overflows at low volatility, so it is folded into the normal tail.
    """
    z = (end - 2 * level - mean) / spread
    tilt = 2 * mean / spread**2
    density = float(normal.pdf((end - mean) / spread))
    density *= math.exp(-2 * level * (level - end) / spread**2)
    if mean > 0:
        chance = density * float(normal.mills_ratio(z))
    else:
        chance = math.exp(tilt * level) * float(normal.cdf(z))
    slope = density / spread - tilt * chance
    return np.array([chance, slope, -tilt * slope - (tilt + z / spread) * density / spread])


def _returns_integral(
    level: float, mean: float, spread: float, mirror: float, carry: float
) -> float:
    """The integral from `level` up of exp(mirror y) P(touch y and end below it) dy."""
    if spread <= LEAST_DEVIATION:
        return 0.0
    power = 2 * mirror * carry / spread**2
    if abs(power) * spread * max(spread, 1.0) > 0.1:
        top = math.exp(carry) * normal.cdf((mean - level) / spread + mirror * spread)
        bottom = math.exp(mirror * level) * _touched_below(level, level, mean, spread)[0]
        return float((top - bottom) / power)
    # With the rate near the yield that quotient is 0 / 0, but the integrand is tame.
    points, weights = np.polynomial.legendre.leggauss(96)
    half = (max(-mean - level, 0.0) + 10 * spread) / 2
    levels = level + half * (points + 1)
    tilts = np.exp(np.minimum(power * levels, 700.0))  # beyond that the tail is exactly zero
    return float(half * weights @ (tilts * normal.cdf(-(levels + mean) / spread)))
