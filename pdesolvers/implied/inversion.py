"""The arithmetic of the inversion, written to run on NumPy arrays and, compiled, on scalars.

A quote is reduced to its time value over sqrt(discounted spot * discounted strike). That depends
only on the `distance` |log(forward / strike)| and the `deviation` vol * sqrt(expiry), as in
Jäckel's "Let's Be Rational"; h is -distance / deviation and t is deviation / 2.
"""

from typing import NamedTuple

import numpy as np

from pdesolvers.normal import ROOT_TWO_PI, Real, mills_ratio

EPSILON = float(np.finfo(float).eps)
TINY = 1e-290
MAX_ITERATIONS = 12
LAST_STEP = 1e-4  # convergence is of order four, so a step this small leaves only rounding
MAX_UNCERTAINTY = 1e-6  # of a volatility, from the rounding of its price


class Quote(NamedTuple):
    distance: Real
    side: Real  # +1 where the price is nearer its floor than its ceiling, else -1
    gap: Real  # the reduced distance from the price to that bound
    noise: Real  # the rounding error of the gap


def choose(condition: Real, if_true: Real, if_false: Real) -> Real:
    return np.where(condition, if_true, if_false)


def bounds(sign: Real, spot_value: Real, strike_value: Real) -> tuple[Real, Real]:
    """The prices at zero and at infinite volatility."""
    floor = np.maximum(sign * (spot_value - strike_value), 0.0)
    return floor, choose(sign > 0, spot_value, strike_value)


def reduce(price: Real, sign: Real, spot_value: Real, strike_value: Real) -> Quote:
    floor, ceiling = bounds(sign, spot_value, strike_value)
    low = price - floor <= ceiling - price
    unit = 1 / np.sqrt(spot_value * strike_value)
    gap = choose(low, price - floor, ceiling - price) * unit
    noise = EPSILON * unit * choose(low & (floor == 0), price, ceiling)
    return Quote(np.abs(np.log(spot_value / strike_value)), choose(low, 1.0, -1.0), gap, noise)


def guess_near_floor(distance: Real, gap: Real) -> Real:
    """Bachelier's formula inverted by a rational fit (good to 1e-5), then bent towards Black's."""
    distance = np.maximum(distance, 1e-100 * gap)
    log_ratio = np.log1p(distance / (gap * ROOT_TWO_PI))
    u = np.sqrt(log_ratio)
    top = ((0.05739417694 * u - 0.001323366419) * u + 0.2270409035) * u - 0.0353802169
    top = ((top * u + 1.506404342) * u + 0.02854158084) * u + 1
    bottom = ((0.08124061409 * u - 0.009067877898) * u - 0.01080673005) * u + 0.7436329355
    bottom = (bottom * u + 0.02914651236) * u + 1
    h = log_ratio * bottom / top
    deviation = distance / h
    bend = deviation**2 / 8 * (1 + 2.5 * h) / (3 + h * (7.5 + h * (3 + 2.5 * h)))
    return deviation * (1 + bend * (1 + 2.1 * bend))


def guess_near_ceiling(distance: Real, gap: Real) -> Real:
    """Pólya's approximation of the normal distribution, solved for d1."""
    share = gap * np.exp(distance / 2)
    d1 = np.sqrt(-np.pi / 2 * np.log(share * (2 - share)))
    return d1 + np.sqrt(d1 * d1 + 2 * distance)


def gap_over_vega(h: Real, t: Real, side: Real) -> Real:
    return mills_ratio(side * (h + t)) - side * mills_ratio(h - t)


def is_narrow(t: Real, side: Real) -> Real:
    return (t < 0.02) & (side > 0)


def narrow_gap_over_vega(h: Real, t: Real) -> Real:
    """The same by Taylor's series in t, where the difference would cancel."""
    previous = mills_ratio(h)
    derivative = 1 + h * previous
    weight = 2 * t
    total = weight * derivative
    for order in range(1, 9, 2):
        previous = h * derivative + order * previous
        derivative = h * previous + (order + 1) * derivative
        weight = weight * (t * t * (1 / ((order + 1) * (order + 2))))
        total = total + weight * derivative
    return total


def relative_step(h: Real, t: Real, ratio: Real, side: Real, gap: Real) -> Real:
    """Householder's third-order step for log(gap), as a fraction of the deviation."""
    residual = np.log(ratio / (gap * ROOT_TWO_PI)) - (h * h + t * t) / 2
    slope = 2 * side * t / ratio
    second = h * h - t * t - slope
    third = second * (second - slope) - 3 * h * h - t * t
    newton = -residual / slope
    return newton * (1 + second * newton / 2) / (1 + newton * (second + third * newton / 6))


def is_solvable(quote: Quote, expiry: Real) -> Real:
    clear = (quote.noise > 0) & (quote.gap > 2 * quote.noise + TINY)
    return clear & (quote.distance < 200) & (expiry > 0)


def is_determined(quote: Quote, ratio: Real, root_expiry: Real) -> Real:
    return quote.noise * ratio <= MAX_UNCERTAINTY * root_expiry * quote.gap


def solve(price: Real, sign: Real, spot_value: Real, strike_value: Real, expiry: Real) -> Real:
    """Implied volatilities from flat arrays of prices and discounted spots and strikes."""
    with np.errstate(all="ignore"):
        quote = reduce(price, sign, spot_value, strike_value)
        distance, side, gap, _ = quote
        guesses = guess_near_floor(distance, gap), guess_near_ceiling(distance, gap)
        deviation = choose(is_solvable(quote, expiry), choose(side > 0, *guesses), np.nan)
        for _ in range(MAX_ITERATIONS):
            h, t = -distance / deviation, deviation / 2
            ratio = choose(
                is_narrow(t, side), narrow_gap_over_vega(h, t), gap_over_vega(h, t, side)
            )
            step = relative_step(h, t, ratio, side, gap)
            deviation = deviation + deviation * step
            if not (np.abs(step) > LAST_STEP).any():
                break
        root_expiry = np.sqrt(expiry)
        found = (np.abs(step) <= LAST_STEP) & is_determined(quote, ratio, root_expiry)
        return choose(found, deviation / root_expiry, np.nan)
