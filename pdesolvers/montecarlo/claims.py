"""Each contract that is held to expiry, as payoffs and controls on simulated paths."""

import math
from collections.abc import Callable

import numpy as np

from pdesolvers.analytic.lognormal import black, geometric_average, present_values
from pdesolvers.arrays import Array
from pdesolvers.contracts import Asian, Barrier, Basket, Compound, Digital, Lookback, Option
from pdesolvers.models import BlackScholes, Model, MultiBlackScholes, OneAssetModel
from pdesolvers.montecarlo.draws import Draws
from pdesolvers.montecarlo.estimate import Claim
from pdesolvers.montecarlo.paths import growth, log_returns, substeps, tails

# From the logs of price over spot after each step, to undiscounted payoffs and controls.
Rows = Callable[[Array, Draws], list[Array]]


def claim(option: Option, model: Model, dates: int, refinement: int, bridge: bool) -> Claim:
    """`option` observed on equally spaced `dates`, each reached in `refinement` steps."""
    tail_slope: float | None = float(option.kind == "call")
    factors = 1 if isinstance(model, BlackScholes) and not isinstance(option, Lookback) else 2
    if isinstance(model, MultiBlackScholes):
        rows, means = _several_assets(option, model)
        factors = len(model.spots)
    elif isinstance(option, Asian):
        rows, means = _asian(option, model)
    else:
        means = [present_values(option, model)[0]]
        rows = _with_final_price(_payoff(option, model, bridge), model.spot)
        tail_slope = _tail_slope(option)
    discount = math.exp(-model.flat_rate * option.expiry)
    steps = dates * refinement

    def sample(draws: Draws) -> Array:
        logs = log_returns(model, option.expiry / steps, steps, draws).cumsum(axis=1)
        return discount * np.array(rows(logs[:, refinement - 1 :: refinement], draws))

    stake = discount * option.cash if isinstance(option, Digital) else 0.0
    jump = 0.0
    if isinstance(option, Barrier):
        jump = discount * float(option.payoff(means[0] / discount))
    work = steps * substeps(model, option.expiry / steps)
    # An average is less wild than the price at expiry.
    horizon = option.expiry / 2 if isinstance(option, Asian) else option.expiry
    known = tails(model, horizon)
    return Claim(sample, tuple(means), work, factors, tail_slope, known, stake, jump)


def _with_final_price(payoff: Callable[[Array, Array, Draws], Array], spot: float) -> Rows:
    def rows(logs: Array, draws: Draws) -> list[Array]:
        final = spot * np.exp(logs[:, -1])
        return [payoff(final, logs, draws), final]

    return rows


def _payoff(
    option: Option, model: OneAssetModel, bridge: bool
) -> Callable[[Array, Array, Draws], Array]:
    # The variance over the option's life of the Brownian bridges between dates; zero for none.
    variance = model.vol**2 * option.expiry if bridge and isinstance(model, BlackScholes) else 0.0

    def payoff(final: Array, logs: Array, draws: Draws) -> Array:
        if isinstance(option, Barrier):
            survival = _survival(option, math.log(option.barrier / model.spot), logs, variance)
            return option.payoff(final) * (survival if option.knocks_out else 1 - survival)
        if isinstance(option, Lookback):
            extreme = model.spot * np.exp(_extreme(option, logs, variance, draws))
            if option.style == "fixed":
                return option.payoff(extreme)
            floated = (np.minimum if option.tracks_minimum else np.maximum)(extreme, option.strike)
            return np.asarray(option.sign * (final - floated))
        if isinstance(option, Compound) and isinstance(model, BlackScholes):
            inner, left = option.underlying, option.underlying.expiry - option.expiry
            asset = final * math.exp(-model.flat_yield * left)
            strike = inner.strike * math.exp(-model.flat_rate * left)
            return option.payoff(black(inner.sign, asset, strike, model.vol * left**0.5).price)
        return option.payoff(final)

    return payoff


def _tail_slope(option: Option) -> float | None:
    if isinstance(option, Lookback):
        return float(option.kind == "call") if option.tracks_minimum else None
    if isinstance(option, Barrier):
        return float(option.kind == "call" and option.is_down == option.knocks_out)
    if isinstance(option, Compound):
        return float(option.kind == option.underlying.kind == "call")
    return float(option.kind == "call" and not isinstance(option, Digital))


def _survival(option: Barrier, level: float, logs: Array, variance: float) -> Array:
    """The chance that each path misses the barrier, given its points."""
    heights = np.pad(logs, ((0, 0), (1, 0))) - level
    room = np.maximum(heights if option.is_down else -heights, 0.0)
    if variance == 0:
        return np.asarray(room.all(axis=1), dtype=float)
    misses = -np.expm1(-2 * room[:, :-1] * room[:, 1:] * (logs.shape[1] / variance))
    return np.asarray(misses.prod(axis=1))


def _extreme(option: Lookback, logs: Array, variance: float, draws: Draws) -> Array:
    """The extreme of each path, drawn from the exact law of a Brownian bridge between dates."""
    mirror = -1.0 if option.tracks_minimum else 1.0
    dates = logs.shape[1]
    points = mirror * np.pad(logs, ((0, 0), (1, 0)))
    slack = -2 * variance / dates * np.log1p(-draws.uniform(dates)) if variance else 0.0
    peaks = (points[:, :-1] + points[:, 1:] + np.sqrt(np.diff(points) ** 2 + slack)) / 2
    return np.asarray(mirror * peaks.max(axis=1))


def _asian(option: Asian, model: OneAssetModel) -> tuple[Rows, list[float]]:
    """The controls are the average and, where it has a formula, the geometric option."""
    strike = present_values(option, model)[1]
    times = np.linspace(0, option.expiry, option.fixings + 1)[1:]
    means = [strike / option.strike * model.spot * float(np.exp(growth(model) * times).mean())]
    if isinstance(model, BlackScholes):
        average, spread = geometric_average(option, model)
        if option.average == "geometric":
            means = [average]
        else:
            means.append(float(black(option.sign, average, strike, spread).price))

    def rows(logs: Array, draws: Draws) -> list[Array]:
        arithmetic = model.spot * np.exp(logs).mean(axis=1)
        geometric = model.spot * np.exp(logs.mean(axis=1))
        if option.average == "geometric":
            control = geometric if isinstance(model, BlackScholes) else arithmetic
            return [option.payoff(geometric), control]
        return [option.payoff(arithmetic), arithmetic, option.payoff(geometric)][: 1 + len(means)]

    return rows, means


def _several_assets(option: Option, model: MultiBlackScholes) -> tuple[Rows, list[float]]:
    """The control is the basket, or for the best of the assets their sum."""
    spots = np.array(model.spots)
    weights = np.array(option.weights) if isinstance(option, Basket) else np.ones_like(spots)

    def rows(logs: Array, draws: Draws) -> list[Array]:
        finals = spots * np.exp(logs[:, -1])
        return [option.payoff(finals), finals @ weights]

    carried = spots * np.exp(-np.array(model.flat_yields) * option.expiry)
    return rows, [float(carried @ weights)]
