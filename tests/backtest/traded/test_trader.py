"""Which contracts a strategy takes, and when it enters and leaves."""

import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate import Leg
from replicate.backtest import Exits

PUT = Leg(-1, "put", delta=0.25, days=7)


def run(market, legs=PUT, **terms):
    return rp.backtest_quotes(*market, legs, **{"policies": []} | terms)


def first_legs(test):
    opened = test.trades.query("reason == 'open' and position == 0")
    return [(t.quantity, t.kind, t.strike, t.expiry.day) for t in opened.itertuples()]


def test_a_condor_by_delta_and_width(flat):
    legs = [
        leg
        for kind, width in (("put", -2), ("call", 2))
        for leg in (Leg(-1, kind, delta=0.2, days=10), Leg(1, kind, offset=width, days=10))
    ]
    terms = {"expiry": 11 / 365, "spot": 100, "rate": 0, "vol": 0.2}
    put, call = (round(pde.strike_from_delta(*d, **terms)) for d in ((-0.2, "put"), (0.2, "call")))
    assert first_legs(run(flat([100, 100]), legs)) == [
        (-1, "put", put, 15),
        (1, "put", put - 2, 15),
        (-1, "call", call, 15),
        (1, "call", call + 2, 15),
    ]


def test_a_calendar_closes_when_its_front_expires(flat):
    legs = [Leg(-1, "call", moneyness=1.012, days=3), Leg(1, "call", offset=0, days=(8, 20))]
    test = run(flat([100] * 6), legs)
    assert first_legs(test) == [(-1, "call", 101, 8), (1, "call", 101, 15)]
    assert test.trades.query("kind == 'call'")["reason"].tolist()[2:] == ["expiry", "close"]
    assert test.counts["entry put off"] == 1


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({}, [2, 11, 18]),
        ({"entries": 5}, [2, 9, 16]),
        ({"entries": 2, "most_open": 2}, [2, 4, 14, 16, 18]),
        ({"entries": "W-MON"}, [7, 14, 22]),
        ({"entries": ["2019-01-05", "2019-01-08"]}, [7, 8]),
        ({"entries": lambda snapshot: snapshot.time.day_of_week == 3}, [3, 17]),
        ({"exits": Exits(days_left=3)}, [2, 8, 15, 22]),
        ({"entries": "2019-01-03", "exits": Exits(days_left=3, roll=True)}, [3, 8, 15, 22]),
    ],
)
def test_entries(market, terms, days):
    assert run(market, end="2019-01-23", **terms).positions["opened"].dt.day.tolist() == days


@pytest.mark.parametrize(
    ("spots", "reason"), [([100, 100.2, 103, 103], "profit"), ([100, 99.5, 95, 95], "stop")]
)
def test_profit_target_and_stop(flat, spots, reason):
    leg = Leg(-1, "put", strike=100, days=11)
    position = run(flat(spots), leg, exits=Exits(profit=0.5, stop=2)).positions.iloc[0]
    assert (position["exit"], position["closed"]) == (reason, pd.Timestamp("2024-03-06"))


def test_legs_may_be_chosen_each_day(market):
    def legs(snapshot):
        return [PUT] if snapshot.time.day > 10 else []

    assert run(market, legs, end="2019-01-15").positions["opened"].dt.day.tolist() == [11]


def test_a_contract_far_from_the_one_asked_for_is_announced(flat):
    with pytest.warns(rp.DataWarning, match="far from the leg asked for"):
        run(flat([100, 100]), Leg(-1, "put", delta=0.25, days=90))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Leg(0, "put", delta=0.2, days=7), "quantity is 0"),
        (lambda: Leg(-1, "put", delta=25, days=7), "such as 0.25"),
        (lambda: Leg(1, "call", delta=-0.25, days=7), "quantity negative"),
        (lambda: Leg(-1, "put", days=7), "exactly one of delta="),
        (lambda: Leg(-1, "put", delta=0.2), "exactly one of days="),
        (lambda: Leg(-1, "put", moneyness=95, days=7), "moneyness"),
        (lambda: Leg(-1, "put", delta=0.2, days=(9, 3)), "fewest, most"),
        (lambda: Leg(100, "stock", days=7), "only a quantity"),
        (lambda: Exits(profit=50), "50% is 0.5"),
    ],
)
def test_bad_rules_are_named(make, message):
    with pytest.raises(rp.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"legs": "strangle"}, "list of Leg"),
        ({"legs": [Leg(100, "stock")]}, "at least one option"),
        ({"legs": [Leg(1, "put", offset=5, days=7)]}, "no option before it"),
        ({"fills": "best"}, "fills"),
        ({"fills": 2}, "1 the touch"),
        ({"entries": "weekly"}, "W-FRI"),
        ({"exits": {"profit": 0.5}}, "must be an Exits"),
        ({"start": "2030"}, "two days or more"),
        ({"policies": ["delta"]}, "policy"),
        ({"policies": {"black_scholes": "no_hedge"}}, "two policies"),
        ({"rate": 5}, "rate"),
    ],
)
def test_bad_input_is_named(market, terms, message):
    with pytest.raises(rp.InputError, match=message):
        run(market, **terms)


def test_a_history_of_other_years_is_refused(market):
    with pytest.raises(rp.InputError, match="covers them"):
        rp.backtest_quotes(market[0], market[1][:"2015"], PUT)
