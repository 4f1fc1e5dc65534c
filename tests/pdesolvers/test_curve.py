import datetime
import math

import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.carry import Carry

CURVE = pde.Curve(times=[1, 2], rates=[0.05, 0.03])


def test_forward_rates_are_flat_between_the_times_and_beyond_the_last():
    times = np.array([0, 0.5, 1, 1.5, 2, 3])
    assert CURVE.discount(times) == pytest.approx(
        np.exp(-np.array([0, 0.025, 0.05, 0.055, 0.06, 0.07]))
    )
    assert CURVE.forward(times, times) == pytest.approx([0.05, 0.05, 0.01, 0.01, 0.01, 0.01])
    assert CURVE.zero([0, 1, 2, math.nan]) == pytest.approx(
        [0.05, 0.05, 0.03, math.nan], nan_ok=True
    )


@pytest.mark.parametrize("wait", [0, 0.4, 1, 1.7, 5])
def test_a_later_curve_keeps_the_forward_rates(wait):
    terms = np.array([0.1, 0.9, 4])
    expected = CURVE.discount(wait + terms) / CURVE.discount(wait)
    assert CURVE.after(wait).discount(terms) == pytest.approx(expected)


def test_the_forward_loses_each_dividend_and_its_growth():
    carry = Carry.of(CURVE, 0.02, [(1.5, 2), (0.5, 1), (3, 9)])
    expected = 100 * math.exp(0.02) - math.exp(0.005) - 2 * math.exp(-0.005)
    assert carry.forward(100, 2) == pytest.approx(expected)
    assert carry.after(1).forward(carry.forward(100, 1), 1) == pytest.approx(expected)


def test_an_option_on_a_future_has_its_own_rho():
    terms = {"strike": 80, "expiry": 1, "spot": 80, "rate": 0.05, "vol": 0.3}
    greeks = pde.black_scholes("call", **terms, underlying="future")
    assert greeks.rho == pytest.approx(-9.0736, abs=1e-4)
    assert greeks.dividend_rho == 0


def test_on_a_curve_theta_is_the_change_as_forward_rates_come_true():
    def greeks(wait):
        terms = {
            "strike": 100,
            "spot": 100,
            "vol": 0.2,
            "expiry": 2 - wait,
            "rate": CURVE.after(wait),
        }
        return pde.black_scholes("put", **terms)

    now, later = greeks(0), greeks(1e-6)
    assert now.theta == pytest.approx((later.price - now.price) / 1e-6, rel=1e-4)
    assert now.charm == pytest.approx((later.delta - now.delta) / 1e-6, rel=1e-4)


def test_borrow_may_be_of_any_size_but_may_be_a_slip():
    assert pde.BlackScholes(100, 0.02, 0.5, 0.99).dividend_yield == 0.99
    assert pde.BlackScholes(100, 0.02, 0.5, pde.Curve([1], [3])).flat_yield == 3
    with pytest.warns(pde.DataWarning, match=r"did you mean 0\.01"):
        assert pde.BlackScholes(100, 0.02, 0.5, 1).dividend_yield == 1


def test_kinds_may_be_spelled_as_vendors_do():
    assert pde.European("P", 1, 1) == pde.European("Put", 1, 1) == pde.European("put", 1, 1)
    greeks = pde.black_scholes(["C", "PUT", "call"], strike=1, expiry=1, spot=1, rate=0, vol=0.2)
    assert np.sign(greeks.delta).tolist() == [1, -1, 1]


@pytest.mark.parametrize(
    "date", ["2024-06-21", datetime.date(2024, 6, 21), np.datetime64("2024-06-21", "ns")]
)
def test_a_date_for_an_expiry_is_told_how_to_become_years(date):
    with pytest.raises(pde.InputError, match="is a date, but years"):
        pde.European("put", 1, date)
    with pytest.raises(pde.InputError, match="is a date, but years"):
        CURVE.discount(date)
    with pytest.raises(pde.InputError, match="is a date, but years"):
        pde.black_scholes("put", strike=1, expiry=[date], spot=1, rate=0, vol=0.2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pde.Curve([2, 1], [0.1, 0.1]), "must rise"),
        (lambda: pde.Curve([1, 2], [0.1]), "one rate for each time"),
        (lambda: pde.Curve([30, 365], [0.1, 0.1]), "365 / 365"),
        (lambda: pde.BlackScholes(1, pde.Curve([1, 2], [5, 3]), 0.2), "did you mean 0.05"),
        (lambda: pde.BlackScholes(1, 0, 0.2, dividends=(0.5, 1)), "pairs of years and cash"),
        (lambda: pde.BlackScholes(1, 0, 0.2, dividends=[(0, 1)]), "must be after today"),
        (lambda: pde.BlackScholes(1, 0, 0.2, dividends=[(1, -1)]), "zero or more"),
        (lambda: pde.BlackScholes(1, 0, 0.2, dividends={"2024-04-02": 1}), "is a date"),
        (lambda: pde.BlackScholes(1, 0, 0.2, 0.01, underlying="future"), "leave out"),
    ],
)
def test_bad_carry_is_refused_with_the_remedy(make, words):
    with pytest.raises(pde.InputError, match=words):
        make()
