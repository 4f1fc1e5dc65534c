"""American options by Longstaff and Schwartz's regression.

Exercise rules are fitted on one set of paths and valued on others. Every cash flow is measured
against an `anchor`, a martingale that tracks the option (Rasmussen): the European value under
Black-Scholes, and otherwise the forward contract. All values are discounted to today.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.analytic.engine import Analytic
from pdesolvers.analytic.lognormal import black, present_values
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.contracts import American, European
from pdesolvers.models import BlackScholes, Heston, OneAssetModel
from pdesolvers.montecarlo.draws import AntitheticDraws, Draws
from pdesolvers.montecarlo.estimate import Claim
from pdesolvers.montecarlo.paths import growth, heston_steps, log_returns, substeps

TRAINING_VALUES = 2**21
LEAST_CANDIDATES = 100  # paths needed to fit a date's regression
DEGREES = {1: 6, 2: 4}  # of the polynomial, by the number of state variables
# What an imperfect rule may lose, as a share of the premium for early exercise: see the docs.
RULE_LOSS_BLACK_SCHOLES = 0.005
RULE_LOSS_OTHERWISE = 0.02


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays shaped (dates, n_paths); the last date is expiry and today is left out."""

    states: Array  # stacked: the log price, and for Heston the volatility
    exercise: Array
    anchor: Array
    asset: Array  # the value of the asset delivered at expiry, another martingale

    @property
    def candidates(self) -> BoolArray:
        """Where exercise could be right: the anchor is a floor under the value of waiting."""
        return self.exercise > np.maximum(self.anchor, 0.0)


@dataclass(frozen=True, eq=False)
class Rule:
    """For each date, the value of waiting less the anchor, as a polynomial in the scaled states."""

    centres: Array
    scales: Array
    coefficients: Array
    allowed: BoolArray

    def stops(self, paths: Paths) -> IntArray:
        dates = np.flatnonzero(self.allowed)
        scaled = (paths.states[:, dates] - self.centres[:, dates]) / self.scales[:, dates]
        waiting = paths.anchor[dates]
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
    training = _simulate(option, model, dates, AntitheticDraws(rng, size))
    (fine, fine_gain), (coarse, coarse_gain) = _fit(training, 1), _fit(training, 2)
    european = Analytic().price(European(option.kind, option.strike, option.expiry), model).price
    anchored = isinstance(model, BlackScholes)

    def sample(draws: Draws) -> Array:
        paths = _simulate(option, model, dates, draws)
        values = paths.exercise - paths.anchor + european if anchored else paths.exercise
        each = np.arange(draws.n_paths)
        often, seldom = (fine.stops(paths), each), (coarse.stops(paths), each)
        return np.array([2 * values[often] - values[seldom], paths.asset[often]])

    premium = abs(fine_gain - float((training.exercise - training.anchor)[-1].mean()))
    loss = RULE_LOSS_BLACK_SCHOLES if anchored else RULE_LOSS_OTHERWISE
    return Claim(
        sample,
        means=(present_values(option, model)[0],),
        steps=dates * substeps(model, option.expiry / dates),
        factors=1 if anchored else 2,
        tail_slope=float(option.kind == "call" and not anchored),
        bias=abs(fine_gain - coarse_gain) / 2 + loss * premium,
    )


def _simulate(option: American, model: OneAssetModel, dates: int, draws: Draws) -> Paths:
    dt = option.expiry / dates
    if isinstance(model, Heston):
        returns, variances = heston_steps(model, dt, dates, draws)
        states = np.array([(returns + growth(model) * dt).cumsum(axis=1).T, np.sqrt(variances).T])
    else:
        states = np.array([log_returns(model, dt, dates, draws).cumsum(axis=1).T], order="C")
    times = np.linspace(0, option.expiry, dates + 1)[1:, None]
    left = option.expiry - times
    spots = model.spot * np.exp(states[0])
    discount = np.exp(-model.rate * times)
    asset = spots * (discount * np.exp(-model.dividend_yield * left))
    strike = option.strike * math.exp(-model.rate * option.expiry)
    if isinstance(model, BlackScholes):
        anchor = black(option.sign, asset, strike, model.vol * np.sqrt(left)).price
    else:
        anchor = option.sign * (asset - strike)
    return Paths(states, discount * option.payoff(spots), anchor, asset)


def _fit(paths: Paths, every: int) -> tuple[Rule, float]:
    """The rule for exercise on `every`-th date, and its mean cash flow over the anchor."""
    factors, dates, _ = paths.states.shape
    centres, scales = np.zeros((factors, dates, 1)), np.ones((factors, dates, 1))
    coefficients = np.zeros((math.comb(DEGREES[factors] + factors, factors), dates, 1))
    allowed = np.zeros(dates, dtype=bool)
    gains, candidates = paths.exercise - paths.anchor, paths.candidates
    realised = gains[-1].copy()
    for date in range(dates - 1 - every, -1, -every):
        chosen = np.flatnonzero(candidates[date])
        if len(chosen) < LEAST_CANDIDATES:
            continue
        states = paths.states[:, date, chosen]
        centres[:, date, 0], scales[:, date, 0] = states.mean(axis=1), states.std(axis=1) + 1e-9
        terms = np.array(_terms((states - centres[:, date]) / scales[:, date]))
        fitted = np.linalg.lstsq(terms @ terms.T, terms @ realised[chosen], rcond=1e-12)[0]
        coefficients[:, date, 0], allowed[date] = fitted, True
        exercised = chosen[gains[date, chosen] > fitted @ terms]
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
