from dataclasses import asdict

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.calibration import Calibration, calibrate

YEARS = np.array([[7], [30], [91], [365]]) / 365
STRIKES = 100 * np.exp(0.2 * np.sqrt(YEARS) * np.linspace(-2, 1.5, 8))
MARKET = {"spot": 100, "rate": pde.Curve([0.25, 1], [0.05, 0.03]), "dividend_yield": 0.01}
MODELS = [
    pde.Heston(v0=0.03, kappa=2.5, theta=0.06, xi=0.9, rho=-0.7, **MARKET),
    pde.Heston(v0=0.3, kappa=0.4, theta=0.1, xi=1.5, rho=0.6, **MARKET),
    pde.Merton(vol=0.15, jump_intensity=0.5, jump_mean=-0.2, jump_vol=0.15, **MARKET),
    pde.Merton(vol=0.25, jump_intensity=6, jump_mean=0.04, jump_vol=0.1, **MARKET),
]


def vols_of(model):
    """By the adaptive integral and Merton's series, which share no rule with the strips."""
    terms = {name: value for name, value in vars(model).items() if name not in MARKET}
    driftless = type(model)(spot=1.0, rate=0.0, **terms)
    strikes = STRIKES / model.carry.forward(100, YEARS)
    price = np.vectorize(lambda k, t: pde.price(pde.European("call", k, t), driftless).price)
    return pde.implied_vol(
        price(strikes, YEARS), "call", strike=strikes, expiry=YEARS, spot=1.0, rate=0.0
    )


@pytest.mark.parametrize("model", MODELS)
def test_known_parameters_come_back(model):
    vols = vols_of(model)
    np.testing.assert_allclose(Calibration(model, 0, ()).vol(STRIKES, YEARS), vols, atol=1e-7)
    found = calibrate(type(model).__name__.lower(), vols, strike=STRIKES, expiry=YEARS, **MARKET)
    assert found.rms_error < 1e-5
    assert not found.at_bounds
    for name, value in asdict(model).items():
        if isinstance(value, float):
            assert getattr(found.model, name) == pytest.approx(value, rel=0.01), name


def test_noise_is_left_in_the_error():
    vols = vols_of(MODELS[0]) + np.random.default_rng(0).normal(0, 0.003, STRIKES.shape)
    found = calibrate("heston", vols, strike=STRIKES, expiry=YEARS, **MARKET)
    assert 0.001 < found.rms_error < 0.004
    assert found.model.rho == pytest.approx(-0.7, abs=0.1)


@pytest.mark.parametrize("model", ["heston", "merton"])
@pytest.mark.parametrize("vol", [0.05, 0.2, 1.5])
def test_a_flat_smile_is_fitted(model, vol):
    strikes = 100 * (STRIKES / 100) ** (vol / 0.2)
    found = calibrate(model, vol, strike=strikes, expiry=YEARS, spot=100, rate=0.0)
    assert found.rms_error < 0.005 * vol
    assert np.isnan(found.vol(1e9, 0.01))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "sabr"}, "'heston', 'merton'"),
        ({"vol": [20, 21, 22]}, "did you mean 0.22"),
        ({"vol": [0.2, np.nan, 0.2]}, "vol=nan"),
        ({"expiry": [1, 2]}, "broadcast"),
        ({"strike": 100}, "quotes=1"),
        ({"expiry": 0}, "expiry=0"),
    ],
)
def test_bad_input(change, message):
    given = {"model": "heston", "vol": 0.2, "strike": [90, 100, 110], "expiry": 1} | change
    with pytest.raises(pde.InputError, match=message):
        calibrate(**given, **MARKET)
