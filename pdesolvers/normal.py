"""The standard normal distribution. SciPy is imported on first use, to keep start-up quick."""

import math
from typing import Any

import numpy as np

ROOT_TWO_PI = math.sqrt(2 * math.pi)

Real = Any  # a float or an array of them, whichever was passed in


def pdf(x: Real) -> Real:
    with np.errstate(over="ignore"):
        return np.exp(-0.5 * np.square(x)) / ROOT_TWO_PI


def cdf(x: Real) -> Real:
    from scipy.special import ndtr

    return ndtr(x)


def quantile(probability: Real) -> Real:
    from scipy.special import ndtri

    return ndtri(probability)


def mills_ratio(x: Real) -> Real:
    """cdf(x) / pdf(x), accurate far into the left tail."""
    from scipy.special import erfcx

    return erfcx(-x / math.sqrt(2)) * (ROOT_TWO_PI / 2)
