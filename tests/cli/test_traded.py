import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import replicate as rp
from replicate.cli import app
from replicate.market.quotes import synthetic_quotes


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("REPLICATE_CACHE", "cache")
    quotes, history = synthetic_quotes(12, weeks=(1, 4))
    quotes.to_frame().to_parquet("quotes.parquet")
    history[-300:].to_csv("closes.csv")
    return lambda *flags: CliRunner().invoke(app, ["backtest", "closes.csv", *flags])


def test_the_command_gives_the_librarys_numbers(run):
    flags = ["--leg", "-1 put delta=0.25 days=7", "--leg", "50 stock", "--fills", "0.5"]
    flags += ["--entries", "3", "--profit", "0.5", "--commission", "1", "--policy", "no_hedge"]
    flags += ["--dividends", "2019-01-08=1.5", "--trades", "trades.csv", "--json"]
    result = run("--quotes", "quotes.parquet", *flags)
    test = rp.backtest_quotes(
        "quotes.parquet", rp.read_history("closes.csv"),
        [rp.Leg(-1, "put", delta=0.25, days=7), rp.Leg(50, "stock")], 0.5, entries=3, commission=1,
        exits=rp.Exits(profit=0.5), dividends={"2019-01-08": 1.5}, policies="no_hedge",
    )  # fmt: skip
    assert json.loads(result.stdout)["daily"]["profits"] == test.daily.to_dict("list")
    assert len(pd.read_csv("trades.csv")) == len(test.trades)


def test_by_default_it_sells_strangles(run):
    shown = run("--quotes", "quotes.parquet").stdout
    for words in ("Leg(-1, 'call', delta=0.25, days=30)", "the touch", "replication", "To expiry"):
        assert words in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--stop", "2"], "pass --quotes too"),
        (["--quotes", "quotes.parquet", "--kind", "put"], "do not apply"),
        (["--quotes", "quotes.parquet", "--leg", "short put"], "a quantity, a kind"),
        (["--quotes", "quotes.parquet", "--leg", "-1 put dte=7"], "the terms are"),
        (["--quotes", "nowhere"], "no file or folder"),
    ],
)
def test_bad_flags_are_named(run, flags, message):
    result = run(*flags)
    assert (result.exit_code, message in result.stderr) == (2, True)
