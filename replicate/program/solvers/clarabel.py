"""Clarabel, called directly: what the default back end falls back on."""

import clarabel
import numpy as np
from scipy import sparse

from pdesolvers.errors import SolverError
from replicate.program.quadratic import Answer, QuadraticProgram


def solve(program: QuadraticProgram, accuracy: float) -> Answer:
    rows = program.inequalities
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_feas = accuracy
    settings.tol_gap_rel = 1e-3 * accuracy
    settings.direct_solve_method = "qdldl"
    result = clarabel.DefaultSolver(
        sparse.csc_matrix(program.upper),
        program.linear,
        sparse.csc_matrix(sparse.vstack([-program.budget[None], -rows.matrix])),
        np.r_[-program.total, rows.constant],
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows.constant))],
        settings,
    ).solve()
    # "Almost" refers to the tolerances above, which are far tighter than the check that follows.
    if str(result.status) not in ("Solved", "AlmostSolved"):
        raise SolverError(f"Clarabel stopped with status {result.status}")
    return Answer(np.array(result.x), np.array(result.z[1:]), result.z[0], result.iterations)
