import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdesolvers as pde
import replicate as rp
from benchmarks.yardsticks import delta_hedge_error
from replicate.program.ordering import overlap

T = 69 / 365
TABLE_I = pde.BlackScholes(spot=62, rate=0.1, vol=0.2)
PATHS = pde.simulate(TABLE_I, T, steps=8, n_paths=60, seed=1)
CALL = rp.European("call", 62, T)

pytestmark = pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (CALL, TABLE_I),
        (rp.European("put", 62, T), TABLE_I),
        (CALL, pde.BlackScholes(62, 0.1, 0.2, dividend_yield=0.035)),
        (rp.European("put", 62, T), pde.BlackScholes(62, -0.008, 0.2)),
        (rp.European("call", 62, 2), pde.BlackScholes(62, 0.1, 0.8)),
    ],
)
def test_many_paths_recover_black_scholes(option, model):
    paths, fresh = (pde.simulate(model, option.expiry, 69, 10_000, seed) for seed in (1, 2))
    strategy = rp.fit(option, paths, model.rate, model.dividend_yield)
    truth = pde.price(option, model)
    assert abs(strategy.price - truth.price) < 3.5 * strategy.standard_error < 0.006 * truth.price
    assert strategy.delta(0, 62) == pytest.approx(truth.delta, abs=0.01)
    assert strategy.pnl(fresh).std() < 1.02 * delta_hedge_error(option, model, fresh)
    assert strategy.hedge_error == pytest.approx(strategy.pnl(fresh).std(), rel=0.06)
    half = rp.European(option.kind, 62, option.expiry / 2)
    assert strategy.value(half.expiry, 62) == pytest.approx(pde.price(half, model).price, rel=0.02)


def test_few_paths_give_unbiased_wings_and_honest_errors():
    option = rp.European("call", 68, T)
    truth, fresh = pde.price(option, TABLE_I).price, pde.simulate(TABLE_I, T, 23, 4_000, seed=99)
    fits = [rp.fit(option, pde.simulate(TABLE_I, T, 23, 200, seed), 0.1) for seed in range(40)]
    scores = np.array([(each.price - truth) / each.standard_error for each in fits])
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.3
    errors = [each.pnl(fresh).std() for each in fits]
    assert np.mean(errors) < 1.05 * delta_hedge_error(option, TABLE_I, fresh)


def test_drift_barely_moves_the_price():
    low, middle, high = (
        rp.fit(CALL, pde.simulate(TABLE_I, T, 69, 2_000, seed=1, drift=drift), 0.1).price
        for drift in (-0.3, 0.1, 0.5)
    )
    assert [low, high] == pytest.approx([middle, middle], rel=0.01)


def test_the_hedge_is_sensible_where_no_path_went():
    strategy = rp.fit(CALL, pde.simulate(TABLE_I, T, 69, 200, seed=1), 0.1)
    spots = np.array([1.0, 50, 56, 68, 75, 1e4])
    truth = pde.black_scholes("call", strike=62, expiry=T, spot=spots, rate=0.1, vol=0.2)
    assert strategy.delta(0, spots) == pytest.approx(truth.delta, abs=0.05)
    assert strategy.value(0, spots) == pytest.approx(truth.price, abs=0.1, rel=1e-3)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    steps=st.integers(1, 12),
    n_paths=st.integers(20, 200),
    distance=st.floats(-1.5, 1.5),
    rate=st.floats(0, 0.12),
    vol=st.floats(0.1, 0.9),
    scale=st.sampled_from([1e-4, 1e6]),
    method=st.sampled_from(["conditional", "rsu"]),
)
def test_bounds_parity_and_scale(seed, steps, n_paths, distance, rate, vol, scale, method):
    paths = pde.simulate(pde.BlackScholes(1, rate, vol), 0.5, steps, n_paths, seed)
    strike = math.exp(distance * vol * 0.5**0.5)
    call, put, scaled = (
        rp.fit(rp.European(kind, size * strike, 0.5), size * paths, rate, method=method)
        for kind, size in (("call", 1), ("put", 1), ("call", scale))
    )
    forward = 1 - strike * math.exp(-0.5 * rate)
    assert max(forward, 0) - 1e-12 <= call.price <= 1
    assert -1e-7 <= call.delta(0, 1) <= 1 + 1e-7
    assert call.price - put.price == pytest.approx(forward, abs=1e-5)
    assert scaled.price / scale == pytest.approx(call.price, abs=1e-6)
    assert scaled.delta(0, scale) == pytest.approx(call.delta(0, 1), abs=1e-4)


def test_six_hours_to_expiry():
    model, expiry = pde.BlackScholes(100, 0, 0.2), 6 / 24 / 365
    strategy = rp.fit(rp.European("call", 100, expiry), pde.simulate(model, expiry, 12, 4_000, 1))
    assert strategy.price == pytest.approx(0.208816, rel=0.015)
    assert strategy.delta(0, 100) == pytest.approx(0.501044, abs=0.02)


def test_weights_act_like_repeated_paths():
    weights = np.r_[np.full(20, 3.0), np.ones(40)]
    weighted = rp.fit(CALL, PATHS, 0.1, method="rsu", weights=weights)
    repeated = rp.fit(CALL, np.repeat(PATHS, weights.astype(int), axis=0), 0.1, method="rsu")
    assert weighted.price == pytest.approx(repeated.price, rel=1e-4)


def test_overlapping_windows_get_errors_that_allow_for_the_overlap():
    option, fits = rp.European("call", 1, 10 / 252), []
    for seed in range(25):
        history = pde.simulate(pde.BlackScholes(1, 0, 0.2), 2, 504, 1, seed)[0]
        fits.append(rp.fit(option, rp.historical_paths(history, 10 / 252, spot=1, scaling=None)))
    scatter = np.std([each.price for each in fits], ddof=1)
    assert np.mean([each.standard_error for each in fits]) == pytest.approx(scatter, rel=0.35)


def test_rolling_windows_are_recognised_however_they_were_thinned():
    history = rp.sample_history()
    windows = rp.historical_paths(history, 0.5)
    pennies = rp.historical_paths((history / 2500).round(2), 0.5)
    filled = rp.historical_paths(history.asfreq("D").ffill(), 0.5)
    found = [overlap(paths) for paths in (windows, windows[::-1], windows[:, ::6], pennies)]
    assert found == pytest.approx([126] * 4, rel=0.5)
    assert [overlap(windows[::9]), overlap(filled)] == pytest.approx([14, 182], rel=0.5)
    # With one step, a trend that reverts within the window makes it look shorter.
    assert 30 < overlap(windows[:, ::126]) < 190
    assert not any(overlap(pde.simulate(TABLE_I, T, 8, 60, seed)) for seed in range(100))


def test_the_order_of_independent_paths_does_not_bias_the_price():
    paths = pde.simulate(TABLE_I, T, 20, 6_000, seed=1)
    strategy = rp.fit(CALL, paths[np.argsort(paths[:, -1])], 0.1)
    assert strategy.price == pytest.approx(rp.fit(CALL, paths, 0.1).price, rel=0.002)

    ups = (np.arange(1024)[:, None] >> np.arange(9, -1, -1)) & 1
    tree = 100 * np.cumprod(np.c_[np.ones(1024), 0.97 + 0.06 * ups], axis=1)
    option = rp.European("call", 100, 0.25)
    assert rp.fit(option, tree).price == pytest.approx(option.payoff(tree[:, -1]).mean(), rel=0.001)


def test_look_ups_on_expiry_day():
    model, expiry, now = pde.BlackScholes(100, 0, 0.2), 30 / 365, 29.75 / 365
    paths = pde.simulate(model, expiry, 30, 10_000, seed=1)
    call, digital = (rp.fit(made("call", 100, expiry), paths) for made in (rp.European, rp.Digital))
    assert call.value(now, 100) == pytest.approx(0.208816, rel=0.05)
    assert call.delta(now, [99.99, 100.01]) == pytest.approx([0.4934, 0.5087], abs=0.01)
    assert digital.value(now, [99.99, 100.01]) == pytest.approx([0.4913, 0.5066], abs=0.02)
    assert digital.delta(now, 100) == pytest.approx(0.762, rel=0.05)


def test_a_drift_that_rivals_a_steps_volatility_warns():
    with pytest.warns(rp.DataWarning, match="drift .40% a year"):
        rp.fit(rp.European("call", 62, 1), pde.simulate(TABLE_I, 1, 50, 5_000, 1, drift=0.5), 0.1)


def with_price(row, column, price):
    paths = PATHS.copy()
    paths[row, column] = price
    return paths


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paths": with_price(3, 4, np.nan)}, r"paths\[3, 4\] is nan"),
        ({"paths": with_price(3, 4, np.inf)}, r"paths\[3, 4\] is inf"),
        ({"paths": with_price(2, 1, -1)}, r"paths\[2, 1\] is -1"),
        ({"paths": with_price(5, 0, 61)}, "path 5 starts at 61"),
        ({"paths": PATHS.T}, r"paths\.T"),
        ({"paths": PATHS[0]}, "historical_paths"),
        ({"paths": PATHS[:3]}, "3 paths are too few"),
        ({"paths": [[1, 2], [1]]}, "equal length"),
        ({"paths": np.full((9, 5), 62.0)}, "all the same"),
        ({"paths": np.exp(PATHS - 62)}, "volatility of"),
        ({"option": rp.European("call", 620, T)}, "no path comes near strike=620"),
        ({"option": rp.European("call", 62, 0)}, "nothing to hedge"),
        ({"option": "call"}, "cannot be replicated"),
        ({"rate": 2.3}, "0.023"),
        ({"dividend_yield": 300}, "decimals"),
        ({"levels": 10**6}, "at most 666"),
        ({"levels": 2}, "at least 5"),
        ({"levels": 20.5}, "whole number"),
        ({"method": "paper"}, "'rsu'"),
        ({"solver": "cplex"}, "'banded'"),
        ({"without": ["convex"]}, "'value_convexity'"),
        ({"weights": np.ones(3)}, "one per path"),
        ({"weights": "a"}, "one per path"),
        ({"dates": ["2024-01-02"]}, "9 rising dates"),
        ({"method": "rsu", "dividend_yield": 0.02}, "assumes no dividends"),
        ({"method": "rsu", "rate": -0.01}, "method='conditional'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        rp.fit(**({"option": CALL, "paths": PATHS} | arguments))


def test_days_typed_for_years_warn():
    with pytest.warns(rp.DataWarning, match="69 / 365"):
        rp.fit(rp.European("call", 62, 69), PATHS)


def test_very_wide_paths_need_no_fallback():
    paths = pde.simulate(pde.BlackScholes(100, 0.05, 1.5), 2, 50, 10_000, seed=0)
    assert not rp.fit(rp.European("call", 100, 2), paths, 0.05).report.fallback


def test_a_strike_that_few_paths_pass_warns():
    with pytest.warns(rp.DataWarning, match="only 0 of 60 paths"):
        rp.fit(rp.European("call", PATHS.max() * 1.01, T), PATHS)


@pytest.mark.parametrize("name", ["rate", "dividend_yield"])
@pytest.mark.parametrize(
    "study",
    [
        lambda **given: rp.fit(CALL, PATHS, **given),
        lambda **given: rp.smile(rp.sample_chain(), rp.sample_history(), **given),
        lambda **given: rp.backtest(
            rp.sample_history(), start="2018-10", policies=["no_hedge"], **given
        ),
    ],
)
def test_a_percentage_below_one_is_queried(study, name):
    with pytest.warns(pde.DataWarning, match=f"{name}=0.3 means 30% a year; did you mean 0.003"):
        study(**{name: 0.3})


def test_a_payoff_that_no_path_reaches_is_not_quietly_worthless():
    far = rp.Payoff(lambda spot: np.maximum(spot - 90, 0), T)
    with pytest.warns(pde.DataWarning, match="only 0 of 60 paths are paid other than 0"):
        rp.fit(far, PATHS, rate=0.1)
