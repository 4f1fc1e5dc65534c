import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp

RATE, YIELD, T = 0.06, 0.04, 14 / 365
PATHS = pde.simulate(pde.BlackScholes(100, RATE, 0.3, YIELD), T, 10, 300, seed=1)
PUT = rp.European("put", 101, T)
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def strategy():
    return rp.fit(PUT, PATHS, RATE, YIELD, dates=pd.bdate_range("2024-03-01", periods=11))


def test_pnl_is_what_a_trader_following_delta_would_make(strategy):
    dt, cash, shares = T / 10, strategy.price, 0.0
    for step, t in enumerate(strategy.times[:-1]):
        wanted = strategy.delta(t, PATHS[:, step])
        cash = (cash - (wanted - shares) * PATHS[:, step]) * np.exp(RATE * dt)
        shares = wanted * np.exp(YIELD * dt)
    final = cash + shares * PATHS[:, -1] - PUT.payoff(PATHS[:, -1])
    assert strategy.pnl(PATHS) == pytest.approx(final * np.exp(-RATE * T), abs=1e-9)
    assert strategy.cash_flows(PATHS).sum(axis=1) == pytest.approx(-strategy.pnl(PATHS), abs=1e-9)


def test_look_ups_agree_with_the_table_the_price_and_the_payoff(strategy):
    table = strategy.to_frame()
    assert strategy.value(table["time"], table["spot"]) == pytest.approx(table["value"], abs=1e-6)
    assert strategy.delta(table["time"], table["spot"]) == pytest.approx(table["stock"], abs=1e-6)
    assert strategy.value(0, 100) == strategy.price
    assert strategy.value(T, [90.3, 110]) == pytest.approx([10.7, 0])
    assert strategy.stock.shape == strategy.bond.shape == (11, len(strategy.levels))
    assert isinstance(strategy.delta(0, 100), float)
    assert f"{strategy.price:.6g}" in str(strategy)


def test_dates_count_trading_days(strategy):
    days = ["2024-03-01", "2024-03-03", "2024-03-04", "2024-03-15"]
    assert [strategy.time(day) / T for day in days] == pytest.approx([0, 0, 0.1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.delta(5, 100), "t=5 is outside"),
        (lambda s: s.delta(np.nan, 100), "t=nan"),
        (lambda s: s.value(0, [100, np.nan]), "spot=nan"),
        (lambda s: s.value(0, 0), "spot=0"),
        (lambda s: s.delta(0, 100, touched=True), "no barrier"),
        (lambda s: s.boundary, "no early exercise"),
        (lambda s: s.pnl(PATHS[:, :5]), "4 steps"),
        (lambda s: s.time("2024-03-18"), "2024-03-01 to 2024-03-15"),
        (lambda s: s.time("soon"), "soon"),
    ],
)
def test_bad_questions_are_refused(strategy, call, message):
    with pytest.raises(rp.InputError, match=message):
        call(strategy)


def test_deferred_diagnostics_notice_changed_paths():
    paths = PATHS.copy()
    strategy = rp.fit(PUT, paths, held_out=False)
    paths[:, 1:] *= 1.1
    with pytest.raises(rp.InputError, match="changed since the fit"):
        strategy.summary()


def test_figures_draw_the_strategys_numbers(strategy):
    assert [axes.get_title() for axes in strategy.plot().axes] == ["Value", "Shares held"]
    totals, flows = strategy.plot_cash_flows(PATHS).axes
    assert sum(bar.get_height() for bar in totals.patches) == 300
    assert sum(bar.get_height() for bar in flows.patches) == 3000


def test_save_and_load_lose_nothing(strategy, tmp_path):
    strategy.save(tmp_path / "hedge")
    loaded = rp.load(tmp_path / "hedge")
    assert loaded.summary() == strategy.summary()
    assert loaded.dates.equals(strategy.dates)
    assert (loaded.cash_flows(PATHS) == strategy.cash_flows(PATHS)).all()
    assert [path.name for path in tmp_path.iterdir()] == ["hedge"]


@pytest.mark.parametrize(
    ("name", "figures"),
    {
        "european": [2.94365024, 0.08590743, 0.57109087, -0.73980754],
        "american": [3.72988352, 0.0843959, -0.55392087, -0.07077844],
        "knock_in": [0.09273364, 0.03258537, -0.01126356, -0.66421977],
        "book": [1.89553772, 0.14223949, -0.91584556, 1.22553643],
        "payoff": [5.58601226, 0.17274738, 0.14221719, -1.45215224],
        "rsu": [2.38268091, 0.08723697, -0.40619059, -0.90428641],
    }.items(),
)
def test_version_1_files_give_what_they_gave_when_saved(name, figures):
    old = rp.load(SAMPLES / f"strategy_v1_{name}.npz")
    delta, (pnl,) = old.delta(old.time("2024-01-17"), 101), old.pnl([[100, 97, 94, 99, 104]])
    assert [old.price, old.standard_error, delta, pnl] == pytest.approx(figures, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("dividends", [0.83996556, 0.99912193, 1.0, -0.57838311]),
        ("limits", [0.46931512, 0.7, 0.49372368, -2.97507387]),
    ],
)
def test_version_2_files_still_load(name, figures):
    old = rp.load(SAMPLES / f"strategy_v2_{name}.npz")
    late_in_the_day = old.time("2024-01-19") - 0.75 / 6.5 * old.times[1]
    delta, value = old.delta(late_in_the_day, 103), old.value(old.times[2], 101)
    (pnl,) = old.pnl([[100, 102, 104, 99, 104]])
    assert [old.price, delta, value, pnl] == pytest.approx(figures, abs=1e-7)
    assert (old.rate, old.dividends[0][1]) == (pde.Curve([2 / 365, 1], [0.05, 0.03]), 1.5)


def spoilt(header):
    """The header with each of its values in turn replaced by a wrong one."""
    for key, value in header.items():
        inner = spoilt(value) if isinstance(value, dict) else ()
        yield from (header | {key: wrong} for wrong in ("x", None, 0, [], *inner))


@pytest.mark.parametrize(
    "sample",
    [
        SAMPLES / "strategy_v2_dividends.npz",
        Path(__file__).parent / "overlay/strategy_v1_overlay.npz",
    ],
)
def test_a_spoilt_header_is_refused_or_harmless(sample, tmp_path):
    arrays, refused = dict(np.load(sample)), 0
    for header in spoilt(json.loads(str(arrays["header"]))):
        np.savez(tmp_path / "a.npz", **arrays | {"header": json.dumps(header)})
        try:
            strategy = rp.load(tmp_path / "a.npz")
        except rp.InputError:
            refused += 1
        else:
            assert "Price" in strategy.summary()
    assert refused > 50


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    source, path = SAMPLES / "strategy_v1_european.npz", tmp_path / "hedge.npz"
    arrays = dict(np.load(source))
    for content in (b"", b"Date,Close", source.read_bytes()[:900]):
        path.write_bytes(content)
        with pytest.raises(rp.InputError, match="not a whole strategy file"):
            rp.load(path)
    for change in ({"nodes": arrays["nodes"][:, :4]}, {"header": np.array([print], dtype=object)}):
        np.savez(path, **arrays | change)
        with pytest.raises(rp.InputError, match="not a whole strategy file"):
            rp.load(path)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"version": 99})
    np.savez(path, **arrays | {"header": newer})
    with pytest.raises(rp.InputError, match="version 99"):
        rp.load(path)
