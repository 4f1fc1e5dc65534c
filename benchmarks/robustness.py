"""The default back end against Clarabel on 2,000 seeded random problems."""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

from benchmarks.harness import Row
from benchmarks.random_problems import Verdict, judge, random_problem

PROBLEMS = 2_000
WRONG = 1e-4  # of the paths' spread: about 0.025% of an at-the-money price


def run() -> Iterator[Row]:
    verdicts = Parallel(n_jobs=-1)(delayed(_verdict)(seed) for seed in range(PROBLEMS))
    differences = np.array([verdict.difference for verdict in verdicts])
    iterations = [verdict.iterations for verdict in verdicts]
    case = f"{PROBLEMS:,} random problems"
    note = f"largest difference {differences.max():.0e} of spot x volatility x root time"
    yield Row(f"{case}: prices unlike Clarabel's", np.sum(differences > WRONG), unit="", note=note)
    note = f"iterations: median {np.median(iterations):.0f}, most {max(iterations)}"
    fallbacks = sum(bool(verdict.fallback) for verdict in verdicts)
    yield Row(f"{case}: fallbacks", fallbacks, unit="", note=note)


def _verdict(seed: int) -> Verdict:
    return judge(random_problem(seed))
