import pickle

import numpy as np
import pytest

import pdesolvers as pde

CURVE = pde.Curve([1, 2], [0.05, 0.03])
QUARTERLY = [(0.1 + quarter / 4, 0.9) for quarter in range(8)]
CARRIES = pytest.mark.parametrize(
    "carry",
    [
        {"rate": 0.06, "dividend_yield": 0.03},
        {"rate": 0.02, "dividend_yield": 0.99},
        {"rate": -0.01, "dividend_yield": -0.04},  # a put has two boundaries
        {"rate": CURVE, "dividends": QUARTERLY},
        {"rate": CURVE, "underlying": "future"},
    ],
    ids=["flat", "borrow", "negative", "dividends", "future"],
)


@pytest.mark.parametrize(
    ("kind", "strike", "expiry", "spot", "rate", "dividend_yield", "vol", "price"),
    [
        ("put", 60, 1.5, 52, 0.1, 0, 0.2, 8.0310723),
        ("put", 40, 2, 36, 0.06, 0, 0.4, 8.5141849),
        ("call", 100, 2, 120, 0.05, 0.04, 0.3, 29.4205107),
        ("call", 100, 0.5, 90, 0.03, 0.07, 0.2, 1.3863924),
    ],
)
def test_reference_prices(kind, strike, expiry, spot, rate, dividend_yield, vol, price):
    model = pde.BlackScholes(spot, rate, vol, dividend_yield)
    found = pde.american(kind, strike=strike, expiry=expiry, **vars(model))
    assert found.price == pytest.approx(price, abs=1e-5)
    result = pde.price(pde.American(kind, strike, expiry), model, tolerance=1e-6)
    assert (result.method, result.price) == ("integral", pytest.approx(price, abs=3e-6))


@CARRIES
@pytest.mark.parametrize("kind", ["call", "put"])
def test_prices_and_greeks_agree_with_the_grid(kind, carry):
    def on_grid(vol=0.3, shift=0.0, wait=0.0):
        model = pde.BlackScholes(100, vol=vol, **carry)
        later = model.carry.after(wait)
        payout = later.dividend_yield.shifted(shift * ("underlying" in carry))
        model = pde.BlackScholes(100, later.rate.shifted(shift), vol, payout, later.dividends)
        return pde.price(pde.American(kind, 102, 1.5 - wait), model, "fd", 5e-5)

    found, grid = pde.american(kind, strike=102, expiry=1.5, spot=100, vol=0.3, **carry), on_grid()
    assert abs(found.price - grid.price) < found.error + grid.error < 2e-3
    assert (found.delta, found.gamma) == pytest.approx((grid.delta, grid.gamma), abs=5e-4)
    close = {"rel": 0.01, "abs": 0.03}
    vega = (on_grid(vol=0.305).price - on_grid(vol=0.295).price) / 0.01
    assert found.vega == pytest.approx(vega, **close)
    rho = (on_grid(shift=1e-3).price - on_grid(shift=-1e-3).price) / 2e-3
    assert found.rho == pytest.approx(rho, **close)
    assert found.theta == pytest.approx((on_grid(wait=0.005).price - grid.price) / 0.005, **close)


@CARRIES
def test_a_chain_gives_back_its_volatilities(carry):
    kinds, vols = [["call"], ["put"]], np.linspace(0.8, 0.5, 7)
    terms = {"strike": np.linspace(95, 125, 7), "expiry": [[0.3], [1.2]], "spot": 100} | carry
    prices = pde.american(kinds, vol=vols, **terms).price
    found = pde.american_implied_vol(prices, kinds, **terms)
    np.testing.assert_allclose(found, [vols, vols], atol=1e-5)


def test_a_call_is_exercised_for_a_dividend_only_if_that_beats_its_time_value():
    terms = {"strike": [80, 100], "expiry": 0.1, "spot": 100, "rate": 0.02, "vol": 0.25}
    eve = pde.american("call", **terms, dividends=[(1e-9, 0.62)])
    after = pde.black_scholes("call", **terms | {"spot": 100 - 0.62})
    assert eve.price == pytest.approx([20, after.price[1]], abs=1e-4)


def test_exercised_options_have_the_payoffs_greeks():
    put = pde.american("put", strike=60, expiry=1.5, spot=[51.2, 51.3], rate=0.1, vol=0.2)
    assert put.exercise.tolist() == [True, False]  # the boundary is at 51.2512
    assert [put.delta[0], put.gamma[0], put.theta[0], put.vega[0], put.rho[0]] == [-1, 0, 0, 0, 0]


def test_no_time_no_volatility_and_missing_values():
    terms = {"strike": 90, "spot": 100, "rate": 0.05, "dividends": [(0.5, 8)]}
    found = pde.american("call", expiry=[0, 1, 1, np.nan], vol=[0.2, 0, np.nan, 0.2], **terms)
    np.testing.assert_allclose(found.price, [10, 100 - 90 * np.exp(-0.025), np.nan, np.nan])
    assert pde.american("call", expiry=[], vol=0.2, **terms).vega.shape == (0,)


def test_each_quote_without_a_volatility_has_its_reason():
    terms = {"strike": 60, "expiry": [1, 1, 1, 1, 0, 1], "spot": 50, "rate": 0.1}
    reasons = pde.american_implied_vol_reason([12, 9.5, 10, 70, 12, np.nan], "put", **terms)
    words = [
        "under its exercise value of 10",
        "is its",
        "above what",
        "no time",
        "missing",
    ]
    assert reasons[0] == ""
    assert all(word in reason for word, reason in zip(words, reasons[1:], strict=True))


@pytest.mark.parametrize("explain", [pde.implied_vol_reason, pde.american_implied_vol_reason])
def test_a_rate_in_percent_that_lifts_the_floor_is_pointed_out(explain):
    reason = explain(5, "put", strike=100, expiry=1, spot=100, rate=-0.618873)
    assert "below the floor" in reason
    assert "did you mean -0.00618873" in reason


def test_the_default_result_has_its_surface_and_boundary_when_asked():
    put, model = pde.American("put", 60, 1.5), pde.BlackScholes(60, 0.1, 0.2)
    result = pickle.loads(pickle.dumps(pde.price(put, model)))
    today = np.interp(60, result.surface.axes[0], result.surface.values[0])
    assert (result.method, today) == ("integral", pytest.approx(result.price, abs=1e-3))
    assert result.boundary.spots[0] == pytest.approx(51.2512, abs=0.05)


def test_the_integral_equation_gives_way_unless_it_was_asked_for():
    put, model = pde.American("put", 100, 10), pde.BlackScholes(100, 0, 0.8, -0.01)
    assert pde.price(put, model).method == "fd"  # the boundary falls to nothing
    with pytest.raises(pde.SolverError, match="use method='fd'"):
        pde.price(put, model, "integral")


def test_a_price_too_small_to_resolve_takes_the_european_volatility():
    terms = {"strike": 84, "expiry": 16 / 365, "spot": 100, "rate": 0.05}
    price = pde.black_scholes("put", vol=0.11, **terms).price
    assert pde.american_implied_vol(price, "put", **terms) == pytest.approx(0.11)


@pytest.mark.parametrize("away", [1e-6, 1 / 365])
def test_calls_are_exercised_on_the_eve_if_the_dividend_is_worth_more_than_the_put(away):
    """Without interest, that is all that exercise gives up."""
    strikes, market = np.array([320, 330, 335, 338, 345]), {"rate": 0.0, "vol": 0.2}
    puts = pde.black_scholes("put", strike=strikes, expiry=3 / 365, spot=338.89, **market).price
    terms = {"strike": strikes, "expiry": away + 3 / 365, "spot": 339.51, **market}
    calls = pde.american("call", **terms, dividends=[(away, 0.62)])
    assert calls.exercise.tolist() == (puts < 0.62).tolist() == [True, True, False, False, False]
    assert not pde.american("put", **terms, dividends=[(away, 0.62)]).exercise.any()
    assert not pde.american("call", **terms, dividends=[(2 / 365, 0.62)]).exercise.any()
