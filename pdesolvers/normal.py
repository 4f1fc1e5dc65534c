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


def joint_cdf(x: float, y: float, angle: float) -> float:
    """P(X < x, Y < y) by Owen's T, for a correlation of cos(`angle`), with 0 <= angle <= pi.

    An angle keeps its precision where the correlation would round to ±1.
    """
    from scipy.special import owens_t

    x, y = (min(max(limit, -40.0), 40.0) or 1e-150 for limit in (x, y))
    if angle > math.pi / 2:
        return float(cdf(x)) - joint_cdf(x, -y, math.pi - angle)
    sine, versine = max(math.sin(angle), 1e-150), 2 * math.sin(angle / 2) ** 2
    wedges = sum(owens_t(a, ((b - a) / a + versine) / sine) for a, b in ((x, y), (y, x)))
    return float((cdf(x) + cdf(y) - ((x < 0) != (y < 0))) / 2 - wedges)
