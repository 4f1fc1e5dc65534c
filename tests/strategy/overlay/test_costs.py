import numpy as np
import pytest
from scipy.special import logsumexp

import pdesolvers as pde
import replicate as rp
from pdesolvers.analytic.vanilla import black_scholes
from replicate.strategy.overlay.trading import Walk

STEPS, EXPIRY, VOL = 30, 30 / 250, 0.2
MODEL, CALL = pde.BlackScholes(1.0, 0.0, VOL), rp.European("call", 1.0, EXPIRY)
PATHS = pde.simulate(MODEL, EXPIRY, STEPS, 5_000, seed=1)
FRESH = pde.simulate(MODEL, EXPIRY, STEPS, 30_000, seed=2)


def entropic(losses, aversion):
    return (logsumexp(aversion * losses) - np.log(len(losses))) / aversion


def greeks(t, spot, vol=VOL):
    return black_scholes("call", strike=1.0, expiry=EXPIRY - t, spot=spot, rate=0.0, vol=vol)


def optimal_quote(cost, aversion, side):
    """Hodges and Neuberger's indifference price, by dynamic programming over price and holding."""
    logs, holdings = np.linspace(-0.4, 0.4, 241), side * np.linspace(0, 1, 51)
    spots, variance = np.exp(logs)[:, None], VOL**2 * EXPIRY / STEPS
    chances = np.exp(-((logs - logs[:, None] + variance / 2) ** 2) / (2 * variance))
    chances /= chances.sum(axis=1, keepdims=True)
    risk, shares = side * np.maximum(spots - 1, 0), holdings * (spots - 1)
    for _ in range(STEPS):
        waiting = np.log(chances @ np.exp(aversion * (risk - shares))) / aversion + shares
        tolls = cost * spots[..., None] * np.abs(holdings[:, None] - holdings)
        risk = (waiting[:, None] + tolls).min(axis=2)
    return side * risk[120, 0]


@pytest.mark.parametrize("aversion", [1, 25, 100])
@pytest.mark.parametrize("cost", [0.001, 0.005])
def test_band_beats_the_formulas_and_quotes_the_optimal_prices(books, cost, aversion):
    strategy = rp.fit(CALL, PATHS, cost=cost, risk_aversion=aversion)
    leland = VOL * np.sqrt(1 + np.sqrt(2 / np.pi) * 2 * cost / (VOL * np.sqrt(EXPIRY / STEPS)))

    def whalley_wilmott(t, spot, held):
        found = greeks(t, spot)
        width = np.cbrt(1.5 * cost * spot * found.gamma**2 / aversion)
        return np.clip(held, found.delta - width, found.delta + width)

    risk = entropic(strategy.price - strategy.pnl(FRESH), aversion)
    for rival in (
        lambda t, spot, held: greeks(t, spot).delta,
        lambda t, spot, held: greeks(t, spot, leland).delta,
        whalley_wilmott,
    ):
        losses = books(rival, FRESH, EXPIRY, CALL.payoff(FRESH[:, -1]), cost=cost)
        assert risk < entropic(losses, aversion)
    assert strategy.bid < strategy.price < strategy.ask
    assert strategy.ask == pytest.approx(optimal_quote(cost, aversion, 1), rel=0.01)
    assert strategy.bid == pytest.approx(optimal_quote(cost, aversion, -1), rel=0.01)
    assert strategy.hedge_error == pytest.approx(strategy.pnl(FRESH).std(), rel=0.06)


@pytest.mark.parametrize(
    "option",
    [
        rp.European("put", 50, 0.5),
        rp.Digital("call", 52, 0.5, cash=1000),
        rp.Book([(rp.European("call", 50, 0.5), -30), (rp.European("call", 55, 0.5), 30)]),
    ],
)
def test_pnl_and_quotes_are_those_of_trading_on_delta(books, option):
    model, market = pde.BlackScholes(50, 0.06, 0.3, 0.04), {"rate": 0.06, "dividend_yield": 0.04}
    paths, fresh = (pde.simulate(model, 0.5, 12, 5_000, seed) for seed in (1, 2))
    strategy, payout = rp.fit(option, paths, cost=0.004, **market), option.payoff(fresh[:, -1])

    def losses(side):
        def hedge(t, spot, held):
            return strategy.delta(t, spot, holding=held, bought=side < 0)

        return books(hedge, fresh, 0.5, side * payout, cost=0.004, **market)

    pnl, aversion = strategy.pnl(fresh), strategy.risk_aversion / 50
    assert pnl == pytest.approx(strategy.price - losses(1), abs=1e-7 * abs(strategy.price))
    assert strategy.cash_flows(fresh).sum(axis=1) == pytest.approx(-pnl, abs=1e-4 * pnl.std())
    margin = 0.15 * (strategy.ask - strategy.bid)
    assert entropic(losses(1), aversion) == pytest.approx(strategy.ask, abs=margin)
    assert -entropic(losses(-1), aversion) == pytest.approx(strategy.bid, abs=margin)


def test_band_widens_with_cost_and_leaves_a_holding_inside_it():
    cheap, dear = (rp.fit(CALL, PATHS, cost=cost, held_out=False) for cost in (0.0005, 0.005))
    low, high = cheap.delta(0.05, 1.0, holding=[-np.inf, np.inf])
    lower, higher = dear.delta(0.05, 1.0, holding=[-np.inf, np.inf])
    assert lower < low < 0.5 < high < higher
    assert cheap.delta(0.05, 1.0, holding=0.5) == 0.5
    assert cheap.delta(0.05, 1.0) == pytest.approx((low + high) / 2)
    assert cheap.ask < dear.ask


def test_results_scale_with_the_currency():
    one = rp.fit(CALL, PATHS[:1000], cost=0.002)
    many = rp.fit(rp.European("call", 4096.0, EXPIRY), 4096 * PATHS[:1000], cost=0.002)
    assert (many.bid, many.ask) == pytest.approx((4096 * one.bid, 4096 * one.ask), rel=1e-4)
    assert many.delta(0, 4096, holding=0) == pytest.approx(one.delta(0, 1, holding=0), abs=2e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_ten_options_are_quoted_as_one_is(kind):
    option = rp.European(kind, 0.98, EXPIRY)
    one, ten = (rp.fit(x, PATHS[:1000], cost=0.005) for x in (option, rp.Book([(option, 10)])))
    assert ten.risk_aversion == pytest.approx(2.5)
    assert (ten.bid, ten.ask) == pytest.approx((10 * one.bid, 10 * one.ask), rel=0.005)


def test_band_does_not_bet_on_drift():
    drifting = pde.simulate(MODEL, EXPIRY, STEPS, 5_000, seed=1, drift=0.15)
    fits = [rp.fit(CALL, paths, cost=0.001, risk_aversion=5) for paths in (PATHS, drifting)]
    assert fits[1].delta(0.04, 1.0) == pytest.approx(fits[0].delta(0.04, 1.0), abs=0.04)
    assert fits[1].ask == pytest.approx(fits[0].ask, rel=0.005)


def test_without_a_cost_only_risk_aversion_opens_a_spread():
    plain, averse = rp.fit(CALL, PATHS), rp.fit(CALL, PATHS, risk_aversion=10)
    assert plain.bid == plain.price == plain.ask == averse.price
    assert plain.delta(0.01, 1.02, holding=9) == -plain.delta(0.01, 1.02, bought=True)
    assert averse.pnl(FRESH[:50]) == pytest.approx(plain.pnl(FRESH[:50]), abs=1e-7)
    assert averse.ask - averse.price == pytest.approx(5 * plain.hedge_error**2, rel=0.05)


def test_quotes_that_rest_on_one_path_are_flagged():
    with pytest.warns(rp.DataWarning, match="lower risk_aversion"):
        rp.fit(CALL, PATHS[:300], cost=0.001, risk_aversion=5_000)


def test_kernels_agree_with_numpy_and_with_a_bump():
    rng, levels, forwards = np.random.default_rng(0), np.linspace(0.95, 1.05, 7), PATHS[:200, :9]
    walk = Walk.on(levels, forwards.copy(), rng.uniform(size=(200, 8)))
    edges = np.sort(rng.normal(0, 0.2, (8, 7, 2)))
    trades, held = walk.trade(edges), [np.zeros(200)]
    for j in range(8):
        band = (walk.stock[:, j] + np.interp(forwards[:, j], levels, edge) for edge in edges[j].T)
        held.append(np.clip(held[-1], *band))
    held = np.transpose(held)
    assert trades.gains == pytest.approx((held[:, 1:] * np.diff(forwards)).sum(axis=1), abs=1e-9)
    assert trades.turnover == pytest.approx((np.abs(np.diff(held)) * forwards[:, :-1]).sum(axis=1))

    on, bump = rng.normal(size=(2, 200)), 1e-7 * rng.normal(size=edges.shape)
    change = np.sum(on * np.subtract(walk.trade(edges + bump)[1:], trades[1:]))
    assert np.sum(walk.pull(trades.held, *on, 7) * bump) == pytest.approx(change, rel=1e-4)
