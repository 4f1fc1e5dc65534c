import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import replicate as rp
from replicate.cli import app

ROOT = Path(__file__).parents[2]
PRICE = "price sample --kind put --strike 2400 --expiry 46d --rate 0.024"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(app, shlex.split(line))


def answer(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_demo_prints_the_comparison_and_saves_a_figure():
    result = run("demo")
    assert "over 15 quotes" in result.stdout
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")


def test_price_then_hedge_from_a_plain_file():
    rp.sample_history().rename("Close").rename_axis("Date").to_csv("spx.csv")
    priced = answer(PRICE.replace("sample", "spx.csv") + " --save hedge.npz --plot hedge.svg")
    assert (priced["date"], priced["expiry"], priced["steps"]) == ("2018-12-31", "2019-02-15", 32)
    today = answer(f"hedge hedge.npz --date 2018-12-31 --spot {priced['spot']}")
    assert (today["value"], today["hold"]) == pytest.approx((priced["price"], priced["delta"]))
    later = answer("hedge hedge.npz --date 2019-01-15 --spot 2450 --quantity 100 --holding -28")
    strategy = rp.load("hedge.npz")
    assert later["hold"] == pytest.approx(100 * strategy.delta(strategy.times[10], 2450))
    assert later["trade"] == pytest.approx(later["hold"] + 28)
    assert "outside this strategy's life" in run("hedge hedge.npz --spot 2450").stderr


def test_price_massages_to_a_quote_as_of_a_past_date():
    line = "price sample --date 2004-12-01 --spot 1183.77 --strike 1190 --expiry 2005-01-19"
    assert answer(f"{line} --quote 23.1")["price"] == pytest.approx(23.1, abs=0.005)


def test_an_expiry_on_a_closed_day_moves_back_and_says_so():
    result = run(f"{PRICE} --expiry 2019-02-18 --json")
    assert json.loads(result.stdout) == answer(PRICE)
    assert "taken as 2019-02-15" in result.stderr


def test_books_and_barriers():
    book = answer("price sample --expiry 18d --leg 1:call:2500 --leg -1:put:2500")
    assert book["price"] == pytest.approx(book["spot"] - 2500)
    barrier = "--contract barrier --strike 2500 --barrier 2400 --style down_and_out"
    assert answer(f"price sample --expiry 18d {barrier} --save out.npz")["price"] > 0
    assert answer("hedge out.npz --date 2019-01-08 --spot 2550 --touched")["hold"] == 0
    assert not answer("hedge out.npz --date 2019-01-08 --spot 2401")["touched"]
    assert answer("hedge out.npz --date 2019-01-08 --spot 2400")["touched"]
    assert "pass --touched from now on" in run("hedge out.npz --date 2019-01-08 --spot 2390").stdout


def test_price_says_when_exercise_pays_today():
    line = "price sample --expiry 18d --contract american --kind put --vol 0.1 --rate 0.3"
    priced = answer(f"{line} --strike 2580")
    assert priced["exercise"]
    assert priced["price"] == pytest.approx(2580 - priced["spot"])
    assert not answer(f"{line} --strike 2450")["exercise"]


def test_smile_from_a_plain_file():
    quotes = shlex.quote(str(ROOT / "data" / "table2_quotes.csv"))
    terms = "--spot 1183.77 --rate 0.023 --quote-time 2004-12-01 --expiry 2005-01-19"
    assert answer(f"smile {quotes} sample {terms}")["table"] == answer("demo")["table"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{PRICE} --rate 2.3", "--rate 2.3 means 230% a year; did you mean 0.023"),
        (f"{PRICE} --vol 20", "0.20"),
        (f"{PRICE} --strike 24", "no path comes near --strike 24"),
        (f"{PRICE} --expiry 49", "has no unit"),
        (f"{PRICE} --expiry 2018-01-01", "not after the pricing date"),
        (f"{PRICE} --date 1999-02-01", "too little history"),
        (f"{PRICE} --date 2020-01-01", "pass --spot"),
        (f"{PRICE} --levels 100000", "past the limit"),
        (f"{PRICE} --save nowhere/hedge.npz", "nowhere/hedge.npz"),
        (f"{PRICE} --plot figure.doc", "'.png'"),
        ("price missing.csv --strike 1 --expiry 5d", "missing.csv"),
        ("price sample --expiry 5d", "needs --strike"),
        ("price sample --expiry 5d --leg call", "quantity:kind:strike"),
        ("hedge missing.npz --spot 1", "missing.npz"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]


def test_every_command_has_an_example():
    for name in get_command(app).commands:
        assert f"  replicate {name}" in run(f"{name} --help").stdout


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("solver", ["osqp", "cvxpy"])
def test_solvers_add_nothing_to_json(solver):
    line = f"price sample --strike 2500 --expiry 7d --solver {solver} --json"
    assert json.loads(python("-m", "replicate", *line.split()))["report"]["solver"] == solver


def test_the_command_line_loads_no_numerical_library():
    assert python("-c", "import sys, replicate.cli; print('numpy' in sys.modules)") == "False\n"


def test_every_public_name_resolves_whatever_was_imported_first():
    code = (
        "import replicate.smile.quotes, replicate.backtest.walk, replicate as rp;"
        "print(all(callable(getattr(rp, name)) for name in rp.__all__))"
    )
    assert python("-c", code) == "True\n"
