import math
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import replicate as rp
from replicate.backtest import sharing
from replicate.hedging.timeline import timeline


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"kind": "straddle"}, "kind="),
        ({"moneyness": 103}, "such as 1.03"),
        ({"steps": 0}, "steps=0"),
        ({"every": 2.5}, "every=2.5"),
        ({"cost": 5}, "ten basis points"),
        ({"cost": -0.001}, "zero or more"),
        ({"rate": 2.3}, "0.023"),
        ({"implied_vol": 20}, "0.20"),
        ({"implied_vol": [0.2, 0.3]}, "indexed by date"),
        ({"implied_vol": pd.Series([0.2], pd.to_datetime(["1990-01-01"]))}, "overlaps"),
        ({"implied_vol": pd.Series([0.0], pd.to_datetime(["2001-02-01"]))}, "on 2001-02-01"),
        ({"start": "2030"}, "no option"),
        ({"start": "soon"}, "not a date"),
        ({"start": "2001-06-01", "end": "2001-05-01"}, "no option"),
        ({"start": "2001", "every": 999}, "none of the 1 options"),
        ({"policies": ["delta"]}, "black_scholes_entry"),
        ({"policies": [0.5]}, "not a policy"),
        ({"policies": [lambda day: 0, lambda day: 1]}, "two policies"),
        ({"policies": {"black_scholes": "no_hedge"}}, "two policies"),
        ({"policies": {1: "no_hedge"}}, "use text"),
        ({"policies": [partial]}, "a class that needs no arguments"),
        ({"policies": [partial(print, threading.Lock())]}, "cannot be made anew"),
        ({"workers": 0}, "workers=0"),
    ],
)
def test_bad_input_is_named(lognormal, terms, message):
    with pytest.raises(rp.InputError, match=message):
        rp.backtest(lognormal(300), **terms)


def test_bad_histories_settings_and_sizes_are_refused(lognormal):
    with pytest.raises(rp.InputError, match="no dates"):
        rp.backtest(lognormal(300).to_numpy())
    with pytest.raises(rp.InputError, match="setting='level'"):
        rp.Replication(level=20)
    with pytest.raises(rp.InputError, match="True or False"):
        rp.Replication(adapt="no")
    with pytest.raises(rp.InputError, match="past the limit"):
        rp.backtest(lognormal(20_000), steps=252, every=1)


def test_volatilities_on_another_calendar_are_the_last_known(skewed):
    closes, vols = (series[:300] for series in skewed)
    sparse = vols.iloc[::3]
    stamped = sparse.set_axis((sparse.index + pd.Timedelta("16h15m")).tz_localize("US/Eastern"))
    ledger = rp.backtest(closes, implied_vol=stamped[::-1], policies=[]).ledger
    np.testing.assert_array_equal(ledger["vol"], sparse.asof(ledger["date"]))


def test_a_gap_in_the_volatilities_is_reported_and_not_bridged(skewed):
    closes, vols = (series[:400] for series in skewed)
    with pytest.warns(rp.DataWarning, match="implied_vol has no recent value"):
        test = rp.backtest(
            closes, implied_vol=vols.drop(vols.index[280:300]), policies="replication"
        )
    assert test.pnl.isna().sum(axis=1).tolist() == [0, 2, 2, 0, 0, 0, 0]
    assert set(test.failures["entry"]) == set(closes.index[[273, 294]])


def test_volatilities_that_begin_late_still_leave_the_whole_history_to_fit_on(skewed):
    closes, vols = (series[:850] for series in skewed)
    test = rp.backtest(closes, implied_vol=vols[800:], policies="replication")
    assert test.pnl.index[0] == closes.index[800]
    assert test.warnings.empty
    assert (test.pnl["replication"] != test.pnl["black_scholes"]).all()


def test_entries_with_too_little_past_are_reported_by_date(lognormal):
    closes = lognormal(200)
    with pytest.warns(rp.DataWarning) as said:
        test = rp.backtest(closes, start="2000", implied_vol=0.2)
    assert "replication_rsu failed on 5" in str(said[0].message)
    assert list(test.failures["entry"]) == list(closes.index[:105:21])
    assert test.summary()["failed"].to_dict()["replication_rsu"] == 5
    held_delta = test.warnings.query("policy == 'replication'")["entry"]
    assert list(held_delta) == list(closes.index[:126:21])
    early = test.pnl.loc[held_delta]
    np.testing.assert_array_equal(early["replication"], early["black_scholes"])


@pytest.mark.parametrize("answer", [math.nan, None, "1", np.ones(2), rp.SolverError("stuck")])
def test_a_policy_that_fails_loses_that_option_only(lognormal, answer):
    closes = lognormal(320)

    def flaky(day):
        if day.date == closes.index[280] and isinstance(answer, Exception):
            raise answer
        return answer if day.date == closes.index[280] else np.array(0.5)

    with pytest.warns(rp.DataWarning, match="flaky failed on 1"):
        test = rp.backtest(closes, policies=flaky)
    assert test.pnl["flaky"].isna().tolist() == [False, True, False]
    assert test.failures.iloc[0, :3].tolist() == [closes.index[273], "flaky", closes.index[280]]


def test_a_bug_in_a_policy_is_raised_with_its_date(lognormal):
    with pytest.raises(ZeroDivisionError) as caught:
        rp.backtest(lognormal(300), policies={"buggy": lambda day: 1 / (day.step - 1)})
    assert caught.value.__notes__ == ["raised by the policy 'buggy' on 2001-12-20"]


@pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_stale_prices_and_a_crash_leave_positions_sensible(lognormal):
    closes = lognormal(420)
    closes.iloc[:200] = closes.iloc[200]
    closes.iloc[330:] *= 0.4
    ledger = rp.backtest(closes, start="2001-02", policies="replication").ledger
    assert ledger["position"].between(-1e-6, 1 + 1e-6).all()


def test_another_clock_and_dividends_counted_twice_are_warned_of(lognormal):
    closes = lognormal(300)
    weekly = closes.set_axis(pd.date_range("2020", periods=300, freq="W"))
    with pytest.warns(rp.DataWarning, match="52 closes a year"):
        rp.backtest(weekly, rate=0.01, policies=[])
    closes.attrs["adjusted"] = True
    with pytest.warns(rp.DataWarning, match="twice"):
        rp.backtest(closes, dividend_yield=0.02, policies=[])


def test_the_forecast_is_unbiased(lognormal):
    variances = timeline(lognormal(20_000, vol=0.35), None, 0.0, 0.0, 21).vols ** 2
    assert math.sqrt(np.nanmean(variances)) == pytest.approx(0.35, rel=0.02)


@pytest.mark.parametrize("scale", [0.01, 252**-0.5, 0.2, 4])
def test_volatilities_in_another_unit_are_warned_of(skewed, scale):
    closes, vols = (series[:300] for series in skewed)
    with pytest.warns(rp.DataWarning, match="implied_vol is typically"):
        rp.backtest(closes, implied_vol=scale * vols, policies=[])


def test_gaps_and_splits_are_warned_of_once(lognormal):
    closes = lognormal(400)
    holed = closes.drop(closes.index[300:340])
    split = closes.where(closes.index < "2002-03", closes / 2)
    for history, message in ((holed, "a gap will count"), (split, "2-for-1 on 2002-03-01")):
        with pytest.warns(rp.DataWarning, match=message):
            rp.backtest(history, policies=[])
        with pytest.warns(rp.DataWarning, match=message) as said:
            rp.backtest(rp.read_history(history), policies=[])
        assert len(said) == 1


def test_a_close_with_no_date_is_refused(lognormal):
    closes = lognormal(300)
    with pytest.raises(rp.InputError, match="no date;"):
        rp.backtest(closes.set_axis(closes.index.where(closes.index != "2002-01-02")))


def test_a_year_may_be_a_number(lognormal):
    entries = rp.backtest(lognormal(600), start=2002, end=2002, policies=[]).pnl.index
    assert (entries[0], len(entries)) == (pd.Timestamp("2002-01-01"), 12)


@pytest.mark.parametrize("terms", [{}, {"kind": "put", "moneyness": 0.95, "start": 2000}])
def test_the_papers_few_paths_raise_no_warning(terms):
    history = rp.sample_history()[:"2000-06"]
    assert rp.backtest(history, policies="replication_rsu", **terms).warnings.empty


def test_a_policy_that_cannot_be_sent_is_named(lognormal):
    lock = threading.Lock()
    with pytest.raises(rp.InputError, match="workers=1"):
        rp.backtest(lognormal(400), every=1, policies=lambda day: lock.locked(), workers=2)


def test_a_workers_threads_keep_their_warnings_apart(lognormal):
    def chatty(day):
        time.sleep(0.002)
        warnings.warn(str(day.option.strike), rp.DataWarning, stacklevel=1)
        return 0.0

    with pytest.warns(rp.DataWarning, match="chatty warned"):
        desk = rp.backtest(lognormal(280), policies=chatty)._seller
    with ThreadPoolExecutor(2) as pool:
        for (sale,) in pool.map(partial(sharing._sell, desk), [[250], [251]]):
            assert [each.reason for each in sale.warnings] == [str(sale.option.strike)]
