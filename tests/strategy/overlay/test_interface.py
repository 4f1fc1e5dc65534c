"""What is refused, what is saved, and the commands."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pdesolvers as pde
import replicate as rp
from replicate.cli import app

CALL, BARRIER = rp.European("call", 100, 0.25), rp.Barrier("call", 100, 0.25, 90, "down_and_out")
PATHS = pde.simulate(pde.BlackScholes(100, 0.0, 0.2), 0.25, 6, 300, seed=1)
QUOTES = pd.DataFrame(
    {"kind": ["put", "call"], "strike": [95, 105], "bid": [1.85, 2.0], "ask": [1.95, 2.1]}
)
ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("option", "settings", "message"),
    [
        (CALL, {"cost": 0.1}, "pass 0.001"),
        (CALL, {"cost": -0.001}, "zero or more"),
        (CALL, {"cost": 0.001, "risk_aversion": 0}, "above zero"),
        (CALL, {"cost": 0.001, "objective": "cvar"}, "pass one of them"),
        (CALL, {"cost": 0.001, "method": "rsu"}, "paper's problem"),
        (CALL, {"objective": "var"}, "'cvar'"),
        (CALL, {"objective": "cvar", "solver": "cvxpy", "constraints": list}, "constraints="),
        (CALL, {"position_limit": 1}, "instruments= too"),
        (CALL, {"instruments": [CALL]}, "DataFrame"),
        (CALL, {"instruments": QUOTES[:0]}, "has 0 quoted"),
        (CALL, {"instruments": QUOTES.assign(bid=3.0)}, "95 put is bid 3"),
        (CALL, {"instruments": QUOTES.assign(ask=np.nan)}, "95 put's ask"),
        (CALL, {"instruments": QUOTES.assign(kind="C")}, "kind='C'"),
        (CALL, {"instruments": QUOTES.assign(expiry=[1, 2])}, "several expiries"),
        (CALL, {"instruments": QUOTES.assign(strike=[9, 900])}, "nearer the money"),
        (CALL, {"instruments": pd.concat([QUOTES, QUOTES])}, "twice"),
        (CALL, {"instruments": pd.concat([QUOTES, QUOTES], axis=1)}, "one column each"),
        (CALL, {"held_out": "no"}, "True or False"),
        (CALL, {"without": 5}, "without=5"),
        (BARRIER, {"cost": 0.001}, "barrier"),
        (BARRIER, {"objective": "terminal"}, "barrier"),
        (rp.American("put", 100, 0.25), {"instruments": QUOTES}, "American"),
    ],
)
def test_what_cannot_work_is_refused(option, settings, message):
    with pytest.raises(rp.InputError, match=message):
        rp.fit(option, PATHS, **settings)


@pytest.mark.parametrize("holding", [np.nan, "many", [0.1, 0.2, 0.3]])
def test_a_bad_holding_is_refused(holding):
    with pytest.raises(rp.InputError, match="holding"):
        rp.fit(CALL, PATHS).delta(0.1, [99, 101], holding=holding)


@pytest.mark.parametrize(
    "settings", [{"cost": 0.002}, {"objective": "cvar", "instruments": QUOTES}]
)
def test_saving_keeps_everything(tmp_path, settings):
    strategy = rp.fit(CALL, PATHS, held_out=False, **settings)
    strategy.save(tmp_path / "hedge.npz")
    loaded = rp.load(tmp_path / "hedge.npz")
    assert loaded.summary() == strategy.summary()
    assert np.array_equal(loaded.pnl(PATHS), strategy.pnl(PATHS))
    pd.testing.assert_frame_equal(loaded.positions, strategy.positions)

    arrays = dict(np.load(tmp_path / "hedge.npz"))
    for edges in (arrays["edges"][:, :, :5], arrays["edges"] * np.nan):
        np.savez(tmp_path / "bad.npz", **arrays | {"edges": edges})
        with pytest.raises(rp.InputError, match="not a whole strategy"):
            rp.load(tmp_path / "bad.npz")


def test_the_committed_sample_loads():
    loaded = rp.load(Path(__file__).with_name("strategy_v1_overlay.npz"))
    assert (loaded.cost, loaded.risk_aversion) == (0.002, 25)
    assert (loaded.bid, loaded.ask) == pytest.approx((3.7579, 4.2058), abs=1e-4)
    assert loaded.positions["quantity"].tolist() == pytest.approx([0.6124, 0.517], abs=1e-4)
    assert loaded.delta(0.1, 103, holding=1) == pytest.approx(0.5619, abs=1e-4)


def answer(line):
    result = CliRunner().invoke(app, shlex.split(f"{line} --json"))
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_price_and_hedge_with_a_cost_and_listed_options(tmp_path):
    saved, quotes = tmp_path / "hedge.npz", ROOT / "data" / "table2_quotes.csv"
    priced = answer(
        "price sample --date 2004-12-01 --expiry 2005-01-19 --spot 1183.77 --rate 0.023 --vol 0.13 "
        f"--strike 1187 --cost 0.001 --instruments {quotes} --position-limit 0.1 --save {saved}"
    )
    assert priced["bid"] < priced["price"] < priced["ask"]
    assert max(abs(row["quantity"]) for row in priced["positions"]) == pytest.approx(0.1)

    hedge = f"hedge {saved} --date 2004-12-20 --spot 1190"
    for quantity in (300, -300):
        low, high = (
            answer(f"{hedge} --quantity {quantity} --holding {shares}") for shares in (-900, 900)
        )
        inside = (low["hold"] + high["hold"]) / 2
        assert low["trade"] > 0 > high["trade"]
        assert answer(f"{hedge} --quantity {quantity} --holding {inside}")["trade"] == 0
        assert low["listed"][0]["quantity"] == quantity * priced["positions"][0]["quantity"]


def test_price_finds_fridays_options_under_saturdays_date(tmp_path):
    rows = "SPX,2011-02-19,call,1290,20,21\nSPX,2011-02-19,put,1290,20,21\n"
    (tmp_path / "quotes.csv").write_text(f"root,expiry,kind,strike,bid,ask\n{rows}")
    priced = answer(
        "price sample --date 2011-01-24 --expiry 2011-02-19 --spot 1290 --strike 1290 "
        f"--instruments {tmp_path / 'quotes.csv'}"
    )
    assert (priced["bid"], priced["ask"]) == pytest.approx((20, 21), abs=0.01)


def test_smile_command_matches():
    found = answer(
        f"smile {ROOT / 'data' / 'table2_quotes.csv'} sample --spot 1183.77 --rate 0.023 "
        "--quote-time 2004-12-01 --expiry 2005-01-19 --match 1150,1190"
    )
    assert found["matched_strikes"] == [1150, 1190]
