"""The usual gap and the quotes that leave it, on gaps whose law is known."""

import numpy as np
import pandas as pd
import pytest

from replicate.report import verdicts

STRIKES = np.array([80.0, 85, 92, 100, 108, 115, 120])
STANDING = np.array([0.3, 0.2, 0.1, 0.0, -0.05, -0.1, -0.1])  # shares of the level


def past(days, tenor=30.0, deviation=0.04):
    noise = deviation * np.random.default_rng(0).standard_normal((days, 7))
    return [np.r_[tenor, STANDING + each][None] for each in noise]


def smile(gaps, level=0.2, half_spread=0.002):
    market = level * (1 + gaps)
    quotes = {"bid_vol": market - half_spread, "ask_vol": market + half_spread}
    columns = {"strike": STRIKES, "delta": [-0.05, -0.1, -0.25, 0.5, 0.25, 0.1, 0.04]}
    errors = {"standard_error": 0.001, "history_error": 0.01}
    return pd.DataFrame(columns | quotes | errors | {"model_vol": level})


def test_the_usual_gap_is_recovered_from_like_tenors_alone():
    norm = verdicts.usual(past(250) + [each * [1, *[9] * 7] for each in past(250, tenor=7)], 28)
    assert norm.days == 250
    np.testing.assert_allclose(norm.gap, STANDING, atol=0.012)
    np.testing.assert_allclose(norm.deviation, 0.04, rtol=0.15)


@pytest.mark.parametrize("level", [0.1, 0.6])
def test_a_standing_gap_is_no_verdict_on_a_calm_day_or_a_wild_one(level):
    judged = verdicts.judge(smile(STANDING, level), STRIKES, level, verdicts.usual(past(250), 30))
    assert not judged["stands_out"].any()


def test_a_quote_that_leaves_its_gap_stands_out_by_its_bid_or_its_ask():
    norm = verdicts.Usual(STANDING, np.full(7, 0.04), 250)
    moved = smile(STANDING + np.array([0, -0.2, 0.05, 0, 0.2, 0, 0.5]))
    found = verdicts.furthest(verdicts.judge(moved, STRIKES, 0.2, norm))
    # The 85 put is still above history, and yet cheaper than it usually is. The 120 is too far out.
    assert found[["strike", "edge", "stands_out"]].round(9).to_numpy().tolist() == [
        [108, 0.038, True],
        [92, 0.008, False],
        [85, -0.038, True],
    ]


def test_few_quotes_stand_out_by_chance():
    norm, rng = verdicts.usual(past(250), 30), np.random.default_rng(1)
    days = (smile(STANDING + 0.04 * rng.standard_normal(7), half_spread=0) for _ in range(200))
    share = np.mean([verdicts.judge(day, STRIKES, 0.2, norm)["stands_out"][:6] for day in days])
    assert 0.003 < share < 0.03  # 1.2% of a normal law lies beyond 2.5 deviations


def test_with_too_few_days_nothing_stands_out_and_edges_start_at_historys_band():
    judged = verdicts.judge(smile(STANDING), STRIKES, 0.2, verdicts.usual(past(19), 30))
    assert not judged["stands_out"].any()
    assert judged["edge"][:6].tolist() == pytest.approx([0.038, 0.018, 0, 0, 0, 0])
