import math
from dataclasses import replace

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.fd import FiniteDifference

FD = FiniteDifference()


def hard_case(seed):
    rng = np.random.default_rng(seed)
    expiry, vol = np.exp(rng.uniform(np.log([1 / 365, 0.001]), np.log([10, 1.5])))
    model = pde.BlackScholes(100, rng.uniform(-0.03, 0.12), vol, rng.uniform(-0.02, 0.08))
    deviation, travel = vol * math.sqrt(expiry), (model.rate - model.dividend_yield) * expiry
    terms = str(rng.choice(["call", "put"])), 100 * math.exp(travel + rng.normal() * deviation)
    side = str(rng.choice(["down", "up"]))
    barrier = 100 * math.exp((-1 if side == "down" else 1) * deviation * 10 ** rng.uniform(-4, 0.3))
    options = [
        pde.European(*terms, expiry),
        pde.Digital(*terms, expiry),
        pde.Barrier(*terms, expiry, barrier, f"{side}_and_out"),
        pde.Barrier(*terms, expiry, barrier, f"{side}_and_in"),
    ]
    return options[seed % 4], model


@pytest.mark.parametrize("seed", range(80))
def test_the_error_is_honest_on_hard_parameters(seed):
    option, model = hard_case(seed)
    result = FD.price(option, model, 1e-6)
    assert abs(result.price - pde.price(option, model, "analytic").price) <= result.error <= 1e-6


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_price_and_greeks_at_any_scale(kind, scale):
    model = pde.BlackScholes(100 * scale, 0.05, 0.25, 0.03)
    exact = pde.black_scholes(kind, strike=95 * scale, expiry=1, **vars(model))
    result = FD.price(pde.European(kind, 95 * scale, 1), model)
    assert abs(result.price - exact.price) <= result.error <= 1e-5 * scale
    assert result.delta == pytest.approx(exact.delta, abs=1e-6)
    assert result.gamma == pytest.approx(exact.gamma, rel=1e-5)


@pytest.mark.parametrize("vol", [0.3, 0.06, 0.005])
def test_the_surface_holds_the_price_at_every_time(vol):
    model = pde.BlackScholes(100, 0.08, vol)
    surface = FD.price(pde.European("call", 108, 1), model, 1e-6).surface
    terms = vars(model) | {"spot": surface.axes[0]}
    exact = pde.black_scholes("call", strike=108, expiry=1 - surface.times[:, None], **terms).price
    assert (surface.times[0], surface.times[-1]) == (0, 1)
    errors = np.abs(surface.values - exact)
    assert np.nanmax(errors[surface.times < 0.8]) < 0.01
    assert np.nanmax(errors) < 0.1  # the kink is only a step or two old
    assert np.isfinite(surface.values).all() == (vol > 0.01)


def test_a_knock_ins_surface_meets_the_plain_option_at_the_barrier():
    model = pde.BlackScholes(100, 0.05, 0.25)
    surface = FD.price(pde.Barrier("call", 100, 1, 90, "down_and_in"), model).surface
    plain = pde.price(pde.European("call", 100, 1), replace(model, spot=90))
    assert (surface.axes[0][0], surface.values[0, 0]) == pytest.approx((90, plain.price))


@pytest.mark.parametrize("barrier", [99.999, 99.9, 98.5, 90])
def test_a_drift_that_leaves_the_barrier_behind(barrier):
    option = pde.Barrier("call", 107, 0.9, barrier, "down_and_out")
    model = pde.BlackScholes(100, 0.08, 0.004)
    result = FD.price(option, model, 1e-6)
    assert abs(result.price - pde.price(option, model, "analytic").price) <= result.error


def test_a_barrier_already_touched():
    model = pde.BlackScholes(90, 0.05, 0.25)
    assert FD.price(pde.Barrier("call", 100, 1, 90, "down_and_out"), model).price == 0
    alive = FD.price(pde.Barrier("call", 100, 1, 95, "down_and_in"), model)
    assert alive.price == pytest.approx(pde.price(pde.European("call", 100, 1), model).price, 1e-6)


@pytest.mark.parametrize(
    ("option", "vol", "expected"),
    [
        (pde.European("call", 100, 0), 0.2, 0),
        (pde.European("call", 100, 1), 0, 4.877058),
        (pde.European("call", 100, 1), 1e-9, 4.877058),
        (pde.Digital("call", 104, 1), 0, 0.951229),
        (pde.Barrier("call", 100, 1, 103, "up_and_out"), 0, 0),
        (pde.Barrier("call", 100, 1, 103, "up_and_in"), 0, 4.877058),
        (pde.American("put", 110, 1), 0, 10),
    ],
)
def test_little_or_nothing_left_to_chance(option, vol, expected):
    result = FD.price(option, pde.BlackScholes(100, 0.05, vol), 1e-6)
    assert result.price == pytest.approx(expected, abs=2e-6)


def test_a_tolerance_past_rounding_raises():
    with pytest.raises(pde.SolverError, match="above tolerance=1e-14"):
        FD.price(pde.European("put", 60, 1.5), pde.BlackScholes(50, 0.1, 0.2), 1e-14)


def test_six_hours_to_expiry():
    result = FD.price(pde.European("call", 100, 6 / 24 / 365), pde.BlackScholes(100, 0, 0.2), 1e-7)
    assert (result.price, result.delta) == pytest.approx((0.208816, 0.501044), abs=1e-6)
