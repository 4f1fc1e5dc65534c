"""Sources of randomness for one batch of paths. Each draw is shaped (n_paths, steps)."""

import numpy as np

from pdesolvers.arrays import Array


def generator(seed: int | None) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))  # the quickest of NumPy's generators


class Draws:
    """Independent pseudo-random numbers."""

    def __init__(self, rng: np.random.Generator, n_paths: int) -> None:
        self.rng = rng
        self.n_paths = n_paths

    def uniform(self, steps: int) -> Array:
        return self.rng.random((self.n_paths, steps))

    def normal(self, steps: int) -> Array:
        return self.rng.standard_normal((self.n_paths, steps))

    def poisson(self, mean: float, steps: int) -> Array:
        return self.rng.poisson(mean, (self.n_paths, steps)).astype(float)

    def gamma(self, shape: float, steps: int) -> Array:
        return self.rng.standard_gamma(shape, (self.n_paths, steps))
