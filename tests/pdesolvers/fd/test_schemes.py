import re

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.fd import FiniteDifference

PUT, MODEL, EXACT = pde.European("put", 60, 1.5), pde.BlackScholes(50, 0.1, 0.2), 5.817973534038
HESTON = pde.European("put", 100, 1), pde.Heston(100, 0.05, 0.04, 2, 0.04, 0.25, -0.4)
BASKET = pde.Basket("put", 150, 4, (1, 1)), pde.MultiBlackScholes((75, 75), 0.1, (0.4, 0.4), 0.5)


def observed_order(scheme, grids, option=PUT, model=MODEL):
    engines = (FiniteDifference(scheme=scheme, **grid) for grid in grids)
    coarse, fine = np.diff([engine.price(option, model).price for engine in engines])
    return np.log2(coarse / fine)


@pytest.mark.parametrize(
    ("size", "printed"),
    [
        (20, "5.74192"),
        (50, "5.805766"),
        (100, "5.814921"),
        (200, "5.817209"),
        (500, "5.81785"),
        (1000, "5.817942"),
    ],
)
def test_kiprop_and_langats_crank_nicolson_column(size, printed):
    engine = FiniteDifference(
        intervals=size, steps=size, spot_max=100, damping=False, smoothing=False
    )
    result = engine.price(PUT, MODEL)
    assert result.price == pytest.approx(float(printed), abs=10.0 ** (2 - len(printed)))
    assert 0 <= result.error - abs(result.price - EXACT) < 1e-5


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("explicit", 1), ("upwind", 1), ("implicit", 1), ("crank_nicolson", 2), ("bdf2", 2)],
)
def test_order_in_time(scheme, order):
    grids = [{"intervals": 60, "steps": steps, "spot_max": 150} for steps in (400, 800, 1600)]
    assert observed_order(scheme, grids) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("explicit", 2), ("upwind", 1), ("implicit", 2), ("crank_nicolson", 2), ("bdf2", 2)],
)
def test_order_in_space(scheme, order):
    grids = [
        {"intervals": intervals, "steps": 12_000, "spot_max": 150} for intervals in (90, 180, 360)
    ]
    assert observed_order(scheme, grids) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("case", [HESTON, BASKET])
def test_alternating_directions_are_second_order(case):
    in_time = [{"intervals": 48, "steps": steps} for steps in (32, 64, 128)]
    in_space = [{"intervals": intervals, "steps": 32} for intervals in (64, 128, 256)]
    assert observed_order("adi", in_time, *case) == pytest.approx(2, abs=0.1)
    assert observed_order("adi", in_space, *case) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("scheme", "order"), [("implicit", 1), ("crank_nicolson", 2)])
def test_order_in_time_for_two_assets(scheme, order):
    grids = [{"intervals": 32, "steps": steps} for steps in (32, 64, 128)]
    assert observed_order(scheme, grids, *BASKET) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", ["explicit", "upwind", "implicit", "crank_nicolson", "bdf2"])
def test_every_scheme_meets_a_tolerance(scheme):
    engine = FiniteDifference(scheme=scheme)
    result = engine.price(PUT, MODEL, 1e-3)
    assert abs(result.price - EXACT) <= result.error <= 1e-3
    american = engine.price(pde.American("put", 60, 1.5), pde.BlackScholes(60, 0.1, 0.2), 5e-3)
    assert abs(american.price - 3.1908842) <= american.error


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "crank_nicolson", "bdf2"])
@pytest.mark.parametrize("case", [HESTON, BASKET])
def test_unsplit_schemes_agree_with_alternating_directions(scheme, case):
    result = FiniteDifference(scheme=scheme).price(*case, 5e-2)
    assert abs(result.price - FiniteDifference().price(*case, 1e-4).price) <= result.error


@pytest.mark.parametrize("case", [(PUT, MODEL), HESTON, BASKET])
def test_an_unstable_step_is_refused_with_one_that_works(case):
    def price(steps):
        return FiniteDifference(scheme="explicit", intervals=60, steps=steps).price(*case)

    with pytest.raises(pde.InputError, match="unstable") as refusal:
        price(5)
    steps = int(re.search(r"use steps=(\d+)", str(refusal.value))[1])
    assert price(steps).error < 0.1
    with pytest.raises(pde.InputError, match="unstable"):
        price(steps - 1)


def test_damping_keeps_gamma_from_ringing():
    option, model = pde.European("call", 100, 7 / 365), pde.BlackScholes(100, 0, 0.2)
    result = FiniteDifference(intervals=800, steps=10).price(option, model)
    (spots,), today = result.surface.axes, result.surface.values[0]
    assert result.gamma == pytest.approx(0.14402, abs=5e-4)
    assert np.diff(np.diff(today) / np.diff(spots)).min() > -1e-7
    undamped = FiniteDifference(intervals=800, steps=10, damping=False).price(option, model)
    assert abs(undamped.gamma - 0.14402) > 1


def test_a_grid_that_misses_the_tolerance_raises():
    with pytest.raises(pde.SolverError, match="above tolerance=1e-06"):
        FiniteDifference(intervals=50, steps=20).price(PUT, MODEL, 1e-6)


def test_a_domain_cut_short_shows_in_the_error_or_is_refused():
    result = FiniteDifference(intervals=400, steps=400, spot_max=65).price(PUT, MODEL)
    assert result.error >= abs(result.price - EXACT) > 0.1
    with pytest.raises(pde.InputError, match="spot_max=40"):
        FiniteDifference(intervals=100, steps=100, spot_max=40).price(
            PUT, pde.BlackScholes(20, 0.1, 0.2)
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FiniteDifference(scheme="euler"), "crank_nicolson"),
        (lambda: FiniteDifference(steps=100), "both intervals and steps"),
        (lambda: FiniteDifference(damping="no"), "True or False"),
        (lambda: FiniteDifference(exercise_dates=0), "at least 1"),
        (lambda: FiniteDifference(exercise_dates=4, front_tracking=True), "any time"),
        (lambda: FiniteDifference(scheme="adi").price(PUT, MODEL), "several factors"),
        (lambda: FiniteDifference(intervals=20, steps=20, spot_max=300).price(*HESTON), "spot_max"),
        (lambda: FiniteDifference(intervals=10**5, steps=10**6).price(PUT, MODEL), "too fine"),
        (lambda: FiniteDifference(intervals=10**5, steps=10).price(*BASKET), "too fine"),
        (lambda: FiniteDifference().price(PUT, MODEL, tolerance=0), "tolerance=0"),
        (lambda: FiniteDifference(intervals=100.0, steps=10), "whole number"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(pde.InputError, match=message):
        make()


def test_a_subclass_with_its_own_payoff_is_not_taken_for_its_parent():
    class Power(pde.European):
        pass

    assert not FiniteDifference().supports(Power("put", 60, 1), MODEL)
    assert not FiniteDifference().supports(PUT, pde.VarianceGamma(50, 0.1, 0.2, 0.2, 0))
