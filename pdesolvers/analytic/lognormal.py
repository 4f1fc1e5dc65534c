"""Options on a lognormal amount: Black's formula, and the contracts that reduce to it."""

import math
from typing import NamedTuple

import numpy as np

from pdesolvers import normal
from pdesolvers.analytic.vanilla import LEAST_DEVIATION
from pdesolvers.contracts import Asian, Digital, Option
from pdesolvers.models import BlackScholes, Merton, OneAssetModel
from pdesolvers.normal import Real


class Value(NamedTuple):
    """A price, spot * delta, spot**2 * gamma, and any error beyond rounding."""

    price: Real
    cash_delta: Real
    cash_gamma: Real
    error: float = 0.0


def present_values(option: Option, model: OneAssetModel) -> tuple[float, float]:
    """What the asset and the strike, delivered at expiry, are worth today, cash dividends aside."""
    carry = model.carry
    return (
        model.spot * math.exp(-carry.dividend_yield.accrued(option.expiry)),
        option.strike * math.exp(-carry.rate.accrued(option.expiry)),
    )


def deviation(vol: float, expiry: float) -> float:
    return max(vol * math.sqrt(expiry), LEAST_DEVIATION)


def black(sign: Real, asset: Real, strike: Real, spread: Real) -> Value:
    """A call or put, from present values and the deviation `spread` of the log price."""
    spread = np.maximum(spread, LEAST_DEVIATION)
    d1 = np.log(np.maximum(asset / strike, 1e-300)) / spread + spread / 2
    cash_delta = sign * asset * normal.cdf(sign * d1)
    price = cash_delta - sign * strike * normal.cdf(sign * (d1 - spread))
    return Value(price, cash_delta, asset * normal.pdf(d1) * (spread > LEAST_DEVIATION) / spread)


def black_digital(sign: float, moneyness: Real, spread: Real) -> Value:
    """The chance of ending in the money, from log(forward / strike)."""
    random = spread > LEAST_DEVIATION
    spread = np.maximum(spread, LEAST_DEVIATION)
    d2 = moneyness / spread - spread / 2
    slope = sign * normal.pdf(d2) * random / spread
    chance = np.where(random, normal.cdf(sign * d2), sign * moneyness > 0)
    return Value(chance, slope, -slope * (d2 / spread + 1))


def european(option: Option, model: BlackScholes) -> Value:
    return black(option.sign, *present_values(option, model), deviation(model.vol, option.expiry))


def digital(option: Digital, model: BlackScholes) -> Value:
    asset, strike = present_values(option, model)
    unit = black_digital(option.sign, math.log(asset / strike), deviation(model.vol, option.expiry))
    return Value(*(option.cash * strike / option.strike * part for part in unit[:3]))


def geometric_average(option: Asian, model: BlackScholes) -> tuple[float, float]:
    """The present value of the geometric average, and the deviation of its logarithm."""
    n = option.fixings
    mean_time = option.expiry * (n + 1) / (2 * n)
    variance = model.vol**2 * mean_time * (2 * n + 1) / (3 * n)
    carry, times = model.carry, np.linspace(0, option.expiry, n + 1)[1:]
    drift = np.mean(carry.rate.accrued(times) - carry.dividend_yield.accrued(times))
    growth = drift - model.vol**2 / 2 * mean_time + variance / 2
    return model.spot * math.exp(growth - carry.rate.accrued(option.expiry)), math.sqrt(variance)


def geometric_asian(option: Asian, model: BlackScholes) -> Value:
    average, spread = geometric_average(option, model)
    return black(option.sign, average, present_values(option, model)[1], spread)


def merton_series(option: Option, model: Merton) -> Value:
    """Merton's sum over the number of jumps. It takes the put, whose terms are bounded."""
    from scipy.special import gammaln, xlogy

    expected = model.jump_intensity * option.expiry
    reach = 10 * math.sqrt(expected) + 30
    jumps = np.arange(max(int(expected - reach), 0), int(expected + reach))
    weights = np.exp(xlogy(jumps, expected) - expected - gammaln(jumps + 1))
    weights /= weights.sum()
    asset, strike = present_values(option, model)
    shift = jumps * (model.jump_mean + model.jump_vol**2 / 2) - expected * model.mean_jump
    assets = asset * np.exp(np.clip(shift, -300, 300))
    spreads = np.sqrt(model.vol**2 * option.expiry + jumps * model.jump_vol**2)
    if isinstance(option, Digital):
        terms = np.array(black_digital(option.sign, np.log(assets / strike), spreads)[:3])
        total = option.cash * strike / option.strike * (terms @ weights)
    else:
        total = np.array(black(-1.0, assets, strike, spreads)[:3]) @ weights
        total += (option.kind == "call") * np.array([asset - strike, asset, 0.0])
    return Value(*total[:3])
