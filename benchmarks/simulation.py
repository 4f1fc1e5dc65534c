"""Path generation against what one would write in NumPy, and Monte Carlo's peak memory."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import pdesolvers as pde
from benchmarks.harness import Row, best_times

EXPIRY, STEPS, PATHS = 1.0, 252, 20_000
DT = EXPIRY / STEPS
SHAPE = (PATHS, STEPS)


def run() -> Iterator[Row]:
    for model, peer, note in (
        (pde.BlackScholes(100, 0.05, 0.2), _black_scholes, ""),
        (pde.Merton(100, 0.05, 0.2, 0.5, -0.1, 0.25), _merton, ""),
        (pde.VarianceGamma(100, 0.05, 0.12, 0.2, -0.14), _variance_gamma, ""),
        (pde.Heston(100, 0.05, 0.04, 2, 0.04, 0.5, -0.7), _heston, "the peer is Euler's scheme"),
    ):
        ours, theirs = best_times(
            partial(pde.simulate, model, EXPIRY, STEPS, PATHS, seed=1),
            partial(peer, model, np.random.default_rng(1)),
            budget=5,
        )
        case = f"{type(model).__name__} paths, {PATHS:,} of {STEPS} steps"
        yield Row(case, ours, "NumPy", theirs, note=note)
    few, many = _peak_megabytes(100_000), _peak_megabytes(10_000_000)
    yield Row("Monte Carlo memory, 10 million Asian paths", many, "100,000 paths", few, unit="MB")


def _peak_megabytes(n_paths: int) -> float:
    option, model = pde.Asian("call", 100, 1, fixings=12), pde.BlackScholes(100, 0.05, 0.2)
    engine = pde.MonteCarlo(n_paths=n_paths, sampling="plain")
    tracemalloc.start()
    engine.price(option, model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _prices(spot: float, returns: np.ndarray) -> np.ndarray:
    paths = np.zeros((PATHS, STEPS + 1))
    np.cumsum(returns, axis=1, out=paths[:, 1:])
    np.exp(paths, out=paths)
    paths *= spot
    return paths


def _black_scholes(model: pde.BlackScholes, rng: np.random.Generator) -> np.ndarray:
    mean = (model.rate - model.vol**2 / 2) * DT
    return _prices(model.spot, rng.normal(mean, model.vol * DT**0.5, SHAPE))


def _merton(model: pde.Merton, rng: np.random.Generator) -> np.ndarray:
    jumps = rng.poisson(model.jump_intensity * DT, SHAPE)
    mean = (model.rate - model.vol**2 / 2 - model.jump_intensity * model.mean_jump) * DT
    noise = np.sqrt(model.vol**2 * DT + model.jump_vol**2 * jumps) * rng.standard_normal(SHAPE)
    return _prices(model.spot, mean + model.jump_mean * jumps + noise)


def _variance_gamma(model: pde.VarianceGamma, rng: np.random.Generator) -> np.ndarray:
    clock = rng.gamma(DT / model.nu, model.nu, SHAPE)
    noise = model.vol * np.sqrt(clock) * rng.standard_normal(SHAPE)
    return _prices(model.spot, (model.rate + model.compensator) * DT + model.theta * clock + noise)


def _heston(model: pde.Heston, rng: np.random.Generator) -> np.ndarray:
    logs, variance = np.zeros((STEPS + 1, PATHS)), np.full(PATHS, model.v0)
    for step in range(STEPS):
        shared, own = rng.standard_normal((2, PATHS))
        positive = np.maximum(variance, 0.0)
        spread = np.sqrt(positive * DT)
        noise = model.rho * shared + (1 - model.rho**2) ** 0.5 * own
        logs[step + 1] = logs[step] + (model.rate - positive / 2) * DT + spread * noise
        variance += model.kappa * (model.theta - positive) * DT + model.xi * spread * shared
    return model.spot * np.exp(logs.T)
