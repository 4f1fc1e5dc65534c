import json
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

import pdesolvers as pde
import replicate as rp
from replicate.cli import app

PUT = "price sample --kind put --strike 2400 --expiry 2019-01-18"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(app, shlex.split(line))


def answer(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    "contract",
    [
        "--strike 2500",
        "--strike 2500 --contract digital",
        "--leg 1:C:2500 --leg -1:Put:2400 --rate 0.03",
        "--strike 2500 --contract american --dividends 2019-01-15=30",
    ],
)
def test_implied_vol_sets_the_money_for_any_contract(contract):
    priced = answer(f"price sample --expiry 18d --implied-vol 0.2 {contract}")
    assert priced["atm_vol"] == pytest.approx(0.2, abs=1e-3)
    assert priced["implied_vol"] in (None, pytest.approx(0.2, abs=0.005))


def test_vol_says_what_it_led_to():
    text = run(f"{PUT} --vol 0.2").stdout
    assert "Paths        volatility 20.0" in text
    assert "which --vol led to" in text
    assert "both set" in run(f"{PUT} --vol 0.2 --implied-vol 0.2").stderr


def test_an_american_option_takes_a_quote():
    line = f"{PUT} --rate 0.05 --quote 25 --contract"
    assert answer(f"{line} american")["price"] == pytest.approx(25, abs=0.02)
    assert "pass --implied-vol" in run(f"{line} digital").stderr


def test_a_file_of_rates_and_one_of_events(tmp_path):
    (tmp_path / "rates.csv").write_text("Date,1 Mo,3 Mo,1 Yr\n2018-12-31,2.44,2.45,2.63\n")
    wild = rp.sample_history()["2015":].pct_change().abs().nlargest(9).index.strftime("%Y-%m-%d")
    (tmp_path / "events.csv").write_text("\n".join(["date", *wild, "2019-01-10,coming"]))
    quiet = answer(f"{PUT} --rate rates.csv --events {','.join(wild)}")
    assert quiet["rate"] == pytest.approx(0.0244, abs=3e-4)
    assert (
        answer(f"{PUT} --rate rates.csv --events events.csv")["atm_vol"] > quiet["atm_vol"] + 0.03
    )


def test_hedge_says_when_the_market_has_moved_on():
    answer("price sample --date 2018-01-26 --kind put --strike 2750 --expiry 2018-02-23 --save a")
    calm = run("hedge a --date 2018-01-29 --spot 2853 --history sample")
    assert (calm.stderr, "advise" in calm.stdout) == ("", False)
    fallen = run("hedge a --date 2018-02-05 --spot 2649 --json")
    assert json.loads(fallen.stdout)["stale"]
    assert "replicate advise" in fallen.stderr
    returned = run("hedge a --date 2018-02-09 --spot 2860 --history sample")
    assert "forecast of volatility is" in returned.stderr


def test_hedge_says_what_is_short_and_what_is_long():
    answer("price sample --expiry 7d --leg -10:put:2400 --leg -10:call:2600 --save a")
    line = "hedge a --date 2019-01-02 --spot 2440 --quantity"
    doubled, meant = run(f"{line} 100"), run(f"{line} -100")
    assert "long 1,000 x put at 2400, long 1,000 x call at 2600" in doubled.stdout
    assert "pass --quantity -100" in doubled.stderr
    assert "short 1,000 x put at 2400, short 1,000 x call at 2600" in meant.stdout
    assert ("Trade     sell" in meant.stdout, meant.stderr) == (True, "")


def test_hedge_on_the_expiry_day_and_after():
    answer(f"{PUT} --implied-vol 0.2 --save a")
    morning = answer("hedge a --date '2019-01-18 10:00' --spot 2401")
    eve = answer("hedge a --date 2019-01-17 --spot 2401")
    assert morning["value"] == pytest.approx(eve["value"] * 0.7**0.5, rel=0.1)
    assert morning["delta"] == pytest.approx(-0.5, abs=0.12)
    assert "6 hours before the close" in run("hedge a --date '2019-01-18 10:00' --spot 2401").stdout
    for when in ("--date '2019-01-18 16:01'", "--date 2019-01-18", "--date 2019-01-22", ""):
        after = answer(f"hedge a {when} --spot 2399 --holding -1")
        assert (after["settled"], after["hold"], after["trade"]) == (True, 0, 1)
        assert after["value"] == pytest.approx(1)


def test_hedge_keeps_the_hours_of_a_root_or_an_exchange():
    answer(f"{PUT} --implied-vol 0.2 --save a")
    line = "hedge a --spot 2401 --date '2019-01-18 10:00'"
    assert "settle at the opening; pass --root" in run(line).stderr
    assert answer(f"{line} --root SPX")["settled"]
    assert answer(f"{line} --root SPXW")["value"] == pytest.approx(answer(line)["value"])
    assert "6.5 hours before it settles" in run(f"{line} --exchange xlon").stdout
    assert "--exchange" in run(f"{line} --exchange nowhere").stderr


def test_hedge_doubts_new_york_on_dates_with_other_holidays():
    dates = pd.bdate_range("2019-04-23", "2019-05-10").drop(pd.Timestamp("2019-05-01"))
    paths = pde.simulate(pde.BlackScholes(100, 0, 0.2), 17 / 365, len(dates) - 1, 300, seed=0)
    rp.fit(rp.European("put", 100, 17 / 365), paths, dates=dates, levels=8).save("a")
    assert "hours are unknown" in run("hedge a --spot 100 --date '2019-05-10 15:00'").stderr
