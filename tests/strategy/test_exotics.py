import math

import numpy as np
import pytest

import pdesolvers as pde
import replicate as rp
from replicate.program.constraints import justified
from replicate.program.sample import describe
from replicate.program.units import Units
from replicate.strategy.contract_claims import claims_of, traced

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
@pytest.mark.filterwarnings("ignore:only 0 of 5000 paths are paid other than 7")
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


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_a_narrow_payoff_has_one_price_in_any_currency(scale):
    def price(unit):
        legs = [(rp.Digital("call", k * unit, 1), size) for k, size in ((100, 1), (100.5, -1))]
        return fit(rp.Book(legs), unit * PATHS[:, ::10]).price

    truth = closed_form([(rp.Digital("call", 100, 1), 1), (rp.Digital("call", 100.5, 1), -1)])
    assert price(scale) == pytest.approx(price(1), rel=1e-3)
    assert price(scale) == pytest.approx(truth, rel=0.25)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("option", "pays"),
    [
        (rp.Book([(call(95.3), 0.1), (put(95.3), -0.1), (call(104), -0.1), (put(104), 0.1)]), 0.87),
        (rp.Book([(call(100), 0)]), 0.0),
        (rp.Payoff(lambda spot: 0.1 * spot / spot, 1), 0.1),
    ],
)
def test_a_payoff_that_is_flat_but_for_rounding_is_a_bond(option, pays):
    strategy = fit(option, FEW)
    assert (strategy.price, strategy.delta(0.3, 98)) == pytest.approx((pays * math.exp(-0.05), 0))


@pytest.mark.parametrize(
    ("option", "ups"),
    [
        (rp.Digital("call", 100, 1), [3, 4]),
        (rp.Digital("put", 100, 1), [0, 1]),
        (rp.Payoff(lambda spot: spot >= 100, 1), [2, 3, 4]),
        (rp.Book([(rp.Digital(kind, 100, 1), 1) for kind in ("call", "put")]), [0, 1, 3, 4]),
    ],
)
def test_a_path_that_ends_on_a_jump_is_paid_as_the_contract_says(option, ups):
    ticks = np.random.default_rng(0).choice([-1, 1], (4_000, 4))
    strategy = rp.fit(option, 100 + np.pad(ticks.cumsum(axis=1), [(0, 0), (1, 0)]))
    assert strategy.price == pytest.approx(sum(math.comb(4, k) for k in ups) / 16, abs=0.01)
    assert strategy.value(1, 100) == pytest.approx(option.payoff(100), abs=1e-9)


def test_touched_broadcasts():
    strategy = fit(rp.Barrier("put", 100, 1, 85, "down_and_in"), FEW)
    for look_up in (strategy.delta, strategy.value):
        each = [look_up(0.4, 95, touched=state) for state in (False, True)]
        assert look_up(0.4, 95, touched=np.array([False, True])).tolist() == each
        assert look_up(0.4, [95, 95], touched=[False, False]).tolist() == [each[0]] * 2
    for bad in ({"touched": "no"}, {"touched": [True] * 3}, {"bought": [False, False]}):
        with pytest.raises(rp.InputError, match=next(iter(bad))):
            strategy.delta(0.4, [95, 96], **bad)


def test_a_knock_in_refuses_constraints_that_it_could_not_keep():
    option = rp.Barrier("put", 100, 1, 85, "down_and_in")
    with pytest.raises(rp.InputError, match="knock-in"):
        rp.fit(option, FEW, solver="cvxpy", constraints=lambda hedge: [hedge.stock >= -0.6])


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
        (lambda: fit(rp.Book([(call(900), 1e4), (call(950), 1)]), FEW), "strike=900"),
        (lambda: fit(rp.Payoff(np.vectorize(lambda spot: max(spot - 99, 0)), 1), FEW), "otypes"),
        (lambda: fit(rp.Payoff(lambda path: path[:, -1], 1), FEW), "final prices"),
        (lambda: fit(rp.Payoff(lambda spot: np.emath.sqrt(spot - 99), 1), FEW), "complex"),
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
