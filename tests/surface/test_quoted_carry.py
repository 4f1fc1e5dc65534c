"""American chains priced at one volatility, by a lattice that shares no code with the library."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.surface.quoted import market_smile

pytestmark = pytest.mark.filterwarnings("error")

TODAY = pd.Timestamp("2024-03-04")


def lattice(spot, strikes, days, vol, rate, borrow=0.0, dividends=None, american=True):
    """Explicit differences in the log of the price: a row of calls, and one of puts."""
    years, a_day = days / 365, -(-600 // days)
    dt, curve = 1 / 365 / a_day, rate if isinstance(rate, pde.Curve) else pde.Curve([1], [rate])
    dx = vol * np.sqrt(1.5 * dt)
    reach = int((5 * vol * np.sqrt(years) + borrow * years + 0.1) / dx)
    spots = spot * np.exp(dx * np.arange(-reach, reach + 1))
    payoffs = np.maximum(np.array([1, -1])[:, None, None] * (spots - strikes[:, None]), 0)
    value = payoffs.copy()
    for step in range(days * a_day, 0, -1):
        if cash := (dividends or {}).get(step / a_day):
            value = np.apply_along_axis(lambda v, c=cash: np.interp(spots - c, spots, v), 2, value)
            value = np.maximum(value, american * payoffs)
        r = float(curve.forward((step - 1) * dt, step * dt))
        moving = (vol**2 * dt + ((r - borrow - vol**2 / 2) * dt) ** 2) / dx**2
        up = (np.expm1((r - borrow) * dt) - moving * np.expm1(-dx)) / (2 * np.sinh(dx))
        inner = up * value[..., 2:] + (1 - moving) * value[..., 1:-1]
        value[..., 1:-1] = np.exp(-r * dt) * (inner + (moving - up) * value[..., :-2])
        value = np.maximum(value, american * payoffs)
    return value[..., reach]


def quotes(spot, strikes, days, *model, root="AAPL", **carry):
    mids = lattice(spot, strikes, days, *model, **carry).ravel()
    half = np.minimum(0.02, mids / 2)
    table = {"kind": np.repeat(["call", "put"], len(strikes)), "strike": np.tile(strikes, 2)}
    table |= {"bid": mids - half, "ask": mids + half, "expiry": TODAY + pd.Timedelta(days=days)}
    return pd.DataFrame(table).assign(root=root)


def chain_of(table, spot):
    return rp.read_chain(table, spot, TODAY)


@pytest.fixture(scope="module")
def before_a_dividend():
    return quotes(100, np.arange(92.0, 109), 32, 0.2, 0.05, dividends={29: 1.5})


@pytest.mark.parametrize("spot", [100, None, 100.6])
def test_a_cash_dividend(before_a_dividend, spot):
    smile = market_smile(
        chain_of(before_a_dividend, spot), rate=0.05, dividends={"2024-04-02": 1.5}
    )
    assert (smile.forward, smile.spot) == pytest.approx((98.939, 100), abs=0.01)
    np.testing.assert_allclose(smile.table["market_vol"], 0.2, atol=1e-3)
    assert smile.dividends == ((pytest.approx(29 / 365), 1.5),)


def test_a_dividend_that_was_not_given_is_warned_of(before_a_dividend):
    with pytest.warns(rp.DataWarning, match="calls and puts .* disagree.*pass dividends="):
        market_smile(chain_of(before_a_dividend, 100), rate=0.05)


def test_quotes_with_no_root_are_found_to_be_american(before_a_dividend):
    chain = chain_of(before_a_dividend.drop(columns="root"), 100)
    with pytest.warns(rp.DataWarning, match="agree better as American"):
        smile = market_smile(chain, rate=0.05, dividends={"2024-04-02": 1.5})
    assert smile.forward == pytest.approx(98.939, abs=0.01)
    assert np.abs(smile.table["market_vol"] - 0.2).max() < 0.001
    with pytest.warns(rp.DataWarning, match="dividends="):
        market_smile(chain, rate=0.05)


def test_european_quotes_with_no_root_stay_so_under_a_large_dividend():
    table = quotes(
        100, np.arange(50.0, 201, 15), 365, 0.5, 0.05, dividends={183: 6}, american=False
    )
    chain = chain_of(table.drop(columns="root"), 100)
    smile = market_smile(chain, rate=0.05, dividends={"2024-09-03": 6})
    assert not smile.american
    assert np.abs(smile.table["market_vol"] - 0.5).max() < 0.001


def test_a_wrong_rate_does_not_make_european_quotes_american():
    table = quotes(100, np.arange(70.0, 131, 5), 365, 0.2, 0.0, american=False)
    with pytest.warns(rp.DataWarning, match="check rate="):
        assert not market_smile(chain_of(table.drop(columns="root"), 100), rate=0.05).american


def test_past_dividends_are_projected(before_a_dividend):
    past = dict.fromkeys(["2023-04-04", "2023-07-05", "2023-10-03", "2024-01-02"], 1.5)
    with pytest.warns(rp.DataWarning, match="projected .* 1.5 on 2024-04-02"):
        smile = market_smile(chain_of(before_a_dividend, 100), rate=0.05, dividends=past)
    assert smile.forward == pytest.approx(98.939, abs=0.01)


def test_an_option_that_expires_on_the_eve_does_not_see_the_dividend(before_a_dividend):
    today = before_a_dividend.assign(expiry=TODAY)
    chain = rp.read_chain(pd.concat([today, before_a_dividend]), 100, "2024-03-04 10:00")
    with warnings.catch_warnings(action="ignore"):  # only the dates matter here
        smiles = [
            market_smile(chain, expiry, rate=0.05, dividends={"2024-03-05": 1.5})
            for expiry in (TODAY, "2024-04-05")
        ]
    assert [smile.dividends for smile in smiles] == [(), ((pytest.approx(0.25 / 365), 1.5),)]


def test_european_volatilities_are_the_shares_too():
    table = quotes(100, np.arange(85.0, 116, 5), 95, 0.2, 0.05, dividends={78: 3}, american=False)
    given = {"rate": 0.05, "dividends": {"2024-05-21": 3}, "american": False}
    smile = market_smile(chain_of(table, 100), **given)
    np.testing.assert_allclose(smile.table["market_vol"], 0.2, atol=5e-4)


@pytest.mark.parametrize(
    ("days", "borrow", "forward"), [(37, 0.63, 150.406), (182, 0.63, 118.038), (182, 1.0, 98.152)]
)
def test_borrow_of_any_size(days, borrow, forward):
    table = quotes(160, np.arange(100.0, 221, 10), days, 0.55, 0.02, borrow=borrow)
    table["expiry"] += pd.Timedelta(days=7)  # or it would fall on Labor Day
    for spot, given in ((160, None), (160, borrow), (None, borrow), (None, None)):
        smile = market_smile(
            rp.read_chain(table, spot, "2024-03-11"), rate=0.02, dividend_yield=given
        )
        assert smile.forward == pytest.approx(forward, abs=0.05)
        near = smile.table.query("110 < strike < 200")
        assert len(near) == 8
        np.testing.assert_allclose(near["market_vol"], 0.55, atol=2e-3)


@pytest.mark.parametrize(("days", "vol", "borrow"), [(186, 0.84, 0.89), (368, 0.2, 1.0)])
@pytest.mark.parametrize("spot", [100, None])
def test_borrow_at_which_most_calls_are_worth_exercising(days, vol, borrow, spot):
    strikes = 100 * np.exp(np.linspace(-2, 2, 13) * vol * np.sqrt(days / 365))
    terms = {"expiry": days / 365, "spot": 100, "rate": 0.03, "vol": vol}
    terms["dividend_yield"] = pde.Curve([1], [borrow])
    table = pd.DataFrame({"kind": np.repeat(["call", "put"], 13), "strike": np.tile(strikes, 2)})
    mid = pde.american(table["kind"], strike=table["strike"], **terms).price
    half, expiry = np.minimum(0.02, mid / 2), TODAY + pd.Timedelta(days=days)
    table = table.assign(bid=mid - half, ask=mid + half, expiry=expiry, root="GME")
    smile = market_smile(chain_of(table, spot), rate=0.03)
    assert smile.forward == pytest.approx(100 * np.exp((0.03 - borrow) * days / 365), abs=0.01)
    np.testing.assert_allclose(smile.table["market_vol"], vol, atol=1e-3)


def test_a_yield_in_percent_is_belied_by_the_quotes():
    chain = chain_of(quotes(100, np.arange(90.0, 111, 5), 95, 0.2, 0.05, borrow=0.008), 100)
    with pytest.warns(rp.DataWarning) as said:
        market_smile(chain, rate=0.05, dividend_yield=0.8)
    words = " ".join(str(warning.message) for warning in said)
    assert "did you mean 0.008" in words
    assert "imply a yield of 0.00" in words


def test_heavy_borrow_that_the_quotes_bear_out_is_not_doubted():
    chain = chain_of(quotes(100, np.arange(70.0, 121, 5), 32, 0.9, 0.05, borrow=1.5), 100)
    smile = market_smile(chain, rate=0.05, dividend_yield=1.5)
    np.testing.assert_allclose(smile.table["market_vol"], 0.9, atol=2e-3)


def test_a_sloping_curve():
    curve = pde.Curve([1, 2], [0.05, 0.03])
    chain = chain_of(quotes(100, np.arange(80.0, 131, 10), 732, 0.2, curve), 100)
    smile = market_smile(chain, rate=curve)
    assert (smile.rate, smile.dividend_yield) == pytest.approx((0.03, 0), abs=2e-4)
    np.testing.assert_allclose(smile.table["market_vol"], 0.2, atol=1e-3)


def test_without_a_rate_the_forwards_growth_stands_in():
    tables = [quotes(100, np.arange(90.0, 111, 5), days, 0.3, 0.05) for days in (11, 186)]
    with pytest.warns(rp.DataWarning, match="growth of the forwards"):
        smile = market_smile(chain_of(pd.concat(tables), 100), "2024-09-06")
    assert (smile.rate, smile.rate_source) == (pytest.approx(0.05, abs=1e-3), "forwards")
    np.testing.assert_allclose(smile.table["market_vol"], 0.3, atol=1e-3)


@pytest.mark.parametrize("days", [1, 32])
@pytest.mark.parametrize("stated", [99.3, 100.7])
def test_a_spot_of_another_moment_is_not_taken_for_carry(days, stated):
    strikes = 100 + np.arange(-5, 6) * (0.5 if days == 1 else 2.5)
    smile = market_smile(chain_of(quotes(100, strikes, days, 0.25, 0.05), stated), rate=0.05)
    assert (smile.spot, smile.spot_inferred) == (pytest.approx(100, abs=0.01), True)
    np.testing.assert_allclose(smile.table["market_vol"], 0.25, atol=1e-3)


def test_american_options_on_a_future():
    table = quotes(80, np.arange(65.0, 96, 5), 365, 0.3, 0.05, borrow=0.05, root="AB")
    listing = rp.Listing("AB", underlying="future")
    chain = rp.Chain(table, 75, TODAY, listings=[listing])
    smile = market_smile(chain, rate=0.05)
    assert (smile.forward, smile.spot) == pytest.approx((80, 80), abs=0.01)
    np.testing.assert_allclose(smile.table["market_vol"], 0.3, atol=1e-3)
    with pytest.raises(rp.InputError, match="leave out dividend_yield"):
        market_smile(chain, rate=0.05, dividend_yield=0.02)


def test_dividends_beyond_the_spot(before_a_dividend):
    with pytest.raises(rp.InputError, match="cash for one share"):
        market_smile(chain_of(before_a_dividend, 100), rate=0.05, dividends={"2024-04-02": 150})


def test_apples_dividend_leaves_its_forwards_on_the_ex_date(market_files):
    """The closes are the vendor's values of the expiring calls plus their strikes."""
    owed = []
    for day, close in (("2026-08-07", 313.37), ("2026-08-10", 308.22)):
        (path,) = (market_files / "carry").glob(f"AAPL_chain_{day.replace('-', '')}_*.csv")
        smile = market_smile(rp.read_chain(path, quote_time=day), "2026-08-12", rate=0.045)
        owed.append(close - smile.discount * smile.forward)
    assert owed[0] - owed[1] == pytest.approx(0.27, abs=0.1)
