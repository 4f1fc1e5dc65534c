from dataclasses import replace

import numpy as np
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.hedging.valuation import Valuation

CONTRACTS = {
    "digital": lambda s, t: rp.Digital("call", s, t, cash=0.05 * s),
    "book": lambda s, t: rp.Book({rp.European("call", s, t): 1, rp.European("put", s, t): 2}),
    "payoff": lambda s, t: rp.Payoff(lambda end: (end - s) ** 2 / s, t),
    "knock_out": lambda s, t: rp.Barrier("call", s, t, 0.97 * s, "down_and_out"),
    "knock_in": lambda s, t: rp.Barrier("call", s, t, 1.03 * s, "up_and_in"),
    "american": lambda s, t: rp.American("put", s, t),
}
MODEL = pde.BlackScholes(100, 0.05, 0.2, dividend_yield=0.02)


def one(closes, option, **terms):
    steps = len(closes) - 1
    return rp.backtest(
        closes, steps=steps, start="2001", implied_vol=0.2, option=option, policies=[], **terms
    )


@pytest.mark.parametrize("name", CONTRACTS)
def test_every_contract_is_hedged_and_fairly_priced(lognormal, name):
    test = rp.backtest(
        lognormal(800), steps=10, every=10, start="2003", implied_vol=0.2, rate=0.05,
        option=CONTRACTS[name], policies=["replication", "minimum_variance", "no_hedge"],
    )  # fmt: skip
    summary = test.summary()
    assert (summary["failed"] == 0).all()
    assert (summary["mean"].abs() < 3.5 * summary["std"] / len(test.pnl) ** 0.5).all()
    assert summary.loc["replication", "ratio"] < 1.5
    if name not in ("book", "payoff"):  # those start with little delta
        assert summary.loc["no_hedge", "ratio"] > 1.5


@pytest.mark.parametrize(
    ("style", "barrier", "life", "payoff"),
    [
        ("down_and_out", 97, 2, 0),
        ("down_and_out", 96, 4, 3),
        ("down_and_in", 97, 4, 3),
        ("down_and_in", 96, 4, 0),
        ("up_and_out", 103, 4, 0),
        ("up_and_in", 103, 4, 3),
    ],
)
def test_barriers_are_watched_at_every_close(dated, style, barrier, life, payoff):
    test = one(
        dated([100, 99, 97, 101, 103]), lambda s, t: rp.Barrier("call", s, t, barrier, style)
    )
    assert test.ledger["step"].max() == life
    assert test.options["payoff"].item() == payoff
    assert test.ledger["position"].iloc[-1] == 0


def test_a_knock_in_becomes_the_plain_option(dated):
    closes = dated([100, 97, 99, 101, 103])
    knocked = one(closes, lambda s, t: rp.Barrier("call", s, t, 98, "down_and_in")).ledger
    np.testing.assert_array_equal(knocked["position"][1:], one(closes, None).ledger["position"][1:])


@pytest.mark.parametrize(
    ("kind", "rate", "life", "payoff"),
    [("put", 0.1, 2, 15), ("put", 0.0, 4, 0), ("call", 0.1, 4, 20)],
)
def test_the_holder_exercises_when_waiting_is_worth_less(dated, kind, rate, life, payoff):
    test = one(dated([100, 99.5, 85, 115, 120]), lambda s, t: rp.American(kind, s, t), rate=rate)
    assert (test.ledger["step"].max(), test.options["payoff"].item()) == (life, payoff)


@pytest.mark.parametrize("plain", [rp.European("put", 98, 1), rp.Digital("call", 101, 1)])
def test_a_function_is_valued_as_the_contract_that_it_spells(plain):
    ours, exact = (
        Valuation(rp.Payoff(plain.payoff, 1), MODEL, 1 / 12),
        Valuation(plain, MODEL, 1 / 12),
    )
    up, down = (Valuation(plain, replace(MODEL, vol=vol), 1 / 12).price for vol in (0.2001, 0.1999))
    assert exact.vega == pytest.approx((up - down) / 0.0002, rel=1e-5)
    for greek in ("price", "delta", "gamma", "vega"):
        assert getattr(ours, greek) == pytest.approx(getattr(exact, greek), rel=0.01)


def test_the_barrier_premium_allows_for_daily_watching():
    option = rp.Barrier("call", 100, 21 / 252, 97, "down_and_out")
    paths = pde.simulate(MODEL, option.expiry, steps=21, n_paths=200_000, seed=1)
    paid = option.payoff(paths[:, -1]) * (paths.min(axis=1) > 97) * np.exp(-0.05 * option.expiry)
    assert Valuation(option, MODEL, 1 / 12).price == pytest.approx(paid.mean(), rel=0.012)
    assert pde.price(option, MODEL).price < 0.95 * paid.mean()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"option": CONTRACTS["digital"], "policies": "leland"}, "does not apply"),
        ({"option": CONTRACTS["american"], "policies": "replication_band"}, "does not apply"),
        ({"option": CONTRACTS["digital"], "kind": "put"}, "leave out kind="),
        ({"option": rp.European("call", 100, 1)}, "pass a function"),
        ({"option": lambda s, t: rp.European("call", s, 1.0)}, "expiry of 1 years"),
        ({"option": lambda s, t: pde.Asian("call", s, t, 4)}, "return one of"),
        ({"option": lambda s, t: rp.Barrier("put", s, t, s, "up_and_in")}, "already reached"),
    ],
)
def test_what_does_not_apply_is_refused(lognormal, terms, message):
    with pytest.raises(rp.InputError, match=message):
        rp.backtest(lognormal(300), **terms)
