"""Each contract that is held to expiry, as payoffs and controls on simulated paths."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pdesolvers.analytic.lognormal import black, geometric_average, present_values
from pdesolvers.arrays import Array
from pdesolvers.contracts import Asian, Barrier, Basket, Compound, Digital, Lookback, Option
from pdesolvers.curve import as_curve
from pdesolvers.models import BlackScholes, Model, MultiBlackScholes, OneAssetModel
from pdesolvers.montecarlo.draws import Draws
from pdesolvers.montecarlo.estimate import Claim
from pdesolvers.montecarlo.paths import log_returns, spots, substeps, tails
from pdesolvers.montecarlo.ticks import Ticks
from pdesolvers.normal import Real


class Walk(NamedTuple):
    """A batch of paths, as logs of price over `spot` at each time that is observed."""

    spot: Real
    logs: Array
    plain: Array  # had no cash been paid; the controls use these, whose means are known
    variances: Real  # of the Brownian bridge on the way to each time; zero for none
    draws: Draws


Rows = Callable[[Walk], list[Array]]  # undiscounted payoffs and controls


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
        rows = partial(_with_final_price, option, model)
        tail_slope = _tail_slope(option)
    discount = float(as_curve(model.rate).discount(option.expiry))
    watched = bridge and isinstance(option, Barrier | Lookback) and isinstance(model, BlackScholes)
    ticks = Ticks.of(model, option.expiry, dates * refinement, breaks=watched)
    steps, seen = ticks.times.size, slice(refinement - 1, None, refinement)
    variances = model.vol**2 * ticks.lengths if watched and isinstance(model, BlackScholes) else 0

    def sample(draws: Draws, scale: float) -> Array:
        start = spots(model)
        start.flat[0] *= scale
        plain = log_returns(model, ticks, draws).cumsum(axis=1)
        logs = ticks.after_dividends(plain, start.flat[0])
        if not watched:
            logs, plain = logs[:, ticks.dates][:, seen], plain[:, ticks.dates][:, seen]
        return discount * np.array(rows(Walk(start[()], logs, plain, variances, draws)))

    stake = discount * option.cash if isinstance(option, Digital) else 0.0
    jump = 0.0
    if isinstance(option, Barrier):
        jump = discount * float(option.payoff(means[0] / discount))
    work = steps * substeps(model, float(np.max(ticks.lengths)))
    # An average is less wild than the price at expiry.
    horizon = option.expiry / 2 if isinstance(option, Asian) else option.expiry
    known = tails(model, horizon)
    return Claim(sample, tuple(means), work, factors, tail_slope, known, stake, jump)


def _with_final_price(option: Option, model: OneAssetModel, walk: Walk) -> list[Array]:
    return [_payoff(option, model, walk), walk.spot * np.exp(walk.plain[:, -1])]


def _payoff(option: Option, model: OneAssetModel, walk: Walk) -> Array:
    final = walk.spot * np.exp(walk.logs[:, -1])
    if isinstance(option, Barrier):
        survival = _survival(option, walk)
        return option.payoff(final) * (survival if option.knocks_out else 1 - survival)
    if isinstance(option, Lookback):
        extreme = walk.spot * np.exp(_extreme(option, walk))
        if option.style == "fixed":
            return option.payoff(extreme)
        floated = (np.minimum if option.tracks_minimum else np.maximum)(extreme, option.strike)
        return np.asarray(option.sign * (final - floated))
    if isinstance(option, Compound) and isinstance(model, BlackScholes):
        inner, left = option.underlying, option.underlying.expiry - option.expiry
        later = model.carry.after(option.expiry)
        asset = final * later.dividend_yield.discount(left)
        strike = inner.strike * later.rate.discount(left)
        return option.payoff(black(inner.sign, asset, strike, model.vol * left**0.5).price)
    return option.payoff(final)


def _tail_slope(option: Option) -> float | None:
    if isinstance(option, Lookback):
        return float(option.kind == "call") if option.tracks_minimum else None
    if isinstance(option, Barrier):
        return float(option.kind == "call" and option.is_down == option.knocks_out)
    if isinstance(option, Compound):
        return float(option.kind == option.underlying.kind == "call")
    return float(option.kind == "call" and not isinstance(option, Digital))


def _survival(option: Barrier, walk: Walk) -> Array:
    """The chance that each path misses the barrier, given its points."""
    heights = np.pad(walk.logs, ((0, 0), (1, 0))) - math.log(option.barrier / walk.spot)
    room = np.maximum(heights if option.is_down else -heights, 0.0)
    if not np.any(walk.variances):
        return np.asarray(room.all(axis=1), dtype=float)
    misses = -np.expm1(-2 * room[:, :-1] * room[:, 1:] / walk.variances)
    return np.asarray(misses.prod(axis=1))


def _extreme(option: Lookback, walk: Walk) -> Array:
    """The extreme of each path, drawn from the exact law of a Brownian bridge between dates."""
    mirror = -1.0 if option.tracks_minimum else 1.0
    points, slack = mirror * np.pad(walk.logs, ((0, 0), (1, 0))), 0.0
    if np.any(walk.variances):
        slack = -2 * walk.variances * np.log1p(-walk.draws.uniform(walk.logs.shape[1]))
    peaks = (points[:, :-1] + points[:, 1:] + np.sqrt(np.diff(points) ** 2 + slack)) / 2
    return np.asarray(mirror * peaks.max(axis=1))


def _asian(option: Asian, model: OneAssetModel) -> tuple[Rows, list[float]]:
    """The controls are the average and, where it has a formula, the geometric option."""
    strike = present_values(option, model)[1]
    times = np.linspace(0, option.expiry, option.fixings + 1)[1:]
    means = [strike / option.strike * model.spot * float(model.carry.growth(times).mean())]
    if isinstance(model, BlackScholes):
        average, spread = geometric_average(option, model)
        if option.average == "geometric":
            means = [average]
        else:
            means.append(float(black(option.sign, average, strike, spread).price))

    def averages(spot: float, logs: Array) -> tuple[Array, Array]:
        return spot * np.exp(logs).mean(axis=1), spot * np.exp(logs.mean(axis=1))

    def rows(walk: Walk) -> list[Array]:
        arithmetic, geometric = paid = averages(walk.spot, walk.plain)
        if model.dividends:
            paid = averages(walk.spot, walk.logs)
        if option.average == "geometric":
            control = geometric if isinstance(model, BlackScholes) else arithmetic
            return [option.payoff(paid[1]), control]
        return [option.payoff(paid[0]), arithmetic, option.payoff(geometric)][: 1 + len(means)]

    return rows, means


def _several_assets(option: Option, model: MultiBlackScholes) -> tuple[Rows, list[float]]:
    """The control is the basket, or for the best of the assets their sum."""
    weights = np.array(option.weights if isinstance(option, Basket) else [1.0] * len(model.spots))

    def rows(walk: Walk) -> list[Array]:
        finals = walk.spot * np.exp(walk.logs[:, -1])
        return [option.payoff(finals), finals @ weights]

    kept = [carry.dividend_yield.discount(option.expiry) for carry in model.carries]
    return rows, [float(spots(model) * kept @ weights)]
