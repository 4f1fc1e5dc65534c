"""The two recipes for the program: the paper's, and the one with its biases removed."""

from collections.abc import Callable, Collection

import numpy as np

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.program import constraints
from replicate.program.claim import Claim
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
    rate, dividend_yield = sample.units.rate, sample.units.dividend_yield
    if rate < 0 or dividend_yield != 0:
        raise InputError(
            f"method='rsu' assumes no dividends and a rate of zero or more, but rate={rate:g} and "
            f"dividend_yield={dividend_yield:g}, where its constraints (13) and (22) are false. "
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
    affordable = round(_PAPER_LEVELS * max(len(sample.paths) / 2_500, 1.0) ** (1 / 8))
    levels = checked_levels(levels, sample.steps, affordable)
    grid = fitted_grid(sample, claim.strike, levels)
    families = _chosen(constraints.CONDITIONAL, without)
    side = _clear_side(sample, claim, grid)
    return Problem(sample, claim, grid, families, side, _NODE_PENALTY, _FILLER_PATHS / levels)


METHODS: dict[str, Method] = {"conditional": conditional, "rsu": rsu}


def _clear_side(sample: Sample, claim: Claim, grid: Grid) -> Array:
    """Apply (17) and (18) only where they hold.

    The paper puts their turning points at the strike. With v the variance left, a lognormal
    hedge has them at log-moneyness v / 2 and -3 v / 2, and skew moves them further.
    """
    variance = sample.step_vol**2 * np.arange(sample.steps, -1, -1.0)[:, None]
    moneyness, margin = np.log(grid.nodes / claim.strike), 0.25 * np.sqrt(variance) + 1e-12
    above, below = moneyness > margin + 0.5 * variance, moneyness < -margin - 1.5 * variance
    return np.asarray(1.0 * above - below)


def _chosen(families: tuple[Family, ...], without: Collection[str]) -> tuple[Family, ...]:
    names = [family.__name__ for family in families]
    dropped = {checks.choice("without", name, names) for name in without}
    return tuple(family for family in families if family.__name__ not in dropped)
