import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pdesolvers as pde
import replicate as rp
from pdesolvers.errors import InputError
from replicate.cli import app


def test_greeks_and_stress_are_black_and_scholess_in_a_traders_units(market, book):
    advice = rp.advise(book, market[0], chain=market[1])
    legs, size = advice.legs, 100 * advice.legs["quantity"].to_numpy()

    def model(move=0.0, shift=0.0):
        terms = {"strike": legs["strike"], "expiry": legs["years"], "vol": legs["vol"] + shift}
        return pde.black_scholes(legs["kind"], spot=legs["forward"] * (1 + move), rate=0, **terms)

    before = advice.risk["before"]
    assert before["vega"] == pytest.approx(size @ model().vega / 100)
    assert before["theta"] == pytest.approx(size @ model().theta / 365)
    assert before["gamma"] == pytest.approx(size @ model().gamma, rel=0.01)
    assert advice.risk.loc["delta", "after"] == pytest.approx(before["delta"] + advice.shares)
    profit = size @ (model(-0.05, 0.1).price - model().price)
    assert advice.stress("before").loc[0.1, -0.05] == pytest.approx(profit)
    assert advice.stress().loc[0.1, -0.05] == pytest.approx(
        profit - 0.05 * advice.spot * advice.shares
    )
    for by in ("leg", "expiry"):
        totals = advice.greeks(by, "before")[["value", "delta", "vega"]].sum()
        assert totals.to_numpy() == pytest.approx(before[totals.index].to_numpy())


def test_the_risk_of_stock_in_a_lognormal_market_is_the_closed_form(lognormal):
    history = lognormal(3000, vol=0.2)
    advice = rp.advise(pd.DataFrame({"kind": ["stock"], "quantity": [1000]}), history)
    std = 1000 * history.iloc[-1] * 0.2 / 252**0.5
    assert advice.risk.loc["std"].tolist() == pytest.approx([std, 0], rel=0.12)
    before = advice.risk["before"]
    assert before["expected_shortfall"] / before["std"] == pytest.approx(2.06, rel=0.1)


def test_without_a_chain_the_greeks_are_the_legs_own_and_a_short_history_only_loses_the_risk(
    market, book
):
    advice = rp.advise(book, market[0], implied_vol=0.2)
    assert advice.risk.loc["value", "before"] == pytest.approx(advice.value)
    assert advice.risk.loc["delta", "before"] == pytest.approx(-advice.black_scholes_shares)
    short = rp.advise(book, market[0].iloc[-40:], implied_vol=0.2).to_dict()
    assert short["risk"] is None
    assert "too few" in short["notes"][-1]


@pytest.fixture(scope="module")
def two(market, book):
    history, chain = market
    other = replace(chain, quotes=chain.quotes.assign(root="MRUT"))
    positions = pd.concat([book, book[:1].assign(root="MRUT")])
    return positions, {"XSP": history, "mrut": history}, {"XSP": chain, "MRUT": other}


def test_several_underlyings_are_hedged_one_by_one_and_totalled(two, advise):
    positions, histories, chains = two
    advices = rp.advise(positions, histories, chain=chains, instruments=True)
    alone, other = advices.values()
    pd.testing.assert_frame_equal(alone.trades, advise().trades)
    assert (
        advices.trades["underlying"].unique().tolist() == list(advices) == [*advices.shares.index]
    )
    assert advices.risk.loc["vega"].tolist() == pytest.approx(
        (alone.risk + other.risk).loc["vega"].tolist()
    )
    assert advices.risk.loc["cash_delta", "before"] == pytest.approx(
        alone.spot * (alone.risk + other.risk).loc["delta", "before"]
    )
    with pytest.raises(InputError, match=r"no history for .*RUT"):
        rp.advise(positions, {"XSP": histories["XSP"]})
    with pytest.raises(InputError, match="chain= must be a dict"):
        rp.advise(positions, histories, chain=chains["XSP"])


@pytest.fixture
def command(two, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    positions, histories, chains = two
    positions.to_csv("both.csv", index=False)
    positions[:3].to_csv("book.csv", index=False)
    histories["XSP"].rename("close").rename_axis("date").to_csv("closes.csv")
    for name, chain in chains.items():
        dated = chain.quotes.assign(spot=chain.spot, quote_date=f"{chain.as_of:%Y-%m-%d}")
        dated.to_csv(f"{name}.csv", index=False)
    return lambda line: CliRunner().invoke(app, ["advise", *line.split()])


def test_the_command_gives_the_librarys_advice_as_json_a_figure_and_a_page(
    command, advise, offered, tmp_path
):
    offered.to_csv("offered.csv", index=False)
    flags = "--instruments offered.csv --max-trades 2 --vega=-100: --plot f.svg --page p.html"
    found = json.loads(command(f"book.csv closes.csv --chain XSP.csv {flags} --json").stdout)
    advice = advise(instruments=offered, trades=2, vega=(-100, None))
    assert [t["quantity"] for t in found["trades"]] == pytest.approx(
        advice.trades["quantity"].tolist(), rel=1e-4
    )
    assert found["risk"]["after"] == pytest.approx(advice.risk["after"].to_dict(), rel=1e-3)
    assert np.sum([row["advised"] for row in found["frontier"]]) == 1
    assert "Cost against risk" in (tmp_path / "f.svg").read_text()
    assert "Cost against risk" in (tmp_path / "p.html").read_text()


def test_the_command_takes_several_underlyings_and_refuses_limits_without_a_chain(command):
    line = "both.csv XSP=closes.csv MRUT=closes.csv --chain XSP=XSP.csv"
    first, second = command(line).stdout.split("\n---")[1:]
    assert "BUY" in first
    assert "Stress after" in first
    assert "Black-Scholes delta" in second
    assert "Total, undiversified" in second
    assert "--chain" in command("book.csv closes.csv --buy-only").stderr
    assert "name each one" in command("both.csv closes.csv MRUT=closes.csv").stderr
