import math

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.fd import FiniteDifference
from pdesolvers.tree.engine import BinomialTree

ENGINES = pytest.mark.parametrize(
    "engine",
    [FiniteDifference(), FiniteDifference(front_tracking=True), BinomialTree()],
    ids=["complementarity", "front", "tree"],
)


def tolerance_for(engine):
    """A tree cannot crowd its nodes at the boundary, so the last digit costs it seconds."""
    return 1e-3 if isinstance(engine, BinomialTree) else 1e-4


@ENGINES
@pytest.mark.parametrize("seed", range(25))
def test_hard_parameters_agree_with_the_integral_equation(engine, seed):
    rng = np.random.default_rng(seed)
    expiry, vol = np.exp(rng.uniform(np.log([1 / 365, 0.02]), np.log([5, 1.5])))
    earned, lost = rng.uniform(0, 0.12), rng.uniform(-0.02, 0.1)
    spot = math.exp(rng.normal() * vol * math.sqrt(expiry) / 2)
    put = pde.American("put", 100, expiry), pde.BlackScholes(100 * spot, earned, vol, lost)
    call = pde.American("call", 100 * spot, expiry), pde.BlackScholes(100, lost, vol, earned)
    exact = pde.price(*put, "integral", 1e-6).price
    result = engine.price(*(put if seed % 2 else call), tolerance_for(engine))
    assert result.price == pytest.approx(exact, abs=tolerance_for(engine))


@pytest.mark.parametrize("front_tracking", [False, True])
@pytest.mark.parametrize(
    ("option", "model", "today", "at_expiry"),
    [
        (pde.American("put", 60, 1.5), pde.BlackScholes(60, 0.1, 0.2), 51.251215, 60),
        (pde.American("put", 40, 1), pde.BlackScholes(44, 0.06, 0.2), 32.914663, 40),
        (pde.American("call", 100, 0.5), pde.BlackScholes(90, 0.03, 0.2, 0.07), 120.210909, 100),
        (pde.American("call", 10, 1), pde.BlackScholes(7, 0.01, 0.15, 0.005), 21.976278, 20),
    ],
)
def test_the_exercise_boundary(option, model, today, at_expiry, front_tracking):
    boundary = FiniteDifference(front_tracking=front_tracking).price(option, model, 1e-6).boundary
    assert boundary.spots[[0, -1]] == pytest.approx([today, at_expiry], rel=5e-4)
    assert (option.sign * np.diff(boundary.spots) < 2e-3 * today).all()


@ENGINES
@pytest.mark.parametrize("spot", [51.0, 51.25, 51.3, 51.4, 51.7])
def test_a_spot_beside_the_boundary(engine, spot):
    option, model = pde.American("put", 60, 1.5), pde.BlackScholes(spot, 0.1, 0.2)
    exact = pde.price(option, model, "integral", 1e-6).price
    result = engine.price(option, model, tolerance_for(engine))
    assert result.price == pytest.approx(exact, abs=tolerance_for(engine))
    assert result.price >= 60 - spot


@ENGINES
def test_a_drift_that_swamps_the_volatility_leaves_the_perpetual_price(engine):
    power = 2 * 0.05 / 0.001**2
    perpetual = 100 / (1 + power) * (power / (1 + power)) ** power
    result = engine.price(pde.American("put", 100, 1), pde.BlackScholes(100, 0.05, 0.001), 1e-4)
    assert result.price == pytest.approx(perpetual, abs=2e-5)


@pytest.mark.parametrize(("spot", "exercised"), [(20, False), (60, True), (100, False)])
def test_negative_rates_give_a_band_of_exercise(spot, exercised):
    option, model = pde.American("put", 100, 2), pde.BlackScholes(spot, -0.01, 0.15, -0.04)
    price = FiniteDifference().price(option, model, 1e-5).price
    assert price == pytest.approx(BinomialTree().price(option, model, 1e-4).price, abs=1e-4)
    assert (price < 100 - spot + 1e-9) == exercised
    assert not FiniteDifference(front_tracking=True).supports(option, model)


def test_a_call_without_dividends_is_never_exercised():
    model = pde.BlackScholes(100, 0.05, 0.2)
    result = FiniteDifference().price(pde.American("call", 90, 1), model)
    assert abs(result.price - pde.price(pde.European("call", 90, 1), model).price) <= result.error
    assert np.isnan(result.boundary.spots).all()


def test_with_no_volatility_the_best_date_may_lie_in_between():
    option, model = pde.American("put", 100, 30), pde.BlackScholes(100, 0.05, 0, 0.1)
    assert FiniteDifference().price(option, model).price == pytest.approx(25)


def test_bermudan_prices_climb_from_european_to_american():
    option, model = pde.American("put", 40, 1), pde.BlackScholes(36, 0.06, 0.2)
    prices = [
        FiniteDifference(exercise_dates=dates).price(option, model, 1e-5).price
        for dates in (1, 2, 50, 500, None)
    ]
    european = pde.price(pde.European("put", 40, 1), model).price
    assert prices[0] == pytest.approx(european, abs=1e-5)
    assert prices[2] == pytest.approx(4.478, abs=5e-4)  # Longstaff and Schwartz's Table 1
    assert prices == sorted(prices)
    assert prices[3] == pytest.approx(prices[4], abs=1e-3)


def test_two_exercise_dates_match_a_quadrature():
    z = np.linspace(-8, 8, 40_001)
    spots = 36 * np.exp((0.06 - 0.02) * 0.5 + 0.2 * math.sqrt(0.5) * z)
    held = pde.black_scholes("put", strike=40, expiry=0.5, spot=spots, rate=0.06, vol=0.2).price
    exact = math.exp(-0.03) * np.average(np.maximum(held, 40 - spots), weights=np.exp(-z * z / 2))
    option, model = pde.American("put", 40, 1), pde.BlackScholes(36, 0.06, 0.2)
    result = FiniteDifference(exercise_dates=2).price(option, model, 1e-6)
    assert result.price == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("strike", "expiry", "rate", "vol", "tolerance", "exact"),
    [
        (101.66, 3477 / 365, 0.09683, 0.08872, 1e-5, 2.2338938),
        (101.66, 3477 / 365, 0.09683, 0.08872, 1e-4, 2.2338938),
        (100, 518 / 365, 0.149, 0.05236462, 2e-6, 0.3369442),
    ],
)
def test_a_boundary_that_rests_beside_a_node(strike, expiry, rate, vol, tolerance, exact):
    option, model = pde.American("put", strike, expiry), pde.BlackScholes(100, rate, vol)
    result = FiniteDifference().price(option, model, tolerance)
    assert abs(result.price - exact) <= result.error <= tolerance
