"""Objectives on the final loss, stated in cvxpy.

The unknowns x are amounts of some trades, each of which gains `gains[path, i]` and costs
`tolls[i]` a unit either way. Each objective is a measure of the losses that are left, plus the
tolls, plus a ridge that holds x back where paths are few.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from pdesolvers.arrays import Array, IntArray
from pdesolvers.errors import SolverError

TAIL = 0.05
# Clarabel calls an answer inaccurate, and not a failure, only within these.
_TOLERANCES = {f"reduced_tol_{name}": 1e-6 for name in ("gap_abs", "gap_rel", "feas")}
_DUST = 1e-5  # an interior-point method leaves this much where the answer is zero


@dataclass(frozen=True, eq=False)
class Choice:
    """`losses` are in units of their own deviation, and `weights` sum to one."""

    losses: Array
    gains: Array
    weights: Array
    tolls: Array
    caution: Array
    lows: Array
    highs: Array

    def __getitem__(self, columns: IntArray) -> "Choice":
        """The same choice among some of the trades."""
        each = (values[columns] for values in (self.tolls, self.caution, self.lows, self.highs))
        return Choice(self.losses, self.gains[:, columns], self.weights, *each)

    def solve(self, x: Any, risk: Any) -> Array:
        low, high = np.isfinite(self.lows), np.isfinite(self.highs)
        limits = [x[low] >= self.lows[low]] if low.any() else []
        limits += [x[high] <= self.highs[high]] if high.any() else []
        problem = cp.Problem(cp.Minimize(risk + self.tolls @ cp.abs(x)), limits)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # judged below
                problem.solve(solver=cp.CLARABEL, max_threads=1, **_TOLERANCES)
        except cp.SolverError as error:
            raise SolverError(f"cvxpy failed on the final loss: {error}") from error
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverError(f"cvxpy stopped on the final loss with status {problem.status!r}")
        # cvxpy works out `value` afresh from x, and `opt_val` is what the solver believes.
        if not abs(problem.value - problem.solution.opt_val) < 1e-4:
            raise SolverError("cvxpy's answer does not have the final loss that it claims")
        return np.asarray(np.clip(x.value * (np.abs(x.value) > _DUST), self.lows, self.highs))


def least_squares(choice: Choice) -> Array:
    """Minimise the root mean square of the final loss."""
    rows = np.sqrt(choice.weights)[:, None] * np.column_stack([choice.gains, choice.losses])
    ridge = np.pad(np.diag(choice.caution), [(0, 0), (0, 1)])
    triangle: Any = np.linalg.qr(np.vstack([rows, ridge]), mode="r")  # the same norms, in few rows
    x = cp.Variable(len(choice.tolls))
    return choice.solve(x, cp.norm(triangle[:, -1] - triangle[:, :-1] @ x))


def least_cvar(choice: Choice) -> Array:
    """Minimise the mean of the worst 5% of the losses, by Rockafellar and Uryasev's program.

    Only paths in the tail bind. A rough answer says which those are, and any that it missed are
    brought in until none is left out.
    """
    gains = choice.gains - choice.weights @ choice.gains  # no credit for betting on the drift
    choice = replace(choice, gains=gains)
    x, threshold = cp.Variable(len(choice.tolls)), cp.Variable()
    ridge = cp.sum_squares(cp.multiply(choice.caution, x)) / (2 * TAIL)
    left, known = choice.losses - gains @ _rough_cvar(choice), np.zeros(len(gains), bool)
    while True:
        worst_first = np.argsort(-left)
        count = 1 + np.cumsum(choice.weights[worst_first]).searchsorted(1.5 * TAIL)
        known[worst_first[:count]] = True
        excess = cp.pos(choice.losses[known] - gains[known] @ x - threshold)
        # The other paths count as one, or few paths and a light ridge would let x run away.
        others = choice.weights * ~known
        rest = cp.pos(others @ choice.losses - (others @ gains) @ x - others.sum() * threshold)
        found = choice.solve(x, threshold + (choice.weights[known] @ excess + rest) / TAIL + ridge)
        left = choice.losses - gains @ found
        if not (left[~known] > threshold.value + 1e-6).any():
            return found
        known |= left > threshold.value


def _rough_cvar(choice: Choice) -> Array:
    """The same objective with its corners rounded, by a quasi-Newton method."""
    rounding, stiffness = 0.02, choice.caution**2 / TAIL

    def objective(unknowns: Array) -> tuple[float, Array]:
        x, threshold = unknowns[:-1], unknowns[-1]
        excess = (choice.losses - choice.gains @ x - threshold) / rounding
        tail, size = choice.weights * expit(excess) / TAIL, np.hypot(x, rounding)
        value = threshold + rounding * choice.weights @ np.logaddexp(0.0, excess) / TAIL
        slope = choice.tolls * x / size + stiffness * x - tail @ choice.gains
        return value + choice.tolls @ size + stiffness @ x**2 / 2, np.append(slope, 1 - tail.sum())

    bounds = [*zip(choice.lows, choice.highs, strict=True), (None, None)]
    return np.asarray(minimize(objective, np.zeros(len(bounds)), jac=True, bounds=bounds).x[:-1])
