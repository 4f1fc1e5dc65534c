"""The user's cvxpy constraints, as one more block of the program's rows."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from pdesolvers.errors import InputError
from replicate.hedging.listed.limits import GREEKS
from replicate.hedging.listed.program import Block
from replicate.hedging.listed.stating import Statement

_cp: Any = cp  # most of cvxpy has no types


def own_block(statement: Statement, constraints: Callable[[Any], Any]) -> Block:
    trades = _cp.Variable(len(statement.lot))
    rows = constraints(_view(statement, trades))
    rows = list(rows) if isinstance(rows, list | tuple) else [rows]
    if not all(isinstance(row, cp.Constraint) for row in rows):
        raise InputError("constraints= must return cvxpy constraints, such as [h.vega >= 0]")
    problem = _cp.Problem(_cp.Minimize(_cp.sum(trades)), rows)
    if not problem.is_dcp() or problem.is_mixed_integer():
        raise InputError(
            "constraints= must be convex by cvxpy's rules, with no integer variables; Limits has "
            "whole= and trades= for those"
        )
    data = problem.get_problem_data(cp.CLARABEL)[0]
    matrix, bound, dims = sparse.csr_array(data["A"]), data["b"], data["dims"]
    mine = data["c"] != 0

    # cvxpy's own unknowns, such as sizes of trades, are taken to be of the trades' order.
    units = np.full(len(mine), np.median(1 / statement.lot))
    units[mine] = 1 / statement.lot
    matrix, linear = matrix * units, dims.zero + dims.nonneg
    scale = np.append(abs(matrix).max(axis=1).toarray(), [])
    scale[linear:] = scale[linear:].max(initial=0)
    scale[scale == 0] = 1.0
    # An equation becomes two inequalities, so that it too can be missed, and named.
    order = np.r_[: dims.zero, : len(bound)]
    factor = np.r_[-np.ones(dims.zero), np.ones(len(bound))] / scale[order]
    matrix = sparse.csc_array(matrix[order] * factor[:, None])
    return Block(
        name="constraints",
        bound=bound[order] * factor,
        on_trades=matrix[:, mine],
        on_own=matrix[:, ~mine],
        own_cost=np.zeros(np.count_nonzero(~mine)),
        cones=tuple(dims_to_solver_cones(dims)[bool(dims.zero) + bool(dims.nonneg) :]),
        linear=linear + dims.zero,
    )


def _view(statement: Statement, trades: Any) -> SimpleNamespace:
    """What the user's function is given."""
    book, options = statement.universe, statement.options
    quoted = {name: book.marks[name][options] for name in ("bid", "ask", "price", "vol", "years")}
    greeks = {name: statement.greek(name) for name in GREEKS}
    middle, extra = statement.premium()
    return SimpleNamespace(
        instruments=pd.DataFrame(
            book.terms(options) | quoted | {name: each[:-1] for name, (_, each) in greeks.items()}
        ),
        trades=trades[:-1],
        held=book.held[options] + trades[:-1],
        shares=statement.start + trades[-1],
        premium=middle @ trades + extra @ _cp.abs(trades),
        cost=statement.costs @ _cp.abs(trades),
        **{name: now + each @ trades for name, (now, each) in greeks.items()},
    )
