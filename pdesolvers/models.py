"""How prices move. Rates, yields and volatilities are yearly decimals, compounded continuously."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.asset import OneAsset, check_fields, flattened_yield, one_number
from pdesolvers.carry import Carry, DividendsLike, Underlying
from pdesolvers.curve import Rate, check_rate, check_yield, zero_rate
from pdesolvers.errors import InputError

MAX_JUMPS_A_YEAR = 10_000.0


def _correlation(name: str, value: object) -> float:
    number = checks.finite(name, value)
    # A covariance divided by its deviations can round to just past one.
    return checks.between(name, round(number, 12) if abs(number) > 1 else number, -1.0, 1.0)


@dataclass(frozen=True, repr=False)
class BlackScholes(OneAsset):
    """Geometric Brownian motion with a constant `vol`.

    In every model of one asset, `rate` and `dividend_yield` are numbers or a `Curve`; `dividends`
    lists (years, cash) by which the price drops; and `underlying` is "stock" or "future".

    >>> BlackScholes(spot=50, rate=0.1, vol=0.2)
    BlackScholes(spot=50.0, rate=0.1, vol=0.2, dividend_yield=0.0)
    """

    spot: float
    rate: Rate
    vol: float
    dividend_yield: Rate = 0.0
    dividends: DividendsLike = field(default=(), repr=False)
    underlying: Underlying = field(default="stock", repr=False)

    def __post_init__(self) -> None:
        self._check_market()
        check_fields(self, vol=checks.vol)


@dataclass(frozen=True, repr=False)
class Heston(OneAsset):
    """Stochastic variance: dv = (kappa (theta - v) - vol_risk_price v) dt + xi sqrt(v) dW.

    `v0` and `theta` are yearly variances, and `rho` correlates dW with the spot's noise.

    >>> Heston(spot=100, rate=0.1, v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.1).rho
    -0.1
    """

    spot: float
    rate: Rate
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    dividend_yield: Rate = 0.0
    vol_risk_price: float = 0.0
    dividends: DividendsLike = field(default=(), repr=False)
    underlying: Underlying = field(default="stock", repr=False)

    def __post_init__(self) -> None:
        self._check_market()
        check_fields(
            self,
            v0=checks.vol,
            kappa=checks.non_negative,
            theta=checks.vol,
            xi=checks.non_negative,
            rho=_correlation,
            vol_risk_price=checks.finite,
        )


@dataclass(frozen=True, repr=False)
class Merton(OneAsset):
    """Black-Scholes with `jump_intensity` jumps a year, and a drift that compensates for them.

    The logarithm of each jump is normal, with mean `jump_mean` and deviation `jump_vol`.

    >>> model = Merton(100, 0.05, 0.2, jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.25)
    >>> round(model.mean_jump, 4)
    -0.0664
    """

    spot: float
    rate: Rate
    vol: float
    jump_intensity: float
    jump_mean: float
    jump_vol: float
    dividend_yield: Rate = 0.0
    dividends: DividendsLike = field(default=(), repr=False)
    underlying: Underlying = field(default="stock", repr=False)

    def __post_init__(self) -> None:
        self._check_market()
        check_fields(
            self,
            vol=checks.vol,
            jump_intensity=partial(checks.between, low=0.0, high=MAX_JUMPS_A_YEAR),
            jump_mean=partial(checks.between, low=-checks.MAX_VOL, high=checks.MAX_VOL),
            jump_vol=checks.vol,
        )

    @property
    def mean_jump(self) -> float:
        """The expected relative change of the price in one jump."""
        return math.expm1(self.jump_mean + self.jump_vol**2 / 2)


@dataclass(frozen=True, repr=False)
class VarianceGamma(OneAsset):
    """Brownian motion with drift `theta` and volatility `vol`, run on a gamma clock.

    The clock keeps time on average, with variance `nu` a year (Madan, Carr and Chang).

    >>> round(VarianceGamma(spot=100, rate=0.1, vol=0.12, nu=0.2, theta=-0.14).compensator, 4)
    0.1311
    """

    spot: float
    rate: Rate
    vol: float
    nu: float
    theta: float
    dividend_yield: Rate = 0.0
    dividends: DividendsLike = field(default=(), repr=False)
    underlying: Underlying = field(default="stock", repr=False)

    def __post_init__(self) -> None:
        self._check_market()
        check_fields(self, vol=checks.vol, nu=checks.positive, theta=checks.finite)
        if self.nu * (self.theta + self.vol**2 / 2) >= 1:
            raise InputError(
                f"nu={self.nu:g}, theta={self.theta:g} and vol={self.vol:g} give the price an "
                "infinite mean; nu * (theta + vol**2 / 2) must be below 1"
            )

    @property
    def compensator(self) -> float:
        """The yearly drift of the log price that makes the price a martingale."""
        return math.log1p(-self.nu * (self.theta + self.vol**2 / 2)) / self.nu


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
    rate: Rate
    vols: tuple[float, ...]
    correlation: float | tuple[tuple[float, ...], ...]
    dividend_yields: tuple[Rate, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self, rate=check_rate)
        assets = np.asarray(self.spots, dtype=object).size
        if np.asarray(self.dividend_yields, dtype=object).size == 0:
            object.__setattr__(self, "dividend_yields", (0.0,) * assets)
        rules = {"spots": checks.positive, "vols": checks.vol, "dividend_yields": check_yield}
        for name, rule in rules.items():
            values = getattr(self, name)
            if np.asarray(values, dtype=object).shape != (assets,) or assets == 0:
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

    @property
    def flat_rate(self) -> float:
        """The rate, for a calculation that cannot follow a curve and must refuse one."""
        return one_number("rate", self.rate)

    @property
    def flat_yields(self) -> tuple[float, ...]:
        return tuple(one_number("dividend_yield", payout) for payout in self.dividend_yields)

    @property
    def carries(self) -> tuple[Carry, ...]:
        return tuple(Carry.of(self.rate, payout) for payout in self.dividend_yields)

    def flattened(self, years: float) -> Self:
        """The model with the flat rate and yields that discount as its curves do over `years`."""
        yields = tuple(flattened_yield(payout, years) for payout in self.dividend_yields)
        return replace(self, rate=zero_rate(self.rate, years), dividend_yields=yields)

    def _check_correlation(self, assets: int) -> None:
        given = np.asarray(self.correlation, dtype=object)
        if given.shape == ():
            check_fields(self, correlation=_correlation)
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


OneAssetModel = BlackScholes | Heston | Merton | VarianceGamma
Model = OneAssetModel | MultiBlackScholes


def has_cash_dividends(model: Model, years: float) -> bool:
    """Whether any is paid within `years`."""
    return not isinstance(model, MultiBlackScholes) and bool(model.carry.paid_by(years))


def is_flat(model: Model, years: float) -> bool:
    """Whether, for `years`, the model has flat rates and yields and pays no cash."""
    carries = model.carries if isinstance(model, MultiBlackScholes) else (model.carry,)
    return all(carry.is_flat(years) for carry in carries)
