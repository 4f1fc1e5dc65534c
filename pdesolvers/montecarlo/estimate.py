"""The mean of a claim's payoffs and its standard error, in batches of bounded size."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pdesolvers import normal
from pdesolvers.arrays import Array
from pdesolvers.errors import SolverError
from pdesolvers.montecarlo.draws import LEADING_WAVES, AntitheticDraws, Draws, SobolDraws

Sampling = Literal["plain", "antithetic", "sobol"]

BATCH_VALUES = 2**17
SCRAMBLES = 32  # independent copies of the Sobol points, whose scatter gives the error
MAX_SOBOL_COLUMNS = 64
PILOT_PATHS = 2048
MOST_UNSEEN = 0.95  # the share of the forward that may lie beyond the furthest path
LEAST_HITS = 30  # a control that is zero on all but fewer pilot paths cannot be regressed on


@dataclass(frozen=True, eq=False)
class Claim:
    """What to average.

    `sample` gives a row of discounted payoffs, then a row for each control, whose true `means`
    are known. The first control is the price on which the option is written. Its second argument
    multiplies the spot, for Greeks; the controls then mean nothing.
    """

    sample: Callable[[Draws, float], Array]
    means: tuple[float, ...]
    steps: int
    factors: int  # sources of noise in each step
    tail_slope: float | None  # of the payoff in the first control, far up; None if it has none
    tails: tuple[float, float]  # what `paths.tails` knows that a pilot run may miss
    stake: float = 0.0  # a payoff that rare paths may reach without the price moving far
    jump: float = 0.0  # what one path gains or loses, on top of that, by touching a barrier
    bias: float = 0.0  # an allowance for what more paths would not mend


class Estimate(NamedTuple):
    mean: float
    error: float
    observations: int


def estimate(
    claim: Claim, n_paths: int, sampling: Sampling, controlled: bool, rng: np.random.Generator
) -> Estimate:
    # Coefficients fitted on paths of their own leave the estimate unbiased.
    pilot = fitting = _pilot(claim, "plain", rng)
    if controlled and sampling == "antithetic":
        fitting = _pilot(claim, sampling, rng)
    slopes = _regress(fitting) if controlled else np.zeros(len(claim.means))
    if controlled and claim.tail_slope is not None and _shortfall(claim, moments([pilot[1:]])):
        slopes[0], slopes[1:] = (
            claim.tail_slope,
            0.0,
        )  # the one hedge that the far tail cannot upset
    exposure, unseen = _unseen(claim, pilot, float(slopes[0]), n_paths)

    weights = np.zeros((2, len(pilot)))  # the rows pick the first control, and the hedged payoff
    weights[0, 1], weights[1, 0], weights[1, 1:] = 1.0, 1.0, -slopes
    found = moments(weights @ batch for batch in batches(claim, n_paths, sampling, rng))
    unseen = max(unseen, exposure * _shortfall(claim, found))
    error = math.hypot(found.errors[1], unseen, claim.bias)
    return Estimate(float(found.means[1] + slopes @ claim.means), error, found.size)


class Moments(NamedTuple):
    means: Array
    errors: Array
    size: int


def moments(parts: Iterable[Array]) -> Moments:
    """Each row's mean and standard error, merged batch by batch (Chan, Golub and LeVeque)."""
    count, means, scatter = 0, np.zeros(1), np.zeros(1)
    for batch in parts:
        size, shift = batch.shape[1], batch.mean(axis=1) - means
        scatter = scatter + size * (batch.var(axis=1) + shift**2 * count / (count + size))
        count += size
        means = means + shift * size / count
    return Moments(means, np.sqrt(scatter / (count - 1) / count), count)


def _shortfall(claim: Claim, found: Moments) -> float:
    """How far the first control fell below its known mean, if chance does not explain it."""
    missing = claim.means[0] - float(found.means[0])
    return missing if missing > 3.5 * found.errors[0] + 1e-12 * claim.means[0] else 0.0


def _pilot(claim: Claim, sampling: Sampling, rng: np.random.Generator) -> Array:
    return np.hstack(list(batches(claim, PILOT_PATHS, sampling, rng)))


def batches(
    claim: Claim,
    n_paths: int,
    sampling: Sampling,
    rng: np.random.Generator,
    sample: Callable[[Draws], Array] | None = None,
) -> Iterator[Array]:
    """Independent observations, one to a column: paths, mirrored pairs or whole scrambles.

    They are of the claim's own rows, unless there is another `sample`.
    """
    sample = sample or (lambda draws: claim.sample(draws, 1.0))
    size = 2 ** max(int(math.log2(BATCH_VALUES / (claim.steps * claim.factors))), 3)
    if sampling == "sobol":
        points = 2 ** math.ceil(math.log2(n_paths / SCRAMBLES))
        for _ in range(SCRAMBLES):
            yield _scramble_mean(claim, sample, points, min(size, points), rng)
        return
    for first in range(0, n_paths, size):
        paths = min(size, n_paths - first)
        if sampling == "plain":
            yield sample(Draws(rng, paths))
        else:
            rows = sample(AntitheticDraws(rng, paths + paths % 2))
            yield rows.reshape(len(rows), 2, -1).mean(axis=1)


def _scramble_mean(
    claim: Claim, sample: Callable[[Draws], Array], points: int, size: int, rng: np.random.Generator
) -> Array:
    from scipy.stats import qmc

    columns = min(claim.factors * min(claim.steps, LEADING_WAVES), MAX_SOBOL_COLUMNS)
    sobol = qmc.Sobol(columns, bits=30, seed=rng)
    total = np.zeros((1, 1))
    for _ in range(points // size):
        centred = sobol.random(size) + 2.0**-31  # never 0, whose normal quantile is infinite
        total = total + sample(SobolDraws(rng, centred)).sum(axis=1, keepdims=True)
    return total / points


def _regress(rows: Array) -> Array:
    payoffs, controls = rows[0], rows[1:]
    spreads = controls.std(axis=1)
    usable = spreads > 1e-10 * np.abs(controls).max(axis=1)
    usable &= np.count_nonzero(controls, axis=1) >= LEAST_HITS
    centred = controls[usable] - controls[usable].mean(axis=1, keepdims=True)
    slopes = np.zeros(len(controls))
    slopes[usable] = np.linalg.lstsq(centred.T, payoffs - payoffs.mean(), rcond=1e-8)[0]
    return slopes


def _unseen(claim: Claim, pilot: Array, hedge: float, n_paths: int) -> tuple[float, float]:
    """The exposure to the far upper tail, and what outcomes rarer than one path may be worth.

    A sample's scatter knows nothing of them: it is zero when no path ends in the money, and far
    too small when a high volatility puts much of the forward's value in the far upper tail.
    """
    forward, (least_spread, rare_move) = claim.means[0], claim.tails
    logs = np.log(np.maximum(pilot[1], 1e-300))
    move = min(max(float(logs.std()), rare_move), 1.0)
    one_path = ((claim.stake or forward * move) + claim.jump) / n_paths
    rounding = 1e-14 * (claim.stake or forward + abs(float(pilot[0].mean())))

    upper_spread = float(np.ptp(np.quantile(logs, normal.cdf([1.0, 2.5])))) / 1.5
    spread = max(upper_spread, least_spread)
    beyond = float(normal.cdf(spread + normal.quantile(1 / n_paths))) - 1 / n_paths
    if beyond > MOST_UNSEEN and claim.tail_slope != 0:
        raise SolverError(
            f"the log price has a deviation of {spread:.3g} by expiry, so nearly all of this "
            "option's value lies on paths too rare to be drawn; use another method"
        )
    exposure = 1 + spread if claim.tail_slope is None else abs(claim.tail_slope - hedge)
    return exposure, one_path + rounding + exposure * forward * beyond / 2
