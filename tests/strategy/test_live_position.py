"""What a strategy says between its dates, and of input that was meant for something else."""

import datetime

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp

CALL = rp.European("call", 100, 0.1)
PATHS = pde.simulate(pde.BlackScholes(100, 0.0, 0.2), 0.1, 10, 300, seed=1)
TIMES, SPOTS = np.linspace(0, 0.1, 67)[:, None], np.linspace(60, 160, 101)


def limited(constraints, **settings):
    return rp.fit(CALL, PATHS, solver="cvxpy", constraints=constraints, held_out=False, **settings)


def test_a_limit_in_shares_holds_at_every_time_and_spot(tmp_path):
    limited(lambda h: [h.stock <= 0.7, h.stock >= 0.1], dividend_yield=0.05).save(tmp_path / "a")
    deltas = rp.load(tmp_path / "a").delta(TIMES, SPOTS)
    assert (deltas.min(), deltas.max()) == pytest.approx((0.1, 0.7), abs=1e-7)


def test_a_limit_that_never_binds_changes_no_look_up():
    free, loose = (
        rp.fit(CALL, PATHS, held_out=False),
        limited(lambda h: [h.stock <= np.inf, h.stock <= 2, h.bond <= 500]),
    )
    assert loose.delta(TIMES, SPOTS) == pytest.approx(free.delta(TIMES, SPOTS), abs=2e-3)


@pytest.mark.parametrize("scale", [1e-7, 1e4, 1e9])
def test_a_limit_in_money_holds_and_is_the_same_in_any_units(scale):
    plain, scaled = (
        limited(lambda h, k=k: [k * cp.multiply(h.stock, h.spots) <= 70 * k]) for k in (1, scale)
    )
    assert scaled.price == pytest.approx(plain.price, rel=1e-6)
    assert (scaled.delta(TIMES, SPOTS) * SPOTS).max() == pytest.approx(70, abs=1e-4)


def test_a_limit_on_borrowing_is_not_forgotten_in_the_last_step():
    strategy = limited(lambda h: [h.bond >= -60], without="stock_convexity")
    assert strategy.value(0.099, 108) - 108 * strategy.delta(0.099, 108) > -60.5


def test_paths_made_for_another_expiry_draw_a_warning():
    paths = rp.historical_paths(rp.sample_history(), 35 / 365, spot=100)
    for made in (
        paths,
        2 * paths[::2].copy() / 2,
        rp.massage(rp.European("put", 100, 35 / 365), paths, 3.0),
    ):
        with pytest.warns(rp.DataWarning, match=r"made for 35 days.*option's 182.5"):
            rp.fit(rp.European("put", 97, 0.5), made, held_out=False)
    with pytest.warns(rp.DataWarning, match=r"made for 36\.5 days"):
        rp.fit(rp.European("put", 97, 0.5), PATHS, held_out=False)
    rp.fit(rp.European("put", 97, 14 / 365), paths[:, :11], held_out=False)  # cut on purpose
    assert type(paths.mean()) is np.float64
    assert type(paths.std(axis=0)) is np.ndarray
    assert repr(paths).startswith("array(")


@pytest.mark.parametrize(("kind", "strike", "worth"), [("call", 190, 0), ("put", 190, 90)])
def test_a_far_leg_is_worth_its_payoff_and_does_not_stop_the_book(kind, strike, worth):
    with pytest.warns(rp.DataWarning, match=r"leg struck at 190.*no time value"):
        book = rp.fit(rp.Book([(CALL, 1), (rp.European(kind, strike, 0.1), -1)]), PATHS)
    assert book.price == pytest.approx(rp.fit(CALL, PATHS).price - worth, abs=0.03)


def test_time_runs_through_the_session_and_stands_still_at_the_weekend():
    dates = pd.bdate_range("2019-02-01", periods=11)
    strategy = rp.fit(rp.European("put", 100, 14 / 365), np.asarray(PATHS), dates=dates)

    def steps(when):
        return strategy.time(when) / strategy.times[1]

    assert steps("2019-02-15 10:00") == pytest.approx(10 - 0.8 * 6 / 6.5)
    assert steps("2019-02-15 15:00Z") == steps("2019-02-15 10:00")
    assert steps("2019-02-15 16:00") == steps("2019-02-15") == pytest.approx(10)
    for shut in ("2019-02-08 17:00", "2019-02-09 12:00"):
        assert steps(shut) == pytest.approx(5)
    assert 5 < steps("2019-02-11 08:00") < steps("2019-02-11 09:30") == pytest.approx(5.2)
    assert steps("2019-02-01 10:00") == 0


@pytest.mark.parametrize(
    "date",
    [
        "2019-01-15",
        datetime.date(2019, 1, 15),
        np.datetime64("2019-01-15"),
        pd.bdate_range("2019", periods=2),
    ],
)
def test_a_date_given_for_years_points_to_time(date):
    with pytest.raises(rp.InputError, match=r"strategy.time\(date\)"):
        rp.fit(CALL, PATHS, held_out=False).delta(date, 100)


def test_a_quote_far_from_the_paths_is_doubted_and_a_rate_in_percent_is_suspected():
    with pytest.warns(rp.DataWarning, match="means a volatility of 20[0-9]"):
        rp.massage(CALL, PATHS, 25.2, held_out=False)
    with pytest.raises(rp.InputError, match=r"did you mean -0.00618873"):
        rp.massage(rp.European("put", 100, 0.1), PATHS, 2.5, rate=-0.618873)


def test_listed_options_are_priced_from_the_spot_that_they_imply(market_files):
    chain = rp.read_chain(market_files / "yahoo" / "options_aapl_market_open.json")
    years = chain.years(chain.quotes["expiry"].min(), "AAPL")
    paths = pde.simulate(pde.BlackScholes(chain.spot, 0.04, 0.3), years, 5, 1_000, seed=1)
    with pytest.warns(rp.DataWarning, match="scaled to start there"):
        strategy = rp.fit(rp.European("put", 256, years), paths, 0.04, instruments=chain)
    assert (strategy.spot, strategy.price) == pytest.approx((255.2, 2.14), abs=0.06)
