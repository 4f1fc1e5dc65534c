import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import pdesolvers as pde
from pdesolvers.montecarlo.draws import Draws, generator
from pdesolvers.montecarlo.heston import advance

MODELS = [
    pde.BlackScholes(100, 0.05, 0.3, dividend_yield=0.02),
    pde.Heston(100, 0.05, v0=0.04, kappa=0.5, theta=0.04, xi=1, rho=-0.9, dividend_yield=0.02),
    pde.Heston(100, 0.05, v0=0.04, kappa=0, theta=0.04, xi=0, rho=1, dividend_yield=0.02),
    pde.Heston(100, 0.05, v0=0, kappa=3, theta=0.09, xi=0.4, rho=0.5, dividend_yield=0.02),
    pde.Merton(100, 0.05, 0.2, 2, jump_mean=-0.1, jump_vol=0.25, dividend_yield=0.02),
    pde.VarianceGamma(100, 0.05, vol=0.12, nu=0.2, theta=-0.14, dividend_yield=0.02),
    pde.MultiBlackScholes((100, 100), 0.05, (0.2, 0.4), -1, dividend_yields=(0.02, 0.02)),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize(("drift", "growth"), [(None, 0.03), (0.15, 0.15)])
def test_prices_grow_at_the_drift_on_every_date(model, drift, growth):
    paths = pde.simulate(model, expiry=1, steps=4, n_paths=40_000, seed=1, drift=drift)
    deflated = np.moveaxis(paths, 1, -1) * np.exp(-growth * np.linspace(0, 1, 5))
    assert (paths[:, 0] == 100).all()
    assert (np.abs(deflated.mean(axis=0) - 100) <= 4 * deflated.std(axis=0) / 200).all()


def test_several_assets_have_their_covariance():
    correlation = ((1, 0.5, -0.3), (0.5, 1, 0.2), (-0.3, 0.2, 1))
    model = pde.MultiBlackScholes((10, 20, 30), 0.0, (0.1, 0.2, 0.4), correlation)
    returns = np.diff(np.log(pde.simulate(model, 2, 8, 10_000, seed=1)), axis=1).reshape(-1, 3)
    assert np.corrcoef(returns.T) == pytest.approx(np.array(correlation), abs=0.015)
    assert returns.std(axis=0) * 2 == pytest.approx(model.vols, rel=0.01)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_seed_fixes_the_paths_and_no_time_moves_nothing(model):
    first, again, other = (pde.simulate(model, 1, 5, 9, seed) for seed in (3, 3, None))
    assert (first == again).all()
    assert (first != other).any()
    assert pde.simulate(model, 0, 2, 3, seed=1) == pytest.approx(100)


@pytest.mark.parametrize(
    "change", [{"steps": 0.07 / 0.01}, {"n_paths": 10**12}, {"drift": 8}, {"seed": -1}]
)
def test_bad_input_is_named(change):
    with pytest.raises(pde.InputError, match=next(iter(change))):
        pde.simulate(MODELS[0], **{"expiry": 1, "steps": 5, "n_paths": 9, "seed": 1} | change)


def andersen_step(v, z, w, dt, kappa, theta, xi, rho):
    """The quadratic-exponential step in the paper's own symbols."""
    e = np.exp(-kappa * dt)
    m = theta + (v - theta) * e
    psi = (v * xi**2 * e * (1 - e) + theta * xi**2 * (1 - e) ** 2 / 2) / kappa / m**2
    k1, k2 = (dt / 2 * (kappa * rho / xi - 0.5) + side * rho / xi for side in (-1, 1))
    k3 = dt / 2 * (1 - rho**2)
    big_a = k2 + k3 / 2
    if psi <= 1.5:
        b2 = 2 / psi - 1 + np.sqrt(2 / psi * (2 / psi - 1))
        a = m / (1 + b2)
        new = a * (np.sqrt(b2) + z) ** 2
        moment = np.exp(big_a * b2 * a / (1 - 2 * big_a * a)) / np.sqrt(1 - 2 * big_a * a)
    else:
        p = (psi - 1) / (psi + 1)
        beta = (1 - p) / m
        new = max(np.log((1 - p) / ndtr(-z)) / beta, 0)
        moment = p + beta * (1 - p) / (beta - big_a)
    k0 = -np.log(moment) - (k1 + k3 / 2) * v
    return new, k0 + k1 * v + k2 * new + np.sqrt(k3 * (v + new)) * w


@pytest.mark.parametrize(("xi", "rho"), [(0.2, -0.5), (2.0, 0.95), (2.0, -1.0)])
def test_the_heston_kernel_is_andersens_scheme(xi, rho):
    z, w = np.random.default_rng(1).standard_normal((2, 20, 16))
    variances, returns = z.copy(), w.copy()
    advance(variances, returns, np.full(returns.shape[1], 1 / 16), 0.3, 2 * 0.09, 2.0, xi, rho)
    before = np.hstack([np.full((20, 1), 0.3), variances[:, :-1]])
    plain = np.vectorize(andersen_step)(before, z, w, 1 / 16, 2.0, 0.09, xi, rho)
    assert np.array([variances, returns]) == pytest.approx(np.array(plain), abs=1e-12)


@pytest.mark.parametrize("shape", [0.002, 0.02, 0.099])
def test_gamma_draws_of_small_shape_follow_the_gamma_law(shape):
    draws = Draws(generator(0), 1_000).gamma(shape, 1_000)
    edges = np.array([0, 1e-30, 1e-6, 0.01, 0.1, 0.5, 1, 1.5, 2, 3, np.inf])
    expected = draws.size * np.diff(stats.gamma.cdf(edges, shape))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3
