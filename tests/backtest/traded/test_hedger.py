"""The policies, and the workers that run them."""

import gc
import json
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.backtest import Exits
from replicate.backtest.traded.result import TABLES
from replicate.hedging.book_deltas import Band, PractitionersDelta, exposure

STRANGLE = [rp.Leg(-1, kind, delta=0.25, days=7) for kind in ("put", "call")]


def shares_of(test):
    return test.ledger.pivot(index="date", columns="policy", values="shares")


def test_hull_and_white_find_a_volatility_that_moves_with_the_spot(flat):
    """If vol changes by -b dS / S, the best hedge is delta - b vega / S."""
    spots = 100 * np.exp(np.cumsum(0.002 * np.random.default_rng(0).standard_normal(30)))
    rows, closes = flat(spots, expiries=["2026-03-20"])
    greeks = pde.black_scholes(
        rows["kind"].to_numpy(str), strike=rows["strike"].to_numpy(), spot=rows["spot"].to_numpy(),
        expiry=(rows["expiry"] - rows["date"]).dt.days.to_numpy() / 365, rate=0,
        vol=0.2 - 0.5 * np.log(rows["spot"].to_numpy() / 100),
    )  # fmt: skip
    rows = rows.assign(bid=greeks.price, ask=greeks.price, best=greeks.delta - 0.005 * greeks.vega)
    leg = rp.Leg(-1, "put", strike=100, expiry="2026-03-20")
    shares = shares_of(rp.backtest_quotes(rows, closes, leg, policies="minimum_variance"))
    best = 100 * rows.query("kind == 'put' and strike == 100").set_index("date")["best"]
    np.testing.assert_allclose(
        shares["minimum_variance"][22:-1], best[shares.index][22:-1], rtol=0.03
    )
    np.testing.assert_array_equal(shares["minimum_variance"][:20], shares["black_scholes"][:20])


def test_a_band_trades_less_and_vanishes_without_costs(market):
    policies = {"free": Band(PractitionersDelta(), 0.0), "band": "whalley_wilmott"}
    test = rp.backtest_quotes(*market, STRANGLE, end="2019-01", cost=0.002, policies=policies)
    np.testing.assert_allclose(test.daily["free"], test.daily["black_scholes"])
    costs = test.summary()["costs"]
    assert costs["band"] < 0.8 * costs["black_scholes"]


def test_a_policy_sees_its_own_options_and_they_are_closed_with_the_strategy(flat):
    def mirror(snapshot):
        if snapshot.legs["hedge"].any():
            return -exposure(snapshot, "delta")
        return rp.Orders(0, snapshot.legs.assign(quantity=-snapshot.legs["quantity"]))

    def dreamer(snapshot):
        return rp.Orders(0, snapshot.legs.assign(strike=1234.5))

    leg, exits = rp.Leg(-1, "put", strike=100, days=11), Exits(days_left=9)
    test = rp.backtest_quotes(
        *flat([100, 103, 97, 95, 99]), leg, "mid", exits=exits, policies=[mirror, dreamer]
    )
    np.testing.assert_allclose(test.daily["mirror"], 0, atol=1e-9)
    assert test.counts["order not filled"] == 2
    assert 1234.5 not in test.trades["strike"].to_numpy()


def test_a_failing_policy_holds_the_delta_and_a_faulty_one_stops_the_test(market):
    with pytest.warns(rp.DataWarning, match="nan: policy failed.*finite number"):
        test = rp.backtest_quotes(
            *market, STRANGLE, end="2019-01-08", policies={"nan": lambda snapshot: np.nan}
        )
    np.testing.assert_array_equal(test.daily["nan"], test.daily["black_scholes"])
    with pytest.raises(ZeroDivisionError, match="on 2019-01-02"):
        rp.backtest_quotes(*market, STRANGLE, policies=lambda snapshot: 1 / 0)


def test_a_policy_cannot_spoil_what_the_others_see(market):
    def vandal(snapshot):
        snapshot.legs["delta"] = 0.0
        snapshot.history.iloc[-1] = 1.0
        return 0

    def witness(snapshot):
        return snapshot.history.iloc[-1] - snapshot.spot

    test = rp.backtest_quotes(*market, STRANGLE, end="2019-01-08", policies=[vandal, witness])
    assert shares_of(test).abs().max().gt(0).to_dict() == {
        "black_scholes": True,
        "vandal": False,
        "witness": False,
    }


def test_any_number_of_workers_gives_the_same_record(market):
    policies = ["replication", "replication_band", "minimum_variance"]
    one, two = (
        rp.backtest_quotes(*market, STRANGLE, cost=0.001, policies=policies, workers=workers)
        for workers in (1, 2)
    )
    for table in ("daily", "trades", "events"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(two, table), check_exact=True)


def test_dask_gives_the_same_record_and_names_what_it_cannot_send(market, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "my_policy.py").write_text("def half(day):\n    return 0.5\n")
    monkeypatch.syspath_prepend(tmp_path)
    half, lock = __import__("my_policy").half, threading.Lock()
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    terms = {"legs": STRANGLE, "end": "2019-01-15", "policies": {"own": lambda snapshot: 3}}
    monkeypatch.setattr(sys, "path", sys.path[1:])  # the worker starts without that folder
    with distributed.LocalCluster(**local) as cluster:
        there = {"scheduler": cluster.scheduler_address}
        test = rp.backtest_quotes(*market, **terms, **there)
        with pytest.raises(rp.InputError, match=r"my_policy.*upload_file"):
            rp.backtest(market[1][-400:], policies=half, **there)
        with pytest.raises(rp.InputError, match=r"such as a lock.*workers=1"):
            rp.backtest(market[1][-400:], policies=lambda day: lock.locked(), **there)
    pd.testing.assert_frame_equal(test.daily, rp.backtest_quotes(*market, **terms).daily)


def test_every_table_is_saved_and_names_stay_text(flat, tmp_path):
    leg = rp.Leg(-1, "put", strike=100, days=4)
    test = rp.backtest_quotes(
        *flat([100, 101, 99, 98, 97, 99]), leg, policies={"=$x^{": "no_hedge"}
    )
    for table in TABLES:
        test.to_csv(tmp_path / "table.csv", table=table)
        text = (tmp_path / "table.csv").read_text()
        assert text.count("=$x") == text.count("'=$x")
    test.plot().savefig(tmp_path / "figure.png", dpi=30)


def test_json_keeps_its_first_version(flat):
    def shape(value):
        if isinstance(value, dict):
            return {key: shape(each) for key, each in value.items()}
        return shape(value[0]) if isinstance(value, list) and value else None

    leg = rp.Leg(-1, "put", strike=100, days=4)
    text = rp.backtest_quotes(*flat([100, 101, 99, 98, 97, 99]), leg, policies=[]).to_json()
    sample = json.loads(Path(__file__).with_name("quotes_backtest_v1.json").read_text())
    assert shape(json.loads(text)) == shape(sample)
    profits = json.loads(text)["daily"]["profits"]["black_scholes"]
    assert profits == pytest.approx(sample["daily"]["profits"]["black_scholes"], abs=1e-4)


def test_replication_holds_what_advise_says(market):
    quotes, history = market
    test = rp.backtest_quotes(
        *market, STRANGLE, end="2019-01-11", rate=0.03, policies="replication"
    )
    book = test.trades.query("policy == 'replication' and reason == 'open'")
    book, shares = book[["quantity", "kind", "strike", "expiry"]], shares_of(test)[:-1]
    advised = [
        rp.advise(book, history[:day], chain=quotes.on(day), rate=0.03).shares
        for day in shares.index
    ]
    np.testing.assert_allclose(shares["replication"], advised, rtol=1e-9)
    assert not np.allclose(shares["replication"], shares["black_scholes"])


def test_past_days_chains_are_let_go(market):
    chains, alive = [], []

    def counter(snapshot):
        chains.append(weakref.ref(snapshot.chain))
        if len(chains) == 20:
            gc.collect()
            alive.extend(chain for chain in chains if chain())
        return 0

    rp.backtest_quotes(*market, STRANGLE, end="2019-01", policies=counter)
    assert 0 < len(alive) < 10
