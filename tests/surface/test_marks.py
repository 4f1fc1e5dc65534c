import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
from replicate.market import Chain
from replicate.surface.marks import mark

NOW = pd.Timestamp("2024-03-01")
GREEKS = ["price", "delta", "gamma", "vega", "theta"]


def contracts(strikes, days, kinds=("call", "put")):
    index = pd.MultiIndex.from_product([kinds, strikes, NOW + pd.to_timedelta(days, "D")])
    return index.to_frame(index=False, name=["kind", "strike", "expiry"]).astype({"strike": float})


def truth(table, vol=0.2, **market):
    years = (table["expiry"] - NOW).dt.days / 365
    market = {"spot": 100, "rate": 0.03, "dividend_yield": 0.01} | market
    return pde.black_scholes(table["kind"], strike=table["strike"], expiry=years, vol=vol, **market)


def chain_of(table, prices=None, root="SPXW", spot=100):
    prices = truth(table).price if prices is None else prices
    quotes = table.assign(bid=0.99 * prices, ask=1.01 * prices, root=root)
    return Chain(quotes, spot, NOW, exchange="XNYS")


@pytest.mark.parametrize(
    ("strike", "days", "source"),
    [
        (95, 21, "quote"),
        (97, 21, "surface"),
        (120, 91, "surface"),
        (95, 56, "surface"),
        (98, 7, "surface"),
        (105, 182, "other expiries"),
    ],
)
def test_a_black_scholes_market_gives_back_its_prices_and_greeks(strike, days, source):
    chain, held = chain_of(contracts(range(85, 120, 5), [21, 91])), contracts([strike], [days])
    marks = mark(chain, held, rate=0.03, dividend_yield=0.01)
    assert marks["mark"].tolist() == [source] * 2
    close = 0.06 if source == "surface" else 1e-6  # it only has to pass within the spreads
    assert marks["vol"].to_numpy() == pytest.approx(0.2, rel=close / 3)
    for name in GREEKS:
        assert marks[name].to_numpy() == pytest.approx(getattr(truth(held), name), rel=close)


def test_a_chain_too_thin_for_a_surface_is_interpolated_in_strike_and_in_variance():
    near, far = contracts([95, 105], [21]), contracts([95, 105], [91])
    prices = np.r_[truth(near, np.array([0.3, 0.2, 0.3, 0.2])).price, truth(far, 0.2).price]
    chain = chain_of(pd.concat([near, far]), prices)
    marks = mark(chain, contracts([100], [21, 56], ["put"]), rate=0.03, dividend_yield=0.01)
    assert marks["mark"].tolist() == ["neighbours", "other expiries"]
    between = np.sqrt((0.25**2 * 21 + 0.2**2 * 91) / 2 / 56)
    assert marks["vol"].tolist() == pytest.approx([0.25, between], abs=5e-4)


def test_parity_supplies_the_forward_and_the_spot_that_were_not_given():
    table = contracts(range(85, 120, 5), [21])
    marks = mark(chain_of(table), table)
    assert marks["forward"].to_numpy() == pytest.approx(100 * np.exp(0.02 * 21 / 365), abs=0.005)
    marks = mark(chain_of(table, spot=None), table, rate=0.03, dividend_yield=0.01)
    assert marks["delta"].to_numpy() == pytest.approx(truth(table).delta)


def test_cash_dividends_lower_a_forward_that_parity_cannot_give():
    table = contracts([105, 110], [21], ["call"])
    market = {"spot": 98.5, "rate": 0.0, "dividend_yield": 0.0}
    dividends = {"2024-03-01": 9.0, "2024-03-15": 1.5, "2024-06-14": 9.0}
    marks = mark(chain_of(table, truth(table, **market).price), table, dividends=dividends)
    assert marks["vol"].to_numpy() == pytest.approx(0.2)
    assert marks["delta"].to_numpy() == pytest.approx(truth(table, **market).delta)


def test_bad_quotes_borrow_a_volatility_and_stay_within_what_is_quoted():
    chain = chain_of(contracts([90, 95, 100, 105], [21]))
    quotes = chain.quotes.set_index(["kind", "strike"])
    quotes.loc[("put", 90), ["bid", "ask"]] = 0.0, 0.01
    quotes.loc[("call", 90), ["bid", "ask"]] = 9.0, 9.5  # under its exercise value
    quotes.loc[("call", 95), ["bid", "ask"]] = np.nan
    held = contracts([90, 95], [21])
    chain = Chain(quotes.reset_index(), 100, NOW, exchange="XNYS")
    marks = mark(chain, held, rate=0.03, dividend_yield=0.01)
    assert marks["mark"].tolist() == ["middle", "other kind", "neighbours", "quote"]
    true = truth(held).price
    assert marks["price"].tolist() == pytest.approx([9.25, true[1], 0.01, true[3]])
    assert marks["vol"].to_numpy() == pytest.approx(0.2)


def test_an_expired_contract_is_worth_its_payoff_and_an_empty_chain_uses_the_given_volatility():
    chain = chain_of(contracts([100], [21]).iloc[:0], np.empty(0))
    held = contracts([90], [0, 21])
    marks = mark(chain, held, rate=0.03, dividend_yield=0.01, vol=0.3)
    assert marks["mark"].tolist() == ["expired", "model"] * 2
    assert marks["price"].to_numpy() == pytest.approx(truth(held, 0.3).price)
    assert marks["closes"].tolist() == [0, 15] * 2
    assert mark(chain, held)["price"].isna().tolist() == [False, True] * 2


def test_a_root_picks_its_own_series_and_a_blank_one_takes_whichever_lists_the_contract():
    weekly, monthly = contracts([95, 100], [14]), contracts([100, 105], [14])
    quotes = pd.concat([chain_of(weekly).quotes, chain_of(monthly, root="SPX").quotes])
    held = contracts([95, 100, 105], [14], ["put"]).assign(root=["", "SPX", None])
    marks = mark(Chain(quotes, 100, NOW, exchange="XNYS"), held)
    assert marks["root"].tolist() == ["SPXW", "SPX", "SPX"]
    assert marks["closes"].tolist() == [10, 9, 9]


@pytest.mark.parametrize("step", [1, 4])
@pytest.mark.parametrize("dividends", [None, {"2024-05-20": 1.5}])
def test_american_quotes_give_back_their_volatility_forward_and_delta(dividends, step):
    table = contracts(range(80, 121, step), [91])
    cash = [(80 / 365, 1.5)] if dividends else []
    market = {"expiry": 91 / 365, "spot": 100, "rate": 0.05, "vol": 0.2, "dividends": cash}
    true = pde.american(table["kind"], strike=table["strike"], **market)
    marks = mark(chain_of(table, true.price, "AAPL"), table, rate=0.05, dividends=dividends)
    forward = 100 * np.exp(0.05 * 91 / 365) - 1.5 * len(cash) * np.exp(0.05 * 11 / 365)
    assert marks["forward"].to_numpy() == pytest.approx(forward, abs=0.02)
    assert marks["vol"].to_numpy() == pytest.approx(0.2, abs=0.001)
    assert marks["delta"].to_numpy() == pytest.approx(true.delta, abs=0.005)
