"""Prices when nothing is left to chance, and no grid is needed."""

import math

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.contracts import American, Barrier, Basket, Digital, Option
from pdesolvers.engine import Result
from pdesolvers.models import Model, MultiBlackScholes, OneAssetModel

# Below this deviation of the log price, neighbouring nodes differ by little more than rounding.
LEAST_DEVIATION = 1e-10


def touched(option: Barrier, spot: float | Array) -> BoolArray:
    return np.asarray(spot <= option.barrier if option.is_down else spot >= option.barrier)


def price(option: Option, model: Model, dates: int | None, method: str) -> Result:
    """The spot follows its forward, and the holder picks the best time to exercise."""
    if isinstance(model, MultiBlackScholes):
        assert isinstance(option, Basket)
        return _basket(option, model)
    times = _candidate_times(option, model, dates)
    forwards = model.spot * np.exp((model.flat_rate - model.flat_yield) * times)
    values = np.exp(-model.flat_rate * times) * option.payoff(forwards)
    if isinstance(option, Barrier):
        values *= (touched(option, model.spot) | touched(option, forwards)) != option.knocks_out
    best = int(np.argmax(values))
    delta = 0.0
    if values[best] > 0 and not isinstance(option, Digital):
        delta = option.sign * math.exp(-model.flat_yield * times[best])
    return Result(float(values[best]), 0.0, method, delta, 0.0)


def _basket(option: Basket, model: MultiBlackScholes) -> Result:
    carries = np.exp(-np.array(model.flat_yields) * option.expiry)
    discount = math.exp(-model.flat_rate * option.expiry)
    value = discount * float(option.payoff(carries * model.spots / discount))
    delta = option.sign * option.weights[0] * float(carries[0]) if value > 0 else 0.0
    return Result(value, 0.0, "fd", delta, 0.0)


def _candidate_times(option: Option, model: OneAssetModel, dates: int | None) -> Array:
    if not isinstance(option, American):
        return np.array([option.expiry])
    if dates is not None:
        return np.linspace(0, option.expiry, dates + 1)[1:]
    turn = turning_time(
        model.spot / option.strike, model.flat_rate, model.flat_yield, option.expiry
    )
    return np.array([0.0, turn, option.expiry])


def turning_time(
    moneyness: float | Array,
    rate: float | Array,
    dividend_yield: float | Array,
    expiry: float | Array,
) -> Array:
    """When interest on the strike equals the dividends, and the discounted payoff turns."""
    with np.errstate(divide="ignore", invalid="ignore"):
        time = np.log(np.divide(rate, dividend_yield * moneyness)) / (rate - dividend_yield)
    return np.asarray(np.fmin(np.fmax(time, 0.0), expiry))
