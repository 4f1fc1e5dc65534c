import math

import numpy as np
import pytest
from scipy.stats import norm

import replicate as rp
from replicate.hedging import evidence
from replicate.hedging.evidence import Windows


def positions(test):
    """The first option's positions, by step and policy."""
    rows = test.ledger[test.ledger["entry"] == test.pnl.index[0]]
    return rows.pivot(index="step", columns="policy", values="position").iloc[:-1]


def ratio(test):
    return test.pnl["replication"].std() / test.pnl["black_scholes"].std()


def test_model_deltas_follow_their_formulas(skewed):
    closes, vols = (series[:274] for series in skewed)
    held = positions(rp.backtest(closes, implied_vol=vols, cost=0.002))
    spot, vol = closes.to_numpy()[252:273], vols.to_numpy()[252:273]
    left = np.arange(21, 0, -1) / 252

    def d1(vol):
        return np.log(spot / spot[0]) / (vol * left**0.5) + vol * left**0.5 / 2

    delta = norm.cdf(d1(vol))
    np.testing.assert_allclose(held["black_scholes"], delta, atol=1e-12)
    np.testing.assert_allclose(held["black_scholes_entry"], norm.cdf(d1(vol[0])), atol=1e-12)
    raised = np.sqrt(vol**2 + vol * 0.004 * math.sqrt(2 / math.pi * 252))
    np.testing.assert_allclose(held["leland"], norm.cdf(d1(raised)), atol=1e-12)

    returns = np.log(closes).diff()
    slope = (returns.rolling(252).cov(vols.diff()) / returns.rolling(252).var()).iloc[252:273]
    least = delta + slope * norm.pdf(d1(vol)) * left**0.5
    np.testing.assert_allclose(held["minimum_variance"], least, atol=1e-10)

    gamma = norm.pdf(d1(vol)) / (spot * vol * left**0.5)
    band = (1.5 * 0.002 * spot * gamma**2 * spot[0] / 100) ** (1 / 3)
    banded = np.clip(held["whalley_wilmott"].shift(fill_value=0.0), delta - band, delta + band)
    np.testing.assert_allclose(held["whalley_wilmott"], banded, atol=1e-9)


def test_replication_as_fitted_is_the_public_recipe(skewed):
    closes, vols = (series[:274] for series in skewed)
    policies = {"plain": rp.Replication(adapt=False, levels=20), "paper": "replication_rsu"}
    held = positions(rp.backtest(closes, implied_vol=vols, rate=0.03, policies=policies))
    past, option = closes[:253], rp.European("call", closes.iloc[252], 21 / 252)
    life = np.arange(21) / 252, closes[252:273]

    paths = rp.historical_paths(past, option.expiry, scaling=vols)
    plain = rp.fit(option, paths, 0.03, levels=20, held_out=False)
    np.testing.assert_allclose(held["plain"], plain.delta(*life), atol=1e-6)
    paths = rp.historical_paths(
        past, option.expiry, vol=vols.iloc[252], windows="disjoint", scaling=None
    )
    paper = rp.fit(option, paths, 0.03, method="rsu")
    np.testing.assert_allclose(held["paper"], paper.delta(*life), atol=1e-9)


def test_a_users_constraints_are_not_blended_away(skewed):
    capped = rp.Replication(solver="cvxpy", levels=9, constraints=lambda h: [h.stock[:2] <= 0.3])
    test = rp.backtest(skewed[0][:258], steps=5, policies={"capped": capped})
    assert positions(test)["capped"].iloc[0] <= 0.3 + 1e-6


@pytest.mark.parametrize("option", [None, lambda s, t: rp.Book({rp.European("put", s, t): 1})])
def test_the_band_trades_less_and_loses_less(lognormal, option):
    test = rp.backtest(
        lognormal(900), steps=10, every=20, start="2003", implied_vol=0.2, cost=0.005,
        option=option, policies=["replication", "replication_band"],
    )  # fmt: skip
    plain, band = (test.summary().loc[name] for name in ("replication", "replication_band"))
    assert band["turnover"] < 0.7 * plain["turnover"]
    assert band["mean"] > plain["mean"]
    trades = test.ledger.query("policy == 'replication_band'")["trade"]
    assert (trades == 0).mean() > 0.25


def test_the_objective_reaches_the_fit(skewed):
    closes, vols = (series[:274] for series in skewed)
    policies = {"cvar": rp.Replication(objective="cvar")}
    held = positions(rp.backtest(closes, implied_vol=vols, policies=policies))
    option = rp.European("call", closes.iloc[252], 21 / 252)
    paths = rp.historical_paths(closes[:253], option.expiry, scaling=vols)
    direct = rp.fit(option, paths, objective="cvar", held_out=False)
    assert held["cvar"].iloc[0] == pytest.approx(direct.delta(0, closes.iloc[252]), abs=1e-3)


def test_replication_wins_where_volatility_rises_as_prices_fall(skewed):
    closes, vols = skewed
    test = rp.backtest(
        closes, moneyness=1.02, start="2009", implied_vol=vols, policies="replication"
    )
    held = test.ledger.groupby("policy")["position"].mean()
    assert held["replication"] < held["black_scholes"] - 0.02  # a fall also raises the call's vol
    assert ratio(test) < 1


@pytest.mark.parametrize("implied_vol", [0.2, None])
def test_replication_does_no_harm_where_black_scholes_is_true(lognormal, implied_vol):
    test = rp.backtest(
        lognormal(1300, drift=0.08), implied_vol=implied_vol, rate=0.04, dividend_yield=0.02,
        policies="replication",
    )  # fmt: skip
    assert ratio(test) < 1.03


@pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
@pytest.mark.parametrize(
    ("kind", "moneyness", "most"), [("call", 1.0, 0.88), ("call", 1.03, 0.85), ("put", 0.95, 0.92)]
)
def test_replication_wins_on_the_sp500(market_files, kind, moneyness, most):
    closes = rp.read_history(market_files / "history" / "sp500_yahoo.csv")
    vols = 0.85 * rp.read_history(market_files / "history" / "vix.csv") / 100
    test = rp.backtest(
        closes, kind, moneyness, start="1995-01-01", implied_vol=vols, policies="replication"
    )
    assert test.pnl.count().tolist() == [347, 347]
    assert ratio(test) <= most


@pytest.mark.parametrize(("count", "steps"), [(106, 21), (2500, 21), (2520, 1), (900, 63)])
def test_the_halves_share_no_return(count, steps):
    halves = Windows(*np.zeros((2, count, steps + 1))).halves()
    first, second = (np.convolve(half, np.ones(steps)) > 0 for half in halves)
    assert not (first & second).any()
    assert (first | second).all()


def test_agreement_is_the_share_that_is_not_noise():
    signal, first, second = np.random.default_rng(1).standard_normal((3, 20_000))
    assert evidence.agreement(signal, signal, 100) == 1
    assert evidence.agreement(first, second, 100) == 0
    noisy = 2 * signal + first, 2 * signal + second
    assert evidence.agreement(*noisy, 1e9) == pytest.approx(1 - 1.25 / 9, abs=0.01)
    assert evidence.agreement(*noisy, 10) < evidence.agreement(*noisy, 100)


def test_the_expected_return_follows_the_autocorrelation(dated):
    returns = 0.01 * np.random.default_rng(1).standard_normal(1300)
    for day in range(1, 1300):
        returns[day] -= 0.4 * returns[day - 1]
    closes = dated(np.exp(np.cumsum(returns)))
    test = rp.backtest(closes, start=closes.index[-22], policies=evidence.expected_return)
    np.testing.assert_allclose(positions(test)["expected_return"] / returns[-22:-1], -0.4, atol=0.1)
