from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.paths.calibration import stretched
from replicate.strategy.anchors import Anchor, calibrate

HISTORY = rp.sample_history()


@pytest.fixture(scope="module")
def table_ii():
    return rp.smile(rp.sample_chain(), HISTORY, rate=0.023)


def flat_chain(strikes):
    kinds, strikes = np.repeat(["call", "put"], len(strikes)), np.tile(strikes, 2)
    terms = {"strike": strikes, "expiry": 28 / 365, "spot": 100, "rate": 0.03, "vol": 0.3}
    price = np.maximum(pde.black_scholes(kinds, **terms).price, 1e-4)
    quotes = pd.DataFrame({"kind": kinds, "strike": strikes, "bid": price, "ask": price})
    return rp.read_chain(quotes, spot=100, quote_time="2010-06-04", expiry="2010-07-02")


def test_the_papers_quotes(table_ii):
    table = table_ii.table.set_index("strike")
    assert table["reached"].sum() == 15
    assert table_ii.mean_error < 0.0060
    assert table.loc[1190, "model_price"] == pytest.approx(23.1, abs=0.005)
    assert (table["hedge_ratio"] + (table["kind"] == "put")).is_monotonic_decreasing


def test_prices_fall_and_are_convex_in_strike_and_far_strikes_are_marked():
    smile = rp.smile(flat_chain(np.arange(30, 200, 0.5)), HISTORY, rate=0.03)
    table = smile.table[smile.table["reached"]]
    parity = smile.market.discount * (smile.forward - table["strike"]) * (table["kind"] == "put")
    slopes = np.diff(table["model_price"] + parity) / np.diff(table["strike"])
    assert (slopes <= 1e-12).all()
    assert (np.diff(slopes) >= -1e-10).all()
    far = smile.table[smile.table["strike"] > 160]
    assert len(far)
    assert not far["reached"].any()
    assert far[["model_price", "model_vol", "hedge_ratio"]].isna().all(axis=None)


@pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")
def test_borrowed_hedges_price_within_a_standard_error_of_separate_fits(table_ii):
    market = table_ii.market
    terms = {"expiry": market.years, "spot": market.forward, "rate": 0.0}
    paths = rp.historical_paths(HISTORY[:"2004-12-01"], steps=35, vol=0.144, expiry=market.years)
    paths = stretched(paths, 1.0, 1.0) * market.forward / paths[0, 0]
    paths = rp.massage(rp.European("call", 1190, market.years), paths, 23.1 / market.discount)
    for row in table_ii.table.itertuples():
        alone = rp.fit(rp.European(row.kind, row.strike, market.years), paths)
        vol = pde.implied_vol(alone.price, row.kind, strike=row.strike, **terms)
        assert row.model_vol == pytest.approx(vol, abs=0.0002 + row.standard_error)


def test_a_lognormal_history_gives_a_flat_smile():
    closes = pde.simulate(pde.BlackScholes(100, 0.1, 0.15), 20, 5040, 1, seed=1)[0]
    history = pd.Series(closes, pd.bdate_range(end="2010-06-04", periods=len(closes)))
    table = rp.smile(flat_chain(np.arange(88, 115, 2)), history, rate=0.03, lookback=20).table
    assert (abs(table["model_vol"] - 0.3) < 3 * table["standard_error"] + 2e-4).all()
    assert table["standard_error"].max() < 0.005


def test_later_history_is_never_used(table_ii):
    changed = HISTORY.where(HISTORY.index <= "2004-12-01", HISTORY * 3)
    assert rp.smile(rp.sample_chain(), changed, rate=0.023).table.equals(table_ii.table)


def test_history_that_is_late_stale_or_undated():
    with pytest.raises(rp.InputError, match="starts on 2005-01-03"):
        rp.smile(rp.sample_chain(), HISTORY["2005":], rate=0.023)
    with pytest.raises(rp.InputError, match="no dates"):
        rp.smile(rp.sample_chain(), HISTORY.to_numpy(), rate=0.023)
    with pytest.warns(rp.DataWarning, match="ends on 2003-12-31"):
        rp.smile(rp.sample_chain(), HISTORY[:"2003"], rate=0.023)


@pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")
def test_five_real_chains(market_files):
    history, errors = rp.read_history(market_files / "history" / "sp500_yahoo.csv"), []
    for name, expiry in {
        "2011-01-24.csv": "2011-02-19",
        "2018-10-15.csv": "2018-11-16",
        "2019-05-13.dat": "2019-06-14",
        "2020-03-22.dat": "2020-04-24",
        "2022-06-11.csv": "2022-07-15",
    }.items():
        chain = rp.read_chain(market_files / "chains" / f"cboe_spx_{name}")
        table = rp.smile(chain, history, expiry).table
        table = table[table["delta"].abs().between(0.05, 0.95)]
        assert table["reached"].all()
        errors.append((table["model_vol"] - table["market_vol"]).abs().mean())
    print("mean errors in points:", np.round(100 * np.array(errors), 2), 100 * np.mean(errors))
    assert np.mean(errors) <= 0.016


@pytest.mark.parametrize("strike", [0.5, 0.97, 1.0, 1.1, 2.0])
def test_a_moved_hedge_costs_what_plain_interpolation_gives(strike):
    paths = pde.simulate(pde.Merton(1, 0, 0.2, 5, -0.1, 0.1), 0.1, 8, 300, seed=0)
    anchor = calibrate(paths, 0.1, 1.0, 0.25)
    paths, levels = anchor.sample.paths, np.exp(anchor.levels) * strike
    expected = np.maximum(paths[:, -1] - strike, 0)
    for rows, holdings in zip(anchor.rows, anchor.stock, strict=True):
        for date, stock in enumerate(holdings):
            today, tomorrow = paths[rows, date : date + 2].T
            expected[rows] -= np.interp(today, levels[date], stock) * (tomorrow - today)
    np.testing.assert_allclose(anchor.costs(strike), expected, atol=1e-13)


def test_a_hedge_solved_at_few_dates_is_nearly_as_good_as_one_solved_at_all():
    paths = pde.simulate(pde.BlackScholes(1, 0, 0.2), 0.4, 100, 1500, seed=0)
    rough = calibrate(paths, 0.4, 1.0, 0.2)
    exact = Anchor.fit(rough.sample, 1.0)
    assert rough.costs(1.0).std() < 1.1 * exact.costs(1.0).std()
    assert rough.first_position == pytest.approx(exact.first_position, abs=0.01)


@pytest.mark.parametrize("choice", [{"lookback": 2}, {"lookback": 15}, {"scaling": None}])
def test_the_wide_band_takes_in_the_smiles_of_other_histories(choice):
    chain = flat_chain(np.arange(88, 112, 2))
    table = rp.smile(chain, HISTORY, rate=0.03).table
    other = rp.smile(chain, HISTORY, rate=0.03, **choice).table
    assert (
        (other["model_vol"] - table["model_vol"]).abs() < 2 * table["history_error"] + 1e-4
    ).all()
    assert table["history_error"].sum() > 1.3 * table["standard_error"].sum()
    assert table.set_index("strike")["history_error"][100] < 1e-9


def test_historys_density_gives_back_its_prices(table_ii):
    prices = np.arange(500.0, 2000.0)
    density = table_ii.density(prices)
    assert density.sum() == pytest.approx(1, abs=1e-3)
    for row in table_ii.table.itertuples():
        payoff = np.maximum((prices - row.strike) * (1 if row.kind == "call" else -1), 0)
        price = table_ii.market.discount * density @ payoff
        assert price == pytest.approx(row.model_price, abs=0.1)


@pytest.mark.parametrize("last_close", ["2010-06-04", "2010-05-27"])
def test_only_a_coming_event_leaves_its_mark(last_close):
    days = pd.bdate_range(end="2010-06-04", periods=1500)
    returns = np.random.default_rng(0).normal(0, 0.01, len(days))
    returns[20::63] = np.resize([0.09, -0.09], len(returns[20::63]))
    history = pd.Series(100 * np.exp(returns.cumsum()), days)[:last_close]

    def wings(*coming):
        chain, events = flat_chain([88.0, 100.0, 113.0]), [*days[20::63], *coming]
        vols = rp.smile(chain, history, rate=0.03, events=events).table["model_vol"]
        return vols[[0, 2]].mean() - vols[1]

    assert abs(wings("2010-06-01", "2010-07-02 16:30")) < 0.01  # one is past, and one too late
    assert wings("2010-07-02") < -0.03  # two humps have thin tails


def test_a_dividend_moves_the_forward_and_leaves_the_smile():
    strikes, ex = np.arange(88.0, 108, 2), 14 / 365
    kinds, strikes = np.repeat(["call", "put"], len(strikes)), np.tile(strikes, 2)
    terms = {"strike": strikes, "expiry": 28 / 365, "spot": 100, "rate": 0.03, "vol": 0.3}
    price = pde.american(kinds, dividends=[(ex, 4.0)], **terms).price
    quotes = pd.DataFrame({"kind": kinds, "strike": strikes, "bid": price, "ask": price})
    chain = rp.read_chain(quotes, spot=100, quote_time="2010-06-04", expiry="2010-07-02")
    smile = rp.smile(chain, HISTORY, rate=0.03, dividends={"2010-06-18": 4.0}, american=True)
    assert smile.atm_vol == pytest.approx(0.3, abs=0.002)
    put = smile.table.set_index("strike").loc[96]
    shocks, weights = np.polynomial.hermite_e.hermegauss(60)
    dropped = 100 * np.exp((0.03 - 0.3**2 / 2) * ex + 0.3 * ex**0.5 * shocks) - 4
    then = pde.black_scholes("put", strike=96, expiry=ex, spot=dropped, rate=0.03, vol=0.3).price
    assert put["model_price"] == pytest.approx(np.average(then, weights=weights), abs=0.02)


def test_threads_give_the_same_smile(table_ii):
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda _: rp.smile(rp.sample_chain(), HISTORY, rate=0.023), range(2))
    assert all(each.table.equals(table_ii.table) for each in found)
