import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy

import pdesolvers as pde
import replicate as rp
from replicate.paths.weighting import nearest_weights
from replicate.surface.expiries import live_expiries

MARKET = {"rate": 0.04, "dividend_yield": 0.02}
SKEWED = pde.Heston(100, 0.04, 0.05, 2, 0.05, 0.4, -0.6, dividend_yield=0.02)
PATHS = pde.simulate(pde.BlackScholes(100, 0.04, 0.21), 0.2, 15, 3_000, seed=1, drift=0.1)


@pytest.mark.parametrize("half_spread", [0.02, 0.0])
def test_fit_prices_the_matched_quotes_within_their_spreads(quoted, half_spread):
    quotes = quoted(SKEWED, 0.2, [93, 100, 107], half_spread)
    weights = rp.match_quotes(PATHS, quotes, 0.2, **MARKET)
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)
    for kind, strike, bid, ask in quotes.itertuples(index=False):
        price = rp.fit(rp.European(kind, strike, 0.2), PATHS, weights=weights, **MARKET).price
        slack = 0 if half_spread else 1e-3
        assert bid - slack <= price <= ask + slack


def test_quotes_that_already_agree_leave_the_weights_equal(quoted):
    weights = rp.match_quotes(PATHS, quoted(SKEWED, 0.2, [93, 100], 0.6), 0.2, **MARKET)
    assert weights == pytest.approx(np.full(3_000, 1 / 3_000))


def test_sorted_paths_are_matched_too(quoted):
    quotes, paths = quoted(SKEWED, 0.2, [93], 0.02), PATHS[PATHS[:, -1].argsort()]
    weights = rp.match_quotes(paths, quotes, 0.2, **MARKET)
    price = rp.fit(rp.European("put", 93, 0.2), paths, weights=weights, **MARKET).price
    assert quotes["bid"].item() <= price <= quotes["ask"].item()


def test_a_far_quote_with_no_bid_is_met_by_a_price_of_zero():
    quotes = pd.DataFrame({"kind": ["put", "call"], "strike": [30, 190], "bid": 0.0, "ask": 0.05})
    assert rp.match_quotes(PATHS, quotes, 0.2, **MARKET) == pytest.approx(np.full(3_000, 1 / 3_000))


def test_weights_have_the_least_entropy_that_a_direct_search_finds():
    costs, middle = np.random.default_rng(1).normal(size=(2, 30)), np.array([0.4, -0.3])
    found = minimize(
        lambda w: xlogy(w, w).sum(),
        np.full(30, 1 / 30),
        bounds=[(1e-9, 1)] * 30,
        constraints=[
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w: 0.05 - np.abs(costs @ w - middle)},
        ],
        tol=1e-12,
    )
    assert nearest_weights(costs, middle, np.full(2, 0.05)) == pytest.approx(found.x, abs=1e-5)


@pytest.mark.parametrize(("strike", "price"), [(150, 0.5), (100, 7.0)])
def test_only_the_quote_that_cannot_be_matched_is_named(quoted, strike, price):
    quotes = quoted(SKEWED, 0.2, [96, strike, 107], 0.05)
    quotes.loc[1, ["bid", "ask"]] = price, 1.01 * price
    with pytest.raises(rp.InputError, match=rf"can match the {strike} call \([^)]*\):"):
        rp.match_quotes(PATHS, quotes, 0.2, **MARKET)


def test_quotes_that_contradict_each_other_are_both_named(quoted):
    quotes = quoted(SKEWED, 0.2, [96, 104, 107], 0.05)
    quotes.loc[1, ["bid", "ask"]] = 0.5, 0.6
    with pytest.raises(rp.InputError, match=r"10[47] call.*together with.*10[47] call"):
        rp.match_quotes(PATHS, quotes, 0.2, **MARKET)


def test_smile_matches_the_papers_quotes():
    chain, history = rp.sample_chain(), rp.sample_history()
    found = rp.smile(chain, history, rate=0.023, match=[1150, 1190, 1225])
    rows = found.table[found.table["strike"].isin(found.matched_strikes)]
    assert len(rows) == 3
    assert rows["model_price"].between(rows["bid"], rows["ask"]).all()
    assert rows["standard_error"].max() < 1e-9 < found.table["standard_error"].max()
    assert 0.5 * found.n_paths < found.effective_paths < found.n_paths
    assert found.mean_error < rp.smile(chain, history, rate=0.023).mean_error


@pytest.mark.parametrize(
    ("match", "message"), [([1151], "nearest that has is 1150"), ("all", "25-delta"), ([], "list")]
)
def test_smile_refuses_a_match_it_cannot_find(match, message):
    with pytest.raises(rp.InputError, match=message):
        rp.smile(rp.sample_chain(), rp.sample_history(), rate=0.023, match=match)


@pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
def test_three_quotes_price_the_rest_of_five_spx_chains(market_files):
    history, errors = rp.read_history(market_files / "history" / "sp500_yahoo.csv"), []
    for path in sorted((market_files / "chains").glob("cboe_spx_20*"))[:5]:
        chain = rp.read_chain(path)
        month = min(live_expiries(chain), key=lambda series: abs(series.years - 30 / 365))
        found = rp.smile(chain, history, month.expiry, match="25-delta")
        table = found.table[found.table["delta"].abs() >= 0.05]
        matched = table["strike"].isin(found.matched_strikes)
        assert table["model_price"].between(table["bid"], table["ask"])[matched].sum() == 3
        errors.append((table["model_vol"] - table["market_vol"])[~matched].abs().mean(skipna=False))
    assert pd.Series(errors).mean(skipna=False) < 0.006
