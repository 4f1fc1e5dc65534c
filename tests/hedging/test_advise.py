import json
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pdesolvers as pde
import replicate as rp
from replicate.cli import app
from replicate.market.exchanges import EXCHANGES

HISTORY = rp.sample_history()
VOLS = 0.85 * rp.sample_vix() / 100
AUTUMN = HISTORY[:"2018-10-10"]


def book(kind="put", strike=2700, expiry="2018-11-16", quantity=-10, **more):
    terms = {"kind": kind, "strike": strike, "expiry": expiry, "quantity": quantity, **more}
    return pd.DataFrame(terms, index=range(np.broadcast(*terms.values()).size))


def replayed(history, kind, style="european", every=1, **market):
    """The ledger's positions for the first option sold, and those advised day by day."""
    made = rp.American if style == "american" else rp.European
    test = rp.backtest(
        history, start=history.index[-22], policies="replication", **market,
        option=lambda spot, expiry: made(kind, 0.98 * spot, expiry),
    )  # fmt: skip
    sold = test.options.iloc[0]
    held = book(
        kind, sold.strike, history.index[-1], -1, multiplier=1, opened=sold.name, style=style
    )
    rows = test.ledger.query("policy == 'replication'").iloc[:-1:every]
    advised = [rp.advise(held, history[:date], **market).shares for date in rows["date"]]
    return rows["position"].to_numpy(), advised


@pytest.mark.parametrize(
    ("kind", "market"),
    [
        ("call", {}),
        ("put", {"implied_vol": VOLS, "rate": 0.02, "dividend_yield": 0.018}),
        ("put", {"implied_vol": 0.2, "every": 4}),
        ("call", {"dividends": {"2018-11-30": 12.0}, "rate": 0.02, "every": 4}),
        ("put", {"style": "american", "rate": 0.04, "every": 4}),
    ],
)
def test_the_advice_is_the_back_tested_position(kind, market):
    # The life spans Thanksgiving, and the day of mourning on 5 December.
    ledger, advised = replayed(HISTORY[:"2018-12-14"], kind, **market)
    np.testing.assert_allclose(advised, ledger, atol=1e-9)


@pytest.mark.parametrize("days", ["B", "D"])
def test_replay_on_other_calendars(skewed, days):
    closes = skewed[0][:1500].set_axis(pd.date_range("2010-01-04", periods=1500, freq=days))
    ledger, advised = replayed(closes, "call", every=5, rate=0.03)
    np.testing.assert_allclose(advised, ledger, atol=1e-9)


def in_london(closes):
    days = EXCHANGES["XLON"].closes(pd.Timestamp("2012"), pd.Timestamp("2018-04-20")).normalize()
    return closes[: len(days)].set_axis(days)


def test_replay_knows_the_holidays_to_come_abroad(skewed):
    ledger, advised = replayed(in_london(skewed[0]), "put", every=5)  # over Easter
    np.testing.assert_allclose(advised, ledger, atol=1e-9)


def test_replay_over_a_day_that_only_the_history_knows_to_be_shut():
    closes = HISTORY[:"2018-12-14"].drop(pd.Timestamp("2018-12-11"))
    test = rp.backtest(closes, start=closes.index[-22], policies="replication")
    sold, rows = test.options.iloc[0], test.ledger.query("policy == 'replication'")
    held = book("call", sold.strike, "2018-12-14", -1, multiplier=1, opened=sold.name)
    advice = rp.advise(held, closes, time=rows["date"].iloc[5])
    assert advice.shares == pytest.approx(rows["position"].iloc[5], abs=1e-9)


def test_each_market_keeps_its_own_hours(skewed):
    closes = in_london(skewed[0])[:"2018-04-19"]
    spot = closes.iloc[-1]
    held = book(strike=spot, expiry="2018-04-20")
    for time in ("2018-04-20 12:15", "2018-04-20 07:15-04:00"):  # half of 08:00 to 16:30
        leg = rp.advise(held, closes, time=time, spot=spot).legs.iloc[0]
        assert 252 * leg["years"] == pytest.approx(0.8 / 2)
    weekdays = closes.set_axis(pd.bdate_range(end="2018-04-19", periods=len(closes)))
    with pytest.warns(rp.DataWarning, match="no known exchange"):
        rp.advise(held, weekdays, time="2018-04-20 12:15", spot=spot)


def test_the_risk_runs_to_the_next_close_of_the_historys_own_market(skewed):
    days = EXCHANGES["XTKS"].closes(pd.Timestamp("2012"), pd.Timestamp("2018-02-09")).normalize()
    closes = skewed[0][: len(days)].set_axis(days)
    advice = rp.advise(book(strike=closes.iloc[-1], expiry="2018-03-09"), closes)
    assert advice.to_dict()["horizon"] == "2018-02-13T15:00:00"  # the Monday is a holiday


def test_a_morning_does_not_see_the_implied_vol_of_its_close():
    with pytest.warns(rp.DataWarning, match="that of 2018-10-09"):
        advice = rp.advise(book(), HISTORY, VOLS, time="2018-10-10 10:00", spot=2850)
    assert advice.legs["vol"][0] == VOLS["2018-10-09"]
    live = rp.advise(book(), HISTORY, VOLS[:"2018-10-10"], time="2018-10-10 10:00", spot=2850)
    assert live.legs["vol"][0] == VOLS["2018-10-10"]


def test_what_is_assumed_without_a_root_is_said_and_holds_on_any_calendar(skewed):
    closes = skewed[0][:400].set_axis(pd.date_range(end="2018-10-10", periods=400))
    advice = rp.advise(book(strike=closes.iloc[-1]), closes)
    assert advice.legs["multiplier"][0] == 100
    assert "taken as European, 100 a contract" in advice.summary()
    assert not rp.advise(book(style="european", multiplier=50), AUTUMN).notes


def test_a_book_is_the_sum_of_its_legs_and_the_trade_allows_for_the_stock():
    put, call = book(), book("call", 2850, "2018-12-21", 4, multiplier=50)
    stock = pd.DataFrame({"kind": ["stock"], "quantity": [-120]})
    whole = rp.advise(pd.concat([put, stock, call]), AUTUMN, VOLS)
    apart = [rp.advise(leg, AUTUMN, VOLS).shares for leg in (put, call)]
    assert whole.legs["shares"].tolist() == pytest.approx(apart)
    assert max(apart) < 0  # a short put and a long call are both hedged by selling stock
    assert whole.trades["quantity"].tolist() == pytest.approx([sum(apart) + 120])
    for words in ("short 10 x 2018-11-16 2700 put", "long 4 x", "short 120 shares", "SELL"):
        assert words in whole.summary()


def test_nothing_later_than_the_time_is_used():
    cut = rp.advise(book(), AUTUMN, VOLS[:"2018-10-10"])
    assert rp.advise(book(), HISTORY, VOLS, time="2018-10-10").shares == cut.shares
    morning = {"time": "2018-10-11 10:00", "spot": 2750, "implied_vol": 0.2}
    assert (
        rp.advise(book(), HISTORY, **morning).shares == rp.advise(book(), AUTUMN, **morning).shares
    )


@pytest.mark.filterwarnings("ignore:implied_vol is typically")
def test_one_number_sets_the_level_of_the_fit_too():
    near = rp.advise(book(strike=2300, expiry="2017-11-10"), HISTORY[:"2017-10-10"], 0.6)
    assert near.legs["basis"][0] == "replication"
    assert near.shares == pytest.approx(near.black_scholes_shares, abs=120)


def test_the_expiry_day_and_after():
    held, past = book(strike=2400, expiry="2018-12-21", quantity=-1), HISTORY[:"2018-12-20"]
    leg = rp.advise(held, past, 0.3, time="2018-12-21 10:00", spot=2401).legs.iloc[0]
    hours = pde.black_scholes(
        "put", strike=2400, expiry=0.8 * 6 / 6.5 / 252, spot=2401, rate=0, vol=0.3
    )
    assert (leg["price"], leg["shares"]) == pytest.approx((hours.price, 100 * hours.delta))
    after = rp.advise(held, past, 0.3, time="2018-12-21 16:30", spot=2399)
    assert (after.shares, after.legs["basis"][0]) == (0, "settled")
    assert "you bought 100 shares" in after.notes[-1]
    morning = rp.advise(held.assign(root="SPX"), past, 0.3, time="2018-12-21 10:00", spot=2399)
    assert (morning.shares, morning.notes) == (0, ())


def test_the_advice_runs_into_that_of_the_close():
    late = rp.advise(book(), HISTORY, 0.2, time="2018-10-10 15:59", spot=AUTUMN.iloc[-1])
    assert late.shares == pytest.approx(rp.advise(book(), AUTUMN, 0.2).shares, abs=0.1)


def test_a_far_leg_falls_back_on_the_delta_and_says_so():
    advice = rp.advise(book("call", [2800, 3300], "2018-10-19"), AUTUMN)
    near, far = advice.legs.itertuples()
    assert near.basis == "replication"
    assert far.basis.startswith("delta: too few past windows")
    assert far.shares == far.black_scholes_shares
    assert "forecast" in advice.summary()


def test_on_quotes_it_is_the_policy_of_the_back_test():
    quotes, history = rp.synthetic_quotes(days=12)
    legs = [rp.Leg(-1, "put", delta=0.3, days=28), rp.Leg(-1, "call", delta=0.3, days=28)]
    trades = rp.backtest_quotes(quotes, history, legs, policies="replication").trades
    trades = trades.query("policy == 'replication'")
    held = trades.query("kind != 'stock'").iloc[:2][["kind", "strike", "expiry", "quantity"]]
    stock = trades.query("kind == 'stock'").groupby("date")["quantity"].sum().cumsum()
    for date in quotes.dates[:-1:3]:
        advice = rp.advise(held, history, quotes.on(date))
        assert advice.shares == pytest.approx(stock[date], abs=1e-6)
        assert advice.shares < advice.black_scholes_shares  # a fall raises both volatilities


@pytest.mark.parametrize(
    ("held", "market", "message"),
    [
        (book(root=["SPY", "QQQ"]), {}, "several underlyings"),
        (book(expiry="11/12/2018"), {}, "day_first=False, to read_positions"),
        (book(), {"implied_vol": 25}, "implied_vol"),
        (book(), {"time": "2018-10-19"}, "pass spot="),
        (book(), {"time": "1998-01-05"}, "too late"),
        (book(), {"implied_vol": VOLS[:"2018-08"]}, "reaches today"),
    ],
)
def test_refusals(held, market, message):
    with pytest.raises(rp.InputError, match=message):
        rp.advise(held, AUTUMN, **market)


@pytest.mark.parametrize(
    ("held", "market", "message"),
    [
        (book(strike=270), {}, "no strike is near"),
        (book(), {"implied_vol": VOLS[:"2018-10-08"]}, "missed the move"),
        (book(), {"time": "2018-10-17", "spot": 2800}, "bring it up to date"),
        (book(), {"time": "2018-10-11 11:00"}, "taken as the spot"),
        (book(), {"spot": 2750}, "has no time"),
        (book(), {"time": "2018-10-07 19:00", "spot": 2850}, "a day with no trading"),
        (book(opened="2018-10-22"), {}, "after this advice"),
        (
            book(opened="2016-01-04", expiry="2018-02-16"),
            {"time": "2018-02-08"},
            "for the time left",
        ),
        (book("call"), {"dividends": {"2018-10-18": 9.0}}, "may exercise it on the eve"),
        (book("call", 2300), {"dividends": {"2018-10-11": 30.0}}, "should exercise it today"),
    ],
)
def test_warnings(held, market, message):
    with pytest.warns(rp.DataWarning, match=message):
        rp.advise(held, AUTUMN, **market)


def test_the_command(tmp_path):
    text = "Symbol;Qty\nSPXW  181116P02700000;-10\nSPX;-50\n"
    (tmp_path / "book.csv").write_text(text)
    flags = "sample --implied-vol sample --vol-scale 0.0085 --date 2018-10-10 --json"
    result = CliRunner().invoke(app, ["advise", str(tmp_path / "book.csv"), *flags.split()])
    found = json.loads(result.stdout)
    assert found["shares"] == pytest.approx(rp.advise(StringIO(text), AUTUMN, VOLS).shares)
    assert found["trades"][0]["quantity"] == pytest.approx(found["shares"] + 50)


def test_exercise_on_the_eve_of_a_dividend_and_not_before(lognormal):
    closes = lognormal(900).set_axis(pd.bdate_range(end="2021-11-16", periods=900))
    closes *= 339.5 / closes.iloc[-1]
    held = book("call", [330, 300, 345], "2021-11-19", [5, -2, 1], root="MSFT")
    market = {"implied_vol": 0.2, "dividends": {"2021-11-17": 0.62}}
    eve = rp.advise(held, closes, **market)
    assert eve.legs["exercise"].tolist() == [True, True, False]
    assert "exercise your 5 x MSFT 2021-11-19 330 call today" in eve.summary()
    assert "expect assignment of your short 2 x" in eve.summary()
    assert not rp.advise(held, closes, **market, time="2021-11-15").legs["exercise"].any()
    assert not rp.advise(held, closes, 0.2).legs["exercise"].any()


def test_a_deep_put_is_exercised_only_for_interest():
    held = book(strike=3600, quantity=1, style="american")
    pays = [rp.advise(held, AUTUMN, 0.2, rate=rate).legs["exercise"][0] for rate in (0, 0.05)]
    assert pays == [False, True]


def test_a_yahoo_history_gives_the_raw_spot_and_the_dividend(market_files):
    history = rp.read_history(market_files / "yahoo" / "chart_msft_year.json")
    advice = rp.advise(book("call", 330, "2021-11-19", 1, root="MSFT"), history, time="2021-11-16")
    assert advice.spot == pytest.approx(339.51, abs=0.01)
    assert advice.legs["exercise"].tolist() == [True]


def test_options_on_futures_cost_nothing_to_carry():
    with pytest.warns(rp.DataWarning, match="options on futures"):
        leg = rp.advise(book(root="/ES", style="european"), AUTUMN, 0.2, rate=0.05).legs.iloc[0]
    assert leg["forward"] == pytest.approx(AUTUMN.iloc[-1])
