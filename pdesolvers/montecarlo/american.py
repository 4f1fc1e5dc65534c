"""American options by Longstaff and Schwartz's regression.

Exercise rules are fitted on one set of paths and valued on others. The regression has only to
correct a Black-Scholes `guide` to the value of waiting, and every cash flow is taken net of a
`hedge`, a martingale that removes most of its noise (Rasmussen). Values are discounted to today.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.analytic.engine import Analytic
from pdesolvers.analytic.lognormal import black, present_values
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.contracts import American, European
from pdesolvers.models import BlackScholes, Heston, Merton, OneAssetModel, VarianceGamma
from pdesolvers.montecarlo.draws import AntitheticDraws, Draws
from pdesolvers.montecarlo.estimate import Claim
from pdesolvers.montecarlo.paths import heston_steps, log_returns, substeps, tails
from pdesolvers.montecarlo.ticks import Ticks

TRAINING_VALUES = 2**21
LEAST_CANDIDATES = 100  # paths needed to fit a date's regression
DEGREES = {1: 6, 2: 4}  # of the polynomial, by the number of state variables
# Allowances for what an imperfect rule loses, set by comparison with grid methods.
RULE_LOSS = 0.005  # of the premium for early exercise
GUIDE_LOSS = 0.004  # of the most that the guide and the payoff differ by along a path


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays shaped (dates, n_paths); the last date is expiry and today is left out."""

    states: Array  # stacked: the log price, and for Heston the volatility
    exercise: Array
    candidates: BoolArray  # where exercise beats a known floor under the value of waiting
    guide: Array
    hedge: Array  # its mean is zero
    asset: Array  # the value of the asset delivered at expiry, cash aside: another martingale


@dataclass(frozen=True, eq=False)
class Rule:
    """For each date, the value of waiting less the guide, as a polynomial in the scaled states."""

    centres: Array
    scales: Array
    coefficients: Array
    allowed: BoolArray

    def stops(self, paths: Paths) -> IntArray:
        dates = np.flatnonzero(self.allowed)
        scaled = (paths.states[:, dates] - self.centres[:, dates]) / self.scales[:, dates]
        waiting = paths.guide[dates]
        for coefficient, term in zip(self.coefficients[:, dates], _terms(scaled), strict=True):
            waiting += coefficient * term
        stop = np.zeros(paths.exercise.shape, dtype=bool)
        stop[dates] = paths.exercise[dates] > waiting
        stop &= paths.candidates
        stop[-1] = True
        return np.asarray(stop.argmax(axis=0))


def claim(
    option: American, model: OneAssetModel, dates: int, n_paths: int, rng: np.random.Generator
) -> Claim:
    """The value of not exercising today, extrapolated from `dates` and half as many to all."""
    size = min(max(n_paths, 8192), max(TRAINING_VALUES // dates, 2048)) // 2 * 2
    ticks = Ticks.of(model, option.expiry, dates)
    training = _simulate(option, model, ticks, AntitheticDraws(rng, size), 1.0)
    skipped = np.arange(ticks.times.size)[ticks.dates][::2]
    skipped = skipped[(ticks.cash[skipped] == 0)]  # an ex-date is a chance under both rules
    (fine, fine_value), (coarse, coarse_value) = (
        _fit(training, []),
        _fit(training, skipped.tolist()),
    )

    def sample(draws: Draws, scale: float) -> Array:
        paths = _simulate(option, model, ticks, draws, scale)
        values, each = paths.exercise - paths.hedge, np.arange(draws.n_paths)
        often, seldom = (fine.stops(paths), each), (coarse.stops(paths), each)
        return np.array([2 * values[often] - values[seldom], paths.asset[often]])

    held = float((training.exercise - training.hedge)[-1].mean())
    loss = RULE_LOSS * abs(fine_value - held) + _between_dates(option, model, option.expiry / dates)
    if not _has_exact_guide(model, ticks):  # that would rule out exercising far too soon
        time_value = np.abs(training.guide - training.exercise) * training.candidates
        loss += GUIDE_LOSS * float(time_value.max(axis=0).mean())
    return Claim(
        sample,
        means=(present_values(option, model)[0],),
        steps=ticks.times.size * substeps(model, option.expiry / dates),
        factors=1 if isinstance(model, BlackScholes) else 2,
        tail_slope=0.0,  # the hedge has taken it
        tails=tails(model, option.expiry),
        bias=abs(fine_value - coarse_value) / 2 + loss,
    )


def least_price(option: American, model: OneAssetModel) -> float:
    """The better of exercising today and holding to expiry."""
    held, formula = European(option.kind, option.strike, option.expiry), Analytic()
    value = formula.price(held, model).price if formula.supports(held, model) else 0.0
    return max(value, float(option.payoff(model.spot)))


def _has_exact_guide(model: OneAssetModel, ticks: Ticks) -> bool:
    """Whether the guide is the European price itself, and so a martingale."""
    return isinstance(model, BlackScholes) and not ticks.cash.any()


def _between_dates(option: American, model: OneAssetModel, dt: float) -> float:
    """An allowance for exercise that is over before the first date, `dt` years on.

    A drift out of the money that swamps the volatility leaves only a moment in which to exercise.
    The time value is then the perpetual option's, and no path sees it.
    """
    escape = -option.sign * float(model.carry.rate.zero(0.0) - model.carry.dividend_yield.zero(0.0))
    variance = model.v0 if isinstance(model, Heston) else _yearly_variance(model)
    if escape <= 0 or variance == 0:
        return 0.0
    width = min(variance / (2 * escape), 1.0)
    distance = abs(math.log(model.spot / option.strike))
    time_value = option.strike * width * math.exp(-1 - distance / width)
    return time_value * min(dt * escape / (2 * width), 1.0) ** 3 / 2


def _simulate(
    option: American, model: OneAssetModel, ticks: Ticks, draws: Draws, scale: float
) -> Paths:
    """Paths from `scale` times the spot. Their states are still measured from the spot itself."""
    times = np.append(0.0, ticks.times)[:, None]
    left = np.maximum(option.expiry - times, 0.0)
    if isinstance(model, Heston):
        returns, variances = heston_steps(model, ticks.lengths, ticks.times.size, draws)
        returns += ticks.growth * ticks.lengths
        variances = np.vstack([np.full(draws.n_paths, model.v0), variances.T])
        spread, further_states = np.sqrt(_heston_variance(model, variances, left)), [variances**0.5]
    else:
        returns = log_returns(model, ticks, draws)
        spread, further_states = np.sqrt(_yearly_variance(model) * left), []
    plain = returns.cumsum(axis=1)
    logs = ticks.after_dividends(plain, scale * model.spot)
    plain, logs = (
        np.vstack([np.zeros(draws.n_paths), x.T]) + math.log(scale) for x in (plain, logs)
    )
    spots, carry = model.spot * np.exp(logs), model.carry
    discount = carry.rate.discount(times)
    kept = carry.dividend_yield.discount(option.expiry)
    held = asset = np.maximum(spots * (kept / carry.growth(times)), 1e-300)
    control = asset
    if ticks.cash.any():
        control = np.maximum(model.spot * np.exp(plain) * (kept / carry.growth(times)), 1e-300)
        asset = np.maximum(
            held - kept * (carry.escrow(option.expiry) - carry.escrow(times)), 1e-300
        )
    strike = present_values(option, model)[1]
    guide, cash_delta, *_ = black(option.sign, asset, strike, spread)
    if _has_exact_guide(model, ticks):
        floor, hedge = guide, guide[1:] - guide[0]
    else:
        floor = option.sign * (asset - strike)
        gains = held[:-1] / control[:-1] * np.diff(control, axis=0)  # with the dividends
        hedge = np.cumsum(cash_delta[:-1] / asset[:-1] * gains, axis=0)
    exercise = discount * option.payoff(spots)
    candidates = exercise > np.maximum(floor, 0.0) * (1 + 1e-12)
    states = np.array([np.maximum(logs, -50.0), *further_states])
    return Paths(states[:, 1:], exercise[1:], candidates[1:], guide[1:], hedge, control[1:])


def _heston_variance(model: Heston, now: Array, left: Array) -> Array:
    """The expected variance of the log price over the years `left`."""
    reversion = model.kappa + model.vol_risk_price
    reversion = reversion if abs(reversion) > 1e-4 else 1e-4
    span = -np.expm1(-reversion * left) / reversion
    return np.maximum(now * span + model.kappa * model.theta * (left - span) / reversion, 0.0)


def _yearly_variance(model: BlackScholes | Merton | VarianceGamma) -> float:
    if isinstance(model, Merton):
        return model.vol**2 + model.jump_intensity * (model.jump_mean**2 + model.jump_vol**2)
    return model.vol**2 + (model.nu * model.theta**2 if isinstance(model, VarianceGamma) else 0.0)


def _fit(paths: Paths, skipped: list[int]) -> tuple[Rule, float]:
    """The rule for exercise on all dates but the `skipped`, and its value on these paths."""
    factors, dates, _ = paths.states.shape
    centres, scales = np.zeros((factors, dates, 1)), np.ones((factors, dates, 1))
    coefficients = np.zeros((math.comb(DEGREES[factors] + factors, factors), dates, 1))
    allowed = np.zeros(dates, dtype=bool)
    gains = paths.exercise - paths.hedge
    realised = gains[-1].copy()
    for date in sorted(set(range(dates - 1)).difference(skipped), reverse=True):
        chosen = np.flatnonzero(paths.candidates[date])
        if len(chosen) < LEAST_CANDIDATES:
            continue
        states = paths.states[:, date, chosen]
        centres[:, date, 0], scales[:, date, 0] = states.mean(axis=1), states.std(axis=1) + 1e-9
        terms = np.array(_terms((states - centres[:, date]) / scales[:, date]))
        offset = (paths.guide[date] - paths.hedge[date])[chosen]
        moments = terms @ (realised[chosen] - offset)
        fitted = np.linalg.lstsq(terms @ terms.T, moments, rcond=1e-12)[0]
        coefficients[:, date, 0], allowed[date] = fitted, True
        exercised = chosen[gains[date, chosen] > offset + fitted @ terms]
        realised[exercised] = gains[date, exercised]
    return Rule(centres, scales, coefficients, allowed), float(realised.mean())


def _terms(scaled: Array) -> list[Array]:
    """Monomials in the states, squashed so that no outlying path is extrapolated to."""
    squashed = scaled / np.sqrt(1 + scaled * scaled / 4)
    terms: dict[tuple[int, ...], Array] = {(): np.ones_like(squashed[0])}
    for degree in range(1, DEGREES[len(scaled)] + 1):
        for powers in itertools.combinations_with_replacement(range(len(scaled)), degree):
            terms[powers] = terms[powers[:-1]] * squashed[powers[-1]]
    return list(terms.values())
