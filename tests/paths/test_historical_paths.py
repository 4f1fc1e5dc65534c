import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.paths import volatility

HISTORY = rp.sample_history()[:"2006-12-29"]
T = 21 / 252


def returns(paths):
    return np.diff(np.log(paths), axis=1)


def test_unscaled_windows_are_the_history_itself():
    paths = rp.historical_paths(HISTORY, T, scaling=None)
    assert paths.shape == (5 * 252 - 20, 22)
    assert paths[-1] / paths[-1, 0] == pytest.approx(HISTORY.iloc[-22:] / HISTORY.iloc[-22])
    assert (paths[:, 0] == HISTORY.iloc[-1]).all()


def test_disjoint_windows_tile_the_latest_history():
    paths = rp.historical_paths(HISTORY, T, windows="disjoint", scaling=None, n_paths=80)
    assert returns(paths).ravel() == pytest.approx(np.diff(np.log(HISTORY))[-80 * 21 :])


def test_bootstrap_strings_together_real_runs_and_obeys_its_seed():
    settings = {"windows": "bootstrap", "scaling": None, "block": 7, "n_paths": 50}
    first, again, other = (rp.historical_paths(HISTORY, T, seed=s, **settings) for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    runs = np.lib.stride_tricks.sliding_window_view(np.diff(np.log(HISTORY)), 7)
    for run in returns(first).reshape(-1, 7):
        assert np.abs(runs - run).max(axis=1).min() < 1e-12


@pytest.mark.parametrize("scaling", ["ewma", "garch", None])
def test_paths_take_the_stated_spot_and_volatility(scaling):
    paths = rp.historical_paths(HISTORY, 49 / 365, 34, 1183.77, 0.14, scaling=scaling)
    assert (paths[:, 0] == 1183.77).all()
    assert returns(paths).std() * (34 * 365 / 49) ** 0.5 == pytest.approx(0.14)


@pytest.mark.parametrize("scaling", ["ewma", "garch"])
def test_scaling_follows_todays_volatility(scaling):
    calm, wild = (
        returns(rp.historical_paths(rp.sample_history()[:day], T, scaling=scaling)).std() * 252**0.5
        for day in ("2006-12-29", "2008-11-20")
    )
    assert 0.06 < calm < 0.12
    assert 0.45 < wild < 1.0


def test_ewma_leaves_independent_returns_nearly_alone():
    forecasts = volatility.forecast(np.random.default_rng(0).normal(0, 0.01, 5_000), 21)
    assert np.log(forecasts[1000:]).std() < 0.03


def test_the_forecast_uses_no_later_return():
    moves = np.diff(np.log(HISTORY.to_numpy()))
    whole, early = volatility.forecast(moves, 21), volatility.forecast(moves[:700], 21)
    np.testing.assert_array_equal(whole[:701], early)


@pytest.mark.parametrize("date", ["2005-06-01", "2008-10-15", "2017-11-01"])
def test_an_option_at_the_money_is_priced_at_the_forecast(date):
    past = rp.sample_history()[:date]
    strategy = rp.fit(rp.European("put", 1, T), rp.historical_paths(past, T, spot=1, drift=0))
    vol = pde.implied_vol(strategy.price, "put", strike=1, expiry=T, spot=1, rate=0)
    forecast = volatility.forecast(np.diff(np.log(past.to_numpy())), 21)[-1] * 252**0.5
    assert vol == pytest.approx(forecast, rel=0.05)


def test_the_forecast_beats_a_plain_blend_on_eight_indices(market_files):
    for file in [market_files / "history/sp500_yahoo.csv", *market_files.glob("world/*.csv")]:
        closes = pd.read_csv(file)["Close"].dropna().to_numpy()[-9000:]
        moves = np.diff(np.log(closes))
        squares = pd.Series(moves**2)
        blend = 0.85 * squares.ewm(alpha=0.06).mean() + 0.15 * squares.ewm(halflife=252).mean()
        came = squares.rolling(21).mean().shift(-21)
        ours, plain = (came / each for each in (volatility.forecast(moves, 21)[1:] ** 2, blend))
        loss = [(x - np.log(x) - 1)[1260:].mean() for x in (ours, plain)]
        assert loss[0] < 1.03 * loss[1], file.name


def test_an_implied_series_scales_by_its_value_at_each_start_and_never_a_later_one():
    vols = pd.Series(np.linspace(0.1, 0.3, 700), HISTORY.index[-700:])
    future = pd.concat([vols, pd.Series([0.9], [pd.Timestamp("2007-01-03")])])
    scaled = rp.historical_paths(HISTORY, T, scaling=future)
    plain = rp.historical_paths(HISTORY.iloc[-700:], T, scaling=None)
    assert returns(scaled) == pytest.approx(returns(plain) * (0.3 / vols.to_numpy()[:-21, None]))


def test_order_zone_and_container_do_not_matter():
    expected = rp.historical_paths(HISTORY, T)
    spelled = HISTORY.set_axis(HISTORY.index.strftime("%Y-%m-%d"))[::-1]
    for history in (HISTORY[::-1], HISTORY.tz_localize("Asia/Tokyo"), HISTORY.to_numpy(), spelled):
        assert rp.historical_paths(history, T) == pytest.approx(expected)


def test_steps_follow_the_historys_own_calendar():
    assert rp.historical_paths(HISTORY, 29 / 365).shape[1] == 21
    assert rp.historical_paths(HISTORY.iloc[::5], 0.25).shape[1] == 14
    every_day = HISTORY.set_axis(pd.date_range("2000-01-01", periods=len(HISTORY)))
    assert rp.historical_paths(every_day, 29 / 365).shape[1] == 30


@pytest.mark.parametrize(
    ("spacing", "days", "steps"),
    [("B", 0.25, None), ("B", 2, 4), ("B", 49, 49), ("B", 91, 13), ("W", 3, None), ("W", 10, 7),
     ("ME", 10, None), ("bh", 30, None)],
)  # fmt: skip
def test_volatility_is_kept_whatever_the_spacing_of_closes_and_steps(spacing, days, steps):
    dates = pd.date_range(end="2020-01-01", periods=3_000, freq=spacing)
    per_year = 252 if spacing == "B" else len(dates) / ((dates[-1] - dates[0]).days / 365)
    moves = np.random.default_rng(0).normal(0, 0.2 / per_year**0.5, len(dates))
    history = pd.Series(np.exp(moves.cumsum()), dates)
    paths = rp.historical_paths(history, days / 365, steps, scaling=None, lookback=500)
    vol = returns(paths).std() * ((paths.shape[1] - 1) * 365 / days) ** 0.5
    assert vol == pytest.approx(0.2, rel=0.04)


def test_drift_sets_the_mean_growth():
    paths = rp.historical_paths(HISTORY, 0.5, spot=100, drift=0.03)
    assert paths[:, -1].mean() == pytest.approx(100 * np.exp(0.015))


def test_stale_closes_at_the_end_warn():
    with pytest.warns(rp.DataWarning, match="equal closes"):
        rp.historical_paths(HISTORY.mask(HISTORY.index > "2006-11-01").ffill(), T)


@pytest.mark.parametrize("method", ["conditional", "rsu"])
@pytest.mark.parametrize("price", [5.0, 23.1, 90.0])
@pytest.mark.filterwarnings("ignore:a price of 90 means")
def test_massaging_matches_the_quote(method, price):
    option = rp.European("call", 1190, T)
    paths = rp.historical_paths(HISTORY, T, spot=1183.77, windows="disjoint")
    massaged = rp.massage(option, paths, price, 0.023, method=method)
    assert rp.fit(option, massaged, 0.023, method=method).price == pytest.approx(price, rel=3e-4)


def test_a_quote_that_no_paths_can_match_is_refused():
    paths = pde.simulate(pde.BlackScholes(100, 0, 0.2), 1, 5, 50, seed=1)
    with pytest.raises(rp.InputError, match="price=3 cannot be matched"):
        rp.massage(rp.European("call", 90, 1), paths, 3.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": HISTORY.iloc[:60]}, "at least 106"),
        ({"history": HISTORY.mask(HISTORY.index == "2003-03-03")}, "nan at 2003-03-03"),
        ({"history": HISTORY * 0 + 5}, "never varies"),
        ({"history": pd.concat([HISTORY, HISTORY.iloc[-1:]])}, "two closes"),
        ({"history": "spx.csv"}, "read_history"),
        ({"vol": 20}, "0.20"),
        ({"expiry": 365}, "365 / 365"),
        ({"scaling": "vix"}, "'ewma'"),
        ({"scaling": HISTORY * 0 + 20}, "0.20"),
        ({"scaling": HISTORY[:"2005"] * 0 + 0.2}, "no value near 2006-12-29"),
        ({"windows": "disjoint", "n_paths": 500}, "holds 95"),
        ({"windows": "bootstrap", "n_paths": 10**9}, "past the limit"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(rp.InputError, match=message):
        rp.historical_paths(**({"history": HISTORY, "expiry": T} | arguments))


def test_a_close_without_a_date_is_not_taken_for_the_latest():
    history = rp.sample_history()
    history.index = history.index.where(history.index != history.index[5])
    with pytest.raises(rp.InputError, match="no date"):
        rp.historical_paths(history, 0.1)
