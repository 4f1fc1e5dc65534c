"""Percentiles, the cone and event moves, against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

from replicate.report import findings, measures, realised, term
from replicate.report.job import Settings
from replicate.report.tenors import needed_expiries

NO_TERM = term.of_expiries(pd.DataFrame({"expiry": [], "days": [], "atm_vol": []}))
NO_CONE = pd.DataFrame({"days": []})


def days_of(levels, **columns):
    dates = pd.bdate_range("2024-01-01", periods=len(levels)).strftime("%Y-%m-%d")
    table = pd.DataFrame({"atm_vol": levels, "days": 30.0, "spot": 100.0} | columns, dates)
    return findings.trend(table.to_dict("index"))


def test_a_percentile_counts_earlier_days_of_a_like_tenor():
    levels = [*np.arange(10, 50) / 100, 0.9, 0.195]
    now = findings.standing(days_of(levels, days=[30.0] * 40 + [7.0, 31.0]), "atm_vol")
    assert (now.percentile, now.days) == (25, 40)
    assert np.isnan(now.change)  # from a week to a month is no change
    assert np.isnan(findings.standing(days_of(levels[:20]), "atm_vol").percentile)


def test_an_ordinary_day_has_no_findings_and_a_crash_has():
    levels = 0.2 + 0.01 * np.sin(np.arange(41))
    assert findings.unusual(days_of([*levels, 0.204]), NO_CONE, NO_TERM) == []
    crash = days_of([*levels[:-1], 0.2, 0.35], spot=[100.0] * 41 + [93.0], term_slope=-0.04)
    assert [each.text for each in findings.unusual(crash, NO_CONE, NO_TERM)] == [
        "The underlying fell 7.0%, 5.8 times the deviation implied on 2024-02-26.",
        "At-the-money volatility rose 15.0 points, a larger change than on any of the earlier "
        "days, and is higher than on any of the 41 earlier days.",
        "The term structure is inverted: three months trade 4.0 points under one.",
    ]


def test_volatility_outside_the_cone_is_unusual():
    cone = pd.DataFrame({"days": [7, 30], "p10": [0.01, 0.1], "p90": [0.9, 0.3]})
    assert [
        each.text for each in findings.unusual(days_of([0.2], realised_vol=0.35), cone, NO_TERM)
    ] == ["Realised volatility, at 35.0%, is above that of nine in ten 30-day windows of history."]


def test_the_cone_of_a_lognormal_history_is_the_chi_squared_one(lognormal):
    from scipy.stats import chi2

    history = lognormal(1300)
    month = realised.cone(history).set_index("days").loc[30]
    expected = 0.2 * np.sqrt(chi2.ppf([0.1, 0.5, 0.9], 21) / 21)
    np.testing.assert_allclose(month[["p10", "p50", "p90"]], expected, rtol=0.08)
    by_hand = np.sqrt(252 * (np.log(history).diff()[-21:] ** 2).mean())
    assert month["latest"] == pytest.approx(by_hand) == realised.latest(history, 30)
    assert realised.cone(history[:40])["days"].tolist() == [7, 14]


@pytest.mark.parametrize(
    ("days", "slope"), [([10, 120], 0.0212), ([35, 80], 0.1), ([45, 120], np.nan), ([], np.nan)]
)
def test_the_slope_needs_expiries_around_or_near_its_tenors(days, slope):
    # At 30 and 91 days, the first has total variances of 2.291 and 8.058.
    table = pd.DataFrame({"days": days, "atm_vol": [0.2, 0.3][: len(days)]}, dtype=float)
    assert measures.slope(table) == pytest.approx(slope, abs=1e-3, nan_ok=True)


def test_only_a_plain_bump_is_an_unnamed_event():
    closes = np.array([5, 10, 15, 20, 40])
    ordinary = closes * 0.3**2 / 252
    moves = term.unnamed_moves(ordinary + 0.06**2 * (closes >= 15), closes)
    np.testing.assert_allclose(moves, [np.nan, np.nan, 0.06, np.nan, np.nan])
    inverted = np.cumsum([5, 5, 5, 5, 20] * np.array([1.2, 0.7, 0.5, 0.4, 0.3]) ** 2 / 252)
    assert np.isnan(term.unnamed_moves(inverted, closes)).all()


@pytest.mark.parametrize("events", [[], ["2018-06-27"]])
def test_the_page_prices_an_event_and_the_forward_volatilities(desk, quotes, events):
    days = np.array([7, 14, 21, 28])
    vols = np.sqrt(0.2**2 + 0.05**2 * (days > 12) * 365 / days)
    listed = pd.concat(quotes(days=[day], vol=vol) for day, vol in zip(days, vols, strict=True))
    desk.list(quotes=listed, expiries=[7], events=events).run()
    found = pd.read_csv(desk.output / "ACME/2018-06-15_term.csv")
    forward = [0.2, np.sqrt(0.2**2 + 0.05**2 * 365 / 7), 0.2, 0.2]
    np.testing.assert_allclose(found["forward_vol"], forward, atol=0.003)
    np.testing.assert_allclose(found["event_move"], [np.nan, 0.05, np.nan, np.nan], atol=0.001)
    when = "on 2018-06-27" if events else "before the 2018-06-29 expiry"
    assert f"an event {when}: a move of 5.0%" in desk.read("ACME/2018-06-15.html")


def test_only_the_expiries_needed_are_downloaded():
    today = pd.Timestamp("2024-01-05")
    fridays = list(pd.date_range(today, periods=40, freq="7D"))
    settings = Settings(expiries=[7, 30, "2024-10-04", "2024-10-05"], events=["2024-04-25"])
    needed = needed_expiries(settings, [fridays[25]], fridays, today)
    assert [fridays.index(day) for day in needed] == [1, 4, 15, 16, 17, 25, 39]
