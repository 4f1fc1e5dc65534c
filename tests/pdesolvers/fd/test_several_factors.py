from dataclasses import replace

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.fd import FiniteDifference

FD = FiniteDifference()
HESTON = pde.Heston(spot=100, rate=0.05, v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.1)


@pytest.mark.parametrize(
    ("kind", "strike", "expiry", "changes"),
    [
        ("put", 100, 4, {"vol_risk_price": 0.1}),
        ("call", 140, 10, {"rate": 0, "kappa": 0.5, "xi": 1, "rho": -0.9}),  # Feller violated
        ("call", 100, 0.5, {"v0": 0.007, "theta": 0.008, "xi": 1, "rho": 0.99}),
        ("put", 100, 2, {"v0": 0.01, "kappa": 0.25, "theta": 0.009, "xi": 0.08, "rho": 0.99}),
        ("call", 107, 0.13, {"v0": 0.09, "kappa": 0.4, "xi": 1.2, "rho": -1}),
        ("put", 100.5, 1 / 365, {"rho": -0.99}),
        ("call", 110, 1, {"xi": 0, "v0": 0.09, "dividend_yield": 0.03}),
        ("call", 105, 1, {"v0": 1e-6, "theta": 1e-6, "xi": 0.001}),
        ("put", 90, 1, {"v0": 0, "kappa": 1, "vol_risk_price": -1.5}),
        # Three grids agree by chance.
        (
            "put",
            91.1334,
            0.30137,
            {"rate": 0, "v0": 0.0078335, "kappa": 0, "xi": 0.15904, "rho": -0.99},
        ),
        # Long steps, with the variance reverting many times within each.
        ("call", 137, 8.9, {"v0": 0.008, "kappa": 3.4, "theta": 0.032, "xi": 0.92, "rho": 0.7}),
        ("put", 100, 20, {"rate": 0.02, "kappa": 3, "xi": 1, "rho": -0.84}),
        # No ridge, though the correlation is strong: the variance stays away from zero.
        (
            "put",
            48.8,
            2.35,
            {"v0": 0.087, "kappa": 0.15, "xi": 0.084, "rho": 0.99, "vol_risk_price": -0.69},
        ),
    ],
)
def test_heston_matches_the_transform(kind, strike, expiry, changes):
    option, model = pde.European(kind, strike, expiry), replace(HESTON, **changes)
    result, exact = FD.price(option, model, 1e-3), pde.price(option, model, "analytic")
    assert abs(result.price - exact.price) <= result.error <= 1e-3
    assert result.delta == pytest.approx(exact.delta, abs=2e-3)
    assert result.gamma == pytest.approx(exact.gamma, rel=2e-2)


def test_the_error_covers_three_coarse_grids_that_nearly_agree():
    option = pde.European("call", 100, 78 / 365)
    model = pde.Heston(100, -0.014, 0.2305, 3.0878, 0.7129, 0.2702, 0.3026, dividend_yield=0.03)
    assert FD.price(option, model, 1.5e-3).price == pytest.approx(10.5553, abs=1.5e-3)


def test_a_long_american_put_stays_stable_under_fast_reversion():
    model = replace(HESTON, rate=0.02, kappa=3, xi=1, rho=-0.95)
    result = FD.price(pde.American("put", 100, 20), model, 0.1)
    assert abs(result.price - 21.369) <= result.error


@pytest.mark.parametrize("rho", [-0.1, -0.9])
def test_hestons_surface_holds_prices_at_other_times_and_variances(rho):
    model = replace(HESTON, xi=0.6, rho=rho)
    surface = FD.price(pde.European("call", 100, 1), model, 1e-3).surface
    (spots, variances), step = surface.axes, surface.times.size // 2
    i, j = np.searchsorted(spots, 105), np.searchsorted(variances, 0.1)
    later = pde.European("call", 100, 1 - surface.times[step])
    exact = pde.price(later, replace(model, spot=spots[i], v0=variances[j]), "analytic")
    assert surface.values[step, i, j] == pytest.approx(exact.price, abs=0.02)


@pytest.mark.parametrize(
    ("spot", "v0", "expected"), [(8, 0.0625, 2), (10, 0.0625, 0.52003), (9, 0.25, 1.33363)]
)
def test_american_puts_under_heston(spot, v0, expected):
    model = pde.Heston(spot, 0.1, v0, kappa=5, theta=0.16, xi=0.9, rho=0.1)
    result = FD.price(pde.American("put", 10, 0.25), model, 1e-4)
    assert result.price == pytest.approx(expected, abs=1e-4)
    assert (result.boundary.spots[0] > spot) == (expected == 10 - spot)


@pytest.mark.parametrize(
    ("kind", "rate", "dividend_yield", "settings"),
    [
        ("put", 0.06, 0, {}),
        ("call", 0.02, 0.07, {}),
        ("put", -0.01, -0.05, {}),
        ("put", 0.06, 0, {"exercise_dates": 4}),
        ("put", 0.06, 0, {"scheme": "bdf2"}),
    ],
)
def test_a_constant_variance_gives_black_scholes(kind, rate, dividend_yield, settings):
    option, engine = pde.American(kind, 100, 1), FiniteDifference(**settings)
    heston = replace(HESTON, xi=0, rate=rate, dividend_yield=dividend_yield)
    exact = engine.price(option, pde.BlackScholes(100, rate, 0.2, dividend_yield), 1e-5)
    result = engine.price(option, heston, 3e-3)
    assert abs(result.price - exact.price) <= result.error
    if exact.boundary:
        assert result.boundary.spots[0] == pytest.approx(exact.boundary.spots[0], rel=5e-3)


def conditional_basket(option, spots, model):
    """Given the second asset, the first is lognormal: integrate Black-Scholes over the second."""
    (first, second), rho, time = model.vols, model.correlation, option.expiry
    z = np.linspace(-8, 8, 20_001)
    moved = [np.exp(vol * time**0.5 * z - vol**2 * time / 2) for vol in (rho * first, second)]
    other = spots[1] * np.exp((model.rate - model.dividend_yields[1]) * time) * moved[1]
    strikes = np.maximum(option.strike - other, 1e-12)
    prices = pde.black_scholes(
        option.kind,
        strike=strikes,
        expiry=time,
        spot=spots[0] * moved[0],
        rate=model.rate,
        vol=first * (1 - rho**2) ** 0.5,
        dividend_yield=model.dividend_yields[0],
    ).price
    if option.kind == "call":
        prices = prices + np.maximum(other - option.strike, 0) * np.exp(-model.rate * time)
    return np.average(prices, weights=np.exp(-z * z / 2))


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("correlation", [-1, -0.99, 0, 0.5, 0.999, 1])
def test_two_assets_match_a_quadrature(kind, correlation):
    option = pde.Basket(kind, 160, 2, (1, 1))
    model = pde.MultiBlackScholes((60, 90), 0.05, (0.5, 0.3), correlation, (0.02, 0.01))
    down, exact, up = (conditional_basket(option, (spot, 90), model) for spot in (59.5, 60, 60.5))
    result = FD.price(option, model, 1e-3)
    assert abs(result.price - exact) <= result.error + 1e-6
    assert result.delta == pytest.approx(up - down, abs=2e-4)
    assert result.gamma == pytest.approx(4 * (up - 2 * exact + down), abs=1e-4)


def test_a_baskets_surface_is_on_axes_of_spots():
    option = pde.Basket("call", 160, 2, (1, 1))
    model = pde.MultiBlackScholes((60, 90), 0.05, (0.5, 0.3), 0.4, (0.02, 0.01))
    surface = FD.price(option, model, 1e-3).surface
    later, spots = replace(option, expiry=2 - surface.times[3]), surface.axes
    exact = conditional_basket(later, (spots[0][20], spots[1][9]), model)
    assert surface.values[3, 20, 9] == pytest.approx(exact, abs=0.03)


def test_three_assets():
    model = pde.MultiBlackScholes((50, 50, 50), 0.1, (0.4, 0.4, 0.4), 0.5)
    result = FD.price(pde.Basket("put", 150, 4, (1, 1, 1)), model, 1e-2)
    assert abs(result.price - 13.1756092) <= result.error <= 1e-2


def test_four_assets_are_refused():
    model = pde.MultiBlackScholes((50,) * 4, 0.1, (0.4,) * 4, 0.5)
    assert not FD.supports(pde.Basket("put", 150, 4, (1,) * 4), model)


def test_nothing_left_to_chance():
    basket = pde.Basket("call", 100, 0, (1, 2))
    assert FD.price(basket, pde.MultiBlackScholes((50, 30), 0.1, (0.4, 0), 0.5)).price == 10
    frozen = replace(HESTON, v0=0, theta=0)
    assert FD.price(pde.European("call", 100, 1), frozen).price == pytest.approx(4.877058)


def test_an_american_put_whose_drift_swamps_hestons_variance():
    model = pde.Heston(100, 0.09, v0=4e-6, kappa=0.4, theta=4e-6, xi=1, rho=-0.45)
    result = FD.price(pde.American("put", 100, 0.9), model, 1e-3)
    assert abs(result.price - 0.001137) <= result.error
