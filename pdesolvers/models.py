"""How prices move. Rates, yields and volatilities are yearly decimals, compounded continuously."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError


def _check_fields(model: object, **rules: Callable[[str, object], float]) -> None:
    for name, rule in rules.items():
        object.__setattr__(model, name, rule(name, getattr(model, name)))


def _check_market(model: object) -> None:
    _check_fields(model, spot=checks.positive, rate=checks.rate, dividend_yield=checks.rate)


def _correlation(name: str, value: object) -> float:
    return checks.between(name, value, -1.0, 1.0)


@dataclass(frozen=True)
class BlackScholes:
    """Geometric Brownian motion with constant `rate`, `vol` and `dividend_yield`.

    >>> BlackScholes(spot=50, rate=0.1, vol=0.2)
    BlackScholes(spot=50.0, rate=0.1, vol=0.2, dividend_yield=0.0)
    """

    spot: float
    rate: float
    vol: float
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        _check_market(self)
        _check_fields(self, vol=checks.vol)


@dataclass(frozen=True)
class Heston:
    """Stochastic variance: dv = (kappa (theta - v) - vol_risk_price v) dt + xi sqrt(v) dW.

    `v0` and `theta` are yearly variances, and `rho` correlates dW with the spot's noise.

    >>> Heston(spot=100, rate=0.1, v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.1).rho
    -0.1
    """

    spot: float
    rate: float
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    dividend_yield: float = 0.0
    vol_risk_price: float = 0.0

    def __post_init__(self) -> None:
        _check_market(self)
        _check_fields(
            self,
            v0=checks.vol,
            kappa=checks.non_negative,
            theta=checks.vol,
            xi=checks.non_negative,
            rho=_correlation,
            vol_risk_price=checks.finite,
        )


@dataclass(frozen=True)
class MultiBlackScholes:
    """Correlated geometric Brownian motions.

    `correlation` is one number for every pair, or the whole matrix.

    >>> model = MultiBlackScholes(spots=(75, 75), rate=0.1, vols=(0.4, 0.4), correlation=0.5)
    >>> model.correlation_matrix
    array([[1. , 0.5],
           [0.5, 1. ]])
    """

    spots: tuple[float, ...]
    rate: float
    vols: tuple[float, ...]
    correlation: float | tuple[tuple[float, ...], ...]
    dividend_yields: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        _check_fields(self, rate=checks.rate)
        assets = np.size(self.spots)
        if np.size(self.dividend_yields) == 0:
            object.__setattr__(self, "dividend_yields", (0.0,) * assets)
        rules = {"spots": checks.positive, "vols": checks.vol, "dividend_yields": checks.rate}
        for name, rule in rules.items():
            values = getattr(self, name)
            if np.shape(values) != (assets,) or assets == 0:
                raise InputError(f"{name}={values!r} must list one number per asset")
            object.__setattr__(self, name, tuple(rule(name, value) for value in values))
        self._check_correlation(assets)

    @property
    def correlation_matrix(self) -> Array:
        if isinstance(self.correlation, tuple):
            return np.array(self.correlation)
        matrix = np.full((len(self.spots),) * 2, self.correlation)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def _check_correlation(self, assets: int) -> None:
        given = np.asarray(self.correlation, dtype=object)
        if given.shape == ():
            _check_fields(self, correlation=_correlation)
        elif given.shape == (assets, assets):
            rows = tuple(tuple(_correlation("correlation", x) for x in row) for row in given)
            object.__setattr__(self, "correlation", rows)
        else:
            raise InputError(
                f"correlation={self.correlation!r} must be a number or a {assets}x{assets} matrix"
            )
        matrix = self.correlation_matrix
        symmetric = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1.0)
        if not symmetric or np.linalg.eigvalsh(matrix)[0] < -1e-12:
            raise InputError(
                f"correlation={self.correlation!r} is impossible for {assets} assets; the matrix "
                "must be symmetric and positive semi-definite, with ones on its diagonal"
            )


Model = BlackScholes | Heston | MultiBlackScholes
