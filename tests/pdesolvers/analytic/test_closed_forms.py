"""Each formula against a quadrature of its payoff, on seeded draws of hard parameters."""

import dataclasses
import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import pdesolvers as pde

STYLES = ["down_and_out", "down_and_in", "up_and_out", "up_and_in"]
SEEDS = range(24)


def draw(seed):
    """A day to ten years, vol 0.1% to 150%, scales 1e-4 to 1e6; levels near the spot or forward."""
    rng = np.random.default_rng(seed)
    expiry, vol = 10 ** rng.uniform(-2.56, 1), 10 ** rng.uniform(-3, 0.18)
    rate = rng.uniform(-0.03, 0.12)
    dividend_yield = rate + rng.choice([0, 1e-9, 1e-4, rng.uniform(-0.1, 0.1), -rate])
    model = pde.BlackScholes(10 ** rng.uniform(-2, 8), rate, vol, dividend_yield)

    def level():
        carry = (rate - dividend_yield) * expiry * rng.integers(2)
        return model.spot * math.exp(carry + rng.normal() * vol * math.sqrt(expiry))

    return rng, str(rng.choice(["call", "put"])), expiry, model, level


def expectation(function, breaks=()):
    """Of a function of one standard normal."""
    edges = sorted({*range(-10, 17), *(z for z in breaks if -10 < z < 16)})
    density = lambda z: function(z) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)  # noqa: E731
    return quad(density, -10, 16, points=edges, epsabs=1e-15, epsrel=1e-12, limit=500)[0]


def log_return(model, expiry):
    mean = (model.rate - model.dividend_yield - model.vol**2 / 2) * expiry
    return mean, model.vol * math.sqrt(expiry)


def vanilla(sign, forward, strike, spread):
    d1 = math.log(forward / strike) / max(spread, 1e-99) + spread / 2
    return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - spread)))


def barrier_case(seed):
    rng, kind, expiry, model, level = draw(seed)
    barrier = model.spot * (level() / model.spot) ** rng.choice([1, 1, 1e-3])
    style = STYLES[2 * (barrier > model.spot) + rng.integers(2)]
    option = pde.Barrier(kind, level(), expiry, barrier, style)
    mean, spread = log_return(model, expiry)
    height = math.log(barrier / model.spot)

    def payoff(z):
        end = mean + spread * z
        touched = math.exp(min(-2 * height * (height - end) / spread**2, 0))
        alive = 1 - touched if option.knocks_out else touched
        return alive * option.payoff(model.spot * math.exp(end)) / model.spot

    edge = (height - mean) / spread
    layer = [edge - spread / height * width for width in (0, 0.1, 1, 10)]
    kink = (math.log(option.strike / model.spot) - mean) / spread
    return option, model, model.spot * expectation(payoff, [kink, *layer])


def lookback_case(seed):
    rng, kind, expiry, model, level = draw(seed)
    option = pde.Lookback(kind, level(), expiry, str(rng.choice(["fixed", "floating"])))
    mirror = -1 if option.tracks_minimum else 1
    mean, spread = log_return(model, expiry)
    mean *= mirror
    start = max(mirror * math.log(option.strike / model.spot), 0)

    def passes(y):
        back = mpmath.exp(2 * mean * y / spread**2) * mpmath.ncdf(-(y + mean) / spread)
        return math.exp(mirror * y) * float(ndtr((mean - y) / spread) + back)

    end = start + abs(mean) + 16 * spread
    edges = [mean + k * spread for k in (-8, 0, 8)] + [k * spread**2 / abs(mean) for k in (1, 15)]
    edges = [y for y in edges if start < y < end]
    advance = quad(passes, start, end, points=edges, epsabs=1e-15, epsrel=1e-12, limit=200)[0]
    extreme = model.spot * (math.exp(mirror * start) + mirror * advance)
    forward = model.spot * math.exp((model.rate - model.dividend_yield) * expiry)
    return (
        option,
        model,
        mirror * (extreme - (option.strike if option.style == "fixed" else forward)),
    )


def compound_case(seed):
    rng, kind, expiry, model, level = draw(seed)
    inner = pde.European(str(rng.choice(["call", "put"])), level(), expiry)
    early = expiry * rng.choice([0.01, 0.5, 0.999])
    strike = (pde.price(inner, model).price + 1e-4 * model.spot) * rng.uniform(0.3, 2)
    option = pde.Compound(kind, strike, early, inner)
    (mean, spread), left = log_return(model, early), expiry - early

    def gain(z):
        growth = mean + spread * z + (model.rate - model.dividend_yield) * left
        value = vanilla(
            inner.sign, math.exp(growth), inner.strike / model.spot, model.vol * left**0.5
        )
        return option.sign * (value * math.exp(-model.rate * left) - strike / model.spot)

    kink = float(mpmath.findroot(gain, (-10, 16), "bisect", verify=False))
    return option, model, model.spot * expectation(lambda z: max(gain(z), 0), [kink])


def best_of_case(seed):
    rng, kind, expiry, first, level = draw(seed)
    vols = first.vol, min(first.vol * rng.choice([1, 0.5, 1.7]), 1.5)
    rho = rng.choice([-0.999, 0.999, rng.uniform(-1, 1)])
    model = pde.MultiBlackScholes(
        (first.spot, level()), first.rate, vols, rho, (first.dividend_yield,) * 2
    )
    option = pde.BestOf(kind, level(), expiry)
    growth = math.exp((first.rate - first.dividend_yield) * expiry)
    own, other = (vol * math.sqrt(expiry) for vol in vols)
    strike, residual = option.strike / first.spot, other * math.sqrt(1 - rho**2)

    def payoff(z):
        known = growth * math.exp(own * (z - own / 2))
        forward = (
            growth * model.spots[1] / first.spot * math.exp(rho * other * (z - rho * other / 2))
        )
        call = max(known - strike, 0) + vanilla(1, forward, max(known, strike), residual)
        best = known + vanilla(1, forward, known, residual)
        return call if kind == "call" else call - best + strike

    kink = math.log(strike / growth) / own + own / 2
    return option, model, first.spot * expectation(payoff, [kink])


def digital_case(seed):
    _, kind, expiry, model, level = draw(seed)
    option = pde.Digital(kind, level(), expiry, cash=model.spot)
    mean, spread = log_return(model, expiry)
    kink = (math.log(option.strike / model.spot) - mean) / spread
    return option, model, model.spot * expectation(lambda z: option.sign * (z - kink) > 0, [kink])


def asian_case(seed):
    rng, kind, expiry, model, level = draw(seed)
    option = pde.Asian(kind, level(), expiry, int(rng.integers(1, 30)), "geometric")
    times = np.linspace(0, expiry, option.fixings + 1)[1:]
    mean = log_return(model, times.mean())[0]
    spread = model.vol * math.sqrt(np.minimum.outer(times, times).mean())
    forward = model.spot * math.exp(mean + spread**2 / 2)
    return option, model, vanilla(option.sign, forward, option.strike, spread)


CASES = [barrier_case, lookback_case, compound_case, best_of_case, digital_case, asian_case]


def first_spot(model):
    return model.spots[0] if isinstance(model, pde.MultiBlackScholes) else model.spot


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_formula_is_the_expected_payoff(case):
    for seed in SEEDS:
        option, model, payoff = case(seed)
        result = pde.price(option, model, "analytic")
        truth = payoff * math.exp(-model.rate * option.expiry)
        assert abs(result.price - truth) <= result.error + 1e-12 * first_spot(model), (
            option,
            model,
        )


MARKET = pde.BlackScholes(100, 0.05, 0.25, 0.02)
PAIR = pde.MultiBlackScholes((100, 95), 0.05, (0.25, 0.4), -0.3, (0.02, 0))


def contracts(expiry):
    for kind in ("call", "put"):
        for strike in (85, 97, 115):
            terms = kind, strike, expiry
            yield from (pde.Barrier(*terms, 90 if "down" in s else 110, s) for s in STYLES)
            yield from (pde.Lookback(*terms, style) for style in ("fixed", "floating"))
            yield from (pde.Digital(*terms), pde.BestOf(*terms), pde.Asian(*terms, 4, "geometric"))
            yield pde.Compound(kind, 6, expiry, pde.European("call", strike, 2))
            yield pde.Compound(kind, 6, expiry, pde.European("put", strike, 2))


def price_at(option, spot, vol=0.25, method="analytic"):
    if isinstance(option, pde.BestOf):
        model = dataclasses.replace(PAIR, spots=(spot, 95), vols=(vol, 1.6 * vol))
        return pde.price(option, model, method)
    return pde.price(option, dataclasses.replace(MARKET, spot=spot, vol=vol), method)


def test_delta_and_gamma_are_central_differences():
    for option in contracts(0.7):
        down, middle, up = (price_at(option, 100 + bump) for bump in (-1e-3, 0, 1e-3))
        assert middle.delta == pytest.approx((up.price - down.price) / 2e-3, abs=1e-8), option
        assert middle.gamma == pytest.approx((up.delta - down.delta) / 2e-3, abs=1e-8), option


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("expiry", "vol"), [(0, 0.25), (0.7, 0), (0, 0), (0.7, 1e-12)])
def test_no_time_or_no_volatility_is_the_one_path_there_is(expiry, vol):
    for option in contracts(expiry):
        result = price_at(option, 100, vol)
        path = price_at(option, 100, vol, pde.MonteCarlo(n_paths=100, sampling="plain"))
        assert result.price == pytest.approx(path.price, abs=1e-9), option
        assert np.isfinite([result.delta, result.gamma]).all(), option


@pytest.mark.parametrize("rho", [-1, 1])
@pytest.mark.parametrize("vols", [(0.2, 0.2), (0.2, 0.4), (0.3, 0), (0, 0.3)])
@pytest.mark.parametrize("second", [100, 90])
def test_the_best_of_two_assets_with_one_source_of_noise(rho, vols, second):
    model = pde.MultiBlackScholes((100, second), 0.0, vols, rho)
    z = np.linspace(-9, 9, 200_001)[:, None] * [1, rho]
    finals = np.array(model.spots) * np.exp(z * vols - np.square(vols) / 2)
    for option in (pde.BestOf("call", 100, 1), pde.BestOf("put", 105, 1)):
        truth = np.average(option.payoff(finals), weights=np.exp(-(z[:, 0] ** 2) / 2))
        assert pde.price(option, model).price == pytest.approx(truth, abs=1e-7)


def test_a_barrier_already_touched_has_done_its_work():
    plain = pde.price(pde.European("call", 100, 1), MARKET).price
    for style, barrier, value in zip(
        STYLES, (100, 105, 95, 100), (0, plain, 0, plain), strict=True
    ):
        assert pde.price(pde.Barrier("call", 100, 1, barrier, style), MARKET).price == value
