import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.program.ordering import overlap

EXPIRY = 28 / 365


@pytest.fixture(scope="module")
def reporting(lognormal):
    """A share of volatility 0.2 that moves 8% every quarter, the last time two days ago."""
    quiet = lognormal(1500)
    days = quiet.index[-3::-63]
    jumps = pd.Series(np.resize([0.08, 0.08, -0.08], len(days)), days)
    return quiet, quiet * np.exp(jumps.reindex(quiet.index, fill_value=0.0).cumsum()), list(days)


def step_vols(paths):
    return np.diff(np.log(paths)).std(axis=0)


def test_past_events_count_for_nothing_on_ordinary_days(reporting):
    quiet, history, past = reporting
    paths = rp.historical_paths(history, EXPIRY, spot=100, events=past)
    plain = rp.historical_paths(quiet, EXPIRY, spot=100)
    assert step_vols(paths) == pytest.approx(step_vols(plain), rel=0.03)
    assert step_vols(rp.historical_paths(history, EXPIRY)).min() > 1.1 * step_vols(plain).max()


@pytest.mark.parametrize(
    ("event", "step"),
    [("2006-10-10", 6), ("2006-10-09 16:30", 6), ("2006-10-07", 5), ("2006-10-27", 19)],
)
def test_a_coming_event_has_historys_moves_on_its_own_day(reporting, event, step):
    _, history, past = reporting
    assert history.index[-1] == pd.Timestamp("2006-09-29")
    paths = rp.historical_paths(history, EXPIRY, 20, events=[*past, event, "2007-01-10"], drift=0)
    vols = step_vols(paths)
    assert vols[step] == pytest.approx(0.081, rel=0.05)
    assert np.delete(vols, step).max() < 0.015
    assert overlap(paths) == 19


def test_the_hedge_knows_the_event_is_coming_and_then_that_it_has_gone(reporting):
    _, history, past = reporting
    paths = rp.historical_paths(
        history, EXPIRY, 20, 100, 0.2, events=[*past, "2006-10-10"], drift=0
    )
    strategy = rp.fit(rp.European("call", 100, EXPIRY), paths)
    terms = {"strike": 100, "rate": 0.0, "vol": 0.2}
    after = 100 * np.exp(np.log(paths[:, 7] / paths[:, 6]))
    price = pde.black_scholes("call", expiry=EXPIRY * 19 / 20, spot=after, **terms).price.mean()
    assert strategy.price == pytest.approx(price, abs=3 * strategy.standard_error)
    later = pde.black_scholes("call", expiry=EXPIRY / 2, spot=[96, 104], **terms)
    assert strategy.delta(EXPIRY / 2, [96, 104]) == pytest.approx(later.delta, abs=0.03)


def test_dates_that_are_a_day_early_draw_a_warning(reporting):
    _, history, past = reporting
    with pytest.warns(rp.DataWarning, match="came after the close"):
        rp.historical_paths(history, EXPIRY, events=[day - pd.offsets.BDay() for day in past])


def test_an_event_needs_a_past(reporting):
    _, history, past = reporting
    with pytest.raises(rp.InputError, match="none in the history"):
        rp.historical_paths(history, EXPIRY, events="2006-10-10")
    with pytest.warns(rp.DataWarning, match="only 3 past ones"):
        rp.historical_paths(history, EXPIRY, events=[*past[:3], "2006-10-10"])
    with pytest.raises(rp.InputError, match="indexed by date"):
        rp.historical_paths(history.to_numpy(), EXPIRY, events=past)


def test_paths_grow_along_a_curve_and_drop_by_dividends(lognormal):
    curve, paid = pde.Curve([0.25, 0.5], [0.08, 0.04]), [(0.3, 2.0)]
    paths = rp.historical_paths(lognormal(1500), 0.5, spot=100, drift=curve, dividends=paid)
    times = np.linspace(0, 0.5, paths.shape[1])
    forwards = 100 / curve.discount(times) - 2 * (times >= 0.3)
    assert paths.mean(axis=0) == pytest.approx(forwards, abs=0.25)
