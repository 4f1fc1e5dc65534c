"""The no-trade band that minimises the entropic risk of the final loss L.

With risk aversion a, that risk is log E[exp(a L)] / a. The paths need not be risk-neutral, and a
hedge should not bet on their drift, so the band minimises

    mean trading costs + log E[exp(a (L - E[L]))] / a,

which on driftless paths is the same risk, less the option's price.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from pdesolvers.arrays import Array
from pdesolvers.errors import SolverError
from replicate.strategy.overlay.hedged_paths import HedgedPaths
from replicate.strategy.overlay.trading import spread

_OVERSHOOT = 0.58  # deviations by which a walk seen at intervals has passed an edge (Siegmund)
_MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Friction:
    """`cost` is a share of the value traded, and `aversion` is per unit of the forward."""

    cost: float
    aversion: float

    def charge(self, losses: Array, turnover: Array, weights: Array) -> tuple[float, Array]:
        """The objective above, and each path's share in its exponential mean.

        `losses` leave out trading costs, and `weights` sum to one.
        """
        costs = self.cost * turnover
        tilt = self.aversion * (losses + costs - weights @ (losses + costs))
        with np.errstate(divide="ignore"):
            tilt += np.log(weights)
        total = logsumexp(tilt)
        return float(weights @ costs + total / self.aversion), np.exp(tilt - total)


def fit_band(hedged: HedgedPaths, friction: Friction, side: float) -> Array:
    """Edges for the option's seller (`side` +1), or for its buyer (-1), who holds minus them."""
    levels, shapes, walk, weights = len(hedged.levels), hedged.shapes, hedged.walk, hedged.weights
    visits = weights @ spread(walk.places, np.ones(walk.stock.shape), levels)
    mass = visits @ shapes
    guess = ((visits + 1e-9) * _asymptotic_width(hedged, friction).ravel()) @ shapes
    guess /= np.maximum((visits + 1e-9) @ shapes, 1e-300)
    start = np.stack([np.zeros_like(guess), guess], axis=1)  # each knot's shift and half-width
    # A knot that many paths pass moves the objective more; this evens out the curvature.
    unit = 1 / np.sqrt(mass / mass.sum() + 1e-3)[:, None]
    to_edges = np.array([[1.0, 1.0], [-1.0, 1.0]])

    def edges(x: Array) -> Array:
        table = shapes @ ((start + unit * x.reshape(-1, 2)) @ to_edges)
        return np.asarray(table.reshape(-1, levels, 2) + hedged.offset[..., None])

    def charge(x: Array) -> tuple[float, Array]:
        held, gains, turnover = walk.trade(edges(x))
        value, tilted = friction.charge(side * (hedged.owed - gains), turnover, weights)
        pull = walk.pull(held, side * (weights - tilted), friction.cost * tilted, levels)
        return value, (unit * (shapes.T @ pull.reshape(-1, 2) @ to_edges.T)).ravel()

    x = np.zeros(start.size)
    first = charge(x)[0] + 1e-12
    # Where paths are few, the band stays near the asymptotic one.
    ridge = 2 * np.repeat(unit * hedged.caution, 2) ** 2

    def objective(x: Array) -> tuple[float, Array]:
        value, gradient = charge(x)
        return value / first + ridge @ x**2 / 2, gradient / first + ridge * x

    floors = np.stack([np.full(len(guess), -np.inf), -guess / unit[:, 0]], axis=1).ravel()
    found = minimize(
        objective, x, jac=True, bounds=[(floor, None) for floor in floors],
        options={"ftol": 1e-5, "maxiter": _MAX_ITERATIONS},
    )  # fmt: skip
    if not found.fun <= 1 + 1e-9:
        raise SolverError(f"the no-trade band could not be fitted: {found.message}")
    return edges(found.x)


def _asymptotic_width(hedged: HedgedPaths, friction: Friction) -> Array:
    """Whalley and Wilmott's half-width, narrowed because trading is at intervals, and widened
    where too little variance is left to repay a trade."""
    levels, net = hedged.levels, hedged.stock + hedged.offset
    gamma, ratio = np.abs(np.gradient(net, levels, axis=1)), friction.cost / friction.aversion
    continuous = np.cbrt(1.5 * ratio * levels * gamma**2)
    discrete = np.maximum(
        continuous - _OVERSHOOT * gamma * levels * hedged.step_vol, continuous / 3
    )
    left = np.arange(len(net), 0, -1)[:, None] * hedged.step_vol**2 * levels
    # A band so wide that no path touched it would have no gradient.
    return np.asarray(np.minimum(np.hypot(discrete, ratio / left), 0.75))
