"""Weights on paths, as near to equal as possible, under which chosen quotes are priced right.

"Near" is relative entropy, as in the weighted Monte Carlo of Avellaneda and others (2001). A price
is the weighted mean cost of replication, and not of the payoff, so the paths may keep their drift.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.errors import DataWarning, InputError

_INSIDE = 0.9  # of the half-spread: aim here, since refitting the hedges moves each price a little
_NARROWEST = 1e-3  # half-spread, in deviations of one path's cost, for a quote with bid = ask
_MAX_FORCE = 100.0  # a multiplier this large means that its quote is out of reach
_MAX_ROUNDS = 25
_FEWEST_PATHS = 10


@dataclass(frozen=True, eq=False)
class Targets:
    """Quotes as calls, in units of the forward, with the names by which to complain of them."""

    strikes: Array
    bids: Array
    asks: Array
    names: list[str]

    def refusal(self, unmatched: BoolArray, reason: str) -> InputError:
        named = ", ".join(np.array(self.names)[unmatched])
        return InputError(
            f"no weighting of the paths can match {named}: {reason}. Check the quotes, match "
            "fewer of them, or pass more or wider paths"
        )


def matching_weights(
    costs_under: Callable[[Array], Array], ends: Array, targets: Targets, *, mids: bool = False
) -> Array:
    """Weights that sum to one, and with which `costs_under` was last called.

    `costs_under(weights)` refits the hedges and gives each quote's cost of replication on each
    path; `ends` are the paths' last prices. With `mids`, the middle of each spread is matched
    if that can be done.
    """
    _check_payoffs(ends, targets)
    middle, half = (targets.bids + targets.asks) / 2, (targets.asks - targets.bids) / 2
    costs = costs_under(np.full(len(ends), 1 / len(ends)))
    half = np.maximum(half, _NARROWEST * costs.std(axis=1))
    aim, leeway = middle, _INSIDE * half
    if mids and not _missed(costs @ nearest_weights(costs, middle, 0 * half), middle, half).any():
        leeway = 0 * half
    # The weights always tilt the first costs, so each round solves the same well-posed problem,
    # and only its aim moves, by however much the refitted hedges change the prices.
    for _ in range(_MAX_ROUNDS):
        weights = nearest_weights(costs, aim, leeway)
        unmatched = _missed(costs @ weights, aim, half)
        if unmatched.any() or effective_count(weights) < min(_FEWEST_PATHS, len(ends) / 2):
            strain = np.abs(costs @ weights - costs.mean(axis=1)) / costs.std(axis=1)
            blamed = unmatched if unmatched.any() else strain == strain.max()
            raise targets.refusal(blamed, "too few paths cost that much or that little to hedge")
        prices = costs_under(weights) @ weights
        unmatched = _missed(prices, middle, half if leeway.any() else half / 4)
        if not unmatched.any():
            _warn_if_thin(weights)
            return weights
        aim = middle - (prices - costs @ weights)
    raise targets.refusal(unmatched, "the prices do not settle as the hedges are refitted")


def nearest_weights(costs: Array, middle: Array, half: Array) -> Array:
    """The weights of least relative entropy that put `costs @ weights` within `half` of `middle`.

    They are exponential in the costs, with a multiplier for each side of each spread.
    """
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    scale = np.maximum(costs.std(axis=1), 1e-12)
    scores, room = (costs - middle[:, None]) / scale[:, None], np.tile(half / scale, 2)
    both_sides = np.vstack([scores, -scores])

    def dual(forces: Array) -> tuple[float, Array]:
        tilt = forces @ both_sides
        return logsumexp(tilt) + room @ forces, both_sides @ softmax(tilt) + room

    bounds, accuracy = [(0.0, _MAX_FORCE)] * len(room), {"ftol": 0.0, "gtol": 1e-8}
    forces = minimize(dual, np.zeros(len(room)), jac=True, bounds=bounds, options=accuracy).x
    return np.asarray(softmax(forces @ both_sides))


def effective_count(weights: Array) -> float:
    """How many equally weighted paths would be as informative (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def _missed(prices: Array, middle: Array, half: Array) -> BoolArray:
    return np.asarray(np.abs(prices - middle) > half)


def _check_payoffs(ends: Array, targets: Targets) -> None:
    """Refuse quotes that admit arbitrage, or that need prices beyond the paths' last ones.

    A linear program finds the law on those prices that breaches the spreads least. Payoffs are
    linear between strikes, so the strikes and the two extremes are all the points it needs.
    """
    from scipy.optimize import linprog

    low, high = min(ends.min(), 1.0), max(ends.max(), 1.0)
    points = np.clip(np.r_[low, targets.strikes, high], low, high)
    payoffs = np.maximum(points - targets.strikes[:, None], 0.0)
    breach = -np.eye(len(payoffs))
    found = linprog(
        np.r_[np.zeros(len(points)), np.ones(len(payoffs))],
        A_ub=np.block([[payoffs, breach], [-payoffs, breach]]),
        b_ub=np.r_[targets.asks, -targets.bids],
        A_eq=np.pad([np.ones(len(points)), points], [(0, 0), (0, len(payoffs))]),
        b_eq=[1.0, 1.0],
    )
    if (unmatched := found.x[len(points) :] > 1e-9).any():
        binding = np.abs(found.ineqlin.marginals).reshape(2, -1).max(axis=0) > 1e-9
        others = ", ".join(np.array(targets.names)[binding & ~unmatched])
        beside = f"together with {others}, " if others else ""
        raise targets.refusal(unmatched, f"{beside}that would admit arbitrage or need wider paths")


def _warn_if_thin(weights: Array) -> None:
    if (count := effective_count(weights)) < 0.1 * len(weights):
        warnings.warn(
            f"matching the quotes leaves {len(weights):,} paths worth only {count:.0f} of equal "
            "weight; bring the paths' volatility nearer the market's, or match fewer quotes",
            DataWarning,
            stacklevel=4,
        )
