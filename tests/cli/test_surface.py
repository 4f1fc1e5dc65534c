import json

import pytest
from typer.testing import CliRunner

import replicate as rp
from replicate.cli import app


@pytest.fixture
def command(tmp_path):
    quotes = rp.sample_chain().quotes
    stale = (quotes["strike"] == 1150) & (quotes["kind"] == "put")
    quotes = quotes.assign(bid=quotes["bid"] + 3 * stale - 0.3, ask=quotes["ask"] + 3 * stale + 0.3)
    quotes.to_csv(tmp_path / "chain.csv", index=False)
    terms = ["--spot", "1183.77", "--rate", "0.023", "--quote-time", "2004-12-01"]
    return lambda *more: CliRunner().invoke(
        app, ["surface", str(tmp_path / "chain.csv"), *terms, *map(str, more)]
    )


def test_the_quote_that_is_missed_is_named(command):
    rows = [line.split() for line in command().stdout.splitlines()]
    assert [row[-5] for row in rows if "put" in row and row[0] == "2005-01-19"] == ["1150"]


def test_json_file_and_figure_agree(command, tmp_path):
    result = command("--json", "--save", tmp_path / "s.json", "--plot", tmp_path / "s.svg")
    [expiry] = json.loads(result.stdout)["expiries"]
    surface = rp.load_surface(tmp_path / "s.json")
    assert surface.vol(expiry["forward"], "2005-01-19") == pytest.approx(expiry["atm_vol"])
    assert expiry["put_25_vol"] > expiry["atm_vol"] > expiry["call_25_vol"]
    assert "Implied densities" in (tmp_path / "s.svg").read_text()
