import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import replicate as rp

pytestmark = pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
CONTRACTS = [
    None,
    lambda spot, expiry: rp.Barrier("put", spot, expiry, 0.98 * spot, "down_and_in"),
    lambda spot, expiry: rp.American("put", 1.02 * spot, expiry),
]


@settings(max_examples=10)
@given(
    cut=st.integers(200, 214),
    seed=st.integers(0, 99),
    implied_from=st.sampled_from([0, 150, None]),
    option=st.sampled_from(CONTRACTS),
)
def test_the_future_changes_no_position(skewed, cut, seed, implied_from, option):
    closes, vols = (series[:218] for series in skewed)
    rates = 0.2 * vols

    def positions(closes, vols, rates):
        implied = None if implied_from is None else vols[implied_from:]
        ledger = rp.backtest(
            closes, steps=8, every=4, start=closes.index[200], implied_vol=implied, rate=rates,
            cost=0.001, option=option,
        ).ledger  # fmt: skip
        return ledger.loc[ledger["date"] <= closes.index[cut], "position"].to_numpy()

    shocks = np.exp(0.2 * np.random.default_rng(seed).standard_normal((3, len(closes))))
    shocks[:, : cut + 1] = 1.0
    before = positions(closes, vols, rates)
    assert np.isfinite(before).all()
    after = positions(closes * shocks[0], vols * shocks[1], rates * shocks[2])
    np.testing.assert_array_equal(before, after)


def test_a_policy_sees_the_past_and_cannot_change_it(skewed):
    closes, vols = (series[:300] for series in skewed)
    seen = []

    def vandal(day):
        seen.append(day.date)
        np.testing.assert_array_equal(day.history, closes[: day.date])
        np.testing.assert_array_equal(day.vols, vols[: day.date])
        assert day.history.index.equals(closes[: day.date].index)
        for series in (day.history, day.vols):
            with pytest.raises(ValueError, match="read-only"):
                series.iloc[-1] = 1.0
        with pytest.raises(AttributeError):
            day.spot = 1.0
        return 0.0

    rp.backtest(closes, implied_vol=vols, policies=vandal, workers=1)
    assert seen == list(closes.index[252:294])


class Counter:
    def __init__(self):
        self.dates = []

    def __call__(self, day):
        self.dates.append(day.date)
        return len(self.dates) - day.step


@pytest.mark.parametrize("policy", [Counter, Counter()])
def test_what_a_policy_learns_stays_with_its_option(lognormal, policy):
    ledger = rp.backtest(lognormal(300), every=5, policies=policy).ledger
    assert set(ledger.query("policy == 'Counter' and step < 21")["position"]) == {1.0}


def test_any_number_of_workers_gives_the_same_record(skewed):
    closes, _ = skewed
    policies = ["replication", "replication_rsu", lambda day: 0.5 * day.greeks().delta]
    one, two = (
        rp.backtest(closes[:560], every=10, start="2001", policies=policies, workers=workers)
        for workers in (1, 2)
    )
    assert len(one.failures) > 0
    for table in ("pnl", "ledger", "failures", "warnings"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(two, table), check_exact=True)


def test_a_days_volatility_is_not_known_before_its_last_close(dated):
    vols = dated([0.1, 0.2, 0.3])
    times = [day + pd.Timedelta(hours=hour) for day in vols.index[1:] for hour in (10, 16)]
    closes = pd.Series([100.0, 101.0, 99.0, 100.0], times)
    ledger = rp.backtest(closes, steps=3, start="2001", implied_vol=vols, policies=[]).ledger
    assert ledger["vol"].tolist() == [0.1, 0.2, 0.2, 0.3]
