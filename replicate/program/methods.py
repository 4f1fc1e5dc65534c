"""The two recipes for the program: the paper's, and the one with its biases removed."""

import math
from collections.abc import Callable, Collection

import numpy as np

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.program import constraints
from replicate.program.claim import Claim, Vanilla
from replicate.program.constraints import Family
from replicate.program.grid import Grid, checked_levels, fitted_grid, paper_grid
from replicate.program.problem import Problem
from replicate.program.sample import Sample

Method = Callable[[Sample, Claim, int | None, Collection[str]], Problem]

_PAPER_LEVELS = 25
_NODE_PENALTY = 100.0  # leaves about a hundredth of the drift in the paper's value surface
_FILLER_PATHS = 125.0  # shared among the levels


def rsu(sample: Sample, claim: Claim, levels: int | None, without: Collection[str]) -> Problem:
    """Problem (9) as printed."""
    if not isinstance(claim, Vanilla):
        raise InputError("method='rsu' is for European calls and puts; use method='conditional'")
    units = sample.units
    shares, money = units.shares(sample.times), units.money(sample.times)
    if units.dividends or np.ptp(shares) > 0 or (np.diff(money) < 0).any():
        raise InputError(
            "method='rsu' assumes no dividends and a rate of zero or more; with dividends=, "
            "dividend_yield= or a negative rate=, its constraints (13) and (22) are false. "
            "Use method='conditional'"
        )
    grid = paper_grid(sample, claim.strike, checked_levels(levels, sample.steps, _PAPER_LEVELS))
    above = grid.nodes[-1] > claim.strike * (1 + 1e-12)
    side = np.broadcast_to(np.where(above, 1.0, -1.0), grid.nodes.shape)
    families = _chosen(constraints.PAPER, without)
    # The filler is too light to move the answer; it only makes it unique.
    return Problem(sample, claim, grid, families, side, node_penalty=0.0, filler_weight=1e-4)


def conditional(
    sample: Sample, claim: Claim, levels: int | None, without: Collection[str]
) -> Problem:
    """Problem (9) on forward prices, self-financing on average from every node."""
    corners = claim.corners(sample.spread)
    near = math.exp(4 * sample.spread)
    corners = corners[(corners > sample.low / near) & (corners < sample.high * near)]
    corners = corners if len(corners) else np.ones(1)
    # More paths can fill more levels; more corners, or a boundary, need them.
    affordable = max(len(sample.paths) / 2_500, 1.0) ** (1 / 8)
    needed = math.sqrt(len(corners) + claim.stops_early)
    levels = checked_levels(levels, sample.steps, round(_PAPER_LEVELS * affordable * needed))
    return conditional_on(fitted_grid(sample, corners, levels), sample, claim, without)


def conditional_on(grid: Grid, sample: Sample, claim: Claim, without: Collection[str]) -> Problem:
    families = _chosen(constraints.justified(claim), without)
    side = _clear_side(sample, claim, grid) if isinstance(claim, Vanilla) else 0 * grid.nodes
    filler_weight = _FILLER_PATHS / grid.nodes.shape[1]
    return Problem(sample, claim, grid, families, side, _NODE_PENALTY, filler_weight)


METHODS: dict[str, Method] = {"conditional": conditional, "rsu": rsu}


def _clear_side(sample: Sample, claim: Vanilla, grid: Grid) -> Array:
    """Apply (17) and (18) only where they hold.

    The paper puts their turning points at the strike. With v the variance left, a lognormal
    hedge has them at log-moneyness v / 2 and -3 v / 2, and skew moves them further.
    """
    variance = np.append(np.cumsum(sample.step_vols[::-1] ** 2)[::-1], 0.0)[:, None]
    moneyness, margin = np.log(grid.nodes / claim.strike), 0.25 * np.sqrt(variance) + 1e-12
    above, below = moneyness > margin + 0.5 * variance, moneyness < -margin - 1.5 * variance
    return np.asarray(1.0 * above - below)


def _chosen(families: tuple[Family, ...], without: Collection[str]) -> tuple[Family, ...]:
    names = [family.__name__ for family in constraints.ALL]
    dropped = {checks.choice("without", name, names) for name in without}
    return tuple(family for family in families if family.__name__ not in dropped)
