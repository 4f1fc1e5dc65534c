"""The policies that follow from a model."""

import math

import numpy as np

from pdesolvers import checks
from replicate.hedging.day import Day
from replicate.paths.historical import TRADING_DAYS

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
    closes = day._past("closes", TRADING_DAYS + 1)
    changes = np.diff(day._past("vols", TRADING_DAYS + 1))
    known = np.isfinite(changes)
    returns, slope = np.diff(np.log(closes))[known], 0.0
    if len(returns) >= _LEAST_PAIRS:
        returns -= returns.mean()
        slope = np.sum(returns * changes[known]) / max(np.sum(returns**2), 1e-300)
    greeks = day.greeks()
    return float(greeks.delta + slope * greeks.vega / day.spot)


def leland(day: Day) -> float:
    """The delta at a volatility raised to pay for daily trading (Leland, 1985)."""
    round_trip = 2 * day.cost
    number = math.sqrt(2 / math.pi * TRADING_DAYS) * round_trip / day.vol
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
