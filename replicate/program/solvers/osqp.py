"""The first-order back end. OSQP's defaults are far too loose for this problem."""

import numpy as np
import osqp
from scipy import sparse

from pdesolvers.errors import SolverError
from replicate.program.quadratic import Answer, QuadraticProgram


def solve(program: QuadraticProgram, accuracy: float) -> Answer:
    rows = program.inequalities
    solver = osqp.OSQP()
    solver.setup(
        P=sparse.csc_matrix(program.upper),
        q=program.linear,
        A=sparse.csc_matrix(sparse.vstack([program.budget[None], rows.matrix])),
        l=np.r_[program.total, -rows.constant],
        u=np.r_[program.total, np.full(len(rows.constant), np.inf)],
        eps_abs=accuracy,
        eps_rel=0.0,
        max_iter=100_000,
        polishing=False,  # it can spoil a converged answer, and it prints
        scaling=0,  # the program is scaled already, and converges faster left so
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    if result.info.status != "solved":
        raise SolverError(f"OSQP stopped with status {result.info.status!r}")
    return Answer(result.x, -result.y[1:], -result.y[0], result.info.iter)
