"""The paper's program, solved by the default back end and by general-purpose solvers.

Every solver gets the loosest tolerance at which its answer passes the same check, with or without
the implied rows, whichever is faster. The check is a hundred times easier for OSQP.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import piqp
from scipy import linalg, sparse

import pdesolvers as pde
from benchmarks.harness import Row, best_time
from replicate.program.claim import Vanilla
from replicate.program.methods import rsu
from replicate.program.problem import Problem
from replicate.program.quadratic import Answer, QuadraticProgram
from replicate.program.sample import describe
from replicate.program.solvers import Solver, banded, cholesky, clarabel, cvxpy, verified
from replicate.program.solvers.normal_equations import NormalEquations
from replicate.program.units import Units

Peer = Callable[[Problem, QuadraticProgram, float], Answer]


def run() -> Iterator[Row]:
    for n_paths, levels in ((200, 25), (2_000, 50)):
        problem = _problem(n_paths, levels)
        case, program = f"{n_paths:,} paths, {levels} levels, 70 steps", problem.quadratic()
        solve = partial(Solver().solve, problem, program)
        default, price = best_time(solve), problem.price(solve().holdings)
        ours, _ = _race(_banded, problem, price)
        peers: dict[str, Peer] = {"PIQP": _piqp, "Clarabel": _clarabel}
        if n_paths == 200:
            peers["cvxpy with OSQP"] = _cvxpy_osqp
        for name, peer in peers.items():
            theirs, note = min(
                _race(peer, replace(problem, prune=prune), price) for prune in (True, False)
            )
            yield Row(case, ours, name, theirs, note=note)
        yield Row(f"{case}: at our tighter default, checked", default)
        build = best_time(lambda problem=problem: replace(problem).quadratic())
        yield Row(f"{case}: building the program", build)
        yield from _factorisation(program, solve, default, levels)


def _problem(n_paths: int, levels: int) -> Problem:
    units = Units(spot=62, rate=0.1, dividend_yield=0.0, expiry=70 / 365)
    paths = pde.simulate(pde.BlackScholes(62, 0.1, 0.2), units.expiry, 70, n_paths, seed=0)
    return rsu(describe(paths, units), Vanilla(1.0, 62 / units.forward), levels, ())


def _race(peer: Peer, problem: Problem, price: float) -> tuple[float, str]:
    program = problem.quadratic()
    # OSQP's error piles up along implied rows, so it converges only with them.
    hopeless = peer is _cvxpy_osqp and problem.prune
    for tolerance in () if hopeless else 10.0 ** np.arange(-4, -10, -1):
        solve = partial(peer, problem, program, tolerance)
        try:
            found = verified(
                "peer", problem, program, solve(), 1e-5 if peer is _cvxpy_osqp else 1e-7
            )
        except pde.SolverError:
            continue
        if abs(problem.price(found.holdings) / price - 1) < 1e-5:
            rows = "implied rows dropped" if problem.prune else "all rows"
            return best_time(solve), f"tolerance {tolerance:.0e}, {rows}"
    return np.inf, "never accurate enough"


def _banded(problem: Problem, program: QuadraticProgram, tolerance: float) -> Answer:
    return banded.solve(program, tolerance)


def _piqp(problem: Problem, program: QuadraticProgram, tolerance: float) -> Answer:
    solver, rows = piqp.SparseSolver(), program.inequalities
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 0.0
    upper, budget = sparse.csc_matrix(program.upper), sparse.csc_matrix(program.budget[None])
    upper.sort_indices()  # PIQP is silently wrong otherwise
    total, shape = np.array([program.total]), sparse.csc_matrix(-rows.matrix)
    solver.setup(upper, program.linear, budget, total, shape, None, rows.constant, None, None)
    solver.solve()
    found = solver.result
    return Answer(found.x.copy(), found.z_u.copy(), -found.y[0], found.info.iter)


def _clarabel(problem: Problem, program: QuadraticProgram, tolerance: float) -> Answer:
    return clarabel.solve(program, tolerance)


def _cvxpy_osqp(problem: Problem, program: QuadraticProgram, tolerance: float) -> Answer:
    statement = cvxpy.state(problem, program)
    statement.problem.solve("OSQP", eps_abs=tolerance, eps_rel=0, scaling=0, max_iter=100_000)
    return statement.answer()


def _factorisation(
    program: QuadraticProgram, solve: Callable[[], object], whole: float, levels: int
) -> Iterator[Row]:
    spent, factorise = [], cholesky.factorise

    def timed(*factor: np.ndarray) -> None:
        start = time.perf_counter()
        factorise(*factor)
        spent.append(time.perf_counter() - start)

    with mock.patch.object(cholesky, "factorise", timed):
        solve()
    once, band = float(np.median(spent)), NormalEquations(program).band
    widths = np.arange(band.size) - 8 * np.repeat(band.first, 8)
    rate = np.sum(widths**2.0) / once / 1e9
    share = f"{len(spent)} of them take {len(spent) * once / whole:.0%} of the solve"

    diagonals = np.asfortranarray(np.full((round(widths.mean()) + 1, band.size), 1e-3))
    diagonals[0] = 1.0
    lapack = best_time(partial(linalg.cholesky_banded, diagonals, lower=True, check_finite=False))
    yield Row(f"One factorisation, {levels} levels", once, "LAPACK dpbtrf", lapack, note=share)
    square = np.random.default_rng(0).normal(size=(1_000, 1_000))
    dense = 2 / best_time(lambda: square @ square)
    yield Row(f"Its rate, {levels} levels", rate, "dense BLAS dgemm", dense, unit="GFLOP/s")
