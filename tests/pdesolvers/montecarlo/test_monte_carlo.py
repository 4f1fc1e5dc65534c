import math
import pickle
import tracemalloc

import numpy as np
import pytest

import pdesolvers as pde

MARKET = pde.BlackScholes(100, 0.05, 0.25, 0.02)
HESTON = pde.Heston(100, 0.05, v0=0.04, kappa=2, theta=0.06, xi=0.6, rho=-0.7)
MERTON = pde.Merton(100, 0.05, 0.2, 1, jump_mean=-0.1, jump_vol=0.25)
CALL = pde.European("call", 100, 1)
ASIAN = pde.Asian("call", 100, 1, fixings=12)
ASIAN_PRICE = 6.683247
SAMPLINGS = ["plain", "antithetic", "sobol"]


def simulated(option, model, **settings):
    return pde.price(option, model, pde.MonteCarlo(**{"n_paths": 2**13} | settings))


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_intervals_cover_the_truth_nineteen_times_in_twenty(sampling):
    truth = pde.price(CALL, MARKET).price
    results = [simulated(CALL, MARKET, n_paths=2048, sampling=sampling, seed=s) for s in range(100)]
    covered = np.mean([result.interval[0] < truth < result.interval[1] for result in results])
    scores = [(result.price - truth) / result.error for result in results]
    assert covered >= 0.89
    assert (0.4 if sampling == "sobol" else 0.75) < np.std(scores) < 1.2


def test_the_plain_error_falls_as_the_root_of_the_paths():
    few, many = (simulated(CALL, MARKET, n_paths=n, sampling="plain") for n in (10_000, 160_000))
    assert few.error / many.error == pytest.approx(4, rel=0.05)


def test_each_technique_cuts_the_error():
    crude = [simulated(ASIAN, MARKET, sampling=s, control_variate=False) for s in SAMPLINGS]
    controlled = simulated(ASIAN, MARKET, sampling="plain")
    assert all(abs(r.price - ASIAN_PRICE) < 4 * r.error for r in [*crude, controlled])
    assert crude[1].error < 0.85 * crude[0].error
    assert max(crude[2].error, controlled.error) < 0.2 * crude[0].error


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize(
    "option",
    [
        pde.Barrier("call", 100, 1, 99.9, "down_and_out"),
        pde.Barrier("call", 90, 1, 130, "up_and_out"),
        pde.Barrier("put", 100, 1, 80, "down_and_in"),
        pde.Barrier("put", 100, 1, 100, "up_and_in"),
        pde.Lookback("call", 110, 1, "fixed"),
        pde.Lookback("put", 110, 1, "fixed"),
        pde.Lookback("call", 90, 1, "floating"),
        pde.Lookback("put", 100, 1, "floating"),
    ],
)
def test_the_bridge_makes_any_number_of_steps_continuous(option, steps):
    result = simulated(option, MARKET, steps=steps)
    assert abs(result.price - pde.price(option, MARKET).price) < 4 * result.error < 0.5


def test_a_barrier_on_dates_is_a_continuous_one_moved_away():
    """By 0.5826 deviations of a step: Broadie, Glasserman and Kou."""
    on_dates, moved = (
        pde.Barrier("call", 100, 1, 90 * math.exp(-shift), "down_and_out")
        for shift in (0, 0.5826 * 0.25 / math.sqrt(50))
    )
    result = simulated(on_dates, MARKET, steps=50, bridge=False, n_paths=2**15)
    assert abs(result.price - pde.price(moved, MARKET).price) < 4 * result.error < 0.15


@pytest.mark.parametrize("model", [HESTON, MERTON, pde.VarianceGamma(100, 0.05, 0.2, 0.2, -0.1)])
def test_path_dependent_prices_are_averages_over_simulated_paths(model):
    paths = pde.simulate(model, 1, 4, 50_000, seed=1)
    payoffs = {
        pde.Asian("call", 100, 1, 4): paths[:, 1:].mean(axis=1) - 100,
        pde.Asian("put", 100, 1, 4, "geometric"): 100 - paths[:, 1:].prod(axis=1) ** 0.25,
        pde.Barrier("put", 100, 1, 105, "up_and_out"): (100 - paths[:, -1]) * (paths < 105).all(1),
        pde.Lookback("put", 100, 1, "floating"): paths.max(axis=1) - paths[:, -1],
    }
    for option, gains in payoffs.items():
        values = math.exp(-0.05) * np.maximum(gains, 0)
        result = simulated(option, model, steps=4, bridge=False)
        noise = math.hypot(result.error, values.std() / math.sqrt(len(values)))
        assert abs(result.price - values.mean()) < 4 * noise, option


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("control_variate", [True, False])
@pytest.mark.parametrize(
    ("option", "model"),
    [
        (pde.European("call", 300, 1), MARKET),
        (pde.Digital("put", 35, 1), MARKET),
        (pde.European("put", 90, 1e-6), MERTON),
        (pde.European("call", 100, 10), pde.BlackScholes(100, 0.05, 1.5)),
        (pde.Lookback("call", 100, 10, "fixed"), pde.BlackScholes(100, 0.05, 1.5)),
        (pde.Basket("put", 60, 10, (1, 1)), pde.MultiBlackScholes((60, 360), 0, (0.2, 1.4), 0.9)),
    ],
)
def test_the_error_allows_for_paths_too_rare_to_be_drawn(option, model, sampling, control_variate):
    result = simulated(option, model, sampling=sampling, control_variate=control_variate)
    assert abs(result.price - pde.price(option, model).price) < 4 * result.error


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (pde.European("put", 30, 7.8), pde.Heston(100, 0, 0.09, 0.14, 0.04, xi=2.8, rho=1)),
        (pde.European("put", 100, 0.12), pde.Heston(100, 0, 0.005, 0.02, 0.01, xi=2.7, rho=-0.8)),
    ],
)
def test_the_error_holds_far_beyond_fellers_condition(option, model):
    result = simulated(option, model)
    assert abs(result.price - pde.price(option, model).price) < 4 * result.error


def test_a_value_that_no_path_reaches_is_refused():
    with pytest.raises(pde.SolverError, match="too rare"):
        simulated(pde.European("call", 100, 50), pde.BlackScholes(100, 0.05, 3.0))


def test_early_exercise_under_jumps():
    """Without jumps Merton's model takes the general route to a Black-Scholes price."""
    option = pde.American("put", 40, 1)
    result = simulated(option, pde.Merton(36, 0.06, 0.2, 0, 0, 0), steps=32)
    assert abs(result.price - 4.486674) < 4 * result.error < 0.1
    never_early = simulated(pde.American("call", 100, 1), MERTON, steps=8)
    assert abs(never_early.price - pde.price(CALL, MERTON).price) < 4 * never_early.error < 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("expiry", "vol", "truth"), [(0, 0.2, 10), (1, 0, 10)])
def test_an_american_option_with_nothing_random(expiry, vol, truth):
    result = simulated(pde.American("put", 110, expiry), pde.BlackScholes(100, 0.05, vol), steps=8)
    assert result.price == pytest.approx(truth)


def test_a_tolerance_is_met_or_refused():
    result = pde.price(ASIAN, MARKET, "mc", tolerance=2e-3)
    assert abs(result.price - ASIAN_PRICE) < 2e-3
    assert 3 * result.error <= 2e-3
    with pytest.raises(pde.SolverError, match="more n_paths"):
        pde.price(ASIAN, MARKET, "mc", tolerance=1e-8)
    with pytest.raises(pde.SolverError, match="more steps"):
        pde.price(pde.American("put", 100, 1), MARKET, pde.MonteCarlo(steps=8), tolerance=1e-2)


def test_memory_does_not_grow_with_the_paths():
    tracemalloc.start()
    simulated(ASIAN, MARKET, n_paths=1_000_000, sampling="plain")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # the paths alone would take 96e6 bytes


@pytest.mark.parametrize(
    "settings", [{"n_paths": 1e6}, {"steps": 0}, {"sampling": "halton"}, {"bridge": False}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(pde.InputError, match=next(iter(settings))):
        pde.MonteCarlo(**settings)


def test_the_error_covers_exercise_that_is_over_before_the_first_date():
    option, model = pde.American("put", 100, 1), pde.BlackScholes(100, 0.05, 0.001)
    result = pde.price(option, model, pde.MonteCarlo(n_paths=16_384))
    assert abs(result.price - 3.6788e-4) < 3 * result.error < 1e-3


def test_the_error_covers_a_barrier_too_seldom_touched_to_be_seen():
    option = pde.Barrier("call", 95.8, 1 / 365, 99.98233, "down_and_in")
    model = pde.BlackScholes(100, 0.093, 0.001, 0.058)
    result = pde.price(option, model, "mc")
    assert abs(result.price - pde.price(option, model).price) < 4 * result.error < 1e-3


def test_greeks_wait_until_they_are_read_and_survive_pickling(monkeypatch):
    terms = (
        pde.European("call", 100, 1),
        pde.BlackScholes(100, 0.0, 0.2),
        pde.MonteCarlo(n_paths=4096),
    )
    with monkeypatch.context() as patch:
        patch.setattr("pdesolvers.montecarlo.engine.sensitivities", None)
        result = pde.price(*terms)
    assert pickle.loads(pickle.dumps(result)) == pde.price(*terms)
    assert result.delta == pytest.approx(0.5398, abs=0.01)
