"""The report's own figures, against closed forms and trades worked by hand."""

import io
import json
import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import ndtr

import replicate as rp
from replicate.report import arbitrage, measures
from replicate.report.tenors import chosen_expiries
from replicate.surface.quoted import market_smile


def skewed_vol_at(delta, years, vol=0.2, skew=-0.5):
    def miss(k):
        deviation = (vol + skew * k) * math.sqrt(years)
        return ndtr(deviation / 2 - k / deviation) - delta % 1

    return vol + skew * brentq(miss, -0.3, 0.3)


@pytest.fixture(scope="module")
def skewed(new_desk, quotes):
    desk = new_desk().list(quotes=quotes(days=(7, 14), skew=-0.5), expiries=[7, 14])
    assert desk.run(workers=2)["problems"].tolist() == [[]]
    return desk


def table(desk, ending=""):
    text = io.StringIO(desk.read(f"ACME/2018-06-15{ending}.csv"))
    return pd.read_csv(text)


def test_level_skew_and_curvature(skewed):
    for row in table(skewed, "_expiries").itertuples():
        put, call = (skewed_vol_at(delta, row.days / 365) for delta in (-0.25, 0.25))
        expected = [0.2, call - put, (call + put) / 2 - 0.2]
        assert [row.atm_vol, row.risk_reversal, row.butterfly] == pytest.approx(expected, abs=3e-5)


def test_the_page_reports_what_smile_gives(skewed):
    chain = rp.read_chain(skewed.folder / "chain0.csv", quote_time="2018-06-15")
    found = rp.smile(chain, rp.read_history(skewed.folder / "closes.csv"), "2018-06-22", 0.0)
    reported = table(skewed).query("expiry == '2018-06-22'")
    for column in ("bid_vol", "model_vol", "standard_error", "hedge_ratio"):
        np.testing.assert_allclose(reported[column], found.table[column], atol=1e-9)


def test_csv_json_and_parquet_agree(skewed):
    from_json = pd.DataFrame(json.loads(skewed.read("ACME/2018-06-15.json"))["smiles"])
    stored = pd.read_parquet(skewed.output / "store/ACME/2018-06-15_1/smiles.parquet")
    numbers = stored.select_dtypes(float)
    for other in (from_json, table(skewed)):
        pd.testing.assert_frame_equal(
            other[list(numbers)].astype(float), numbers, rtol=1e-12, atol=0
        )


def test_benchmarks_return_the_flat_volatility(skewed):
    priced = table(skewed).dropna(subset="fd_vol")
    assert len(priced) == 10
    for column, tolerance in {"spectral_vol": 1e-7, "fd_vol": 1e-4, "mc_vol": 3e-3}.items():
        np.testing.assert_allclose(priced[column], 0.2, atol=tolerance)


def test_deltas_beyond_the_quotes_are_not_extrapolated():
    near = pd.DataFrame({"strike": [99, 101.0], "market_vol": 0.2, "model_vol": [0.3, 0.3]})
    found = measures.by_delta(near, 100, 1.0).dropna(how="all", subset=["market_vol", "model_vol"])
    assert found.to_numpy().tolist() == [[0.5, 100, 0.2, 0.3]]


def test_thirty_days_is_linear_in_total_variance_and_never_extrapolated():
    surface = np.outer([0.3, 0.2, np.nan], np.ones(7))
    between = measures.at_tenor(np.array([20.0, 40.0, 90.0]), surface)
    assert between["atm_vol"] == pytest.approx(math.sqrt((0.09 * 20 + 0.04 * 40) / 2 / 30))
    beyond = measures.at_tenor(np.array([5.0, 10.0, 90.0]), surface)
    assert (beyond["days"], beyond["atm_vol"]) == pytest.approx((10, 0.2))


def test_expiries_are_the_nearest_that_are_well_quoted(quotes):
    listed = quotes(days=(0, 6, 7, 35, 63))
    listed.loc[listed["expiry"] == "2018-06-22", "bid"] = 0
    chain = rp.read_chain(listed, quote_time="2018-06-15")
    chosen = chosen_expiries(chain, [7, 30, 91, 182, "2019-01-01"], None)
    assert chosen == ["2018-06-21", "2018-07-20", "2018-08-17", "2019-01-01"]


def violations(kind, *rows):
    quotes = pd.DataFrame(rows, columns=["strike", "bid", "ask"], dtype=float).assign(kind=kind)
    return [
        (v.rule, v.strike, v.against, round(v.gain, 9)) for v in arbitrage.across_strikes(quotes, 1)
    ]


def test_trades_worked_by_hand():
    assert violations("put", (90, 2.0, 1.5)) == [("crossed", 90, "its own ask", 0.5)]
    assert violations("call", (90, 1, 2), (95, 2.5, 3)) == [("vertical", 95, "90", 0.5)]
    assert violations("put", (90, np.nan, 1), (95, 7, 8)) == [("vertical", 95, "90", 1)]
    fly = violations("call", (90, 9, 10), (95, 8.5, 9), (110, 1, 2))
    assert fly == [("butterfly", 95, "90 and 110", 0.5)]
    assert violations("call", (90, 9, 10), (95, 8, 9), (110, 1, 2), (120, 0, 0)) == []


@given(st.lists(st.integers(1, 30), min_size=3, max_size=8))
def test_butterflies_match_a_search_of_all_triples(bids):
    rows = [(100 + i * i, bid, bid + 1) for i, bid in enumerate(bids)]
    best = {}
    for (k0, _, a0), (k1, bid, _), (k2, _, a2) in combinations(rows, 3):
        best[k1] = max(best.get(k1, 0), bid - np.interp(k1, [k0, k2], [a0, a2]))
    found = {v[1]: v[3] for v in violations("put", *rows) if v[0] == "butterfly"}
    assert found == pytest.approx({k: gain for k, gain in best.items() if gain > 1e-6})


@pytest.mark.parametrize(("far_vol", "gain"), [(0.15, None), (0.1, 0.3196)])
def test_a_calendar_is_total_variance_that_falls(quotes, far_vol, gain):
    listed = pd.concat([quotes(days=[7]), quotes(days=[14], vol=far_vol)])
    chain = rp.read_chain(listed, quote_time="2018-06-15")
    near, far = (market_smile(chain, day, rate=0.0) for day in ("2018-06-22", "2018-06-29"))
    found = {round(v.strike): v.gain for v in arbitrage.across_expiries(near, far)}
    # At the money: 1.1049 less 0.7813, less two half-spreads.
    assert max(found.values(), default=None) == pytest.approx(gain, abs=1e-3)


def test_sound_quotes_show_no_arbitrage(skewed):
    assert table(skewed, "_arbitrage").empty
