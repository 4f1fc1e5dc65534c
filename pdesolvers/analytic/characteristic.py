"""log E[(S / F)^p] at p = 1/2 + iu, where S is the price at expiry and F is its forward."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy.special import expm1, log1p  # NumPy's lose precision at small complex arguments

from pdesolvers.models import Heston, Merton, VarianceGamma

Complex = NDArray[np.complex128]
TransformModel = Heston | Merton | VarianceGamma

SMALL = 1e-3
_LAG_SERIES = (0, 1 / 2, -1 / 6, 1 / 24, -1 / 120, 1 / 720)  # 1 - (1 - exp(-y)) / y
_BEND_SERIES = (0, 1 / 2, -1 / 3, 1 / 4, -1 / 5, 1 / 6)  # 1 - log(1 + w) / w


def exponent(model: TransformModel, expiry: float, u: Complex) -> Complex:
    """`u` must run in order along a contour that starts at zero."""
    if isinstance(model, Heston):
        return _heston(model, expiry, u)
    p = 0.5 + 1j * u
    if isinstance(model, Merton):
        jump = expm1(p * model.jump_mean + (p * model.jump_vol) ** 2 / 2) - p * model.mean_jump
        yearly = model.jump_intensity * jump - model.vol**2 / 2 * (u * u + 0.25)
    else:
        brownian = model.theta * p + (model.vol * p) ** 2 / 2
        yearly = p * model.compensator - log1p(-model.nu * brownian) / model.nu
    return np.asarray(expiry * yearly)


def _heston(model: Heston, expiry: float, u: Complex) -> Complex:
    """The Riccati solution, arranged not to cancel as xi nears 0 or rho nears ±1."""
    xi, rho = max(model.xi, 1e-30), model.rho
    square = u * u + 0.25
    pull = model.kappa + model.vol_risk_price - rho * xi / 2
    beta = pull - 1j * rho * xi * u
    root = np.sqrt(
        pull**2 + xi**2 / 4 - 2j * pull * rho * xi * u + (1 - rho) * (1 + rho) * (xi * u) ** 2
    )

    def solution(root: Complex, limit: Complex) -> tuple[Complex, Complex]:
        span = -expm1(-root * expiry) / root
        w = xi**2 * limit * span / 2
        logarithm = log1p(w)
        logarithm.imag = np.unwrap(logarithm.imag)
        # expiry - span * logarithm / w, in two parts that each have a series where they are small.
        y = root * expiry
        lag = np.where(np.abs(y) < SMALL, expiry * polyval(y, _LAG_SERIES), expiry - span)
        bend = np.where(np.abs(w) < SMALL, polyval(w, _BEND_SERIES), 1 - logarithm / w)
        from_inflow = model.kappa * model.theta * limit * (lag + span * bend)
        return from_inflow - model.v0 * square * span / (2 * (1 + w)), w

    if pull > 0:
        return solution(root, -square / (beta + root))[0]
    # The solution is even in the root. Without reversion, its negative is the stable one at first.
    with np.errstate(all="ignore"):
        near, w = solution(-root, -square / (beta - root))
        far, _ = solution(root, (beta - root) / xi**2)
    return np.where(np.logical_and.accumulate(np.abs(w) < 0.5), near, far)
