"""The compiled one-pass objective against the paper's formulas, written out plainly."""

import numpy as np
import pytest
from scipy import sparse

import pdesolvers as pde
import replicate as rp
from replicate.program.claim import Vanilla
from replicate.program.grid import basis_row
from replicate.program.hedge import Hedge
from replicate.program.held_out import fit_folds, held_out_costs, splits
from replicate.program.methods import METHODS
from replicate.program.moments import Moments
from replicate.program.path_steps import steps_of_paths
from replicate.program.problem import Sums
from replicate.program.sample import describe
from replicate.program.solvers import Solver
from replicate.program.units import Units

MODEL = pde.Merton(62, 0.1, 0.2, jump_intensity=4, jump_mean=-0.05, jump_vol=0.05)
PATHS = pde.simulate(MODEL, 0.2, steps=6, n_paths=40, seed=1)


def build(method):
    sample = describe(PATHS, Units(62, 0.1, 0.0, 0.2))
    problem = METHODS[method](sample, Vanilla(1.0, 1.01), 7, ())
    moments = Moments.zeros(problem.grid)
    for legs in steps_of_paths(sample, problem.claim, problem.grid, sample.weights):
        moments.add(problem.grid, legs)
    return problem, moments, PATHS / sample.units.price(sample.times)


def quadratic_form(problem, moments, x):
    (pointers, columns, data), linear = problem.unknowns.objective(moments, 1.0)
    upper = sparse.csr_array((data, columns, pointers), shape=(len(x), len(x)))
    return 2 * x @ upper @ x - x @ (upper.diagonal() * x) + 2 * linear @ x


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", [0.0, 7.0])
def test_objective_is_the_sum_of_squared_cash_flows_and_node_means(method, penalty):
    problem, moments, forwards = build(method)
    moments.penalise_node_means(penalty)
    levels = np.eye(7)
    shares = np.array(  # [path, date, node]: a position of one on the node, read at the path
        [
            problem.grid.read(np.tile(unit[:, None], (7, 1, 2)), np.arange(6), forwards[:, :-1])[1]
            for unit in levels
        ]
    ).transpose(1, 2, 0)

    def plain(x):
        flows = Hedge(problem.claim, problem.grid, problem.unknowns.holdings(x)).financing(forwards)
        sums, counts = np.einsum("pjk,pj->jk", shares, flows), shares.sum(axis=0)
        return np.sum(flows**2) + penalty * np.sum(sums[counts > 0] ** 2 / counts[counts > 0])

    x = np.random.default_rng(0).normal(size=problem.unknowns.count)
    assert quadratic_form(problem, moments, x) == pytest.approx(plain(x) - plain(0 * x), rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_financing_row_is_the_sum_of_cash_flows(method):
    problem, moments, forwards = build(method)
    holdings = np.random.default_rng(0).normal(size=(7, 7, 2))
    row, cash = moments.total_financing()
    flows = Hedge(problem.claim, problem.grid, holdings).financing(forwards)
    assert row @ holdings.ravel() + cash == pytest.approx(flows.sum())


def test_conditional_rule_reads_a_parabola_exactly():
    grid = build("conditional")[0].grid
    holdings = np.stack([grid.nodes**2, 2 * grid.nodes], axis=-1)
    assert basis_row(grid, 3, 1.037) @ holdings.ravel() == pytest.approx(1.037**2)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_rsu_is_the_papers_problem_typed_in_from_the_paper(kind):
    import cvxpy as cp

    X, r, T, N = 63.0, 0.1, 0.2, 6
    option = rp.European(kind, X, T)
    strategy = rp.fit(option, PATHS, r, method="rsu", levels=9)
    S, K = strategy.levels, 9
    assert np.diff(np.log(S)) == pytest.approx(np.log(S[1] / S[0]))
    U, V = cp.Variable((N + 1, K)), cp.Variable((N + 1, K))
    weights = np.array([np.interp(np.log(PATHS), np.log(S), unit) for unit in np.eye(K)]).T
    u, v = ([weights[j] @ Y[j] for j in range(N + 1)] for Y in (U, V))
    a = cp.hstack(
        [
            (cp.multiply(u[j] - u[j - 1], PATHS[:, j]) + v[j] - np.exp(r * T / N) * v[j - 1])
            * np.exp(-r * j * T / N)
            for j in range(1, N + 1)
        ]
    )
    C = cp.multiply(U, np.tile(S, (N + 1, 1))) + V
    D = np.tile(X * np.exp(-r * (T - strategy.times))[:, None], K)
    g, hat = S[1] / S[0], int(np.searchsorted(S, X * (1 + 1e-9))) - 1
    beta = g / (1 + g)
    sag_C, sag_U = (beta * Y[:, :-2] + (1 - beta) * Y[:, 2:] - Y[:, 1:-1] for Y in (C, U))
    rules = [cp.sum(a) == 0, C[N] == option.payoff(S), sag_C >= 0, U[:, 1:] >= U[:, :-1]]
    rules += [U[:-1, hat + 1 :] <= U[1:, hat + 1 :], U[:-1, : hat + 1] >= U[1:, : hat + 1]]
    rules += [sag_U[:, hat + 1 :] <= 0, sag_U[:, : hat - 1] >= 0]
    if kind == "call":
        rules += [np.maximum(S - D, 0) <= C, C[:-1, 1:] <= g * C[:-1, :-1] + (g - 1) * D[:-1, 1:]]
        rules += [C[:, 1:] / g >= C[:, :-1], C[1:] <= C[:-1], U >= 0, U <= 1]
    else:
        rules += [np.maximum(D - S, 0) <= C, C[:, :-1] >= C[:, 1:], U >= -1, U <= 0]
        rules += [C[:-1, :-1] <= C[:-1, 1:] / g + (1 - 1 / g) * D[:-1, 1:]]
        rules += [C[1:] <= C[:-1] + D[1:] - D[:-1]]
    least = cp.Problem(cp.Minimize(cp.sum_squares(a) / len(PATHS)), rules).solve(cp.CLARABEL)

    assert strategy.price == pytest.approx(u[0].value[0] * 62 + v[0].value[0], rel=5e-4)
    U.value, V.value = strategy.stock, strategy.bond
    assert max(np.max(rule.violation()) for rule in rules) < 1e-7 * 62
    assert np.sum(a.value**2) / len(PATHS) == pytest.approx(least, rel=1e-4)
    assert strategy.cash_flows(PATHS).T.ravel() == pytest.approx(a.value, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_fold_taken_off_the_sums_is_as_if_it_had_never_been_added(method):
    problem = build(method)[0]
    sums, x = Sums(problem), np.random.default_rng(0).normal(size=problem.unknowns.count)
    for rows, weights in splits(problem.sample):
        taken_off, never_added = sums.quadratic(without=rows), problem.quadratic(weights)
        assert taken_off.gradient(x) == pytest.approx(never_added.gradient(x), abs=1e-9)
        assert taken_off.budget == pytest.approx(never_added.budget, abs=1e-12)
        assert taken_off.total == pytest.approx(never_added.total, abs=1e-12)


def test_a_wider_gap_saves_iterations_and_leaves_the_held_out_price():
    paths = pde.simulate(MODEL, 0.2, steps=20, n_paths=1_000, seed=1)
    sample = describe(paths, Units(62, 0.1, 0.0, 0.2))
    problem = METHODS["conditional"](sample, Vanilla(1.0, 1.01), None, ())
    fine, rough = (fit_folds(problem, Solver(rough_gap=gap)) for gap in (1e-6, 1e-3))
    assert rough[0].solution.report.iterations < fine[0].solution.report.iterations
    costs = held_out_costs(problem, fine)
    assert held_out_costs(problem, rough).mean() == pytest.approx(
        costs.mean(), abs=0.05 * costs.std() / 1_000**0.5
    )
