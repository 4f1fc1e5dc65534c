import json
import math

import numba
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pdesolvers as pde
from replicate import compare
from replicate.cli import app
from replicate.strategy import comparison

PUT, MODEL = pde.European("put", 60, 1.5), pde.BlackScholes(spot=50, rate=0.1, vol=0.2)
PUT_PRICE = 5.817974  # Kiprop and Langat
FEW = {"n_paths": 1_000, "steps": 10}


def test_every_method_finds_the_published_price():
    table = compare(PUT, MODEL, **FEW).set_index("method")
    assert list(table.index) == [*pde.methods(PUT, MODEL), "replication"]
    assert ((table.price - PUT_PRICE).abs() < 4 * table.error + 1e-6).all()
    assert table.implied_vol.to_numpy() == pytest.approx(0.2, abs=0.01)
    assert table.delta.drop("mc").to_numpy() == pytest.approx(-0.503781, abs=0.05)
    others = table.drop("analytic")
    assert set(others.reference) == {"analytic"}
    assert others.difference.to_numpy() == pytest.approx(others.price - PUT_PRICE, abs=1e-6)
    assert math.isnan(table.difference["analytic"])
    assert set(table.note) == {""}


def test_a_time_value_smaller_than_its_error_gives_no_volatility():
    table = compare(PUT, MODEL, np.linspace(200, 300, 6), methods=["fd", "tree", "mc"])
    assert table.implied_vol.dropna().to_numpy() == pytest.approx(0.2, abs=0.005)
    assert table.implied_vol.isna().any()


def test_a_row_of_strikes_keeps_the_contracts_other_terms():
    digital = pde.Digital("call", 1, 1.5, cash=5)
    table = compare(digital, MODEL, [55, 45], methods="analytic")
    d2 = [(math.log(50 / strike) + 0.08 * 1.5) / (0.2 * 1.5**0.5) for strike in (55, 45)]
    expected = [5 * math.exp(-0.15) * math.erfc(-d / 2**0.5) / 2 for d in d2]
    assert table.strike.tolist() == [55, 45]
    assert table.price.tolist() == pytest.approx(expected)
    assert table.implied_vol.isna().all()


def test_a_failure_keeps_its_row_and_cannot_be_the_reference():
    option = pde.European("call", 5_000, 1.5)
    table = compare(option, MODEL, methods=["replication", "analytic"], **FEW)
    assert table.price.isna().tolist() == [False, True]
    assert table.note[1].startswith("failed: no path comes near")

    table = compare(pde.American("put", 50, 1.5), MODEL, methods=["analytic", "fd", "tree"])
    assert "does not price" in table.note[0]
    assert table.reference.tolist() == ["", "", "fd"]
    assert table.implied_vol[1:].tolist() == pytest.approx([0.2, 0.2], abs=1e-4)


def test_an_unreachable_tolerance_is_reported():
    table = compare(PUT, MODEL, methods=["analytic", "spectral", "mc"], tolerance=1e-16)
    assert table.price.isna().tolist() == [True, True, False]
    assert table.note[:2].str.contains("tolerance=1e-16").all()


def test_warnings_become_notes():
    table = compare(PUT, MODEL, 125, methods="replication", n_paths=200, steps=10)
    assert table.price.notna().all()
    assert "paths end beyond strike=125" in table.note[0]


@pytest.mark.parametrize(
    "model",
    [
        pde.Heston(50, 0.1, 0.04, 2, 0.04, 0.5, -0.7, dividend_yield=0.03),
        pde.Merton(50, 0.1, 0.2, 0.5, -0.1, 0.25, dividend_yield=0.03),
        pde.VarianceGamma(50, 0.1, 0.12, 0.2, -0.14, dividend_yield=0.03),
    ],
)
def test_risk_neutral_paths_give_an_incomplete_markets_price(model):
    row = compare(PUT, model, methods=["analytic", "replication"], **FEW).iloc[1]
    assert abs(row.difference) < 4 * row.error
    assert "incomplete market" in row.note


def test_the_drift_reaches_the_paths_and_hardly_moves_the_price():
    neutral, drifting = (
        compare(PUT, MODEL, methods="replication", n_paths=2_000, drift=drift).price[0]
        for drift in (None, 0.2)
    )
    assert neutral != drifting
    assert drifting == pytest.approx(PUT_PRICE, rel=0.02)


def test_one_step_leaves_exercise_today_or_at_expiry():
    table = compare(pde.American("put", 60, 1.5), MODEL, [50, 60], methods="fd_on_dates", steps=1)
    european = pde.price(pde.European("put", 50, 1.5), MODEL)
    assert table.price.tolist() == pytest.approx([european.price, 10.0], abs=1e-4)
    assert table.delta.tolist() == pytest.approx([european.delta, -1.0], abs=1e-3)


def test_an_american_is_replicated_and_judged_on_the_same_dates():
    methods = ["fd", "fd_on_dates", "replication"]
    table = compare(pde.American("put", 50, 1.5), MODEL, methods=methods, n_paths=4_000, steps=4)
    anytime, _, replicated = table.itertuples()
    assert replicated.reference == "fd_on_dates"
    assert abs(replicated.difference) < 4 * replicated.error < anytime.price - replicated.price
    assert replicated.note.startswith("exercised only on")


def test_a_barrier_on_dates_is_priced_apart_from_the_continuous_one():
    option = pde.Barrier("call", 50, 1.5, barrier=45, style="down_and_out")
    table = compare(option, MODEL, n_paths=1_000, steps=25).set_index("method")
    # Broadie, Glasserman and Kou: watching on dates is like moving the barrier away.
    moved = 45 * math.exp(-0.5826 * 0.2 * math.sqrt(1.5 / 25))
    expected = pde.price(pde.Barrier("call", 50, 1.5, moved, "down_and_out"), MODEL).price
    assert table.price["mc_on_dates"] == pytest.approx(expected, rel=0.01)
    assert table.reference["mc_on_dates"] == ""
    assert table.reference["replication"] == "mc_on_dates"
    assert abs(table.difference["replication"]) < 4 * table.error["replication"]
    assert table.note[["mc_on_dates", "replication"]].str.contains("25 steps").all()


def test_a_call_that_compiles_is_not_the_one_timed(monkeypatch):
    clock, kernel = [0.0], numba.njit(lambda: 1.0)

    def solve():
        clock[0] += 1.0 if kernel.signatures else 60.0
        return kernel()

    monkeypatch.setattr(comparison, "perf_counter", lambda: clock[0])
    assert comparison._timed(solve) == (1.0, 1.0)
    assert comparison._timed(solve) == (1.0, 1.0)
    assert clock[0] == 62.0  # and a warm call is not repeated


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strikes": []}, "1 to 200"),
        ({"strikes": [[50, 60]]}, "shape"),
        ({"strikes": [50, -1]}, "strike=-1"),
        ({"strikes": "50"}, "not a number"),
        ({"methods": ["fem"]}, "'fem' is unknown"),
        ({"methods": 3}, "unknown"),
        ({"methods": []}, "empty"),
        ({"tolerance": 0}, "tolerance=0"),
        ({"n_paths": 10**9}, "limit"),
        ({"steps": 0}, "steps=0"),
        ({"drift": 10}, "did you mean 0.10"),
    ],
)
def test_bad_arguments_raise_and_are_not_rows(arguments, message):
    with pytest.raises(pde.InputError, match=message):
        compare(PUT, MODEL, **arguments)


def run(line):
    return CliRunner().invoke(app, f"compare --kind put --spot 50 --strike 60 --rate 0.1 {line}")


@pytest.mark.parametrize(
    ("line", "option", "model"),
    [
        ("--expiry 1.5 --vol 0.2", PUT, MODEL),
        (
            "--expiry 73d --model heston --v0 0.04 --kappa 2 --theta 0.05 --xi 0.3 --rho -0.5",
            pde.European("put", 60, 0.2),
            pde.Heston(50, 0.1, 0.04, 2, 0.05, 0.3, -0.5),
        ),
        (
            "--expiry 1y --contract digital --cash 5 --model merton --vol 0.2 "
            "--jump-intensity 0.5 --jump-mean -0.1 --jump-vol 0.25",
            pde.Digital("put", 60, 1, cash=5),
            pde.Merton(50, 0.1, 0.2, 0.5, -0.1, 0.25),
        ),
        (
            "--expiry 1.5y --model variance-gamma --vol 0.12 --nu 0.2 --theta -0.14",
            PUT,
            pde.VarianceGamma(50, 0.1, 0.12, 0.2, -0.14),
        ),
        (
            "--expiry 1y --vol 0.2 --contract barrier --barrier 65 --style up_and_out",
            pde.Barrier("put", 60, 1, 65, "up_and_out"),
            MODEL,
        ),
    ],
)
def test_the_command_builds_the_contract_and_model(line, option, model):
    result = run(f"{line} --method analytic --json")
    (row,) = json.loads(result.stdout)["table"]
    assert row["price"] == pde.price(option, model).price
    assert row["difference"] is None


def test_the_command_prints_failures_and_fails_only_without_a_price():
    american = "--expiry 1.5 --vol 0.2 --contract american --method analytic"
    result = run(f"{american} --method fd")
    assert result.exit_code == 0
    assert "10.00000" in result.stdout
    assert "[1] failed: method='analytic' does not price" in result.stdout
    assert run(american).exit_code == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--expiry 49 --vol 0.2", "49d"),
        ("--expiry 2030-01-01 --vol 0.2", "1.5y"),
        ("--expiry 1y", "also needs --vol"),
        ("--expiry 1y --vol 20", "did you mean 0.20"),
        ("--expiry 1y --vol 0.2 --barrier 40", "takes no --barrier"),
        ("--expiry 1y --vol 0.2 --jump-vol 0.1", "takes no --jump-vol"),
        ("--expiry 1y --model heston --v0 0.04", "--kappa, --theta, --xi, --rho"),
        ("--expiry 1y --model sabr", "'heston'"),
        ("--expiry 1y --vol 0.2 --dividends 1.5", "29d=1.5"),
        ("--expiry 1y --vol 0.2 --chain quotes.csv", "leave out --vol"),
    ],
)
def test_the_command_names_the_option_at_fault(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_command_takes_a_cash_dividend_through_to_replication():
    line = (
        "compare --contract american --spot 100 --strike 100 --expiry 32d --rate 0.05 --vol 0.2 "
        "--dividends 29d=1.5 --steps 32 --method fd_on_dates --method replication --json"
    )
    grid, hedge = json.loads(CliRunner().invoke(app, line.split()).stdout)["table"]
    assert (grid["price"], grid["implied_vol"]) == pytest.approx((2.4626, 0.2), abs=1e-4)
    assert hedge["price"] == pytest.approx(grid["price"], rel=0.01)


def test_a_model_fitted_to_a_chain_keeps_its_rate_and_its_dividend(tmp_path):
    quotes = pd.MultiIndex.from_product([["call", "put"], range(92, 109, 2)]).to_frame()
    quotes.columns = ["kind", "strike"]
    terms = {"expiry": 32 / 365, "spot": 100, "rate": 0.05, "dividends": [(29 / 365, 1.5)]}
    mid = pde.american(quotes["kind"], strike=quotes["strike"], vol=0.2, **terms).price
    quotes = quotes.assign(bid=mid - 0.01, ask=mid + 0.01, root="MSFT", expiry="2024-04-05")
    quotes.to_csv(tmp_path / "chain.csv", index=False)
    (tmp_path / "rates.csv").write_text("Date,SVENY01\n2024-03-04,5\n2024-06-03,1\n")
    line = (
        "compare --contract american --spot 100 --strike 100 --expiry 32d --model merton --json "
        "--dividends 2024-04-02=1.5 --quote-time 2024-03-04 --method fd --tolerance 0.002"
    )
    files = ["--chain", str(tmp_path / "chain.csv"), "--rate", str(tmp_path / "rates.csv")]
    found = json.loads(CliRunner().invoke(app, [*line.split(), *files]).stdout)
    assert found["rate"]["rates"] == pytest.approx([0.05])
    assert found["table"][0]["price"] == pytest.approx(2.4626, abs=0.01)


def test_the_command_fits_a_model_to_a_chain(market_files):
    chain = market_files / "chains" / "cboe_spx_2022-06-11.csv"
    line = "compare --kind put --spot 3900.86 --strike 3800 --expiry 60d --method analytic --json"
    found = json.loads(CliRunner().invoke(app, [*line.split(), "--chain", str(chain)]).stdout)
    assert (found["model"], found["fit_error"] < 0.02) == ("heston", True)
    assert found["table"][0]["implied_vol"] == pytest.approx(0.275, abs=0.02)
