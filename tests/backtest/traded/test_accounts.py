"""The books add up, agree with a reckoning by hand, and never look ahead."""

import math

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.backtest import Exits

STRANGLE = [rp.Leg(-1, kind, delta=0.25, days=7) for kind in ("put", "call")]
COLLAR = [
    rp.Leg(100, "stock"),
    rp.Leg(1, "put", moneyness=0.97, days=14),
    rp.Leg(-1, "call", delta=0.3, days=14),
]
PUT = rp.Leg(-2, "put", strike=100, expiry="2024-03-08")
PATH = [100, 101, 99, 98, 97, 97]


def buys_a_call(snapshot):
    first = snapshot.legs.iloc[0]
    order = {"kind": "call", "strike": 2 * round(snapshot.spot / 2), "expiry": first["expiry"]}
    return rp.Orders(10, pd.DataFrame([order | {"quantity": 0.5}]), risk=7.0)


@pytest.mark.parametrize(
    ("legs", "terms"),
    [
        (STRANGLE, {}),
        (COLLAR, {"entries": 3, "exits": Exits(profit=0.5, stop=2, days_left=2), "fills": 0.5}),
    ],
)
def test_daily_profits_sum_to_the_trades_cash(market, legs, terms):
    carry = {"rate": 0.04, "dividends": {"2019-01-15": 1.5}, "commission": 0.65, "cost": 0.001}
    policies = ["no_hedge", "whalley_wilmott", buys_a_call]
    test = rp.backtest_quotes(*market, legs, end="2019-01", policies=policies, **carry, **terms)
    trades = test.trades
    paid = trades["kind"].isin(["interest", "dividend"])
    cash = (-trades.eval("quantity * multiplier * price") - trades["fee"]).mask(
        paid, trades["cash"]
    )
    expected = cash.groupby(trades["policy"]).sum()[test.daily.columns]
    np.testing.assert_allclose(test.daily.sum(), expected, atol=1e-6)
    np.testing.assert_allclose(test.to_expiry.sum(), expected, atol=1e-6)
    left = trades.groupby(["policy", "kind", "strike", "expiry"], dropna=False)["quantity"].sum()
    np.testing.assert_allclose(left, 0, atol=1e-9)
    assert test.predicted["buys_a_call"].iloc[0] == 7.0
    assert (trades.query("policy == 'buys_a_call'")["reason"] == "hedge").any()


def test_a_hedged_put_by_hand(flat):
    rows, closes = flat(PATH)
    test = rp.backtest_quotes(
        rows, closes, PUT, commission=1.0, cost=0.001, policies="no_hedge", entries="2024-03-04"
    )
    spots = closes.to_numpy()[:4]
    put = pde.black_scholes(
        "put", strike=100, expiry=np.arange(4, 0, -1) / 365, spot=spots, rate=0, vol=0.2
    )
    unhedged = np.r_[-200 * 0.02 - 2, -200 * np.diff([*put.price, 3.0]), 0]
    np.testing.assert_allclose(test.daily["no_hedge"], unhedged, atol=1e-9)
    shares = np.r_[0, 200 * put.delta, 0, 0]
    hedge = shares[:-1] * np.diff(PATH, prepend=0) - 0.001 * np.abs(np.diff(shares)) * PATH
    np.testing.assert_allclose(test.daily["black_scholes"], unhedged + hedge, atol=1e-5)
    assert test.positions["profit"].tolist() == pytest.approx([unhedged.sum()])


@pytest.mark.parametrize(("fills", "paid"), [("touch", 4.0), ("mid", 0.0), (0.25, 1.0)])
def test_fills(flat, fills, paid):
    test = rp.backtest_quotes(*flat(PATH), PUT, fills, policies=[])
    assert test.summary().loc["black_scholes", "costs"] == pytest.approx(paid, abs=1e-9)


@pytest.mark.parametrize("rate", [0.05, pde.Curve([1, 2], [0.05, 0.03])])
def test_cash_earns_interest_over_calendar_days_and_shares_earn_dividends(flat, rate):
    legs = [rp.Leg(100, "stock"), rp.Leg(-1, "call", strike=103, expiry="2024-03-15")]
    market = flat([100] * 7, rate=0.05)
    test = rp.backtest_quotes(
        *market, legs, rate=rate, dividends={"2024-03-12": 0.5}, policies="no_hedge"
    )
    trades = test.trades.query("policy == 'no_hedge'")
    debt = trades.loc[trades["date"] == "2024-03-04", "cash"].sum()
    paid = trades.groupby("kind")["cash"].sum()
    assert paid["interest"] == pytest.approx(debt * math.expm1(0.05 * 8 / 365))
    assert paid["dividend"] == 50


def test_the_greeks_explain_a_quiet_market(flat):
    legs = rp.Leg(-1, "put", strike=100, expiry="2024-06-21")
    market = flat([100, 100.8, 100.1, 101], expiries=["2024-06-21"])
    parts = rp.backtest_quotes(*market, legs, "mid", policies="no_hedge").attribution()
    assert parts["rest"].abs().max() < 0.3
    assert parts["vega"].abs().max() < 1e-6
    assert parts.loc["black_scholes", "delta"] == pytest.approx(0, abs=1e-9)
    assert parts.loc["no_hedge", "delta"] > 40
    assert parts.loc["no_hedge", "time"] > 0 > parts.loc["no_hedge", "gamma"]


def test_later_quotes_and_closes_change_nothing_earlier(market):
    quotes, history = market
    rows, cut = quotes.to_frame(), quotes.dates[32]
    later = rows["date"] > cut
    other = rows[~later | (rows.index % 3 > 0)].copy()
    other.loc[later, ["bid", "ask"]] *= 1.3
    other.loc[later, "spot"] *= 0.97
    moved = history.where(history.index <= cut, 0.97 * history)
    one, two = (
        rp.backtest_quotes(*each, STRANGLE, exits=Exits(stop=2), workers=1)
        for each in ((rows, history), (other, moved))
    )
    pd.testing.assert_frame_equal(one.daily[:cut], two.daily[:cut], check_exact=True)
    pd.testing.assert_frame_equal(*(test.trades.set_index("date")[:cut] for test in (one, two)))
    assert not one.daily.equals(two.daily)


def test_quotes_taken_before_the_close_do_not_know_it(flat):
    rows, closes = flat(PATH)
    rows["quote_time"] = rows.pop("date") + pd.Timedelta("15h45m")
    seen = []

    def spy(snapshot):
        seen.append((snapshot.time, snapshot.history.index.max()))
        return 0

    rp.backtest_quotes(rows, closes, PUT, start="2024-03-05", policies=spy)
    assert seen[0] == (pd.Timestamp("2024-03-05 15:45"), pd.Timestamp("2024-03-04"))


@pytest.mark.parametrize("root", ["BTC", "ZZZZ"])
@pytest.mark.filterwarnings("ignore:.*guessed")
def test_a_market_that_never_closes_has_a_year_of_365(flat, root):
    rows, closes = flat(np.resize([100, 101, 99.5], 11), root=root, freq="D")
    test = rp.backtest_quotes(rows, closes, rp.Leg(-1, "put", strike=100, days=10), policies=[])
    summary = test.summary().iloc[0]
    assert len(test.daily) == 11
    assert test.attribution()["vega"].abs().max() < 1e-6  # weekends are a day apart too
    assert summary["yearly_vol"] == pytest.approx(summary["std"] * 365**0.5 / 100)


@pytest.mark.parametrize(
    ("legs", "strategy", "strikes"),
    [
        (STRANGLE[:1], "short_puts", ["strike"]),
        (STRANGLE, "short_strangles", ["strike_leg1", "strike_leg2"]),
    ],
)
def test_spy_weeklies_agree_with_optopsy_trade_by_trade(market_files, legs, strategy, strikes):
    optopsy = pytest.importorskip("optopsy")
    rows = pd.read_parquet(market_files / "quotes/spy_weeklies.parquet").query(
        "date < '2014-05-31'"
    )
    closes = rp.read_history(market_files / "quotes/spy_weeklies_closes.csv")
    test = rp.backtest_quotes(rows, closes, legs, "mid", policies=[])
    names = {"root": "underlying_symbol", "spot": "underlying_price", "kind": "option_type"}
    theirs = rows.rename(columns=names | {"expiry": "expiration", "date": "quote_date"})
    theirs = getattr(optopsy, strategy)(theirs, raw=True, min_bid_ask=0.001)
    theirs = theirs.set_index(["expiration", "dte_entry", *strikes])
    opened = test.trades.query("reason == 'open'").groupby("position")
    for (_, trades), profit in zip(opened, test.positions["profit"], strict=True):
        date, expiry = trades.iloc[0][["date", "expiry"]]
        row = theirs.loc[expiry, (expiry - date).days, *trades["strike"]]
        entry, leave = (row.filter(regex=f"^(total_)?{end}").item() for end in ("entry", "exit"))
        assert profit == pytest.approx(100 * (abs(entry) - abs(leave)), abs=0.01)
    assert len(opened) == 21
