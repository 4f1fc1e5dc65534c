import math

import numpy as np
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.program.constraints import justified
from replicate.program.sample import describe
from replicate.program.terms import claims_of, traced
from replicate.program.units import Units

MODEL = pde.BlackScholes(100, 0.05, 0.25, dividend_yield=0.02)
PATHS, FRESH = (pde.simulate(MODEL, 1, 50, 20_000, seed) for seed in (1, 2))
FEW = PATHS[:300, ::10]


def call(strike):
    return rp.European("call", strike, 1)


def put(strike):
    return rp.European("put", strike, 1)


def fit(option, paths=PATHS):
    return rp.fit(option, paths, MODEL.rate, MODEL.dividend_yield)


def closed_form(legs):
    return sum(size * pde.price(option, MODEL).price for option, size in legs)


@pytest.mark.parametrize(
    "legs",
    [
        [(rp.Digital("call", 100, 1), 1)],
        [(rp.Digital("put", 105, 1, cash=1e6), 1)],
        [(call(95), 1), (call(105), -1)],
        [(call(100), -1e4), (put(100), -1e4)],
        [(call(100), 1), (put(100), -1)],
    ],
)
def test_books_match_closed_forms(legs):
    strategy = fit(rp.Book(legs))
    assert strategy.price == pytest.approx(closed_form(legs), rel=0.01)
    assert strategy.price - strategy.pnl(FRESH).mean() == pytest.approx(closed_form(legs), rel=0.01)
    delta = sum(size * pde.price(option, MODEL).delta for option, size in legs)
    assert strategy.delta(0, 100) == pytest.approx(delta, rel=0.06)


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda spot: spot**2, 1e4 * math.exp(2 * 0.03 + 0.25**2 - 0.05)),
        (np.log, math.exp(-0.05) * (math.log(100) + 0.03 - 0.25**2 / 2)),
        (lambda spot: spot > 103.3, closed_form([(rp.Digital("call", 103.3, 1), 1)])),
        (lambda spot: 7.0, 7 * math.exp(-0.05)),
    ],
)
def test_functions_match_closed_forms_and_survive_saving(function, truth, tmp_path):
    fit(rp.Payoff(function, 1), PATHS[:5_000, ::2]).save(tmp_path / "hedge.npz")
    loaded = rp.load(tmp_path / "hedge.npz")
    assert abs(loaded.price - truth) < 3.5 * loaded.standard_error + 1e-6
    spots = np.array([61.7, 103.29, 103.31, 188.8])
    assert loaded.value(1, spots) == pytest.approx(rp.Payoff(function, 1).payoff(spots), rel=1e-5)


@pytest.mark.parametrize(
    ("option", "slopes", "convexity"),
    [
        (rp.Book([(call(95), 1), (call(105), -1)]), (0, 1), 0),
        (rp.Book([(call(100), 1), (put(100), 2)]), (-2, 1), 1),
        (rp.Digital("put", 100, 1), (-math.inf, 0), 0),
        (rp.Payoff(lambda spot: np.minimum(spot, 113.37), 1), (0, 1), -1),
        (rp.Payoff(lambda spot: np.abs(spot - 97.1) + 1e4, 1), (-1, 1), 1),
        (rp.Payoff(lambda spot: spot * (spot > 104.2), 1), (0, math.inf), 0),
    ],
)
def test_shape_is_read_from_the_payoff(option, slopes, convexity):
    sample = describe(FEW, Units(100, 0.0, 0.0, 1))
    (claim,) = claims_of(traced(option, sample), sample.units, sample.times)
    assert claim.slopes == pytest.approx(slopes, abs=1e-6)
    assert claim.convexity == convexity
    assert ("value_convexity" in [family.__name__ for family in justified(claim)]) == bool(
        convexity
    )


@pytest.mark.parametrize(
    ("kind", "barrier", "style"),
    [("call", 90, "down_and_out"), ("call", 90, "down_and_in"), ("put", 115, "up_and_out"),
     ("call", 140, "up_and_out"), ("put", 80, "down_and_in")],
)  # fmt: skip
def test_barriers_match_monte_carlo_on_the_same_dates(kind, barrier, style):
    option = rp.Barrier(kind, 100, 1, barrier, style)
    engine = pde.MonteCarlo(n_paths=2**16, steps=50, bridge=False, seed=3)
    truth, strategy = pde.price(option, MODEL, engine).price, fit(option)
    assert strategy.price == pytest.approx(truth, rel=0.02)
    assert strategy.price - strategy.pnl(FRESH).mean() == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("style", ["down_and_in", "down_and_out"])
def test_a_barriers_pnl_is_that_of_following_its_delta(style):
    option = rp.Barrier("call", 100, 1, 90, style)
    strategy, touched = rp.fit(option, FEW), np.minimum.accumulate(FEW, axis=1) <= 90
    times, spots = strategy.times[:-1], FEW[:, :-1]
    before, after = (strategy.delta(times, spots, touched=state) for state in (False, True))
    gains = (np.where(touched[:, :-1], after, before) * np.diff(FEW)).sum(axis=1)
    owed = option.payoff(FEW[:, -1]) * (touched[:, -1] != option.knocks_out)
    assert strategy.pnl(FEW) == pytest.approx(strategy.price + gains - owed, abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "strike", "rate", "dividend_yield"),
    [("put", 100, 0.05, 0), ("call", 100, 0.02, 0.08), ("call", 100, 0.05, 0),
     ("put", 110, -0.01, -0.05), ("put", 170, 0.1, 0)],
)  # fmt: skip
def test_american_options_match_finite_differences(kind, strike, rate, dividend_yield):
    option, model = rp.American(kind, strike, 1), pde.BlackScholes(100, rate, 0.25, dividend_yield)
    truth = max(
        pde.price(option, model, pde.FiniteDifference(exercise_dates=50)).price, strike - 100
    )
    strategy = rp.fit(option, pde.simulate(model, 1, 50, 20_000, seed=1), rate, dividend_yield)
    assert strategy.price == pytest.approx(truth, rel=0.01)
    assert strategy.exercises(0, 100) == (strike == 170)


def test_far_corners_are_followed_beyond_the_grid():
    strategy = fit(rp.Payoff(lambda spot: np.clip(spot - 100, 0, 600), 1), FEW)
    assert strategy.delta(0.4, 2_000) == pytest.approx(0, abs=0.05)


def test_a_deep_barrier_option_is_priced():
    option = rp.Barrier("call", 10, 1, 90, "down_and_out")
    truth = pde.price(option, MODEL, pde.MonteCarlo(n_paths=2**16, steps=50, bridge=False, seed=3))
    assert fit(option).price == pytest.approx(truth.price, rel=0.01)


def test_the_exercise_boundary_is_near_the_true_one():
    option = rp.American("put", 100, 1)
    ours, theirs = fit(option).boundary, pde.price(option, MODEL, "fd").boundary
    # With 50 dates the holder cannot wait as finely, and exercises about 2% sooner.
    expected = 1.02 * np.interp(ours.times[10:45], theirs.times, theirs.spots)
    assert ours.spots[10:45] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rp.Book([(call(90), 1), (rp.European("put", 90, 2), 1)]), "each expiry"),
        (lambda: fit(rp.Payoff(lambda spot: np.max(spot - 100, 0), 1), FEW), "not np.max"),
        (lambda: fit(rp.Book([(call(100), 1), (call(900), 1e4)]), FEW), "strike=900"),
        (lambda: rp.Book([call(90)]), "quantities"),
        (lambda: rp.Book([(rp.American("put", 90, 1), 1)]), "European or Digital"),
        (lambda: fit(rp.Payoff(lambda spot: max(spot - 100, 0), 1), FEW), "np.maximum"),
        (lambda: fit(rp.Payoff(lambda spot: np.where(spot > 90, 1, np.nan), 1), FEW), "not finite"),
        (lambda: fit(rp.Barrier("call", 100, 1, 101, "down_and_out"), FEW), "worthless"),
        (lambda: rp.fit(rp.Digital("call", 100, 1), FEW, method="rsu"), "calls and puts"),
    ],
)
def test_bad_contracts_are_named(make, message):
    with pytest.raises(rp.InputError, match=message):
        make()
