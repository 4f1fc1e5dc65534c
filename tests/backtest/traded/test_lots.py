"""Settlement, and what happens where the quotes have gaps."""

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.backtest import Exits

PUT = rp.Leg(-1, "put", strike=100, expiry="2024-03-08")
PATH = [100, 101, 99, 98, 97, 97]


def run(rows, closes, legs=PUT, **terms):
    return rp.backtest_quotes(rows, closes, legs, **{"policies": "no_hedge"} | terms)


def trades_of(test, policy="no_hedge", columns=("kind", "quantity", "price", "reason")):
    trades = test.trades.query("policy == @policy and kind != 'interest'")
    return trades[list(columns)].to_numpy().tolist()


def test_an_index_option_settles_in_cash_at_the_official_close(flat):
    rows, closes = flat(PATH)
    closes["2024-03-08"] = 96.5
    assert trades_of(run(rows, closes))[1:] == [["put", 1, 3.5, "expiry"]]


def test_an_adjusted_history_does_not_settle_options(flat):
    rows, closes = flat(PATH)
    assert trades_of(run(rows, 0.9 * closes))[1:] == [["put", 1, 3.0, "expiry"]]


def test_a_morning_root_settles_at_the_open_where_its_hedge_is_lifted(flat):
    rows, closes = flat(PATH, root="SPX")
    test = run(rows, closes, opens=closes + 1.5)
    assert trades_of(test)[1:] == [["put", 1, 1.5, "expiry"]]
    assert trades_of(test, "black_scholes", ["kind", "price"])[-1] == ["stock", 98.5]
    with pytest.warns(rp.DataWarning, match="for want of the open.*pass opens="):
        assert trades_of(run(rows, closes))[1:] == [["put", 1, 3.0, "expiry"]]


def test_shares_are_delivered_and_then_sold(flat):
    test = run(*flat(PATH, root="SPY"), cost=0.001)
    assert trades_of(test)[1:] == [
        ["put", 1, 3.0, "expiry"],
        ["stock", 100, 97.0, "delivery"],
        ["stock", -100, 97.0, "stock"],
    ]
    assert test.trades.query("policy == 'no_hedge'")["fee"].sum() == pytest.approx(9.7)


def test_a_covered_call_is_called_away_without_a_trade(flat):
    legs = [rp.Leg(100, "stock"), rp.Leg(-1, "call", strike=100, expiry="2024-03-08")]
    test = run(*flat([100, 101, 102, 103, 104, 90], root="SPY"), legs)
    assert trades_of(test)[2:] == [["call", 1, 4.0, "expiry"], ["stock", -100, 104.0, "delivery"]]
    assert test.daily["no_hedge"].sum() == pytest.approx(test.positions.loc[0, "premium"])


@pytest.mark.parametrize(
    ("root", "dividend", "exit"),
    [("SPY", 1.0, "assigned"), ("SPY", 0.0, "end"), ("SPXW", 1.0, "end")],
)
def test_a_deep_american_call_is_assigned_on_the_eve_of_a_dividend(flat, root, dividend, exit):
    leg = rp.Leg(-1, "call", strike=92, expiry="2024-03-15")
    terms = {"dividends": {"2024-03-07": dividend}, "entries": "2024-03-04"}
    position = run(*flat([100] * 5, root=root), leg, **terms).positions.iloc[0]
    assert position["exit"] == exit
    assert position["closed"] == pd.Timestamp("2024-03-06" if exit == "assigned" else "2024-03-08")


@pytest.mark.parametrize(("rate", "exit"), [(0.08, "assigned"), (0.0, "end")])
def test_a_deep_american_put_is_assigned_for_the_interest(flat, rate, exit):
    leg = rp.Leg(-1, "put", strike=102, expiry="2024-03-15")
    test = run(*flat([100, 100, 90, 90, 90], root="SPY"), leg, rate=rate, entries="2024-03-04")
    assert test.positions["exit"].tolist() == [exit]


@pytest.mark.parametrize(
    ("lost", "event"),
    [
        ("strike == 100", "marked without a quote"),
        ("expiry.dt.day == 8", "marked without a quote"),
        ("strike > 0", "day without quotes"),
    ],
)
@pytest.mark.filterwarnings("ignore:day without quotes")
def test_what_is_missing_is_marked_from_its_neighbours_and_counted(flat, lost, event):
    rows, closes = flat(PATH)
    whole = run(rows, closes)
    holed = run(rows[~rows.eval(f"date.dt.day == 6 and {lost}")], closes)
    np.testing.assert_allclose(holed.daily, whole.daily, atol=0.01)
    assert holed.counts[event] == 1
    assert event not in whole.counts


def test_an_exit_waits_for_a_quote(flat):
    rows, closes = flat(PATH)
    rows = rows[~rows.eval("date.dt.day == 6 and strike == 100")]
    test = run(rows, closes, exits=Exits(days_left=2))
    ask = rows.query("date.dt.day == 7 and kind == 'put' and strike == 100")["ask"].iloc[0]
    assert trades_of(test)[1:] == [["put", 1, ask, "days left"]]
    assert test.counts["exit put off"] == 1


def test_nothing_is_sold_at_a_zero_bid(flat):
    rows, closes = flat([100, 105, 105, 105, 105, 105])
    spread = [PUT, rp.Leg(1, "put", offset=-2, expiry="2024-03-08")]
    test = run(rows, closes, spread, fills="mid", exits=Exits(profit=0.5), entries="2024-03-04")
    ask = rows.query("date.dt.day == 5 and kind == 'put' and strike == 100")["ask"].iloc[0]
    assert trades_of(test)[2:] == [["put", 1, ask, "profit"], ["put", -1, 0.0, "expiry"]]
    with pytest.raises(rp.InputError, match="no position could be opened"):
        run(rows, closes, rp.Leg(-1, "put", strike=90, expiry="2024-03-08"))


def test_a_contract_that_vanishes_still_settles_or_ends_at_its_mark(flat):
    rows, closes = flat(PATH)
    rows = rows[~rows.eval("date > '2024-03-04' and strike == 100")]
    assert trades_of(run(rows, closes))[1:] == [["put", 1, 3.0, "expiry"]]
    value = pde.black_scholes("put", strike=100, expiry=2 / 365, spot=99, rate=0, vol=0.2).price
    last = trades_of(run(rows, closes, end="2024-03-06"))[-1]
    assert last == ["put", 1, pytest.approx(value, abs=1e-3), "end, at the mark"]


def test_a_split_is_not_taken_for_a_crash(flat):
    rows, closes = flat(PATH)
    rows.loc[rows["date"] > "2024-03-05", ["spot", "strike", "bid", "ask"]] /= 4
    with pytest.raises(rp.InputError, match="split"):
        run(rows, closes / 4)


def test_quotes_without_a_spot_take_the_close_and_the_reverse(flat):
    rows, closes = flat(PATH)
    whole = run(rows, closes).daily
    pd.testing.assert_frame_equal(run(rows.drop(columns="spot"), closes).daily, whole)
    pd.testing.assert_frame_equal(run(rows, None).daily, whole)
    pd.testing.assert_frame_equal(run(rows, closes[:2]).daily, whole)


def test_a_late_swing_does_not_pass_for_an_adjusted_history(flat):
    rows, closes = flat(PATH)
    closes["2024-03-08"] = 92.0
    assert trades_of(run(rows, closes))[1:] == [["put", 1, 8.0, "expiry"]]


def test_dividends_that_would_go_unpaid_are_announced(flat):
    rows, closes = flat(PATH, root="SPY")
    closes.attrs["dividends"] = {"2024-03-06": 0.5}
    with pytest.warns(rp.DataWarning, match="pass dividends="):
        run(rows, closes)


@pytest.mark.parametrize(("ask", "bought", "on"), [(4.0, 4.0, 7), (3_000.0, 3.0, 8)])
def test_a_quote_without_a_middle_fills_at_the_touch_and_a_placeholder_never(flat, ask, bought, on):
    rows, closes = flat(PATH)
    rows.loc[rows.eval("date.dt.day == 7 and strike == 100"), ["bid", "ask"]] = 0.05, ask
    test = run(rows, closes, fills="mid", exits=Exits(days_left=1))
    last = test.trades.query("kind == 'put'")[-1:]
    assert (last["price"].item(), last["date"].item().day) == (bought, on)


def test_a_wing_is_not_bought_at_a_placeholder(flat):
    rows, closes = flat(PATH)
    rows.loc[rows["strike"] == 95, ["bid", "ask"]] = 0.0, 500.0
    test = run(rows, closes, [PUT, rp.Leg(1, "put", offset=-5.2, expiry="2024-03-08")])
    assert test.trades["strike"][1] == 94


def test_a_mondays_expiry_is_left_on_friday_and_not_entered_again(flat):
    rows, closes = flat([*PATH, 98], expiries=["2024-03-11"])
    test = run(rows, closes, rp.Leg(-1, "put", strike=100, days=7), exits=Exits(days_left=1))
    assert test.positions[["closed", "exit"]].to_numpy().tolist() == [
        [pd.Timestamp("2024-03-08"), "days left"]
    ]


@pytest.mark.parametrize("history", [True, False])
def test_fridays_quotes_repeated_over_the_weekend_are_no_trading_days(flat, history):
    rows, closes = flat(PATH)
    friday = rows[rows["date"] == "2024-03-08"]
    again = [friday.assign(date=pd.Timestamp(2024, 3, day)) for day in (9, 10)]
    scraped = run(pd.concat([rows, *again]), closes if history else None)
    pd.testing.assert_frame_equal(scraped.daily, run(rows, closes).daily)


@pytest.mark.filterwarnings("ignore:.*guessed")
def test_midnight_closes_neither_settle_a_coins_options_nor_reach_a_policy(flat):
    rows, closes = flat(PATH, root="BTC", freq="D")
    seen = []

    def looker(snapshot):
        seen.append(snapshot.time.normalize() in snapshot.history.index)
        return 0

    test = run(rows, closes * 1.01, policies=looker)
    assert set(test.trades.query("reason == 'expiry'")["price"]) == {3}
    assert not any(seen)


def test_a_strategy_that_is_seldom_on_offer_is_announced(market):
    rows = market[0].to_frame()
    rows = rows[(rows["kind"] == "call") | (rows["date"] > "2019-02-01")]
    with pytest.warns(rp.DataWarning, match="entry put off: 22 .* not traded as often"):
        run(rows, market[1], rp.Leg(-1, "put", delta=0.25, days=7))


def test_a_stop_buys_back_the_losing_leg_though_the_other_has_vanished(flat):
    rows, closes = flat([100, 100, 95, 93, 91, 91])
    rows = rows[~rows.eval("date.dt.day > 5 and strike > 101")]
    others = [(-1, "call", 102), (1, "put", 92)]
    legs = [PUT, *(rp.Leg(n, kind, strike=k, expiry="2024-03-08") for n, kind, k in others)]
    trades = run(rows, closes, legs, exits=Exits(stop=2)).trades.query("policy == 'no_hedge'")
    left = trades.query("kind != 'stock' and reason != 'open'")
    found = zip(left["date"].dt.day, left["strike"], left["reason"], strict=True)
    assert list(found) == [(6, 100, "stop"), (8, 102, "expiry"), (8, 92, "expiry")]
