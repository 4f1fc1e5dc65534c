"""Price paths under each model."""

import math

import numpy as np

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from pdesolvers.horizon import spanning
from pdesolvers.models import BlackScholes, Heston, Merton, Model, MultiBlackScholes, VarianceGamma
from pdesolvers.montecarlo.draws import Draws, generator
from pdesolvers.montecarlo.ticks import Ticks

BATCH_VALUES = 2**15  # numbers drawn at a time: few enough to stay in the processor's cache
MAX_VALUES = 500_000_000
MAX_STEPS = 1_000_000
MAX_PACE = 8_000  # steps a year that Heston's scheme may need


def simulate(
    model: Model,
    expiry: float,
    steps: int,
    n_paths: int,
    seed: int | None,
    drift: float | None = None,
) -> Array:
    """Independent price paths at `steps` equal intervals up to `expiry` (years).

    The shape is (n_paths, steps + 1), with a last axis over the assets for `MultiBlackScholes`.
    `drift` is the expected yearly growth rate of the price, by default rate - dividend_yield.
    Cash dividends come off on top of that, and the price on an ex-date is without its dividend.

    >>> paths = simulate(BlackScholes(50, 0.1, 0.2), expiry=1.5, steps=50, n_paths=200, seed=1)
    >>> paths.shape, float(paths[0, 0])
    ((200, 51), 50.0)
    """
    if not isinstance(model, Model):
        raise InputError(f"model={model!r} is not a model; pass one such as BlackScholes(...)")
    expiry = checks.years("expiry", expiry)
    steps = checks.count("steps", steps, high=MAX_STEPS)
    start = spots(model)
    n_paths = checks.count("n_paths", n_paths, high=MAX_VALUES // ((steps + 1) * start.size))
    drift = None if drift is None else checks.rate("drift", drift)
    rng = generator(checks.seed(seed))

    ticks = Ticks.of(model, expiry, steps)
    paths = np.empty((n_paths, steps + 1, *start.shape))
    width = ticks.times.size * start.size * substeps(model, expiry / steps)
    batch = max(BATCH_VALUES // width, 8)
    for first in range(0, n_paths, batch):
        block = paths[first : first + batch]
        returns = log_returns(model, ticks, Draws(rng, len(block)), drift)
        if ticks.cash.any():
            logs = ticks.after_dividends(returns.cumsum(axis=1), float(start))
            returns = np.diff(logs[:, ticks.dates], prepend=0.0)
        compound(start, returns, out=block)
    return spanning(paths, expiry)


def spots(model: Model) -> Array:
    return np.array(model.spots if isinstance(model, MultiBlackScholes) else model.spot)


def compound(start: Array, returns: Array, out: Array | None = None) -> Array:
    """The prices that begin at `start` and have these log returns."""
    if out is None:
        out = np.empty((len(returns), returns.shape[1] + 1, *start.shape))
    out[:, 0] = 0.0
    np.cumsum(returns, axis=1, out=out[:, 1:])
    np.exp(out, out=out)
    out *= start
    return out


def log_returns(model: Model, ticks: Ticks, draws: Draws, drift: float | None = None) -> Array:
    """Log returns before cash dividends: exact in distribution for every model but Heston's."""
    dt, steps = ticks.lengths, ticks.times.size
    match model:
        case BlackScholes():
            returns = draws.normal(steps)
            returns *= model.vol * np.sqrt(dt)
            compensator = np.array(-(model.vol**2) / 2)
        case MultiBlackScholes():
            noise = np.stack([draws.normal(steps) for _ in model.spots], axis=-1)
            loadings = factor_loadings(model).T * np.sqrt(dt)
            returns = (noise.reshape(-1, len(loadings)) @ loadings).reshape(noise.shape)
            compensator = -np.square(model.vols) / 2
        case Merton():
            returns = draws.normal(steps)
            counts = draws.poisson(model.jump_intensity * dt, steps)
            jumped = counts > 0  # few steps do, so only those pay for a root
            noise, jumps = returns[jumped], counts[jumped]
            returns *= model.vol * np.sqrt(dt)
            lengths = np.broadcast_to(dt, jumped.shape)[jumped] if np.ndim(dt) else dt
            noise *= np.sqrt(model.vol**2 * lengths + model.jump_vol**2 * jumps)
            returns[jumped] = noise + model.jump_mean * jumps
            compensator = np.array(-(model.vol**2) / 2 - model.jump_intensity * model.mean_jump)
        case VarianceGamma():
            returns = draws.normal(steps)
            clock = draws.gamma(dt / model.nu, steps)  # in units of nu
            returns *= model.vol * math.sqrt(model.nu)
            returns *= np.sqrt(clock)
            clock *= model.theta * model.nu
            returns += clock
            compensator = np.array(model.compensator)
        case Heston():
            returns, _ = heston_steps(model, dt, steps, draws)
            compensator = np.array(0.0)
    returns += ((ticks.growth if drift is None else drift) + compensator) * dt
    return returns


def factor_loadings(model: MultiBlackScholes) -> Array:
    """A root of the yearly covariance, its largest factor first. Correlations of ±1 are fine."""
    variances, factors = np.linalg.eigh(model.correlation_matrix * np.outer(model.vols, model.vols))
    loadings: Array = (factors * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1]
    return loadings


def tails(model: Model, expiry: float) -> tuple[float, float]:
    """The widest log deviation that the diffusion has by `expiry`, and the size of a rare move."""
    match model:
        case BlackScholes():
            vol, move = model.vol, 0.0
        case MultiBlackScholes():
            vol, move = max(model.vols), 0.0
        case Merton():
            vol, move = model.vol, math.hypot(model.jump_mean, model.jump_vol)
            move *= model.jump_intensity > 0
        case VarianceGamma():
            vol, move = model.vol, model.vol * math.sqrt(model.nu) + abs(model.theta) * model.nu
        case Heston():
            vol, move = math.sqrt(min(model.v0, model.theta)), model.xi * expiry / 2
    return vol * math.sqrt(expiry), move * (expiry > 0)


def substeps(model: Model, dt: float) -> int:
    """How many steps of the scheme make one of `dt` years, so that coarse dates add no bias."""
    if not isinstance(model, Heston):
        return 1
    pace = max(16.0, 8 * abs(model.kappa + model.vol_risk_price), 8 * model.xi)
    if pace > MAX_PACE:
        raise InputError(
            f"kappa={model.kappa:g} and xi={model.xi:g} move the variance too fast to simulate; "
            f"keep both below {MAX_PACE // 8:,} a year"
        )
    return max(math.ceil(dt * pace - 1e-9), 1)


def heston_steps(model: Heston, dt: float | Array, steps: int, draws: Draws) -> tuple[Array, Array]:
    """Driftless log returns, and the variance at the end of each step."""
    from pdesolvers.montecarlo.heston import advance

    parts = substeps(model, float(np.max(dt)))
    lengths = np.repeat(np.broadcast_to(dt, steps) / parts, parts)
    returns, variances = draws.normal(steps * parts), draws.normal(steps * parts)
    inflow, reversion = model.kappa * model.theta, model.kappa + model.vol_risk_price
    advance(variances, returns, lengths, model.v0, inflow, reversion, model.xi, model.rho)
    if parts > 1:
        returns = returns.reshape(-1, steps, parts).sum(axis=2)
    return returns, variances[:, parts - 1 :: parts]
