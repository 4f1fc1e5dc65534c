"""Seeded, deliberately awkward programs, and the default back end's answer against Clarabel's."""

import math
from dataclasses import dataclass

import numpy as np

import pdesolvers as pde
from replicate.program.claim import Vanilla
from replicate.program.methods import METHODS
from replicate.program.problem import Problem
from replicate.program.sample import describe
from replicate.program.solvers import Solver, clarabel, verified
from replicate.program.units import Units


@dataclass(frozen=True)
class Verdict:
    """`difference` is between the two prices, as a share of the paths' spread."""

    difference: float
    fallback: str
    iterations: int


def random_problem(seed: int, most_paths: int = 20_000, most_steps: int = 250) -> Problem:
    rng = np.random.default_rng(seed)

    def spread_evenly(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    method = str(rng.choice(list(METHODS)))
    spot, vol, expiry = spread_evenly(1e-4, 1e6), spread_evenly(0.02, 1), spread_evenly(0.003, 3)
    rate, dividend_yield = rng.uniform(-0.03, 0.12), rng.uniform(0, 0.06)
    if method == "rsu":
        rate, dividend_yield = abs(rate), 0.0
    jumps = rng.choice([0.0, rng.uniform(0.2, 3) / expiry])
    size = vol * math.sqrt(expiry) * rng.uniform(0.1, 0.7)
    model = pde.Merton(spot, rate, vol, jumps, -size, size, dividend_yield)
    n_paths, steps = round(spread_evenly(5, most_paths)), round(spread_evenly(1, most_steps))
    drift = rate - dividend_yield + vol * rng.uniform(-0.8, 0.8)
    paths = pde.simulate(model, expiry, steps, n_paths, seed, drift=drift)

    sample = describe(paths, Units(spot, rate, dividend_yield, expiry))
    furthest = math.log(sample.low) - sample.spread, math.log(sample.high) + sample.spread
    strike = math.exp(np.clip(rng.normal(0, 1.5 * sample.spread), *furthest))
    return METHODS[method](sample, Vanilla(rng.choice([-1.0, 1.0]), strike), None, ())


def judge(problem: Problem) -> Verdict:
    program = problem.quadratic()
    ours = Solver().solve(problem, program)
    theirs = verified("clarabel", problem, program, clarabel.solve(program, 1e-10), 1e-5)
    difference = abs(problem.price(ours.holdings) - problem.price(theirs.holdings))
    return Verdict(difference / problem.sample.spread, ours.report.fallback, ours.report.iterations)
