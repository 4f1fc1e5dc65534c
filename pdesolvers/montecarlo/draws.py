"""Sources of randomness for one batch of paths. Each draw is shaped (n_paths, steps).

A mean or a shape is one number, or one for each step.
"""

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.normal import Real, quantile

LEADING_WAVES = 8
SMALL_SHAPE = 0.1


def generator(seed: int | None) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))  # the quickest of NumPy's generators


def small_gamma(rng: np.random.Generator, shape: float, count: int) -> Array:
    """One trial of Ahrens and Dieter's rejection method on whole arrays; NumPy redraws the rest.

    With a small shape nearly every trial passes, and this is quicker than NumPy's own loop.
    """
    draws, patience = rng.uniform(0, 1 + shape / np.e, count), rng.standard_exponential(count)
    tail = np.flatnonzero(draws > 1)
    draws[tail] = 1.0
    draws **= 1 / shape
    rejected = patience < draws
    draws[tail] = 1 + rng.standard_exponential(len(tail))
    rejected[tail] = patience[tail] < (1 - shape) * np.log(draws[tail])
    draws[rejected] = rng.standard_gamma(shape, np.count_nonzero(rejected))
    return np.asarray(draws)


class Draws:
    """Independent pseudo-random numbers."""

    def __init__(self, rng: np.random.Generator, n_paths: int) -> None:
        self.rng = rng
        self.n_paths = n_paths

    def uniform(self, steps: int) -> Array:
        return self.rng.random((self.n_paths, steps))

    def normal(self, steps: int) -> Array:
        return self.rng.standard_normal((self.n_paths, steps))

    def poisson(self, mean: Real, steps: int) -> Array:
        return self.rng.poisson(mean, (self.n_paths, steps)).astype(float)

    def gamma(self, shape: Real, steps: int) -> Array:
        size = self.n_paths, steps
        if np.ndim(shape) == 0 and 0 < shape < SMALL_SHAPE:
            return small_gamma(self.rng, shape, self.n_paths * steps).reshape(size)
        return self.rng.standard_gamma(shape, size)


class AntitheticDraws(Draws):
    """The second half of the paths mirrors the Brownian noise of the first."""

    def normal(self, steps: int) -> Array:
        half = self.rng.standard_normal((self.n_paths // 2, steps))
        return np.concatenate([half, -half])


class SobolDraws(Draws):
    """Columns of quasi-random `points` go where they matter most; the rest is pseudo-random."""

    def __init__(self, rng: np.random.Generator, points: Array) -> None:
        super().__init__(rng, len(points))
        self._unused = points

    def uniform(self, steps: int) -> Array:
        return self._take(1) if steps == 1 and self._unused.size else super().uniform(steps)

    def normal(self, steps: int) -> Array:
        """Built from cosine waves: the first fixes the path's end, the next its broad shape."""
        from scipy.fft import idct

        leading = quantile(self._take(min(steps, LEADING_WAVES)))
        waves = np.hstack([leading, super().normal(steps - leading.shape[1])])
        return np.asarray(idct(waves, norm="ortho", overwrite_x=True))

    def poisson(self, mean: Real, steps: int) -> Array:
        from scipy.special import pdtr

        if steps > 1:
            return super().poisson(mean, steps)
        cumulative = pdtr(np.arange(mean + 10 * mean**0.5 + 30), mean)
        return np.searchsorted(cumulative, self.uniform(1)).astype(float)

    def gamma(self, shape: Real, steps: int) -> Array:
        from scipy.special import gammaincinv

        if steps > 1 or shape == 0:
            return super().gamma(shape, steps)
        return np.asarray(gammaincinv(shape, self.uniform(1)))

    def _take(self, columns: int) -> Array:
        taken, self._unused = self._unused[:, :columns], self._unused[:, columns:]
        return taken
