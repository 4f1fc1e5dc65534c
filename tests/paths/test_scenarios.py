from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.paths import scenario_moves
from replicate.paths.scenario_values import changes, shocked
from replicate.paths.scenarios import draw_scenarios
from replicate.surface.marks import board_of, mark_columns


def flat_chain(history, vol=0.2, days=(1, 28), root="SPXW", rate=0.0, time="16:00"):
    spot, now = history.iloc[-1], history.index[-1]
    terms = [["call", "put"], spot * np.linspace(0.85, 1.15, 13), now + pd.to_timedelta(days, "D")]
    table = pd.MultiIndex.from_product(terms).to_frame(
        index=False, name=["kind", "strike", "expiry"]
    )
    years = (table["expiry"] - now).dt.days / 365
    model = pde.american if root == "AAPL" else pde.black_scholes
    price = model(
        table["kind"], strike=table["strike"], expiry=years, spot=spot, rate=rate, vol=vol
    ).price
    quotes = table.assign(bid=price, ask=price, root=root)
    return rp.Chain(quotes, spot, f"{now:%Y-%m-%d} {time}", exchange="XNYS")


def marks_of(board):
    terms = {"call": board.call, "strike": board.strike}
    expiry = board.chain.quotes["expiry"].to_numpy("datetime64[D]")
    return mark_columns(board, expiry=expiry, **terms) | terms


@pytest.fixture(scope="module")
def history(lognormal):
    return lognormal(1502, drift=0.5)  # it ends on a Tuesday


@pytest.mark.parametrize("closes", [1, 5])
def test_scenarios_have_no_drift_and_todays_volatility(history, closes):
    board = board_of(flat_chain(history, days=(28,)))
    for scenarios in draw_scenarios(history, board, closes):
        assert np.expm1(scenarios.returns).mean() == pytest.approx(0, abs=1e-12)
        assert scenarios.returns.std() == pytest.approx(0.2 * (closes / 252) ** 0.5, rel=0.1)
        assert changes(scenarios, marks_of(board)).mean(axis=0) == pytest.approx(0, abs=1e-10)
    wild = draw_scenarios(history, board_of(flat_chain(history, 0.8, (28,))), closes)[0]
    assert 0.55 < wild.returns.std() / (closes / 252) ** 0.5 < 0.8


@pytest.mark.parametrize("closes", [1, 3])
def test_no_day_of_history_is_in_both_sets(history, closes):
    board, seen = board_of(flat_chain(history)), []
    for day in range(-212, -200):
        crashed = history * np.where(np.arange(-len(history), 0) >= day, 0.8, 1.0)
        both = draw_scenarios(crashed * history.iloc[-1] / crashed.iloc[-1], board, closes)
        seen.append(
            [
                bool(
                    s.returns.min() < -7.5 * s.returns.std() / closes**0.5
                    and (s.returns.min() < -4.2 * s.returns.std())
                )
                for s in both
            ]
        )
    assert np.any(seen, axis=0).all()
    assert not np.all(seen, axis=1).any()


def test_late_in_the_day_the_horizon_is_tomorrows_close(history):
    def horizon(time):
        return draw_scenarios(history, board_of(flat_chain(history, time=time)))[0].horizon

    morning, late = horizon("09:30"), horizon("15:45")
    assert (late.end - morning.end).days == 1
    assert [morning.sessions, late.sessions] == pytest.approx([0.75, 1.03], abs=0.01)


def test_contracts_are_revalued_in_full(history):
    board = board_of(flat_chain(history))
    drawn, marks = draw_scenarios(history, board)[0], marks_of(board)
    still = replace(drawn, lags=0 * drawn.lags, surface=0 * drawn.surface, slip=0.0)
    gains, spots = changes(still, marks), board.spot * np.exp(still.returns)[:, None]
    kind = np.where(marks["call"], "call", "put")
    left = np.where(marks["closes"] == 1, 0.0, marks["years"] * 19.8 / 20.8)
    true = pde.black_scholes(
        kind, strike=marks["strike"], expiry=left, spot=spots, rate=0, vol=0.2
    ).price
    assert gains == pytest.approx(
        true - true.mean(axis=0), abs=0.03 * board.spot * drawn.returns.std() * 3
    )
    calls, puts = np.split(changes(drawn, marks), 2, axis=1)
    assert np.ptp((calls - puts)[:, 1::2], axis=1) == pytest.approx(0, abs=1e-9)  # parity holds


def test_an_american_put_deep_in_the_money_moves_with_the_stock(history):
    board = board_of(flat_chain(history, days=(182,), root="AAPL", rate=0.1), rate=0.1)
    drawn, marks = draw_scenarios(history, board)[0], marks_of(board)
    slope = np.polyfit(board.spot * np.expm1(drawn.returns), changes(drawn, marks)[:, -1], 1)[0]
    assert slope == pytest.approx(marks["delta"][-1], abs=0.04)
    assert slope < -0.9  # the European's is -0.71
    fall = shocked(marks, np.array([-0.1]), np.zeros(1))[0, -1]
    assert fall == pytest.approx(0.1 * board.spot, rel=0.01)


def test_a_volatility_index_teaches_the_leverage_and_the_volatility_of_volatility(skewed):
    closes, vols = skewed
    board = board_of(flat_chain(closes))
    usual = draw_scenarios(closes, board)[0]
    learnt = draw_scenarios(closes, board, moves=scenario_moves.index_moves(vols, closes.index))[0]
    assert abs(np.corrcoef(usual.returns, usual.surface[:, 0])[0, 1]) < 0.15
    assert np.corrcoef(learnt.returns, learnt.surface[:, 0])[0, 1] == pytest.approx(-0.85, abs=0.12)
    assert learnt.surface[:, 0].std() == pytest.approx(0.07, rel=0.25)


def test_past_quotes_give_the_moves_of_the_surface_and_later_ones_change_nothing(history):
    days = history.index[-41:].drop(pd.Timestamp("2006-09-04"))  # Labor Day
    vols = 0.2 * np.exp(0.1 * np.sin(np.arange(40)))
    expiry = days[-1] + pd.Timedelta(days=10)
    chains = [
        flat_chain(history[:day], vol, [(expiry - day).days])
        for day, vol in zip(days, vols, strict=True)
    ]
    moves = rp.surface_moves(rp.read_quotes(chains))
    month = moves.index[(expiry - moves.index).days == 29][0]
    assert moves.loc[month, "level"] == pytest.approx(
        np.diff(np.log(vols))[days.get_loc(month) - 1], abs=0.01
    )
    assert moves["skew"].abs().max() < 0.01
    past, board = history[: days[30]], board_of(chains[30])
    whole, cut = (draw_scenarios(past, board, moves=m)[0] for m in (moves, moves[: days[30]]))
    assert (whole.surface == cut.surface).all()
    assert whole.surface[:, 0].std() > 1.1 * draw_scenarios(past, board)[0].surface[:, 0].std()
