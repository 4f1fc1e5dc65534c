"""Curves and cash dividends, against backward induction on the same dates."""

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from pdesolvers.carry import Carry

CURVE = pde.Curve([1, 2], [0.05, 0.03])
DIVIDEND = [(29 / 365, 1.5)]


def terms(expiry, steps, rate=0.0, dividend_yield=0.0, dividends=()):
    """Each step's growth and discount, and the cash paid in it; and whether at its very end."""
    carry, times = Carry.of(rate, dividend_yield), np.linspace(0, expiry, steps + 1)
    cash, on_date = np.zeros(steps), np.zeros(steps, bool)
    for years, amount in dividends:
        step = times.searchsorted(years - 1e-12) - 1
        cash[step], on_date[step] = amount, abs(times[step + 1] - years) < 1e-12
    growth, discount = carry.growth(times), carry.rate.discount(times)
    return growth[1:] / growth[:-1], discount[1:] / discount[:-1], cash, on_date


def simulated(expiry, steps, vol=0.2, n_paths=4_000, **market):
    growth, _, cash, _ = terms(expiry, steps, **market)
    shocks = np.random.default_rng(1).normal(size=(steps, n_paths)) * vol * (expiry / steps) ** 0.5
    paths = [np.full(n_paths, 100.0)]
    for shock, grown, paid in zip(shocks, growth, cash, strict=True):
        paths.append(paths[-1] * grown * np.exp(shock - vol**2 * expiry / steps / 2) - paid)
    return np.transpose(paths)


def induced(option, steps, vol=0.2, **market):
    """The price and the delta, by summing over a fine lattice from each date to the one before."""
    step_vol = vol * (option.expiry / steps) ** 0.5
    spots = 100 * np.exp(np.arange(-1500, 1501) * step_vol * steps**0.5 / 200)
    shocks = np.linspace(-6, 6, 121)
    chances = np.exp(-(shocks**2) / 2) / np.exp(-(shocks**2) / 2).sum()
    value, american = option.payoff(spots), isinstance(option, rp.American)
    for grown, discount, paid, on_date in reversed(
        [*zip(*terms(option.expiry, steps, **market), strict=False)]
    ):
        ends = np.outer(spots * grown, np.exp(step_vol * shocks - step_vol**2 / 2))
        later = np.interp(ends - paid, spots, value)
        if isinstance(option, rp.Barrier):
            later *= ends - paid > option.barrier
        if american and on_date:
            later = np.maximum(later, option.payoff(ends))
        value = discount * later @ chances
        value = np.maximum(value, option.payoff(spots)) if american else value
    return value[1500], np.gradient(value, spots)[1500]


@pytest.mark.parametrize(
    ("option", "steps", "market"),
    [
        (rp.American("call", 100, 32 / 365), 32, {"rate": 0.05, "dividends": DIVIDEND}),
        (rp.American("call", 100, 32 / 365), 22, {"rate": 0.05, "dividends": DIVIDEND}),
        (rp.American("call", 100, 29 / 365), 29, {"rate": 0.05, "dividends": DIVIDEND}),
        (rp.American("put", 100, 2), 48, {"rate": CURVE}),
        (rp.American("put", 105, 1), 40, {"rate": 0.06, "dividends": [(0.3, 2), (0.81, 2)]}),
        (rp.European("put", 95, 2), 40, {"rate": CURVE, "dividends": [(0.5, 4), (1.5, 4)]}),
        (rp.European("call", 90, 0.2), 30, {"dividend_yield": pde.Curve([0.1, 0.2], [1.5, 0.8])}),
        (rp.Barrier("call", 100, 0.5, 88, "down_and_out"), 30, {"dividends": [(0.2, 3)]}),
    ],
)
def test_price_and_delta_are_those_of_induction(option, steps, market):
    strategy = rp.fit(option, simulated(option.expiry, steps, **market), **market)
    price, delta = induced(option, steps, **market)
    assert strategy.price == pytest.approx(price, rel=0.01)
    assert strategy.delta(0, 100) == pytest.approx(delta, abs=0.025)


@pytest.fixture(scope="module")
def call():
    market = {"rate": 0.05, "dividends": DIVIDEND}
    return rp.fit(rp.American("call", 100, 32 / 365), simulated(32 / 365, 32, **market), **market)


def test_a_call_is_exercised_just_before_the_dividend_and_at_no_other_time(call):
    assert call.price == pytest.approx(2.4626, rel=0.01)  # QuantLib's
    days = np.array([10, 27, 28.9, 29, 29.2, 30])
    assert call.exercises(days / 365, 104).tolist() == [False, False, True, False, False, False]
    assert not call.exercises(28.9 / 365, 98)
    assert 100 < call.boundary.spots[29] < 101.5
    assert call.value(28.9 / 365, 104) == pytest.approx(4, abs=0.02)
    assert call.value(29 / 365, 102.5) == pytest.approx(2.62, abs=0.05)  # Black-Scholes, 3 days


def test_the_hedge_collects_the_dividend():
    market = {"rate": CURVE, "dividends": [(0.5, 4), (1.5, 4), (2.5, 4)]}
    paths = simulated(2, 8, n_paths=300, rate=CURVE, dividends=market["dividends"][:2])
    forward = rp.Book([(rp.European("call", 100, 2), 1), (rp.European("put", 100, 2), -1)])
    strategy = rp.fit(forward, paths, **market)
    owed = 4 * CURVE.discount(0.5) + 4 * CURVE.discount(1.5) + 100 * CURVE.discount(2)
    assert strategy.price == pytest.approx(100 - owed, abs=1e-6)
    assert np.abs(strategy.pnl(paths)).max() < 1e-5
    assert strategy.dividends == ((0.5, 4), (1.5, 4))


@pytest.mark.parametrize(("in_paths", "told"), [(DIVIDEND, ()), ((), DIVIDEND)])
def test_dividends_that_only_one_side_knows_of_draw_a_warning(in_paths, told):
    paths = simulated(32 / 365, 32, n_paths=300, dividends=in_paths)
    with pytest.warns(rp.DataWarning, match="in step 29 .* same dividends="):
        rp.fit(rp.European("call", 100, 32 / 365), paths, dividends=told, held_out=False)


def test_a_dividend_by_ex_date_is_exercised_for_on_the_eve(lognormal):
    history, paid = lognormal(1500), {"2006-10-16": 2.0, "2005-01-01": 9.0}  # a Monday
    dates = pd.bdate_range(history.index[-1], "2006-10-20")
    option = rp.American("call", 100, (dates[-1] - dates[0]).days / 365)
    paths = rp.historical_paths(
        history, option.expiry, spot=100, drift=0, dividends=paid, dates=dates
    )
    drops = np.diff(paths.mean(axis=0))
    assert (dates[1:][drops.argmin()], drops.min()) == (
        pd.Timestamp("2006-10-16"),
        pytest.approx(-2, abs=0.02),
    )
    strategy = rp.fit(option, paths, dates=dates, dividends=paid)
    times = ["2006-10-12", "2006-10-13", "2006-10-16 09:45", "2006-10-16"]
    assert [strategy.exercises(strategy.time(t), 105) for t in times] == [False, True, False, False]
    assert "2 by 2006-10-16" in strategy.summary()
    with pytest.raises(rp.InputError, match="need the paths' dates="):
        rp.fit(option, paths, dividends=paid)


def test_quotes_are_matched_with_dividends():
    market = {"rate": CURVE, "dividends": DIVIDEND}
    paths, put = simulated(0.1, 10, n_paths=1_000, **market), rp.American("put", 100, 0.1)
    massaged = rp.massage(put, paths, 4.0, **market)
    assert rp.fit(put, massaged, **market).price == pytest.approx(4.0, abs=2e-3)
    quotes = pd.DataFrame({"kind": ["put"], "strike": [95], "bid": [1.2], "ask": [1.22]})
    weights = rp.match_quotes(paths, quotes, 0.1, **market)
    assert 1.2 < rp.fit(rp.European("put", 95, 0.1), paths, weights=weights, **market).price < 1.22


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dividends": [(0.05, 150)]}, "leave nothing of the spot"),
        ({"dividends": 1.5}, "pairs of years and cash"),
        ({"dividends": DIVIDEND, "method": "rsu"}, "assumes no dividends"),
    ],
)
@pytest.mark.filterwarnings("ignore:in step")
def test_impossible_dividends_are_refused(settings, message):
    with pytest.raises(rp.InputError, match=message):
        rp.fit(rp.European("call", 100, 0.1), simulated(0.1, 5, n_paths=100), **settings)
