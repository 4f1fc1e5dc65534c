import numpy as np
import pytest

import pdesolvers as pde
from pdesolvers.fd import FiniteDifference
from pdesolvers.implied.american import american_implied_vol


@pytest.mark.parametrize(
    ("price", "kind", "strike", "expiry", "spot", "rate", "dividend_yield", "vol"),
    [
        (8.0310723, "put", 60, 1.5, 52, 0.1, 0, 0.2),
        (8.5141849, "put", 40, 2, 36, 0.06, 0, 0.4),
        (29.4205107, "call", 100, 2, 120, 0.05, 0.04, 0.3),
        (1.3863924, "call", 100, 0.5, 90, 0.03, 0.07, 0.2),
    ],
)
def test_reference_prices_give_back_their_volatility(
    price, kind, strike, expiry, spot, rate, dividend_yield, vol
):
    terms = {"strike": strike, "expiry": expiry, "spot": spot, "rate": rate}
    found = american_implied_vol(price, kind, dividend_yield=dividend_yield, **terms)
    assert found == pytest.approx(vol, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "strike", "expiry", "rate", "dividend_yield", "vol"),
    [
        ("put", 101, 1 / 365, 0.05, 0.01, 0.3),
        ("put", 105, 2, -0.01, -0.04, 0.15),  # two boundaries
        ("call", 95, 2, -0.04, -0.01, 0.15),
        ("call", 95, 1, -0.02, 0, 0.2),
        ("put", 100, 1, 0.08, 0, 0.004),  # the drift swamps the volatility
        ("put", 900, 10, 0.1, 0, 1.5),  # dearer than any European put
    ],
)
def test_grid_prices_give_back_their_volatility(kind, strike, expiry, rate, dividend_yield, vol):
    model = pde.BlackScholes(100, rate, vol, dividend_yield)
    price = FiniteDifference().price(pde.American(kind, strike, expiry), model, 1e-7 * strike).price
    found = american_implied_vol(
        price,
        kind,
        strike=strike,
        expiry=expiry,
        spot=100,
        rate=rate,
        dividend_yield=dividend_yield,
    )
    assert found == pytest.approx(vol, rel=2e-4)


def test_a_call_without_dividends_has_the_european_volatility():
    terms = {"strike": [[90], [110]], "expiry": [0.5, 1, 2], "spot": 100, "rate": 0.03}
    found = american_implied_vol(20, "call", **terms)
    np.testing.assert_array_equal(found, pde.implied_vol(20, "call", **terms))


def test_bad_quotes_are_nan_and_spare_their_neighbours():
    prices = [3.1908842, 9.9, 10, 60, np.nan, 0, -1, np.inf, 3, 3]
    spots = [60, 50, 50, 50, 60, 60, 60, 60, 0, 60]
    expiries = [1.5] * 9 + [0]
    found = american_implied_vol(prices, "put", strike=60, expiry=expiries, spot=spots, rate=0.1)
    np.testing.assert_allclose(found, [0.2] + [np.nan] * 9, atol=1e-6)


def test_an_empty_chain_has_no_volatilities():
    assert american_implied_vol([], "put", strike=[], expiry=1, spot=100, rate=0.1).shape == (0,)


def test_a_rate_in_percent_is_refused():
    with pytest.raises(pde.InputError, match=r"0\.023"):
        american_implied_vol(3, "put", strike=60, expiry=1, spot=60, rate=2.3)
