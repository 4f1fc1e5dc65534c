import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import gammaincinv, ndtr
from scipy.stats import poisson

import pdesolvers as pde
from pdesolvers.analytic import characteristic, fourier

SEEDS = range(20)


def market(seed):
    rng = np.random.default_rng(seed)
    expiry, vol = 10 ** rng.uniform(-2.56, 1), 10 ** rng.uniform(-3, 0.18)
    strike = 100 * math.exp(rng.normal() * rng.choice([vol * math.sqrt(expiry), 0.3]))
    return rng, pde.European("put", strike, expiry), vol


def black_put(forward, strike, spread):
    d1 = np.log(forward / strike) / np.maximum(spread, 1e-99) + spread / 2
    return strike * ndtr(spread - d1) - forward * ndtr(-d1)


def merton_case(seed):
    rng, option, vol = market(seed)
    jumps = 10 ** rng.uniform(-1, 1.5), rng.uniform(-0.3, 0.1), rng.choice([0, 0.01, 0.3])
    model, expiry = pde.Merton(100, 0.0, vol, *jumps), option.expiry
    n, expected = np.arange(1000), model.jump_intensity * expiry
    forwards = 100 * np.exp(n * math.log1p(model.mean_jump) - expected * model.mean_jump)
    puts = black_put(forwards, option.strike, np.sqrt(vol**2 * expiry + n * model.jump_vol**2))
    return option, model, poisson.pmf(n, expected) @ puts


def variance_gamma_case(seed):
    rng, option, vol = market(seed)
    model = pde.VarianceGamma(100, 0.0, vol, 10 ** rng.uniform(-2, -0.2), rng.uniform(-0.4, 0.2))

    def given_clock(z):
        clock = model.nu * gammaincinv(option.expiry / model.nu, ndtr(z))
        growth = model.compensator * option.expiry + (model.theta + vol**2 / 2) * clock
        put = black_put(100 * math.exp(growth), option.strike, vol * math.sqrt(clock))
        return put * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    edges = np.linspace(-7.5, 7.5, 61)
    return (
        option,
        model,
        quad(given_clock, -8, 8, points=edges, epsabs=1e-12, epsrel=0, limit=999)[0],
    )


def heston_case(seed):
    rng, option, vol = market(seed)
    rho = rng.choice([-1, -0.99, 0.99, 1, rng.uniform(-1, 1), rng.uniform(-1, 1)])
    kappa, xi = 10 ** rng.uniform(-2, 1.3), 10 ** rng.uniform(-4, 0.5)
    theta, risk = vol**2 * rng.uniform(0.2, 2), rng.choice([0, 0, 0.5, -0.5])
    return option, pde.Heston(100, 0.0, vol**2, kappa, theta, xi, rho, vol_risk_price=risk)


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("case", [merton_case, variance_gamma_case])
def test_a_jump_model_is_a_mixture_of_lognormals(case):
    for seed in SEEDS:
        option, model, truth = case(seed)
        result = pde.price(option, model, "analytic", tolerance=1e-9)
        assert abs(result.price - truth) <= result.error + 1e-10, (option, model)


@pytest.mark.parametrize("tilt", fourier.TILTS)
def test_hestons_exponent_solves_the_riccati_equations(tilt):
    u = np.linspace(0, 8, 41) * np.exp(1j * tilt)
    for seed in SEEDS:
        option, model = heston_case(seed)
        pull = model.kappa + model.vol_risk_price - model.rho * model.xi * (0.5 + 1j * u)

        def slopes(_, state, model=model, pull=pull):
            b = state[: len(u)]
            return np.concatenate([(model.xi * b) ** 2 / 2 - pull * b - (u * u + 0.25) / 2, b])

        start = np.zeros(2 * len(u), complex)
        end = solve_ivp(slopes, (0, option.expiry), start, "DOP853", rtol=1e-10, atol=1e-12).y[
            :, -1
        ]
        truth = model.v0 * end[: len(u)] + model.kappa * model.theta * end[len(u) :]
        found = characteristic.exponent(model, option.expiry, u)
        assert found == pytest.approx(truth, rel=1e-7, abs=1e-9), model


def test_hestons_price_does_not_depend_on_the_contour(monkeypatch):
    for seed in SEEDS:
        option, model = heston_case(seed)
        first = pde.price(option, model, tolerance=1e-9)
        with monkeypatch.context() as patch:
            patch.setattr(fourier, "TILTS", (0.0, 0.2, -0.2))
            patch.setattr(fourier, "WIDTH", 0.3)
            second = pde.price(option, model, tolerance=1e-9)
        assert abs(first.price - second.price) <= first.error + second.error, (option, model)


@pytest.mark.parametrize(
    "model",
    [
        pde.Heston(100, 0.05, v0=0.04, kappa=0, theta=0.3, xi=0, rho=0.5),
        pde.Heston(100, 0.05, v0=0.04, kappa=3, theta=0.04, xi=1e-12, rho=-1),
        pde.Merton(100, 0.05, 0.2, jump_intensity=0, jump_mean=-0.1, jump_vol=0.1),
        pde.VarianceGamma(100, 0.05, 0.2, nu=1e-13, theta=-0.1),
    ],
)
@pytest.mark.parametrize("expiry", [0, 1 / 365, 5])
def test_each_model_contains_black_scholes(model, expiry):
    for option in (pde.European("call", 101, expiry), pde.Digital("put", 101, expiry)):
        truth = pde.price(option, pde.BlackScholes(100, 0.05, 0.2))
        assert pde.price(option, model).price == pytest.approx(truth.price, abs=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("xi", [0, 1e-12])
@pytest.mark.parametrize(("risk", "variance"), [(-0.5, 0.09), (-1, 0.14 * (math.e - 1) - 0.1)])
def test_a_price_of_risk_that_undoes_the_reversion_leaves_the_variance_rising(xi, risk, variance):
    model = pde.Heston(100, 0.05, 0.04, kappa=0.5, theta=0.1, xi=xi, rho=-1, vol_risk_price=risk)
    option, flat = pde.European("put", 100, 2), pde.BlackScholes(100, 0.05, variance**0.5)
    assert pde.price(option, model).price == pytest.approx(pde.price(option, flat).price, abs=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        pde.Heston(100, 0.05, 0.04, kappa=0.5, theta=0.04, xi=1, rho=-0.9, dividend_yield=0.02),
        pde.Merton(100, 0.05, 0.2, 0.5, jump_mean=-0.1, jump_vol=0.25, dividend_yield=0.02),
        pde.Merton(100, 0.05, 0.005, 0.5, jump_mean=-0.1, jump_vol=0.25, dividend_yield=0.02),
        pde.VarianceGamma(100, 0.05, 0.12, nu=0.2, theta=-0.14, dividend_yield=0.02),
    ],
)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_greeks_and_digitals_are_central_differences(model, kind):
    for option in (pde.European(kind, 95, 1), pde.Digital(kind, 95, 1, cash=3)):
        down, middle, up = (
            pde.price(option, dataclasses.replace(model, spot=100 + bump))
            for bump in (-1e-3, 0, 1e-3)
        )
        assert middle.delta == pytest.approx((up.price - down.price) / 2e-3, abs=1e-8)
        assert middle.gamma == pytest.approx((up.delta - down.delta) / 2e-3, abs=1e-8)
    low, high = (pde.price(pde.European(kind, 95 + b, 1), model).price for b in (-1e-3, 1e-3))
    assert middle.price == pytest.approx(3 * abs(high - low) / 2e-3, abs=1e-7)
