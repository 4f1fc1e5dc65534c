import math

import numpy as np
import pytest

import pdesolvers as pde


@pytest.mark.parametrize("contract", [pde.European, pde.Digital])
@pytest.mark.parametrize("jumps", [(0.1, -0.9, 0.45), (5, 0.03, 0.05), (1, -0.2, 0)])
def test_a_grid_with_jumps_finds_the_formulas_price(contract, jumps):
    option, model = contract("put", 95, 0.5), pde.Merton(100, 0.05, 0.15, *jumps, 0.02)
    grid = pde.price(option, model, "fd", 1e-4)
    assert grid.price == pytest.approx(pde.price(option, model).price, abs=1e-4)


def bermudan_by_convolution(model, strike, expiry, dates):
    """A put rolled back through Merton's characteristic function, on even log spots."""
    logs, dt = np.linspace(-8, 8, 2**14, endpoint=False), expiry / dates
    u = 2 * np.pi * np.fft.rfftfreq(logs.size, logs[1] - logs[0])
    drift = model.rate - model.vol**2 / 2 - model.jump_intensity * model.mean_jump
    jump = np.expm1(1j * u * model.jump_mean - (u * model.jump_vol) ** 2 / 2)
    yearly = 1j * u * drift - (u * model.vol) ** 2 / 2 + model.jump_intensity * jump - model.rate
    values = payoff = np.maximum(strike - model.spot * np.exp(logs), 0)
    for _ in range(dates):
        values = np.maximum(np.fft.irfft(np.fft.rfft(values) * np.exp(yearly * dt)), payoff)
    return values[logs.size // 2]


@pytest.mark.parametrize("spot", [100, 110])
def test_an_american_put_under_jumps_is_the_limit_of_convolved_bermudans(spot):
    model = pde.Merton(spot, 0.05, 0.15, 0.1, -0.9, 0.45)
    coarse, fine = (bermudan_by_convolution(model, 100, 0.25, dates) for dates in (64, 128))
    result = pde.price(pde.American("put", 100, 0.25), model)
    assert (result.method, result.price) == ("fd", pytest.approx(2 * fine - coarse, abs=5e-4))


def basket_on_a_tree(option, model, steps):
    """Two independent binomial factors, mixed by the Cholesky root of the covariance."""
    dt, vols = option.expiry / steps, np.array(model.vols)
    root = np.linalg.cholesky(model.correlation_matrix * np.outer(vols, vols))
    drifts = model.rate - np.array(model.dividend_yields) - vols**2 / 2
    values = np.zeros((steps + 2, steps + 2))
    for step in range(steps, -1, -1):
        moves = np.arange(-step, step + 1, 2) * math.sqrt(dt)
        noise = np.stack(np.meshgrid(moves, moves, indexing="ij"), axis=-1) @ root.T
        held = (values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1]) / 4
        payoff = option.payoff(model.spots * np.exp(drifts * step * dt + noise))
        values = np.maximum(held * math.exp(-model.rate * dt), payoff)
    return values[0, 0]


@pytest.mark.parametrize(("kind", "correlation"), [("put", 0.5), ("put", -0.6), ("call", 0.2)])
def test_an_american_basket_agrees_with_a_tree_in_two_factors(kind, correlation):
    model = pde.MultiBlackScholes((40, 30), 0.07, (0.2, 0.35), correlation, (0.02, 0.09))
    option = pde.AmericanBasket(kind, 100, 1, weights=(1, 2))
    result = pde.price(option, model)
    assert result.price == pytest.approx(basket_on_a_tree(option, model, 200), abs=0.01)
    assert result.price > pde.price(pde.Basket(kind, 100, 1, (1, 2)), model).price + 0.1
    assert pde.methods(option, model) == ("fd",)


def test_a_basket_of_twins_is_one_asset():
    curve = pde.Curve([0.5, 1], [0.08, 0.05])
    model = pde.MultiBlackScholes((40, 60), curve, (0.3, 0.3), 1)
    result = pde.price(pde.AmericanBasket("put", 105, 1, (1, 1)), model)
    one = pde.american("put", strike=105, expiry=1, spot=100, rate=curve, vol=0.3)
    assert abs(result.price - one.price) < result.error < 0.011


def test_an_american_basket_of_three_is_refused():
    model = pde.MultiBlackScholes((1, 1, 1), 0.05, (0.2, 0.2, 0.2), 0)
    with pytest.raises(pde.InputError, match="up to two assets"):
        pde.price(pde.AmericanBasket("put", 3, 1, (1, 1, 1)), model)
