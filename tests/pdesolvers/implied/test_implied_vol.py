import mpmath
import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.implied import vols

MARKET = {"strike": 100, "expiry": 0.5, "spot": 100, "rate": 0.01}


@pytest.fixture(autouse=True, params=["numpy", "compiled"])
def either_route(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(vols, "COMPILE_FROM", 0)


def exact_price(sign, strike, expiry, vol):
    with mpmath.workdps(60):
        deviation = mpmath.mpf(vol) * mpmath.sqrt(expiry)
        d1 = -mpmath.log(strike) / deviation + deviation / 2
        value = mpmath.ncdf(sign * d1) - strike * mpmath.ncdf(sign * (d1 - deviation))
        return float(sign * value)


def hard_quotes(count):
    """Out of the money by up to 30 deviations, from a minute to ten years, vol 0.1% to 200%."""
    rng = np.random.default_rng(1)
    expiry, vol = 10 ** rng.uniform(-5.7, 1, count), 10 ** rng.uniform(-3, 0.3, count)
    moneyness = 30 * rng.uniform(-1, 1, count) ** 3 * np.minimum(vol * np.sqrt(expiry), 1)
    return np.where(moneyness > 0, "call", "put"), np.exp(moneyness), expiry, vol


def test_volatility_is_recovered_from_sixty_digit_prices():
    kind, strike, expiry, vol = hard_quotes(600)
    price = list(map(exact_price, np.where(kind == "call", 1, -1).tolist(), strike, expiry, vol))
    found = pde.implied_vol(price, kind, strike=strike, expiry=expiry, spot=1, rate=0)
    assert np.abs(found - vol).max() < 1e-12


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_a_volatility_in_the_money_is_right_or_missing(scale):
    strike, vol = np.geomspace(20, 500, 201)[:, None, None], np.array([[0.01], [0.2], [3.0]])
    terms = {"strike": strike * scale, "expiry": 2, "spot": 100 * scale, "rate": 0.03}
    terms["dividend_yield"] = 0.05
    greeks = pde.black_scholes(["call", "put"], vol=vol, **terms)
    error = np.abs(pde.implied_vol(greeks.price, ["call", "put"], **terms) - vol)
    assert error[greeks.vega > scale].max() < 1e-12
    assert np.isfinite(error[greeks.vega > 1e-6 * scale]).all()
    assert np.nanmax(error) < 2e-6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("price", "change", "reason"),
    [
        (0.1, {}, "below the floor of 0.498752"),
        (-1, {"strike": 200}, "below the floor of 0"),
        (101, {}, "above the ceiling of 100"),
        (100, {}, "too close to the ceiling"),
        (0, {"strike": 200}, "too close to the floor"),
        (50 + 1e-13, {"strike": 50, "rate": 0}, "too close to the floor"),
        (np.nan, {}, "missing"),
        (5, {"strike": np.inf}, "infinite"),
        (5, {"expiry": 0}, "no time"),
        (5, {"expiry": -0.1}, "no time"),
        (5, {"strike": 0}, "above zero"),
        (5, {"strike": -100, "spot": -100}, "above zero"),
    ],
)
def test_a_quote_without_a_volatility_has_a_reason(price, change, reason):
    assert np.isnan(pde.implied_vol(price, "call", **MARKET | change))
    assert reason in pde.implied_vol_reason(price, "call", **MARKET | change)


def test_shapes_follow_the_arguments():
    assert isinstance(pde.implied_vol(5, "put", **MARKET), float)
    assert pde.implied_vol([], [], **MARKET).shape == (0,)
    assert pde.implied_vol_reason([[5], [6]], ["put", "call"], **MARKET).tolist() == [["", ""]] * 2


def test_a_rate_in_percent_is_refused():
    with pytest.raises(pde.InputError, match=r"0\.023"):
        pde.implied_vol(5, "put", **MARKET | {"rate": 2.3})


def test_strike_from_delta_inverts_delta():
    delta, kind = [0.01, 0.9, -0.25, -0.9], ["call", "call", "put", "put"]
    market = {"expiry": 2, "spot": 50, "rate": 0.03, "vol": 0.4, "dividend_yield": 0.04}
    strike = pde.strike_from_delta(delta, kind, **market)
    assert pde.black_scholes(kind, strike=strike, **market).delta == pytest.approx(delta, abs=1e-14)
    for impossible in (25, 0.95, -0.25):
        with pytest.raises(pde.InputError, match=r"between 0 and 0\.923"):
            pde.strike_from_delta(impossible, "call", **market)


@pytest.mark.parametrize("invert", [pde.implied_vol, pde.american_implied_vol])
def test_a_masked_quote_is_missing(invert):
    prices = np.ma.array([5.0, 6.0], mask=[False, True])
    vols = invert(prices, "put", strike=100, expiry=1, spot=100, rate=0.03)
    assert np.isnan(vols).tolist() == [False, True]


@pytest.mark.parametrize("kind", ["call", "put"])
def test_cash_dividends_against_quadrature(kind):
    """One dividend: the formula after it, averaged over the price just before."""
    shocks, weights = np.polynomial.hermite_e.hermegauss(80)
    before = 100 * np.exp((0.05 - 0.5**2 / 2) * 0.5 + 0.5 * 0.5**0.5 * shocks)
    strikes, after = np.array([50, 100, 200]), np.maximum(before - 8, 1e-9)[:, None]
    later = pde.black_scholes(kind, strike=strikes, expiry=0.5, spot=after, rate=0.05, vol=0.5)
    prices = np.exp(-0.025) * weights @ later.price / weights.sum()
    terms = {"strike": strikes, "expiry": 1, "spot": 100, "rate": 0.05, "dividends": [(0.5, 8)]}
    assert pde.implied_vol(prices, kind, **terms) == pytest.approx(0.5, abs=2e-5)
    assert "above the ceiling" in pde.implied_vol_reason(300, kind, **terms)[0]


def test_a_dividend_after_expiry_changes_nothing():
    terms = {"strike": 100, "expiry": 0.5, "spot": 100, "rate": 0.01}
    found = pde.implied_vol(8.6776456, "call", **terms, dividends=[(0.6, 3)])
    assert found == pytest.approx(0.3, abs=1e-7)
