"""Prices when nothing is left to chance, and no grid is needed."""

from collections.abc import Iterator

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import SAME_TIME, Periods
from pdesolvers.contracts import American, AmericanBasket, Barrier, Basket, Digital, Option
from pdesolvers.curve import as_curve
from pdesolvers.engine import Result
from pdesolvers.models import Model, MultiBlackScholes, OneAssetModel
from pdesolvers.normal import Real

# Below this deviation of the log price, neighbouring nodes differ by little more than rounding.
LEAST_DEVIATION = 1e-10
_BASKET_TIMES = 100_000


def touched(option: Barrier, spot: float | Array) -> BoolArray:
    return np.asarray(spot <= option.barrier if option.is_down else spot >= option.barrier)


def price(option: Option, model: Model, dates: int | None, method: str) -> Result:
    """The spot follows its forward, and the holder picks the best time to exercise."""
    if isinstance(model, MultiBlackScholes):
        assert isinstance(option, Basket)
        return _basket(option, model, dates)
    carry = model.carry
    if isinstance(option, American) and dates is None:
        terms = option.sign, option.strike, option.expiry, model.spot
        value, delta = best_exercise(*terms, 0.0, 0.0, carry.periods())
        return Result(float(value), 0.0, method, float(delta), 0.0)
    chances = dates if isinstance(option, American) and dates else 1
    times = np.linspace(0, option.expiry, chances + 1)[1:]
    forwards = carry.forward(model.spot, times)
    values = carry.rate.discount(times) * option.payoff(forwards)
    deltas = _slope(option.sign, forwards - option.strike) * carry.dividend_yield.discount(times)
    alive = not isinstance(option, Barrier) or _ever_touched(option, model) != option.knocks_out
    best = int(np.argmax(values))
    moves = alive and not isinstance(option, Digital) and forwards[best] > 0
    return Result(float(alive * values[best]), 0.0, method, float(moves * deltas[best]), 0.0)


def best_exercise(
    sign: Real, strike: Real, expiry: Real, spot: Real, rate: Real, payout: Real, periods: Periods
) -> tuple[Array, Array]:
    """An American option's value and delta; `rate` and `payout` are added to the `periods`'."""
    best, delta = sign * (spot - strike), _slope(sign, spot - strike)
    for shares, cash, exposure in _chances(strike, expiry, spot, rate, payout, periods):
        gain = sign * (shares - cash)
        delta = np.where(gain > best, _slope(sign, shares - cash) * exposure, delta)
        best = np.maximum(best, gain)
    return np.maximum(best, 0.0), np.asarray(delta)


def _chances(
    strike: Real, expiry: Real, spot: Real, rate: Real, payout: Real, periods: Periods
) -> Iterator[tuple[Real, Real, Real]]:
    """Today's values of the share and the strike, and the first's slope, when exercise may pay."""
    start, shares, discount, exposure = 0.0, spot, 1.0, 1.0
    for end, own_rate, own_yield, cash in zip(*periods, strict=True):
        earned, lost = rate + own_rate, payout + own_yield
        span = np.clip(expiry - start, 0.0, end - start)
        # The discounted payoff turns when interest on the strike equals the yield on the share.
        with np.errstate(divide="ignore", invalid="ignore"):
            turn = np.log(np.divide(earned * strike * discount, lost * shares)) / (earned - lost)
        for wait in (np.fmin(np.fmax(turn, 0.0), span), span):
            kept, later = np.exp(-lost * wait), discount * np.exp(-earned * wait)
            yield shares * kept, strike * later, exposure * kept
        paid = cash * later * (end <= expiry + SAME_TIME)
        start, shares, discount = end, np.maximum(shares * kept - paid, 0.0), later
        exposure = exposure * kept * (shares > 0)
        yield shares, strike * discount, exposure
        if not np.any(end < expiry):
            return


def _slope(sign: Real, moneyness: Real) -> Real:
    """Of the payoff; exactly at the money, the mean of its two sides."""
    return sign * np.heaviside(sign * moneyness, 0.5)


def _ever_touched(option: Barrier, model: OneAssetModel) -> bool:
    times = np.append(model.carry.breaks(option.expiry), option.expiry)
    turns = np.concatenate([[0.0], times, np.maximum(times - 2 * SAME_TIME, 0.0)])
    return bool(touched(option, model.carry.forward(model.spot, turns)).any())


def _basket(option: Basket, model: MultiBlackScholes, dates: int | None) -> Result:
    times = np.array([option.expiry])
    if isinstance(option, AmericanBasket):
        times = np.linspace(0, option.expiry, (dates or _BASKET_TIMES) + 1)[bool(dates) :]
    carries = np.array([as_curve(payout).discount(times) for payout in model.dividend_yields]).T
    gains = carries * model.spots @ np.array(option.weights)
    gains -= option.strike * as_curve(model.rate).discount(times)
    best = int(np.argmax(option.sign * gains))
    delta = _slope(option.sign, gains[best]) * option.weights[0] * carries[best, 0]
    return Result(max(float(option.sign * gains[best]), 0.0), 0.0, "fd", float(delta), 0.0)
