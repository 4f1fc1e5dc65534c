import math

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp

FLOWS = ["premium", "trading", "costs", "interest", "dividends", "payoff"]


def test_one_option_by_hand(dated):
    closes, rates = dated([100, 104, 98, 103]), dated([0.05, 0.10, -0.02, 0.5])
    held = [0.5, 0.75, 0.25]
    test = rp.backtest(
        closes, "call", 1.01, 3, start="2001-01-01", implied_vol=0.3, rate=rates, cost=0.01,
        dividend_yield=0.04, policies={"fixed": lambda day: held[day.step]},
    )  # fmt: skip

    model = pde.BlackScholes(100, 0.05, 0.3, dividend_yield=0.04)
    cash = pde.price(pde.European("call", 101, 3 / 252), model).price - 50 - 0.5
    paid = math.expm1(0.04 / 252)
    cash = cash * math.exp(0.05 / 252) + 0.5 * 104 * paid - 26 - 0.26
    cash = cash * math.exp(0.10 / 252) + 0.75 * 98 * paid + 49 - 0.49
    cash = cash * math.exp(-0.02 / 252) + 0.25 * 103 * paid + 25.75 - 0.2575 - 2
    assert test.pnl["fixed"].item() == pytest.approx(cash / 100, abs=1e-14)
    assert test.summary().loc["fixed", "turnover"] == pytest.approx(1.5075)
    assert test.summary().loc["fixed", "costs"] == pytest.approx(0.015075)


def test_the_ledger_adds_up_to_the_profit(skewed):
    closes, vols = skewed
    test = rp.backtest(closes[:330], implied_vol=vols, rate=0.03, cost=0.002, dividend_yield=0.01)
    books = test.ledger.groupby(["entry", "policy"])
    running = books[FLOWS].cumsum().sum(axis=1)
    np.testing.assert_allclose(running, test.ledger["cash"], atol=1e-10)
    profits = (books["cash"].last() / books["spot"].first()).unstack()
    np.testing.assert_allclose(profits[test.pnl.columns], test.pnl, atol=1e-14)
    assert (books["position"].last() == 0).all()
    assert (books["premium"].first().unstack().nunique(axis=1) == 1).all()


def test_a_forward_is_hedged_exactly_with_interest_and_dividends(lognormal):
    test = rp.backtest(
        lognormal(400), moneyness=0.2, implied_vol=0.2, rate=0.08, dividend_yield=0.05, policies=[]
    )
    np.testing.assert_allclose(test.pnl, 0.0, atol=1e-13)


def test_calls_and_puts_earn_the_same_under_every_hedge(skewed):
    closes, vols = skewed
    call, put = (
        rp.backtest(closes[:330], kind, implied_vol=vols, rate=-0.01, dividend_yield=0.03)
        for kind in ("call", "put")
    )
    hedged = call.pnl.columns.drop("no_hedge")
    np.testing.assert_allclose(call.pnl[hedged], put.pnl[hedged], atol=2e-5)  # the solver's


@pytest.mark.parametrize("steps", [10, 21])
def test_the_hedging_error_is_derman_and_kamals(lognormal, steps):
    test = rp.backtest(
        lognormal(500 * steps), steps=steps, every=steps, start="2001", implied_vol=0.2,
        policies=[], workers=1,
    )  # fmt: skip
    vega = pde.black_scholes("call", strike=1, expiry=steps / 252, spot=1, rate=0, vol=0.2).vega
    estimate = math.sqrt(math.pi / (4 * steps)) * vega * 0.2
    assert test.pnl["black_scholes"].std() == pytest.approx(estimate, rel=0.1)
    assert abs(test.pnl["black_scholes"].mean()) < 3 * estimate / math.sqrt(500)


def test_entries_follow_the_convention(lognormal):
    closes = lognormal(64)
    terms = {"steps": 21, "every": 7, "implied_vol": 0.2, "policies": []}
    test = rp.backtest(closes, moneyness=1.03, start="2001-01-06", **terms)  # a Saturday
    assert list(test.pnl.index) == list(closes.index[5:41:7])
    np.testing.assert_allclose(test.options["strike"], 1.03 * closes.iloc[5:41:7])
    assert rp.backtest(closes, start="2001", **terms).options["settled"].max() == closes.index[-1]
    last = rp.backtest(closes, start="2001", end="2001-02", **terms).options["settled"].max()
    assert last == pd.Timestamp("2001-02-28")


def test_profits_do_not_depend_on_the_unit_of_price(skewed):
    closes, vols = skewed
    small, large = (
        rp.backtest(scale * closes[:300], implied_vol=vols, cost=0.001).pnl for scale in (1e-4, 1e6)
    )
    np.testing.assert_allclose(small, large, atol=1e-6)


def test_a_market_that_never_shuts_has_365_days(lognormal):
    closes = lognormal(400, vol=0.5).set_axis(pd.date_range("2020", periods=400))
    sold = rp.backtest(closes, steps=30, implied_vol=0.6, policies=[]).options.iloc[0]
    assert sold["premium"] / sold["spot"] == pytest.approx(0.06854, abs=1e-5)


def test_cash_dividends_are_priced_and_paid(dated):
    closes = dated([100, 104, 98, 103])
    test = rp.backtest(
        closes, "call", 1.01, 3, start="2001", implied_vol=0.3, dividends={"2001-01-03": 2.0},
        policies={"half": lambda day: 0.5},
    )  # fmt: skip
    shocks, chances = np.polynomial.hermite_e.hermegauss(60)
    spread = 0.3 * (2 / 252) ** 0.5
    ex = 100 * np.exp(spread * shocks - spread**2 / 2) - 2
    later = pde.black_scholes("call", strike=101, expiry=1 / 252, spot=ex, rate=0, vol=0.3).price
    premium = np.average(later, weights=chances)
    assert test.pnl["half"].item() == pytest.approx((premium + 1.5 + 1 - 2) / 100, abs=2e-5)


def test_a_curve_is_rolled_on_from_the_first_entry(lognormal):
    curve, rates = pde.Curve([1, 2], [0.05, 0.03]), {}

    def watch(day):
        return rates.setdefault(day.date, day.rate)

    rp.backtest(lognormal(700), every=300, rate=curve, policies=watch, workers=1)
    assert sorted({round(rate, 9) for rate in rates.values()}) == [0.01, 0.05]
