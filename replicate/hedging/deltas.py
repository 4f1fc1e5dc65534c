"""The policies that follow from a model."""

import math

import numpy as np

from pdesolvers import checks
from replicate.hedging.day import Day

RISK_AVERSION = 100.0  # per unit of entry spot: a loss of 1% of the spot weighs e times more
_LEAST_PAIRS = 20


def black_scholes(day: Day) -> float:
    """The delta at each day's volatility."""
    return float(day.greeks().delta)


def black_scholes_entry(day: Day) -> float:
    """The delta at the volatility at which the option was sold."""
    return float(day.greeks(day._past("vols", day.step + 1)[0]).delta)


def minimum_variance(day: Day) -> float:
    """Delta, plus vega times last year's regression of volatility changes on returns."""
    greeks = day.greeks()
    return float(greeks.delta + (vol_slope(day, "vols") or 0.0) * greeks.vega / day.spot)


def vol_slope(day: Day, series: str) -> float | None:
    """Of the last year's changes in one of the timeline's volatilities, on the returns."""
    year = day._timeline.per_year
    levels = day._past(series, year + 1)
    changes = levels[1:] - levels[:-1]
    returns = day._past("returns", year + 1)[1:]
    if not math.isfinite(changes @ changes):
        known = np.isfinite(changes)
        changes, returns = changes[known], returns[known]
    if len(returns) < _LEAST_PAIRS:
        return None
    returns = returns - returns.sum() / len(returns)
    return float(returns @ changes / max(returns @ returns, 1e-300))


def leland(day: Day) -> float:
    """The delta at a volatility raised to pay for daily trading (Leland, 1985)."""
    round_trip = 2 * day.cost
    number = math.sqrt(2 / math.pi * day._timeline.per_year) * round_trip / day.vol
    return float(day.greeks(min(day.vol * math.sqrt(1 + number), 0.99 * checks.MAX_VOL)).delta)


def whalley_wilmott(day: Day) -> float:
    """Trade only to the nearer edge of a band around the delta (Whalley and Wilmott, 1997)."""
    greeks = day.greeks()
    aversion = RISK_AVERSION / day._past("closes", day.step + 1)[0]
    discount = math.exp(-day.rate * day.time_left)
    band = (1.5 * discount * day.cost * day.spot * greeks.gamma**2 / aversion) ** (1 / 3)
    return float(min(max(day.holding, greeks.delta - band), greeks.delta + band))


def no_hedge(day: Day) -> float:
    return 0.0
