"""The figures of docs/accuracy.md that come from simulated paths: python -m benchmarks.accuracy"""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import pdesolvers as pde
import replicate as rp
from benchmarks.yardsticks import delta_hedge_error

T, STEPS = 69 / 365, 69
MODEL, CALL = pde.BlackScholes(spot=62, rate=0.1, vol=0.2), rp.European("call", 62, T)
STRIKES = (54, 56, 58, 60, 62, 63, 65, 67, 69, 71)
SEEDS = range(8)


def fit(option, n_paths, seed, model=MODEL, drift=None, steps=STEPS, **settings) -> rp.Strategy:
    paths = pde.simulate(model, option.expiry, steps, n_paths, seed, drift=drift)
    return rp.fit(option, paths, model.rate, model.dividend_yield, **settings)


def table_one() -> Iterator[str]:
    terms = {"strike": STRIKES, "expiry": T, "spot": 62, "rate": 0.1}
    for method in ("conditional", "rsu"):
        for n_paths in (200, 10_000):
            prices = [
                [fit(replace(CALL, strike=k), n_paths, seed, method=method).price for k in STRIKES]
                for seed in SEEDS
            ]
            errors = pde.implied_vol(prices, "call", **terms) / 0.2 - 1
            yield (
                f"{method}, {n_paths} paths: relative error in volatility, mean absolute "
                f"{np.abs(errors).mean():.2%}, mean {errors.mean():+.2%}"
            )


def drifts() -> Iterator[str]:
    for n_paths in (200, 10_000):
        prices = np.array(
            [[fit(CALL, n_paths, seed, drift=d).price for d in (0.1, -0.3, 0.5)] for seed in SEEDS]
        )
        moves = prices[:, 1:] / prices[:, :1] - 1
        low, high = moves.mean(axis=0)
        yield (
            f"{n_paths} paths: drifts of -30% and +50% move the price {low:+.2%} and {high:+.2%}; "
            f"the largest single move is {np.abs(moves).max():.2%}"
        )


def coverage() -> Iterator[str]:
    for strike in (54, 62, 71):
        option = replace(CALL, strike=strike)
        truth, fits = pde.price(option, MODEL).price, (fit(option, 200, s) for s in range(300))
        covered = np.mean([abs(each.price - truth) < 2 * each.standard_error for each in fits])
        yield f"200 paths, strike {strike}: truth within two standard errors {covered:.1%} of 300"


def hedges() -> Iterator[str]:
    for name, option, model, n_paths, method in (
        ("call", CALL, MODEL, 200, "rsu"),
        ("call", CALL, MODEL, 200, "conditional"),
        ("call", CALL, MODEL, 10_000, "conditional"),
        ("put", replace(CALL, kind="put"), MODEL, 10_000, "conditional"),
        ("3.5% yield", CALL, replace(MODEL, dividend_yield=0.035), 10_000, "conditional"),
        ("-0.8% rate", CALL, replace(MODEL, rate=-0.008), 10_000, "conditional"),
        ("2 years, 80%", replace(CALL, expiry=2), replace(MODEL, vol=0.8), 10_000, "conditional"),
    ):
        fresh = pde.simulate(model, option.expiry, STEPS, 20_000, seed=1_000)
        fits = [fit(option, n_paths, seed, model, method=method) for seed in SEEDS]
        ratio = np.mean([f.pnl(fresh).std() for f in fits]) / delta_hedge_error(
            option, model, fresh
        )
        half = replace(option, expiry=option.expiry / 2)
        middle = (
            np.array([f.value(half.expiry, 62) for f in fits]) / pde.price(half, model).price - 1
        )
        terms = {"spot": 62, "rate": model.rate, "dividend_yield": model.dividend_yield}
        vols = pde.implied_vol(
            [f.price for f in fits], option.kind, strike=62, expiry=option.expiry, **terms
        )
        off = np.abs(vols / model.vol - 1).mean()
        yield (
            f"{method}, {name}, {n_paths} paths: volatility {off:.2%}"
            f", hedge error {ratio:.3f} x delta's, mid-life value {np.abs(middle).mean():.2%} "
            f"(worst {np.abs(middle).max():.2%})"
        )


def back_ends() -> Iterator[str]:
    fits = [
        [fit(CALL, 200, seed, method="rsu", solver=name) for name in ("banded", "osqp", "cvxpy")]
        for seed in SEEDS
    ]
    prices = np.array([[each.price for each in row] for row in fits])
    puts = [fit(replace(CALL, kind="put"), 200, seed, method="rsu").price for seed in SEEDS]
    parity = np.abs(prices[:, 0] - puts - 62 * (1 - np.exp(-0.1 * T))).max() / 62
    yield (
        f"rsu: back ends differ by {(np.ptp(prices, axis=1) / prices[:, 0]).max():.1e} of the "
        f"price; violation {max(row[0].report.violation for row in fits):.1e}; parity {parity:.1e}"
    )


def exotics() -> Iterator[str]:
    model = pde.BlackScholes(100, 0.05, 0.25, dividend_yield=0.02)
    calls = [rp.European("call", strike, 1) for strike in (95, 105)]
    bermudan = pde.FiniteDifference(exercise_dates=50)
    monitored = pde.MonteCarlo(n_paths=2**20, steps=50, bridge=False, seed=0)
    spread = rp.Book(zip(calls, (1, -1), strict=True))
    for option, market, engine in (
        (rp.American("put", 100, 1), model, bermudan),
        (rp.American("put", 80, 1), model, bermudan),
        (rp.American("call", 100, 1), replace(model, dividend_yield=0.08), bermudan),
        (rp.Digital("call", 100, 1), model, None),
        (spread, model, None),
        (rp.Barrier("call", 100, 1, 90, "down_and_out"), model, monitored),
        (rp.Barrier("call", 100, 1, 90, "down_and_in"), model, monitored),
        (rp.Barrier("call", 100, 1, 130, "up_and_out"), model, monitored),
        (rp.Barrier("put", 100, 1, 80, "down_and_out"), model, monitored),
    ):
        legs = option.legs if option is spread else [(option, 1)]
        truth = sum(size * pde.price(leg, market, engine).price for leg, size in legs)
        errors = (
            np.array([fit(option, 20_000, s, market, steps=50).price for s in SEEDS]) / truth - 1
        )
        yield f"{option}: mean {np.abs(errors).mean():.2%}, worst {np.abs(errors).max():.2%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", rp.DataWarning)
    for study in (table_one, drifts, coverage, hedges, back_ends, exotics):
        for line in study():
            print(line, flush=True)
