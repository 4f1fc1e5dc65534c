"""Formulas that need the bivariate normal: Geske's compound option and Stulz's best of two."""

import math

from pdesolvers import normal
from pdesolvers.analytic.lognormal import Value, black, deviation, european, present_values
from pdesolvers.analytic.vanilla import LEAST_DEVIATION
from pdesolvers.contracts import BestOf, Compound
from pdesolvers.models import BlackScholes, MultiBlackScholes

REACH = 12.0  # deviations beyond which the normal distribution has no weight in double precision


def compound(option: Compound, model: BlackScholes) -> Value:
    from scipy.optimize import brentq

    inner = option.underlying
    asset, strike = present_values(inner, model)
    premium = present_values(option, model)[1]
    early, late = deviation(model.vol, option.expiry), deviation(model.vol, inner.expiry)
    remaining = deviation(model.vol, inner.expiry - option.expiry)
    if early <= LEAST_DEVIATION:
        price, cash_delta, cash_gamma, _ = european(inner, model)
        held = option.sign * (option.sign * (price - premium) > 0)
        return Value(held * (price - premium), held * cash_delta, held * cash_gamma)

    def underlying(shock: float) -> Value:
        growth = math.exp(min(early * (shock - early / 2), 400.0))
        return black(inner.sign, asset * growth, strike, remaining)

    def excess(shock: float) -> float:
        """Rises with the shock, and is zero where exercise breaks even."""
        return float(inner.sign * (underlying(shock).price - premium))

    low, high = -REACH, REACH + early
    crosses = excess(low) < 0 < excess(high)
    critical = brentq(excess, low, high) if crosses else low if excess(low) >= 0 else high

    side = option.sign * inner.sign
    angle = math.atan2(remaining, option.sign * early)
    d1 = math.log(asset / strike) / late + late / 2
    shares = normal.joint_cdf(side * (early - critical), inner.sign * d1, angle)
    bonds = normal.joint_cdf(-side * critical, inner.sign * (d1 - late), angle)
    cash_delta = side * asset * shares
    price = (
        cash_delta - side * strike * bonds - option.sign * premium * normal.cdf(-side * critical)
    )
    given_strike = normal.cdf(side * (late * (early - critical) - early * d1) / remaining)
    cash_gamma = option.sign * asset * normal.pdf(d1) / late * given_strike
    cash_gamma += normal.pdf(critical) * abs(underlying(critical).cash_delta) / early * crosses
    return Value(price, cash_delta, cash_gamma)


def best_of_two(option: BestOf, model: MultiBlackScholes) -> Value:
    strike = option.strike * math.exp(-model.flat_rate * option.expiry)
    assets = [
        spot * math.exp(-dividend_yield * option.expiry)
        for spot, dividend_yield in zip(model.spots, model.flat_yields, strict=True)
    ]
    spreads = [deviation(vol, option.expiry) for vol in model.vols]
    correlation = float(model.correlation_matrix[0, 1])
    if correlation == 1 and spreads[0] == spreads[1]:  # the leader stays ahead
        price, cash_delta, cash_gamma, _ = black(option.sign, max(assets), strike, spreads[0])
        leads = assets[0] >= assets[1]
        return Value(price, cash_delta * leads, cash_gamma * leads)

    angle = math.acos(correlation)
    logs = [math.log(asset / strike) for asset in assets]  # once, so that their rounding cancels
    first, cash_gamma = _asset_leg(option.sign, assets[0], logs, spreads, angle)
    second, _ = _asset_leg(option.sign, assets[1], logs[::-1], spreads[::-1], angle)
    x, y = (spread / 2 - log / spread for log, spread in zip(logs, spreads, strict=True))
    both_below = normal.joint_cdf(x, y, angle)
    in_the_money = 1 - both_below if option.kind == "call" else both_below
    return Value(first + second - option.sign * strike * in_the_money, first, cash_gamma)


def _asset_leg(
    sign: float, asset: float, logs: list[float], spreads: list[float], angle: float
) -> tuple[float, float]:
    """The value of trading the first asset when it is best and in the money; its cash gamma."""
    own, other = spreads
    along, across = own - other + 2 * other * math.sin(angle / 2) ** 2, other * math.sin(angle)
    relative = math.hypot(along, across)
    ahead = (logs[0] - logs[1]) / relative + relative / 2
    above = sign * (logs[0] / own + own / 2)
    between = math.atan2(across, sign * along)
    cosine, sine = math.cos(between), max(math.sin(between), 1e-150)
    slope = 0.0
    if own > LEAST_DEVIATION:
        slope += normal.pdf(above) * normal.cdf((ahead - cosine * above) / sine) / own
    if max(spreads) > LEAST_DEVIATION:
        slope += sign * normal.pdf(ahead) * normal.cdf((above - cosine * ahead) / sine) / relative
    return sign * asset * normal.joint_cdf(above, ahead, between), asset * slope
