from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import pdesolvers as pde
import replicate as rp
from benchmarks.random_problems import judge, random_problem
from replicate.program import constraints
from replicate.program.solvers import banded, cholesky, verified
from replicate.program.solvers.normal_equations import NormalEquations

PATHS = pde.simulate(pde.BlackScholes(62, 0.1, 0.2), 0.2, steps=10, n_paths=100, seed=1)
CALL = rp.European("call", 62, 0.2)


@pytest.mark.parametrize("size", [1, 8, 13, 150])
def test_tiled_cholesky_solves_as_dense_algebra_does(size):
    rng = np.random.default_rng(size)
    leftmost = np.maximum(np.arange(size) - rng.integers(0, 40, size), 0)
    row, column = np.nonzero(np.tri(size) * (np.arange(size) >= leftmost[:, None]))
    lower = np.zeros((size, size))
    lower[row, column] = rng.normal(size=len(row)) + 30 * (row == column)
    band = cholesky.Band.covering(leftmost)
    tiles, x = cholesky.aligned_zeros(band.length), np.zeros(band.size)
    tiles[band.origin[row // 8] + 8 * column + row % 8] = lower[row, column]
    x[:size] = right = rng.normal(size=size)
    factor = band.first, band.origin, tiles, np.zeros(band.size)
    cholesky.factorise(*factor)
    cholesky.forward(*factor, x)
    cholesky.backward(*factor, x)
    assert x[:size] == pytest.approx(np.linalg.solve(lower + np.tril(lower, -1).T, right))


def test_normal_equations_solve_the_bordered_system():
    program = random_problem(3, 100, 8).quadratic()
    rows, rng = program.inequalities.matrix, np.random.default_rng(0)
    weights, right = rng.uniform(0.1, 1, rows.shape[0]), rng.normal(size=rows.shape[1])
    system = NormalEquations(program)
    system.factorise(weights)
    padded = np.pad(right, (0, system.band.size - len(right)))
    dy, dx = system.solve(padded, 0.7), padded[: len(right)]
    hessian = program.upper + sparse.triu(program.upper, 1).T
    assert hessian @ dx + rows.T @ (weights * (rows @ dx)) == pytest.approx(
        right + dy * program.budget, abs=1e-8
    )
    assert program.budget @ dx == pytest.approx(0.7)


@pytest.mark.parametrize("seed", range(30))
def test_default_back_end_agrees_with_clarabel_on_awkward_problems(seed):
    verdict = judge(random_problem(seed, most_paths=2_000, most_steps=30))
    assert verdict.difference < 1e-4
    assert not verdict.fallback


@pytest.mark.parametrize("method", ["rsu", "conditional"])
@pytest.mark.parametrize("solver", ["osqp", "cvxpy"])
def test_back_ends_agree_and_say_nothing(method, solver, capfd):
    ours, theirs = (rp.fit(CALL, PATHS, 0.1, method=method, solver=s) for s in ("banded", solver))
    assert theirs.report.solver == solver
    assert theirs.price == pytest.approx(ours.price, rel=5e-5)
    assert theirs.delta(0, 62) == pytest.approx(ours.delta(0, 62), abs=1e-3)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("seed", range(6))
def test_implied_rows_change_nothing(seed):
    pruned = random_problem(seed, 300, 12)
    whole = replace(pruned, prune=False)
    assert len(pruned.inequalities.constant) < 0.6 * len(whole.inequalities.constant)
    first, second = (
        p.unknowns.holdings(banded.solve(p.quadratic(), 1e-9).x) for p in (pruned, whole)
    )
    assert pruned.price(first) == pytest.approx(
        pruned.price(second), abs=1e-5 * pruned.sample.spread
    )


@pytest.mark.parametrize("family", [family.__name__ for family in constraints.PAPER])
def test_switching_a_family_off_can_only_lower_the_objective(family):
    def objective(without):
        strategy = rp.fit(CALL, PATHS, 0.1, method="rsu", without=without)
        return np.sum(strategy.cash_flows(PATHS) ** 2)

    assert objective([family]) <= objective([]) * (1 + 1e-4)


def test_without_any_constraints_the_hedge_overfits():
    names = [family.__name__ for family in constraints.PAPER]
    free, shaped = (rp.fit(CALL, PATHS, 0.1, method="rsu", without=off) for off in (names, []))
    assert np.sum(free.cash_flows(PATHS) ** 2) < 0.9 * np.sum(shaped.cash_flows(PATHS) ** 2)
    assert free.hedge_error > shaped.hedge_error


def test_a_users_constraints_bind_in_the_users_units():
    def limits(hedge):
        return [hedge.stock <= 0.8, hedge.bond[0] + 45 >= 0]

    settings = {"solver": "cvxpy", "held_out": False, "without": "stock_convexity"}
    strategy = rp.fit(CALL, PATHS, 0.1, 0.03, constraints=limits, **settings)
    assert strategy.stock[:-1].max() == pytest.approx(0.8, abs=1e-6)
    assert strategy.bond[0].min() == pytest.approx(-45, abs=1e-4)


def test_impossible_or_misplaced_constraints_are_named():
    with pytest.raises(rp.SolverError, match="no hedge meets"):
        rp.fit(CALL, PATHS, solver="cvxpy", constraints=lambda hedge: [hedge.stock <= -1])
    with pytest.raises(rp.InputError, match="solver='cvxpy'"):
        rp.fit(CALL, PATHS, constraints=lambda hedge: [])
    with pytest.raises(rp.InputError, match="linear"):
        rp.fit(CALL, PATHS, solver="cvxpy", constraints=lambda hedge: [hedge.stock**2 <= 1])


@pytest.mark.parametrize("fault", ["x", "multipliers", "nan"])
def test_an_answer_that_is_not_optimal_raises(fault):
    problem = random_problem(1, 100, 8)
    program = problem.quadratic()
    answer = banded.solve(program, 1e-7)
    changes = {
        "x": {"x": answer.x * 1.001},
        "multipliers": {"multipliers": answer.multipliers + 1e-3},
        "nan": {"x": answer.x * np.nan},
    }
    with pytest.raises(rp.SolverError, match="not optimal"):
        verified("test", problem, program, replace(answer, **changes[fault]), 1e-7)


def test_a_failure_of_the_default_falls_back_and_is_recorded(monkeypatch):
    expected = rp.fit(CALL, PATHS, 0.1).price
    monkeypatch.setattr(banded, "_MAX_ITERATIONS", 2)
    strategy = rp.fit(CALL, PATHS, 0.1)
    assert strategy.price == pytest.approx(expected, rel=1e-5)
    assert strategy.report.solver == "clarabel"
    assert "did not converge" in strategy.summary()
