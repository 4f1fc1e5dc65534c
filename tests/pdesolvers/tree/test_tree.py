import math

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.fd import FiniteDifference
from pdesolvers.tree.engine import BinomialTree

PUT = pde.American("put", 60, 1.5)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("strike", "expiry", "vol"),
    [(90, 2, 0.3), (101, 1 / 365, 0.2), (103, 1, 0.001), (250, 3, 1.5), (20, 1, 0.1)],
)
def test_european_prices_and_greeks_match_the_formula(kind, strike, expiry, vol):
    model = pde.BlackScholes(100, 0.05, vol, 0.02)
    exact = pde.black_scholes(kind, strike=strike, expiry=expiry, **vars(model))
    result = BinomialTree().price(pde.European(kind, strike, expiry), model, 1e-6)
    assert abs(result.price - exact.price) <= result.error <= 1e-6
    assert result.delta == pytest.approx(exact.delta, abs=1e-5)
    assert result.gamma == pytest.approx(exact.gamma, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(("spot", "expected"), [(50, 10), (52, 8.0310723), (60, 3.1908842)])
def test_american_put_matches_the_integral_equation(spot, expected):
    result = BinomialTree().price(PUT, pde.BlackScholes(spot, 0.1, 0.2), 1e-4)
    assert result.price == pytest.approx(expected, abs=1e-4)
    assert result.boundary.spots[0] == pytest.approx(51.2512, abs=0.3)


@pytest.mark.parametrize("strike", [153.98703, 151, 157])
def test_the_error_holds_wherever_the_strike_falls(strike):
    option, model = pde.European("put", strike, 9.97534), pde.BlackScholes(100, 0, 0.1201865)
    result = BinomialTree().price(option, model, 1e-4)
    assert abs(result.price - pde.price(option, model).price) <= result.error / 2


def test_bermudan_prices_agree_with_the_grid():
    model = pde.BlackScholes(55, 0.1, 0.2)
    tree = BinomialTree(exercise_dates=7).price(PUT, model, 1e-4)
    grid = FiniteDifference(exercise_dates=7).price(PUT, model, 1e-5)
    assert tree.price == pytest.approx(grid.price, abs=1.1e-4)


def test_the_surface_holds_the_price_at_later_times():
    option, model = pde.European("put", 60, 1.5), pde.BlackScholes(50, 0.1, 0.2)
    surface = BinomialTree().price(option, model, 1e-6).surface
    terms = vars(model) | {"spot": surface.axes[0]}
    exact = pde.black_scholes("put", strike=60, expiry=1.5 - surface.times[20], **terms)
    np.testing.assert_allclose(surface.values[20], exact.price, atol=5e-3)


def test_no_volatility_needs_no_tree():
    result = BinomialTree().price(pde.European("call", 100, 1), pde.BlackScholes(100, 0.05, 0))
    assert result.price == pytest.approx(100 * -math.expm1(-0.05))


def test_other_contracts_are_refused():
    digital, model = pde.Digital("put", 60, 1), pde.BlackScholes(50, 0.1, 0.2)
    assert not BinomialTree().supports(digital, model)
    with pytest.raises(pde.InputError, match="does not price this Digital"):
        BinomialTree().price(digital, model)


def test_the_error_covers_kinks_that_exercise_dates_leave_between_nodes():
    option, model = pde.American("put", 100, 2145 / 365), pde.BlackScholes(100, 0.066, 0.185556065)
    result = BinomialTree(exercise_dates=50).price(option, model, 1e-4)
    assert abs(result.price - 7.664908) <= result.error
