import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import replicate as rp
from replicate.backtest import statistics
from replicate.backtest.result import TABLES
from replicate.cli import app

NAMES = ["=1+1", " @sum(A1)", "-x", '$\\frac$ "a",\r=b', "entry", "_quiet"]


@pytest.fixture(scope="module")
def test(skewed):
    closes, vols = (series[:1500] for series in skewed)
    return rp.backtest(closes, steps=5, every=20, implied_vol=vols, cost=0.001, policies="no_hedge")


def test_the_summary_describes_the_profits(test):
    row, pnl = test.summary(level=0.9).loc["no_hedge"], test.pnl["no_hedge"]
    assert (row["options"], row["mean"], row["std"]) == pytest.approx((63, pnl.mean(), pnl.std()))
    assert (row["worst"], row["turnover"], row["costs"]) == (pnl.min(), 0, 0)
    assert -pnl.nsmallest(7).mean() < row["expected_shortfall"] < -pnl.nsmallest(6).mean()
    assert row["ratio"] == pytest.approx(pnl.std() / test.pnl["black_scholes"].std())
    assert 1 < row["ratio_low"] < row["ratio"] < row["ratio_high"]
    pd.testing.assert_frame_equal(test.summary(), test.summary())


def test_regimes_are_thirds_by_volatility_at_entry(test):
    regimes = test.regimes().xs("no_hedge", level="policy")
    assert regimes["options"].to_dict() == {"low": 21, "middle": 21, "high": 21}
    wildest = test.pnl.loc[test.options["vol"].nlargest(21).index, "no_hedge"]
    assert regimes.loc["high", "std"] == pytest.approx(wildest.std())


@pytest.mark.parametrize("overlap", [1, 4])
def test_the_interval_covers_the_true_ratio(overlap):
    shocks = np.random.default_rng(1).standard_normal((60, 2, 120 * overlap))
    covered = 0
    for shared, own in sum(np.roll(shocks, lag, axis=-1) for lag in range(overlap)):
        low, high = statistics.ratio_interval(0.64 * shared + 0.48 * own, shared, overlap, 0.9, 0)
        covered += low < 0.8 < high
    assert 47 <= covered <= 59


def test_too_few_options_give_no_interval(lognormal):
    test = rp.backtest(lognormal(280), implied_vol=0.2, policies=[])
    assert test.summary()[["std", "ratio", "ratio_low"]].isna().all(axis=None)
    assert json.loads(test.to_json())["summary"][0]["std"] is None
    assert test.plot()._repr_png_()


def test_names_stay_text_in_files_and_figures(lognormal, tmp_path):
    test = rp.backtest(lognormal(330), policies=dict.fromkeys(NAMES, "black_scholes"))
    for table in TABLES:
        test.to_csv(tmp_path / table, table=table)
        with (tmp_path / table).open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not cells & set(NAMES[:3])
        if table in ("pnl", "summary", "regimes", "ledger"):
            assert {"'=1+1", "' @sum(A1)", "'-x", *NAMES[3:]} <= cells
    written = pd.read_csv(tmp_path / "pnl", index_col=0)
    np.testing.assert_allclose(written, test.pnl, atol=1e-15)
    assert list(json.loads(test.to_json())["options"][0]["pnl"]) == list(test.pnl)
    with pytest.warns(UserWarning, match="Glyph"):
        assert test.plot()._repr_png_() != test.plot_option("2002-01-05")._repr_png_()


@pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
def test_the_json_keeps_its_format(dated, tmp_path):
    policies = {"flaky": lambda day: 0.5 if day.spot < 103 else None}
    closes = dated([100, 102, 99, 104, 101])
    test = rp.backtest(closes, steps=2, every=2, start="2001", implied_vol=0.2, policies=policies)
    test.to_json(tmp_path / "test.json")
    ours, sample = (
        json.loads(path.read_text(), parse_float=lambda text: round(float(text), 9))
        for path in (tmp_path / "test.json", Path(__file__).with_name("backtest_v1.json"))
    )
    assert ours == sample


def test_changing_a_table_changes_no_result(test):
    before = test.to_json()
    pnl, ledger = test.pnl, test.ledger
    pnl.iloc[:] = ledger["cash"] = 0.0
    assert test.to_json() == before
    assert test.ledger["cash"].any()


def test_rounding_errors_give_no_ratio(lognormal):
    test = rp.backtest(lognormal(600), "put", 0.5, implied_vol=0.2, policies="no_hedge")
    assert test.summary()[["ratio", "ratio_low", "ratio_high"]].isna().all(axis=None)


def test_no_other_option_is_plotted_for_a_date_before_the_first(test):
    with pytest.raises(rp.InputError, match="before the first sale, on 2001-12-19"):
        test.plot_option("2001-12-18")


def run(*arguments):
    return CliRunner().invoke(app, ["backtest", *map(str, arguments)])


def test_the_command_gives_the_librarys_numbers(tmp_path):
    (tmp_path / "rates.csv").write_text("DATE,DTB3\n2018-01-02,1.5\n2018-09-04,2.0\n")
    result = run(
        "sample", "--start", "2018-07", "--implied-vol", "sample", "--vol-scale", 0.0085,
        "--rate", tmp_path / "rates.csv", "--cost", 0.001, "--policy", "replication", "--json",
        "--csv", tmp_path / "pnl.csv", "--ledger", tmp_path / "ledger.csv",
        "--plot", tmp_path / "test.png",
    )  # fmt: skip
    test = rp.backtest(
        rp.sample_history(), start="2018-07", implied_vol=0.0085 * rp.sample_vix(), cost=0.001,
        rate=rp.read_rates(tmp_path / "rates.csv"), policies="replication",
    )  # fmt: skip
    assert json.loads(result.stdout) == json.loads(test.to_json())
    assert len(pd.read_csv(tmp_path / "pnl.csv")) == len(test.pnl)
    assert len(pd.read_csv(tmp_path / "ledger.csv")) == len(test.ledger)
    assert (tmp_path / "test.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("default::pdesolvers.errors.DataWarning")
def test_the_command_prints_its_caveat_and_its_failures():
    result = run("sample", "--start", "1999", "--end", "1999-06", "--policy", "no_hedge")
    assert result.exit_code == 0
    assert "not traded quotes" in result.stdout
    assert "Failed on 1999-01-04: no_hedge, black_scholes" in result.stdout
    assert result.stderr.startswith("warning:")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--implied-vol", "sample"], "--vol-scale 0.01"),
        (["--implied-vol", "0"], "above zero"),
        (["--vol-scale", "0.01"], "nothing to scale"),
        (["--rate", "missing.csv"], "missing.csv"),
        (["--rate", "2%"], "--rate 2% as a decimal, 0.02"),
        (["--implied-vol", "15%"], "as a decimal, 0.15"),
        (["--policy", "best"], "--policy 'best'"),
        (["--plot", "figure.gif"], ".png"),
        (["--csv", "missing/pnl.csv"], "missing"),
    ],
)
def test_the_command_refuses_bad_input(arguments, message):
    result = run("sample", "--start", "2018-11", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.filterwarnings("default::pdesolvers.errors.DataWarning")
def test_the_command_lists_where_replication_held_the_delta():
    result = run("sample", "--start", "1999-03", "--end", "1999-04", "--policy", "replication")
    assert "Warned on 1999-03-01: replication: held the Black-Scholes delta" in result.stdout


def test_the_command_tells_of_faults_in_the_volatilities_but_not_of_jumps(tmp_path):
    path, vix = tmp_path / "vix.csv", rp.sample_vix()["2018":]
    options = ("sample", "--start", "2018-11", "--policy", "no_hedge", "--implied-vol", path)
    vix.to_csv(path)
    assert run(*options, "--vol-scale", 0.01).stderr == ""
    vix.mask(vix.index == "2018-11-15").to_csv(path)
    assert "skipped 1 of" in run(*options, "--vol-scale", 0.01).stderr
    pd.DataFrame({"near": vix, "far": vix}).to_csv(path)
    assert "keep only one of" in run(*options).stderr


def test_an_interval_from_ten_figures_is_widened_until_it_covers():
    covered = 0
    for shared, own in np.random.default_rng(1).standard_normal((100, 2, 10)):
        pnl = 0.64 * shared + 0.48 * own
        low, high = statistics.ratio_interval(pnl, shared, 1, 0.95, 0, short=True)
        covered += low < 0.8 < high
    assert covered >= 88
