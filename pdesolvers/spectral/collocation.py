"""Linde and Åberg's method: Chebyshev collocation in the spot, and BDF2 in time."""

import numpy as np
from numpy.polynomial import chebyshev

from pdesolvers.arrays import Array
from pdesolvers.contracts import Option
from pdesolvers.engine import Surface
from pdesolvers.models import BlackScholes
from pdesolvers.spectral.element import element


def solve(
    option: Option,
    model: BlackScholes,
    spot_max: float,
    degree: int,
    steps: int,
    oversampling: int | None,
) -> Surface:
    reference = element(degree)
    spots = (reference.nodes + 1) * spot_max / 2
    slope = reference.derivative * (2 / spot_max)
    identity = np.eye(degree + 1)
    operator = (
        (model.vol * spots[:, None]) ** 2 / 2 * (slope @ slope)
        + (model.flat_rate - model.flat_yield) * spots[:, None] * slope
        - model.flat_rate * identity
    )
    operator[[0, -1]] = 0.0  # the end rows hold the Dirichlet values

    times = np.linspace(0, option.expiry, steps + 1)
    forwards = np.outer(np.exp((model.flat_rate - model.flat_yield) * times), [0.0, spot_max])
    ends = np.exp(-model.flat_rate * times)[:, None] * option.payoff(forwards)
    dt = option.expiry / steps
    euler, bdf2 = (np.linalg.inv(identity - share * dt * operator) for share in (1, 2 / 3))

    values = np.empty((steps + 1, degree + 1))
    if oversampling is None:
        values[0] = option.payoff(spots)
    else:
        values[0] = _projected_payoff(option, spot_max, degree, oversampling * degree)
    for step in range(1, steps + 1):
        known = values[0].copy() if step == 1 else (4 * values[step - 1] - values[step - 2]) / 3
        known[[0, -1]] = ends[step]
        values[step] = (euler if step == 1 else bdf2) @ known
    return Surface(times, (spots,), values[::-1])


def greeks(surface: Surface, spot: float) -> tuple[float, float, float]:
    spots = surface.axes[0]
    series = element(len(spots) - 1).to_series @ surface.values[0]
    today = chebyshev.Chebyshev(series, domain=[0, spots[-1]])
    price, delta, gamma = (float(today.deriv(order)(spot)) for order in range(3))
    return price, delta, gamma


def _projected_payoff(option: Option, spot_max: float, degree: int, samples: int) -> Array:
    """Their equations (30) to (33): the leading Chebyshev coefficients, from many samples."""
    from scipy.fft import dct

    points = chebyshev.chebpts1(samples)[::-1]
    series = dct(option.payoff((points + 1) * spot_max / 2))[: degree + 1] / samples
    series[0] /= 2
    return np.asarray(chebyshev.chebval(element(degree).nodes, series))
