import subprocess
import sys

import pytest

import pdesolvers as pde

PUT = pde.European("put", 60, 1.5)
AMERICAN = pde.American("put", 60, 1.5)
MARKET = pde.BlackScholes(50, 0.1, 0.2)
HESTON = pde.Heston(50, 0.1, v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.1)
PAIR = pde.MultiBlackScholes((75, 75), 0.1, (0.4, 0.4), 0.5)


@pytest.mark.parametrize(
    ("option", "model", "method"),
    [
        (PUT, HESTON, "analytic"),
        (pde.American("put", 60, 1.5), MARKET, "integral"),
        (pde.Basket("put", 150, 4, (1, 1)), PAIR, "spectral"),
        (pde.Asian("put", 60, 1.5, fixings=3), MARKET, "mc"),
    ],
)
def test_the_default_is_the_first_method_that_applies(option, model, method):
    assert pde.price(option, model).method == pde.methods(option, model)[0] == method


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((pde.American("put", 60, 1), MARKET, "analytic"), "use method='integral' or 'fd'"),
        ((PUT, HESTON, pde.Spectral()), "use method='analytic' or 'fd' or 'mc'"),
        ((pde.Lookback("put", 50, 1, "fixed"), HESTON), "bridge=False"),
        ((PUT, MARKET, pde.FiniteDifference(scheme="adi")), "needs several factors"),
        ((AMERICAN, MARKET, pde.MonteCarlo(steps=12, bridge=False)), "exercise_dates"),
        ((PUT, MARKET, "pde"), "use one of"),
        ((PUT, MARKET, pde.Spectral), "use one of"),
        ((PUT, MARKET, "mc", 0), "tolerance=0"),
        ((MARKET, PUT), "not a contract"),
        ((PUT, 0.2), "not a model"),
        ((PUT, PAIR), "go with MultiBlackScholes"),
        ((pde.Basket("put", 150, 4, (1, 1, 1)), PAIR), "one per asset"),
    ],
)
def test_a_refusal_says_what_would_work(arguments, message):
    with pytest.raises(pde.InputError, match=message):
        pde.price(*arguments)


@pytest.mark.parametrize("method", [None, "analytic", "spectral", "fd", "tree", "mc"])
def test_a_payoff_of_ones_own_is_not_priced_as_its_parent(method):
    class Squared(pde.European):
        def payoff(self, spot):
            return super().payoff(spot) ** 2

    with pytest.raises(pde.InputError, match="payoff of its own"):
        pde.price(Squared("put", 60, 1.5), MARKET, method)


@pytest.mark.parametrize("tolerance", [0, -1, float("nan")])
@pytest.mark.parametrize(
    "engine", ["BinomialTree", "ChebyshevCollocation", "FiniteDifference", "MonteCarlo", "Spectral"]
)
def test_every_engine_checks_its_tolerance(engine, tolerance):
    with pytest.raises(pde.InputError, match="tolerance"):
        getattr(pde, engine)().price(PUT, MARKET, tolerance)


@pytest.mark.parametrize("method", ["analytic", "spectral", "mc"])
def test_a_tolerance_below_rounding_raises(method):
    with pytest.raises(pde.SolverError, match="tolerance"):
        pde.price(PUT, MARKET, method, tolerance=1e-18)


@pytest.mark.parametrize("method", ["analytic", "spectral", "mc"])
@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_the_price_scales_and_delta_does_not(method, scale):
    base = pde.price(PUT, MARKET, method)
    option, model = pde.European("put", 60 * scale, 1.5), pde.BlackScholes(50 * scale, 0.1, 0.2)
    scaled = pde.price(option, model, method)
    assert scaled.price == pytest.approx(base.price * scale, rel=1e-10)
    assert scaled.delta == pytest.approx(base.delta, rel=1e-10, nan_ok=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pde.Asian("call", 100, 1, fixings=0), "fixings=0"),
        (lambda: pde.Lookback("call", 100, 1, "partial"), "'floating', 'fixed'"),
        (lambda: pde.Compound("call", 5, 2, PUT), "must come before"),
        (lambda: pde.Compound("call", 5, 1, pde.American("put", 60, 2)), "must be a European"),
        (lambda: pde.Merton(100, 0.05, 0.2, 1, jump_mean=-10, jump_vol=0.1), "jump_mean=-10"),
        (lambda: pde.VarianceGamma(100, 0.05, 0.2, nu=3, theta=0.5), "infinite mean"),
        (lambda: pde.MonteCarlo(steps=12, bridge="False"), "True or False"),
        (lambda: pde.BlackScholes(100, 2.3, 0.2), "0.023"),
        (lambda: pde.MultiBlackScholes((1, 1, 1), 0, (0.2,) * 3, -0.9), "impossible"),
    ],
)
def test_contracts_and_models_are_checked_when_made(make, message):
    with pytest.raises(pde.InputError, match=message):
        make()


def test_every_public_name_resolves():
    assert all(hasattr(pde, name) for name in pde.__all__)
    assert not hasattr(pde, "Unknown")


def test_small_jobs_do_not_wait_for_the_compiler():
    script = """
import sys, pdesolvers as pde
assert "scipy" not in sys.modules
model = pde.BlackScholes(50, 0.1, 0.2)
price = pde.price(pde.European("put", 60, 1.5), model).price
pde.implied_vol([price] * 1000, "put", strike=60, expiry=1.5, spot=50, rate=0.1)
pde.simulate(model, 1.5, 50, 200, seed=1)
assert "numba" not in sys.modules and "scipy.stats" not in sys.modules
"""
    root = pde.__path__[0].removesuffix("pdesolvers")
    assert subprocess.run([sys.executable, "-c", script], cwd=root, check=False).returncode == 0


def test_a_correlation_may_round_to_just_past_one():
    model = pde.MultiBlackScholes((1, 1), 0.1, (0.2, 0.2), [[1 + 2e-16, 0.5], [0.5, 1]])
    assert model.correlation == ((1, 0.5), (0.5, 1))


def test_ragged_lists_are_refused():
    with pytest.raises(pde.InputError, match="weights"):
        pde.Basket("put", 1, 1, (1, (1, 2)))
    with pytest.raises(pde.InputError, match="spots"):
        pde.MultiBlackScholes((1, (1, 2)), 0.1, (0.2, 0.2), 0)


@pytest.mark.parametrize(
    "model", [pde.BlackScholes(1e-200, 0, 0.2), pde.Heston(100, 0, 0.04, 1e200, 0.04, 0.5, 0)]
)
def test_arithmetic_out_of_range_is_a_solver_error(model):
    with pytest.raises(pde.SolverError, match="too large or too small"):
        pde.price(pde.European("put", 100, 1), model)
