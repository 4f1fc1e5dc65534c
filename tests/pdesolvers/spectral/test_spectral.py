import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

import pdesolvers as pde

CALL = pde.European("call", strike=20, expiry=1)
PAPER = pde.BlackScholes(spot=20, rate=0.05, vol=0.3)


def surface_error(result, lowest=0.0, row=0):
    spots, left = result.surface.axes[0], 1 - result.surface.times[row]
    kept = spots > lowest
    exact = pde.black_scholes("call", strike=20, expiry=left, spot=spots[kept], rate=0.05, vol=0.3)
    return np.abs(result.surface.values[row, kept] - exact.price).max()


def collocation_error(**settings):
    return surface_error(pde.price(CALL, PAPER, pde.ChebyshevCollocation(**settings)), lowest=5)


def test_linde_and_abergs_projection_gains_what_they_found():
    assert collocation_error() < 2e-5
    assert collocation_error(oversampling=None) > 1e-3


def test_their_orders_are_near_four_and_a_half_in_space_and_two_in_time():
    degrees = np.arange(30, 101, 10)
    errors = [collocation_error(degree=int(degree)) for degree in degrees]
    assert 4 < -np.polyfit(np.log(degrees), np.log(errors), 1)[0] < 6
    coarse, fine = (collocation_error(steps=steps) for steps in (20, 40))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_collocation_owns_up_to_its_error():
    put, model = pde.European("put", 60, 1.5), pde.BlackScholes(50, 0.1, 0.2, 0.03)
    result = pde.price(put, model, pde.ChebyshevCollocation())
    assert abs(result.price - pde.price(put, model).price) <= result.error < 1e-3
    with pytest.raises(pde.SolverError, match="raise degree"):
        pde.price(put, model, pde.ChebyshevCollocation(), tolerance=1e-9)
    with pytest.raises(pde.InputError, match="above both"):
        pde.price(put, model, pde.ChebyshevCollocation(spot_max=55))


def test_the_default_converges_exponentially_and_needs_fewer_nodes():
    errors = [surface_error(pde.price(CALL, PAPER, pde.Spectral(nodes=n))) for n in (17, 33, 49)]
    assert errors[2] < 1e-3 * errors[1] < 1e-6 * errors[0]
    result = pde.price(CALL, PAPER, "spectral", tolerance=1e-8)
    assert len(result.surface.axes[0]) <= 100
    assert max(surface_error(result, row=row) for row in (0, 10, 20)) < 1e-8


def one_asset_case(seed):
    rng = np.random.default_rng(seed)
    expiry, vol = 10 ** rng.uniform(-2.56, 1.3), 10 ** rng.uniform(-3, 0.18)
    model = pde.BlackScholes(10 ** rng.uniform(-2, 8), rng.uniform(-0.03, 0.1), vol, 0.02)
    strike = model.spot * math.exp(rng.normal() * rng.choice([vol * math.sqrt(expiry), 0.3]))
    terms = str(rng.choice(["call", "put"])), strike, expiry
    return (pde.Digital(*terms, cash=strike) if seed % 2 else pde.European(*terms)), model


@pytest.mark.parametrize("nodes", [None, 21])
def test_the_error_is_honest_on_hard_parameters(nodes):
    for option, model in map(one_asset_case, range(40)):
        result, exact = (
            pde.price(option, model, pde.Spectral(nodes=nodes)),
            pde.price(option, model),
        )
        assert abs(result.price - exact.price) <= result.error + exact.error, (option, model)
        if nodes is None:
            width = model.spot * min(model.vol * math.sqrt(option.expiry), 1)
            assert abs(result.delta - exact.delta) < 1e-8 * option.strike / width
            assert abs(result.gamma - exact.gamma) < 1e-7 * option.strike / width**2


def basket_by_quadrature(option, model):
    """Given the first asset, the put is a Black-Scholes put on the second."""
    expiry, rho = option.expiry, model.correlation
    growth = np.exp((model.rate - np.array(model.dividend_yields)) * expiry)
    first, second = growth * option.weights * model.spots / option.strike
    own, other = np.array(model.vols) * math.sqrt(expiry)
    residual = max(other * math.sqrt(1 - rho**2), 1e-99)

    def legs(z):
        shared = rho * other
        return 1 - first * np.exp(own * (z - own / 2)), second * np.exp(shared * (z - shared / 2))

    def put(z):
        strike, forward = legs(z)
        d1 = math.log(forward / max(strike, 1e-99)) / residual + residual / 2
        value = max(strike, 0) * ndtr(residual - d1) - forward * ndtr(-d1)
        return value * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    grid, kinks = np.linspace(-9, 9, 1801), []
    for gap in (lambda z: np.subtract(*legs(z)), lambda z: legs(z)[0]):
        kinks += [brentq(gap, *grid[i : i + 2]) for i in np.flatnonzero(np.diff(gap(grid) > 0))]
    edges = [kink + side for kink in kinks for side in (-0.05, -1e-3, 0, 1e-3, 0.05)]
    value = quad(put, -10, 10, points=[0, *edges], epsabs=1e-14, epsrel=1e-13, limit=500)[0]
    value += (option.kind == "call") * (first + second - 1)
    return value * option.strike * math.exp(-model.rate * expiry)


def basket_case(seed):
    rng = np.random.default_rng(seed)
    expiry, vols = 10 ** rng.uniform(-2.56, 1), 10 ** rng.uniform(rng.choice([-3, -1]), 0.18, 2)
    rho = rng.choice([-1, -0.999, 0.999, 1, rng.uniform(-1, 1), rng.uniform(-1, 1)])
    spots, weights = 10 ** rng.uniform(-2, 8) * rng.uniform(0.5, 2, 2), rng.uniform(0.1, 2, 2)
    strike = spots @ weights * math.exp(rng.normal() * vols.mean() * math.sqrt(expiry) / 2)
    option = pde.Basket(str(rng.choice(["call", "put"])), strike, expiry, weights)
    return option, pde.MultiBlackScholes(spots, 0.03, vols, rho, (0.02, 0.04))


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_the_basket_error_is_honest_on_hard_parameters():
    for option, model in map(basket_case, range(12)):
        result = pde.price(option, model, "spectral", tolerance=1e-7 * option.strike)
        error = abs(result.price - basket_by_quadrature(option, model))
        assert error <= result.error, (option, model)


def test_the_basket_greeks_and_surface_match_quadrature():
    option = pde.Basket("call", 20, 1, (0.5, 0.5))

    def truth(*spots):
        return basket_by_quadrature(option, pde.MultiBlackScholes(spots, 0.05, (0.3, 0.2), 0.5))

    result = pde.price(option, pde.MultiBlackScholes((15, 30), 0.05, (0.3, 0.2), 0.5), "spectral")
    down, middle, up = (truth(15 + bump, 30) for bump in (-0.01, 0, 0.01))
    assert result.delta == pytest.approx((up - down) / 0.02, abs=1e-6)
    assert result.gamma == pytest.approx((up - 2 * middle + down) / 1e-4, abs=1e-6)
    first, second = result.surface.axes
    assert result.surface.values[0, 5, 22] == pytest.approx(truth(first[5], second[22]), abs=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("expiry", "vol"), [(0, 0.2), (1, 0)])
def test_no_time_or_no_volatility(expiry, vol):
    value = 110 - 100 * math.exp(-0.05 * expiry)
    single = pde.price(
        pde.European("call", 100, expiry), pde.BlackScholes(110, 0.05, vol), "spectral"
    )
    pair = pde.MultiBlackScholes((50, 60), 0.05, (vol, vol), 0.3)
    basket = pde.price(pde.Basket("call", 100, expiry, (1, 1)), pair, "spectral")
    assert [single.price, basket.price, basket.delta] == pytest.approx([value, value, 1])
