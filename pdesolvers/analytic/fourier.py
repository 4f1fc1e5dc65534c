"""European and digital prices by Lewis's integral of the characteristic function.

On the real axis the integrand can oscillate for millions of cycles (a short expiry, a strike far
away). The contour is therefore a hyperbola, tilted to whichever side damps it, as in Boyarchenko
and Levendorskii's sinh-acceleration; along it the trapezoid rule converges exponentially.
"""

import math

import numpy as np

from pdesolvers.analytic.characteristic import Complex, TransformModel, exponent
from pdesolvers.analytic.lognormal import Value, present_values
from pdesolvers.arrays import Array
from pdesolvers.contracts import Digital, Option
from pdesolvers.models import Merton

TILTS = (0.0, 0.35, -0.35)  # radians
WIDTH = 0.4  # keeps the hyperbola clear of the payoff's poles at ±i/2
FAR = 40.0  # where the contour's parameter ends, at |u| near 1e17
NEGLIGIBLE = -38.0  # as a logarithm
MAX_POINTS = 2**19


def fourier(option: Option, model: TransformModel) -> Value:
    asset, strike = present_values(option, model)
    moneyness = math.log(asset / strike)
    tilt, end = _choose_contour(model, option.expiry, moneyness)

    def integrands(y: Array) -> Array:
        u, speed = _contour(y, tilt)
        p = 0.5 + 1j * u
        kernel = np.exp(exponent(model, option.expiry, u) + 1j * u * moneyness) * speed / p
        if not isinstance(option, Digital):
            kernel /= p - 1
        return np.asarray(np.array([kernel, kernel * p, kernel * p * (p - 1)]))

    points = 128
    while True:
        terms = integrands(np.linspace(0, end, points + 1))
        terms[:, 0] /= 2
        step = end / points
        fine, coarse = step * terms.real.sum(axis=1), 2 * step * terms.real[:, ::2].sum(axis=1)
        size = 1 + step * np.abs(terms).sum(axis=1)
        tail = FAR * np.abs(terms[:, -1])
        change = np.abs(fine - coarse)
        if (change <= 1e-13 * size + tail).all() or points >= MAX_POINTS:
            break
        points *= 2

    errors = change + tail + 2e-15 * size
    # A density can be infinite, as variance gamma's is at its peak, and then so is a Greek.
    fine[1:][errors[1:] > 1e-6 * (1 + np.abs(fine[1:]))] = np.nan
    unit = math.sqrt(asset * strike) / math.pi
    if isinstance(option, Digital):
        unit *= option.cash / option.strike
        price, cash_delta, cash_gamma = option.sign * unit * fine
        price += option.cash * strike / option.strike * (option.kind == "put")
    else:
        price, cash_delta, cash_gamma = unit * fine
        price += asset if option.kind == "call" else strike
        cash_delta += asset * (option.kind == "call")
    return Value(price, cash_delta, cash_gamma, unit * errors[0])


def _contour(y: Array, tilt: float) -> tuple[Complex, Complex]:
    return WIDTH * (np.sinh(y + 1j * tilt) - 1j * math.sin(tilt)), WIDTH * np.cosh(y + 1j * tilt)


def _choose_contour(model: TransformModel, expiry: float, moneyness: float) -> tuple[float, float]:
    """The tilt with the fewest oscillations, and the parameter at which the integrand has died."""
    if isinstance(model, Merton):  # jumps grow without bound off the axis, and revive along it
        return 0.0, math.asinh(10 / (model.vol * math.sqrt(expiry) * WIDTH))
    y = np.arange(0, FAR + 0.1, 0.25)
    choices = []
    for tilt in TILTS:
        u, speed = _contour(y, tilt)
        with np.errstate(all="ignore"):
            logarithm = exponent(model, expiry, u) + 1j * u * moneyness
        dead = logarithm.real + 2 * np.log1p(np.abs(speed)) < NEGLIGIBLE
        last = max(int(np.argmax(dead)), 8) if dead.any() else len(y) - 1
        used = logarithm[: last + 1]
        if tilt == 0 or (used.real < 2).all():
            choices.append((float(np.abs(np.diff(used.imag)).sum()), tilt, float(y[last])))
    return min(choices)[1:]
