import pandas as pd
import pytest

import replicate as rp

LEGS = [rp.Leg(-50, "put", delta=0.25, days=28), rp.Leg(-50, "call", delta=0.25, days=28)]


@pytest.fixture(scope="module")
def run():
    quotes, history = rp.synthetic_quotes(days=45)
    policies = ["listed", "delta_vega", "delta_gamma_vega"]
    return quotes, history, rp.backtest_quotes(quotes, history, LEGS, policies=policies, workers=1)


def test_it_removes_most_risk_for_less_than_the_rule_pays_and_predicts_the_rest(run):
    test = run[2]
    summary = test.summary()
    assert summary.loc["listed", "std"] < 0.4 * summary.loc["black_scholes", "std"]
    assert summary.loc["listed", "costs"] < summary.loc["delta_gamma_vega", "costs"] / 2
    surprises = test.daily["listed"].shift(-1) / test.predicted["listed"]
    assert 0.4 < surprises.std() < 1.6


def test_what_is_back_tested_is_what_is_advised(run):
    quotes, history, test = run
    trades, day = test.trades, quotes.dates[3]
    own = trades[(trades["policy"] == "black_scholes") & (trades["kind"] != "stock")]
    terms = ["kind", "strike", "expiry"]
    mine = trades[trades["policy"] == "listed"]
    held = mine[mine["date"] < day].groupby(terms, dropna=False)["quantity"].sum().reset_index()
    held = held[(held["quantity"] != 0) & ~(held["expiry"] <= day)]
    held["hedge"] = ~held.set_index(terms).index.isin(own[own["date"] < day].set_index(terms).index)
    advice = rp.advise(held, history, chain=quotes.on(day), instruments=True)
    made = mine[(mine["date"] == day) & ~(mine["expiry"] <= day)]
    made, advised = (x.sort_values(terms)[["strike", "quantity"]] for x in (made, advice.trades))
    assert len(made) > 1
    pd.testing.assert_frame_equal(*(x.reset_index(drop=True) for x in (made, advised)), rtol=1e-4)


@pytest.mark.parametrize("gamma", [True, False])
def test_the_rules_cancel_their_greeks(market, book, gamma):
    rule = rp.GreekHedge(gamma=gamma, whole=False)
    advice = rp.advise(book, market[0], chain=market[1], policy=rule)
    after = advice.risk["after"]
    assert len(advice.trades) == 2 + gamma
    assert after[["delta", "vega"]].to_numpy() == pytest.approx(0, abs=1e-6)
    assert (abs(after["gamma"]) < 1e-6) == gamma


@pytest.mark.filterwarnings("ignore::replicate.DataWarning")
@pytest.mark.parametrize("name", ["spy_weeklies", "nifty_2025", "spx_2008_2013"])
def test_on_traded_quotes_it_leaves_less_risk_than_the_delta(market_files, name):
    quotes = rp.read_quotes(market_files / "quotes" / f"{name}.parquet")
    history = rp.read_history(market_files / "quotes" / f"{name}_closes.csv")
    span = {"start": quotes.dates[100], "end": quotes.dates[125], "workers": 1}
    legs = [rp.Leg(-50, "put", delta=0.25, days=7 if "weeklies" in name else 28)]
    std = rp.backtest_quotes(quotes, history, legs, policies="listed", **span).summary()["std"]
    assert std["listed"] < 0.9 * std["black_scholes"]
