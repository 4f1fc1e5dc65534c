import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from pdesolvers.analytic.vanilla import black_scholes

EXPIRY, RATE = 0.25, 0.03
CALL = rp.European("call", 100, EXPIRY)
HESTON = pde.Heston(100, RATE, v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7)
MERTON = pde.Merton(100, RATE, 0.15, jump_intensity=1, jump_mean=-0.1, jump_vol=0.1)
PATHS, FRESH = (pde.simulate(HESTON, EXPIRY, 15, 5_000, seed) for seed in (1, 2))


@pytest.mark.parametrize("model", [HESTON, MERTON])
def test_replication_beats_the_delta_and_two_options_halve_its_error(books, quoted, model):
    paths, fresh = (pde.simulate(model, EXPIRY, 30, 10_000, seed) for seed in (1, 2))
    price, terms = pde.price(CALL, model).price, {"strike": 100, "rate": RATE}
    vol = float(pde.implied_vol(price, "call", expiry=EXPIRY, spot=100, **terms))

    def delta(t, spot, held):
        return black_scholes("call", expiry=EXPIRY - t, spot=spot, vol=vol, **terms).delta

    alone = rp.fit(CALL, paths, RATE).pnl(fresh).std()
    assert alone < books(delta, fresh, EXPIRY, CALL.payoff(fresh[:, -1]), RATE).std()
    strategy = rp.fit(CALL, paths, RATE, instruments=quoted(model, EXPIRY, [95, 105]))
    assert strategy.pnl(fresh).std() < alone / 2
    assert strategy.hedge_error == pytest.approx(strategy.pnl(fresh).std(), rel=0.1)
    middle = (strategy.bid + strategy.ask) / 2
    assert middle == pytest.approx(price, abs=4 * strategy.standard_error)


@pytest.mark.parametrize(
    ("option", "settings"),
    [
        (rp.Digital("put", 99, EXPIRY, cash=500), {}),
        (CALL, {"cost": 0.002}),
        (CALL, {"objective": "terminal"}),
    ],
)
def test_pnl_buys_at_the_ask_and_sells_at_the_bid(books, quoted, option, settings):
    quotes, market = quoted(HESTON, EXPIRY, [92, 96, 104]), {"rate": RATE, "dividend_yield": 0.02}
    strategy = rp.fit(option, PATHS, instruments=quotes, held_out=False, **market, **settings)
    payout, premiums = option.payoff(FRESH[:, -1]), 0.0
    for kind, strike, bid, ask, size in strategy.positions.itertuples(index=False):
        payout = payout - size * rp.European(kind, strike, EXPIRY).payoff(FRESH[:, -1])
        premiums += size * (ask if size > 0 else bid)

    def hedge(t, spot, held):
        return strategy.delta(t, spot, holding=held)

    losses = books(hedge, FRESH, EXPIRY, payout, cost=strategy.cost, **market) + premiums
    assert strategy.pnl(FRESH) == pytest.approx(strategy.price - losses, abs=1e-6 * strategy.price)
    assert strategy.pnl(FRESH).std() < 0.8 * rp.fit(option, PATHS, **market).pnl(FRESH).std()


def test_an_option_that_is_listed_is_bought_whatever_the_paths_think_of_it():
    quotes = pd.DataFrame({"kind": ["call"], "strike": [100], "bid": [5.0], "ask": [5.1]})
    strategy = rp.fit(CALL, PATHS, RATE, instruments=quotes)
    assert strategy.positions["quantity"].item() == pytest.approx(1, abs=0.002)
    assert (strategy.bid, strategy.ask) == pytest.approx((5.0, 5.1), abs=0.003)
    assert np.abs(strategy.delta([[0], [0.1], [0.249]], [90, 100, 110])).max() < 0.02
    with pytest.raises(rp.InputError, match="use pnl"):
        strategy.cash_flows(FRESH)


@pytest.mark.parametrize("settings", [{}, {"held_out": False}, {"objective": "cvar"}])
def test_a_whole_chain_prices_its_own_options_at_their_quotes(quoted, settings):
    paths = rp.historical_paths(rp.sample_history(), 0.1, 8, spot=100, vol=0.2)
    quotes = quoted(HESTON, 0.1, list(range(85, 111)), half_spread=0.005)
    (_, _, bid, ask), option = quotes.iloc[11], rp.European("put", 96, 0.1)
    strategy = rp.fit(option, paths, RATE, instruments=quotes, **settings)
    assert np.count_nonzero(strategy.positions["quantity"]) == 1
    assert strategy.positions["quantity"][11] == pytest.approx(1, abs=0.01)
    assert (strategy.bid, strategy.ask) == pytest.approx((bid, ask), abs=2e-4)
    assert strategy.hedge_error < 1e-3


@pytest.mark.parametrize(
    ("kinds", "strikes", "mids"),
    [(["call"], [92], [5.0]), (["call", "put"], [102, 102], [3.0, 3.0])],
)
def test_holding_quotes_that_the_forward_contradicts_draws_a_warning(kinds, strikes, mids):
    quotes = pd.DataFrame({"kind": kinds, "strike": strikes, "bid": mids, "ask": mids})
    with pytest.warns(rp.DataWarning, match=r"arbitrage against the forward of 100\.753"):
        rp.fit(CALL, PATHS[:300], RATE, instruments=quotes)


def test_a_chain_is_matched_to_the_paths_by_its_clock(quoted):
    def fit(days, quote_time, expiry):
        quotes = quoted(HESTON, days / 365, [99, 101]).assign(expiry=expiry)
        chain = rp.read_chain(quotes, spot=100, quote_time=quote_time)
        paths = pde.simulate(HESTON, days / 365, 2, 300, seed=1)
        return rp.fit(rp.European("call", 100, days / 365), paths, RATE, instruments=chain)

    assert fit(28, "2024-03-03 18:00", "2024-03-29").positions["quantity"].all()  # on a Sunday
    with pytest.warns(rp.DataWarning, match="settle in 3 days"):
        fit(2, "2024-03-04", "2024-03-07")


def test_limits_spreads_and_missing_bids_hold_positions_back(quoted):
    def held(quotes, option=CALL, **settings):
        strategy = rp.fit(option, PATHS, RATE, instruments=quotes, held_out=False, **settings)
        return strategy.positions["quantity"].tolist()

    quotes, short = quoted(HESTON, EXPIRY, [95, 105]), rp.Book([(CALL, -10)])
    assert held(quotes, position_limit=0.2) == pytest.approx([0.2, 0.2])
    assert held(quotes, short, position_limit=2) == pytest.approx([-2, -2])
    assert held(quotes.assign(bid=np.nan), short) == [0, 0]
    assert held(quotes.assign(ask=quotes["ask"] + 5)) == [0, 0]
    assert held(quoted(HESTON, EXPIRY, [95, 170]))[1] == 0  # no path goes there


def test_a_few_options_are_picked_from_many(quoted):
    quotes = quoted(HESTON, EXPIRY, [strike + 0.5 for strike in range(80, 115)], half_spread=0.0)
    strategy = rp.fit(CALL, PATHS[:500], RATE, instruments=quotes, held_out=False)
    assert np.count_nonzero(strategy.positions["quantity"]) <= 6
    assert strategy.pnl(FRESH).std() < 0.15 * rp.fit(CALL, PATHS, RATE).hedge_error


def test_listed_options_outlive_a_barrier(quoted):
    option = rp.Barrier("put", 100, EXPIRY, barrier=90, style="down_and_in")
    strategy = rp.fit(option, PATHS, RATE, instruments=quoted(HESTON, EXPIRY, [85, 90, 95, 100]))
    pnl = strategy.pnl(FRESH)
    assert pnl.std() < 0.75 * rp.fit(option, PATHS, RATE).pnl(FRESH).std()
    assert abs(pnl.mean()) < 5 * strategy.standard_error


def test_a_chain_gives_the_options_of_the_same_expiry(quoted):
    quotes = quoted(HESTON, EXPIRY, list(range(86, 116, 4)))
    rows = [quotes.assign(expiry="2024-05-31"), quotes.assign(expiry="2024-06-21", ask=50.0)]
    chain = rp.read_chain(pd.concat(rows), spot=100, quote_time="2024-03-01")
    strategy = rp.fit(CALL, PATHS, RATE, instruments=chain, held_out=False)
    assert sorted(strategy.positions["ask"]) == pytest.approx(sorted(quotes["ask"]))
    assert sorted(strategy.positions.nlargest(2, "quantity")["strike"]) == [98, 102]
    with pytest.raises(rp.InputError, match="nearest is 2024-05-31"):
        rp.fit(rp.European("call", 100, 0.2), PATHS, instruments=chain)
    with pytest.warns(rp.DataWarning, match="paths start at 101"):
        rp.fit(CALL, 1.01 * PATHS[:300], instruments=chain, held_out=False)
