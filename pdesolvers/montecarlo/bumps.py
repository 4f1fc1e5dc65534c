"""Delta and gamma, from the same random numbers started at five spots."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import Barrier, Digital, Lookback, Option
from pdesolvers.models import Model
from pdesolvers.montecarlo.draws import Draws
from pdesolvers.montecarlo.estimate import Claim, Sampling, batches, moments
from pdesolvers.montecarlo.paths import spots, tails

BUMP = 0.1  # of the log price's deviation: wide, to catch a kink or a jump on many paths
LEAST_DEVIATION = 1e-5
SHARE_OF_PATHS = 4  # each path is valued five times


@dataclass(frozen=True)
class Sensitivities:
    delta: float
    gamma: float
    delta_error: float
    gamma_error: float


def sensitivities(
    claim: Claim,
    option: Option,
    model: Model,
    n_paths: int,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Sensitivities:
    """Each error joins the noise with what the differences, and the claim's bias, may leave."""
    spot = float(spots(model).flat[0])
    diffusion, rare_move = tails(model, option.expiry)
    pilot = np.log(np.maximum(claim.sample(Draws(rng, 256), 1.0)[1], 1e-300))
    spread = max(diffusion, float(np.ptp(np.quantile(pilot, [0.25, 0.75]))) / 1.35, rare_move / 10)
    deviation = min(max(spread, LEAST_DEVIATION), 1.0)
    bump = BUMP * deviation
    offsets = _offsets(option, spot, bump)
    fine = _weights(offsets, spot * bump)
    inner = np.abs(offsets) < np.abs(offsets).max()
    change = fine.copy()
    change[:, inner] -= _weights(offsets[inner], spot * bump)
    weights = np.vstack([fine, change])

    def sample(draws: Draws) -> Array:
        replays = [*(copy.deepcopy(draws) for _ in offsets[1:]), draws]
        pairs = zip(replays, 1 + bump * offsets, strict=True)
        return np.asarray(weights @ [claim.sample(replay, scale)[0] for replay, scale in pairs])

    # Under an exercise rule's bias, more paths would be wasted.
    count = max(n_paths // SHARE_OF_PATHS // (4 if claim.bias else 1), min(n_paths, 2048))
    found = moments(batches(claim, count, sampling, rng, sample))
    # What one path in the sample would add, should none have met the payoff's kink or jump.
    missed = (claim.stake + claim.jump or spot * bump) / count * np.abs(fine).max(axis=1)
    biased = 2 * claim.bias / (spot * deviation / 2) ** np.array([1, 2])
    errors = np.linalg.norm([found.errors[:2], found.means[2:] / 8, missed, biased], axis=0)
    delta, gamma = found.means[:2].tolist()
    if spread < 1e-12:  # nothing is random, and what is unbounded at the strike is given as zero
        return Sensitivities(0.0 if isinstance(option, Digital) else delta, 0.0, 0.0, 0.0)
    return Sensitivities(delta, gamma, *errors.tolist())


def _offsets(option: Option, spot: float, bump: float) -> Array:
    """In bumps: about the spot, or to one side of it where the value has a kink near by."""
    edge, above = math.inf, True
    if isinstance(option, Barrier):
        edge = option.barrier
        above = spot > edge or (spot == edge and not option.is_down)
    elif isinstance(option, Lookback):
        edge = option.strike
        above = spot > edge or (spot == edge and option.tracks_minimum)
    if abs(edge / spot - 1) > 2 * bump:
        return np.arange(-2.0, 3.0)
    return np.arange(5.0) * (1 if above else -1)


def _weights(offsets: Array, step: float) -> Array:
    """For the first and second derivatives."""
    taylor = np.linalg.inv(np.vander(offsets, increasing=True))
    return np.array([taylor[1] / step, 2 * taylor[2] / step**2])
