import itertools

import numpy as np
import pytest

import pdesolvers as pde

DERIVATIVES = {
    "delta": ("price", "spot", 1),
    "dual_delta": ("price", "strike", 1),
    "gamma": ("delta", "spot", 1),
    "vega": ("price", "vol", 1),
    "theta": ("price", "expiry", -1),
    "rho": ("price", "rate", 1),
    "dividend_rho": ("price", "dividend_yield", 1),
    "vanna": ("delta", "vol", 1),
    "volga": ("vega", "vol", 1),
    "charm": ("delta", "expiry", -1),
    "speed": ("gamma", "spot", 1),
}
TERMS = {"strike": 100, "expiry": 1, "spot": 100, "rate": 0, "vol": 0.2}


@pytest.mark.parametrize("greek", DERIVATIVES)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_each_greek_is_a_central_difference(kind, greek):
    grid = itertools.product([70, 100, 140], [0.05, 2], [100], [-0.01, 0.08], [0.1, 0.9], [0, 0.04])
    terms = dict(zip([*TERMS, "dividend_yield"], np.array(list(grid)).T, strict=True))
    of, by, direction = DERIVATIVES[greek]
    up, down = (
        getattr(pde.black_scholes(kind, **terms | {by: terms[by] + bump}), of)
        for bump in (1e-6, -1e-6)
    )
    exact = getattr(pde.black_scholes(kind, **terms), greek)
    assert exact == pytest.approx(direction * (up - down) / 2e-6, rel=1e-6, abs=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("change", [{"expiry": 0}, {"vol": 0}, {"expiry": 0, "vol": 0}])
def test_no_time_or_no_volatility_gives_the_payoff_and_finite_greeks(change):
    greeks = pde.black_scholes("call", **TERMS | change | {"spot": [90, 100, 110]})
    assert greeks.price.tolist() == [0, 0, 10]
    assert greeks.delta.tolist() == [0, 0.5, 1]
    assert greeks.gamma.tolist() == [0, 0, 0]
    assert all(np.abs(getattr(greeks, name)).max() < 200 for name in DERIVATIVES)


def test_values_that_have_broken_other_libraries():
    still = pde.black_scholes("call", **TERMS | {"vol": 0, "rate": 0.05})
    last_day = pde.black_scholes("call", **TERMS | {"expiry": 0.25 / 365})
    found = [still.price, last_day.price, last_day.delta]
    assert found == pytest.approx([4.877058, 0.208816, 0.501044], abs=1e-6)


def test_every_greek_takes_the_shape_of_all_the_arguments():
    greeks = pde.black_scholes([["call"], ["put"]], **TERMS | {"vol": [0.1, np.nan, 6.0]})
    for name in DERIVATIVES:
        assert np.isnan(getattr(greeks, name)).tolist() == [[False, True, False]] * 2


def test_changing_an_argument_afterwards_changes_no_greek():
    spot = np.array([100.0])
    greeks = pde.black_scholes("call", **TERMS | {"spot": spot})
    spot *= 2
    assert greeks.delta == pytest.approx(0.539828)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 2.3}, "0.023"),
        ({"vol": 20}, "0.20"),
        ({"vol": [4, 20, 30]}, "0.20"),
        ({"spot": [1, -1]}, "spot=-1"),
        ({"spot": "100"}, "must be a number"),
        ({"spot": None}, "must be a number"),
        ({"spot": [1, 2], "vol": [0.1, 0.2, 0.3]}, "do not line up"),
        ({"kind": ["call", "pot"]}, "'pot'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(pde.InputError, match=message):
        pde.black_scholes(**{"kind": "call"} | TERMS | change)


def test_ragged_kinds_are_named():
    with pytest.raises(pde.InputError, match="ragged"):
        pde.black_scholes(["call", ["put"]], strike=1, expiry=1, spot=1, rate=0, vol=0.2)
