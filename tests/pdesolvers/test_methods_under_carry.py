"""Curves and cash dividends through every method. Stated values are QuantLib 1.44's."""

import math

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss

import pdesolvers as pde

CURVE = pde.Curve([0.3, 1, 2], [0.06, 0.04, 0.03])
PAID = [(0.2, 2), (0.5, 2), (0.7, 1.5)]
STOCK = pde.BlackScholes(100, CURVE, 0.25, 0.01, PAID)
JUMPY = pde.Merton(100, CURVE, 0.15, 1, -0.1, 0.2, dividends=PAID)
HESTON = pde.Heston(100, CURVE, 0.04, 2, 0.05, 0.4, -0.6, dividends=PAID)
CALL = pde.European("call", 100, 1)


@pytest.mark.parametrize("method", [None, "fd", "tree"])
@pytest.mark.parametrize(
    ("option", "model", "expected", "digits"),
    [
        (
            pde.American("call", 100, 32 / 365),
            pde.BlackScholes(100, 0.05, 0.2, dividends=[(29 / 365, 1.5)]),
            2.4626,
            1e-4,
        ),
        (
            pde.American("put", 100, 2),
            pde.BlackScholes(100, pde.Curve([1, 2], [0.05, 0.03]), 0.2),
            8.485,
            1e-3,
        ),
    ],
)
def test_a_dividend_before_expiry_and_a_falling_curve(option, model, expected, digits, method):
    assert pde.price(option, model, method, 5e-5).price == pytest.approx(expected, abs=digits)


@pytest.mark.parametrize("method", ["fd", "tree"])
@pytest.mark.parametrize("time", [1e-6, 0.4])
def test_one_dividend_against_quadrature_over_the_price_on_its_day(time, method):
    nodes, weights = hermegauss(80)
    before = 100 * np.exp((0.05 - 0.3**2 / 2) * time + 0.3 * math.sqrt(time) * nodes)
    terms = {"strike": 100, "expiry": 1 - time, "rate": 0.05, "vol": 0.3}
    later = pde.black_scholes("call", spot=np.maximum(before - 7, 1e-9), **terms).price
    exact = math.exp(-0.05 * time) * weights @ later / weights.sum()
    result = pde.price(CALL, pde.BlackScholes(100, 0.05, 0.3, dividends=[(time, 7)]), method, 1e-5)
    assert result.price == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("method", ["fd", "tree"])
def test_a_dividend_on_the_day_of_expiry_counts_and_a_later_one_does_not(method):
    model = pde.BlackScholes(100, 0.05, 0.3, dividends=[(1, 7), (1.01, 50)])
    exact = pde.black_scholes("call", strike=[107, 100], expiry=1, spot=100, rate=0.05, vol=0.3)
    options = CALL, pde.American("call", 100, 1)
    prices = [pde.price(option, model, method, 1e-4).price for option in options]
    assert prices == pytest.approx(exact.price, abs=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_the_grid_and_the_tree_agree_on_random_carry(seed):
    rng = np.random.default_rng(seed)
    expiry, vol = rng.uniform([0.05, 0.1], [3, 0.8])
    rate, payout = (
        pde.Curve(expiry * np.array([0.2, 0.6, 1.1]), rng.uniform(-0.1 * most, most, 3))
        for most in (0.08, rng.choice([0.02, 0.6]))
    )
    model = pde.BlackScholes(100, rate, vol, payout, rng.uniform(0, [expiry, 8], (3, 2)))
    option = pde.American(["call", "put"][seed % 2], rng.uniform(80, 120), expiry)
    dates = 12 if seed % 4 > 1 else None
    grid = pde.price(option, model, pde.FiniteDifference(exercise_dates=dates))
    tree = pde.price(option, model, pde.BinomialTree(exercise_dates=dates))
    assert abs(grid.price - tree.price) < grid.error + tree.error < 2e-3


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "crank_nicolson", "bdf2"])
def test_a_grid_of_ones_own_takes_dividends(scheme):
    engine = pde.FiniteDifference(scheme=scheme, intervals=100, steps=1000, spot_max=300)
    assert pde.price(pde.American("call", 100, 1), STOCK, engine).error < 0.03


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (pde.Digital("put", 100, 1), STOCK),
        (pde.American("call", 95, 1), STOCK),
        (pde.Barrier("call", 100, 1, 98, "down_and_out"), STOCK),
        (pde.Barrier("put", 100, 0.7, 85, "down_and_in"), STOCK),
        (pde.American("put", 105, 1), JUMPY),
        (CALL, HESTON),
        (pde.American("call", 95, 1), HESTON),
        (pde.Asian("call", 100, 1, 12, "geometric"), pde.BlackScholes(100, CURVE, 0.25)),
        (pde.Lookback("call", 100, 1, "floating"), pde.BlackScholes(100, 0.05, 0.25)),
        (pde.European("put", 90, 1), pde.VarianceGamma(100, CURVE, 0.2, 0.2, -0.1)),
        (
            pde.Basket("call", 100, 1, (1, 1)),
            pde.MultiBlackScholes((50, 50), CURVE, (0.2, 0.4), 0.3, (0.08, CURVE)),
        ),
    ],
)
def test_monte_carlo_agrees_in_price_delta_and_gamma(option, model):
    known, found = pde.price(option, model), pde.price(option, model, pde.MonteCarlo(n_paths=2**14))
    assert known.method != "mc"
    assert abs(found.price - known.price) < 4 * found.error < 0.3
    assert abs(found.delta - known.delta) < 4 * found.delta_error < 0.1
    assert abs(found.gamma - known.gamma) < 4 * found.gamma_error < 0.1


@pytest.mark.parametrize(
    "model", [STOCK, JUMPY, HESTON, pde.VarianceGamma(100, CURVE, 0.2, 0.2, -0.1, dividends=PAID)]
)
def test_paths_have_the_forward_as_their_mean(model):
    paths = pde.simulate(model, 1, 4, 40_000, seed=0)[:, 1:]
    misses = paths.mean(axis=0) - model.carry.forward(100, [0.25, 0.5, 0.75, 1])
    assert (np.abs(misses) < 4 * paths.std(axis=0) / 200).all()


def test_a_dividend_above_the_price_takes_it_to_nothing():
    model = pde.BlackScholes(10, 0.05, 0.2, dividends=[(0.5, 50)])
    assert 0 <= pde.simulate(model, 1, 2, 100, seed=0)[:, 1:].max() < 1e-200
    for method in ("fd", "tree", "mc"):
        price = pde.price(pde.European("put", 10, 1), model, method).price
        assert price == pytest.approx(10 * math.exp(-0.05), abs=1e-4)


def test_before_a_dividend_is_the_only_time_to_exercise_a_call():
    model = pde.BlackScholes(100, 0.05, 0.2, dividends=[(0.5, 4)])
    boundary = pde.price(pde.American("call", 100, 1), model).boundary
    (index,) = np.flatnonzero(np.isfinite(boundary.spots))
    spot, terms = boundary.spots[index], {"strike": 100, "expiry": 0.5, "rate": 0.05, "vol": 0.2}
    assert boundary.times[index] == pytest.approx(0.5)
    assert pde.black_scholes("call", spot=spot - 4, **terms).price == pytest.approx(
        spot - 100, abs=0.15
    )


def test_what_cannot_take_the_carry_says_so():
    for method in ("analytic", "spectral", pde.ChebyshevCollocation()):
        with pytest.raises(pde.InputError, match=r"cash dividends.*use method='fd'"):
            pde.price(CALL, STOCK, method)
    with pytest.raises(pde.InputError, match="cash dividends have no formula"):
        pde.black_scholes("call", strike=100, expiry=1, **vars(STOCK))
    with pytest.raises(pde.InputError, match="cash dividend in its life"):
        pde.price(pde.Compound("call", 8, 0.3, CALL), STOCK)
    with pytest.raises(pde.InputError, match="leave it out"):
        pde.price(pde.American("put", 100, 1), STOCK, pde.FiniteDifference(front_tracking=True))
    barrier = pde.Barrier("call", 100, 1, 90, "down_and_out")
    assert pde.methods(barrier, pde.BlackScholes(100, CURVE, 0.2)) == ("fd", "mc")


@pytest.mark.parametrize("underlying", ["stock", "future"])
def test_every_method_discounts_a_european_option_along_the_curve(underlying):
    model = pde.BlackScholes(100, CURVE, 0.25, underlying=underlying)
    payout = 0.04 * (underlying == "future")
    exact = pde.price(CALL, pde.BlackScholes(100, 0.04, 0.25, payout)).price
    for method in (*pde.methods(CALL, model), pde.ChebyshevCollocation()):
        result = pde.price(CALL, model, method)
        assert abs(result.price - exact) < 4 * result.error < 0.02


@pytest.mark.parametrize("option", [pde.European("call", 100, 0), pde.American("put", 100, 0)])
def test_at_expiry_and_at_the_money_every_delta_is_a_half(option):
    for method in pde.methods(option, STOCK):
        assert pde.price(option, STOCK, method).delta == pytest.approx(option.sign / 2)
