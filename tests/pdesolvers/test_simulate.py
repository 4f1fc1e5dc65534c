import numpy as np
import pytest

import pdesolvers as pde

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
