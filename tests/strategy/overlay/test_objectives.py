import numpy as np
import pytest
from scipy.optimize import linprog

import pdesolvers as pde
import replicate as rp
from replicate.strategy.overlay.objectives import TAIL, Choice, least_cvar, least_squares

CALL = rp.European("call", 100, 0.25)


def cvar(losses):
    return np.sort(losses)[-len(losses) // 20 :].mean()


def simulated(model):
    return pde.simulate(model, 0.25, 20, 5_000, seed=1), pde.simulate(model, 0.25, 20, 40_000, 2)


def test_cvar_objective_has_the_thinner_tail_on_merton_paths():
    paths, fresh = simulated(pde.Merton(100, 0.03, 0.15, 1, -0.1, 0.1))
    names = ("financing", "terminal", "cvar")
    *quadratic, guarded = (rp.fit(CALL, paths, 0.03, objective=name) for name in names)
    for other in quadratic:
        assert cvar(-guarded.pnl(fresh)) < 0.92 * cvar(-other.pnl(fresh))
        assert guarded.price == other.price
    assert -1e-6 < guarded.stock.min() < guarded.stock.max() < 1 + 1e-6
    with pytest.raises(rp.InputError, match="seller's tail"):
        guarded.delta(0, 100, bought=True)


def test_terminal_objective_has_the_smaller_final_error_on_heston_paths():
    paths, fresh = simulated(pde.Heston(100, 0.0, 0.04, 2, 0.04, 0.7, -0.8))
    stepwise, terminal = rp.fit(CALL, paths), rp.fit(CALL, paths, objective="terminal")
    for tried in (paths, fresh):
        assert np.mean(terminal.pnl(tried) ** 2) < np.mean(stepwise.pnl(tried) ** 2)


@pytest.mark.parametrize("objective", ["terminal", "cvar"])
def test_a_perfect_hedge_is_left_alone(objective):
    paths = pde.simulate(pde.BlackScholes(100, 0.0, 0.3), 0.5, 8, 400, seed=1)
    strategy = rp.fit(rp.Payoff(lambda spot: spot - 90, 0.5), paths, objective=objective)
    assert (strategy.price, strategy.delta(0.2, 104)) == pytest.approx((10, 1))


def choice(count=400, unknowns=4):
    rng = np.random.default_rng(3)
    gains = rng.standard_t(4, (count, unknowns))
    gains -= gains.mean(axis=0)
    losses = gains @ rng.normal(size=unknowns) + rng.exponential(size=count) * (1 + gains[:, 0])
    free, zeros = np.full(unknowns, np.inf), np.zeros(unknowns)
    return Choice(losses, gains, np.full(count, 1 / count), zeros, zeros, -free, free)


def test_least_squares_is_the_regression():
    posed = choice()
    assert least_squares(posed) == pytest.approx(
        np.linalg.lstsq(posed.gains, posed.losses)[0], abs=1e-3
    )


@pytest.mark.parametrize("unknowns", [4, 60])  # fewer and more than the paths in the tail
def test_cvar_on_the_tail_alone_solves_the_whole_linear_program(unknowns):
    posed = choice(unknowns=unknowns)
    count = len(posed.gains)
    whole = linprog(
        np.r_[np.zeros(unknowns), 1.0, posed.weights / TAIL],
        A_ub=-np.hstack([posed.gains, np.ones((count, 1)), np.eye(count)]),
        b_ub=-posed.losses,
        bounds=[(None, None)] * (unknowns + 1) + [(0, None)] * count,
    )
    assert cvar(posed.losses - posed.gains @ least_cvar(posed)) == pytest.approx(whole.fun)
