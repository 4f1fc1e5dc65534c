"""Option prices under a model: the yardsticks against which replication is judged."""

from importlib import import_module
from typing import TYPE_CHECKING

from pdesolvers.analytic.vanilla import Greeks, black_scholes
from pdesolvers.contracts import (
    American,
    AmericanBasket,
    Asian,
    Barrier,
    Basket,
    BestOf,
    Compound,
    Digital,
    European,
    Lookback,
)
from pdesolvers.curve import Curve
from pdesolvers.engine import Boundary, Engine, Result, Surface
from pdesolvers.errors import DataWarning, InputError, PricingError, SolverError
from pdesolvers.implied import implied_vol, implied_vol_reason, strike_from_delta
from pdesolvers.models import BlackScholes, Heston, Merton, MultiBlackScholes, VarianceGamma
from pdesolvers.montecarlo.paths import simulate
from pdesolvers.pricing import methods, price

if TYPE_CHECKING:
    from pdesolvers.calibration import Calibration, calibrate
    from pdesolvers.early.greeks import AmericanGreeks, american
    from pdesolvers.fd import FiniteDifference
    from pdesolvers.implied.american import american_implied_vol, american_implied_vol_reason
    from pdesolvers.montecarlo.engine import MonteCarlo
    from pdesolvers.spectral import ChebyshevCollocation, Spectral
    from pdesolvers.tree.engine import BinomialTree

# These load SciPy or numba, so they are imported on first use.
_LAZY = {
    "AmericanGreeks": "early.greeks",
    "BinomialTree": "tree.engine",
    "Calibration": "calibration",
    "ChebyshevCollocation": "spectral",
    "FiniteDifference": "fd",
    "MonteCarlo": "montecarlo.engine",
    "Spectral": "spectral",
    "american": "early.greeks",
    "american_implied_vol": "implied.american",
    "american_implied_vol_reason": "implied.american",
    "calibrate": "calibration",
}

__all__ = [
    "American",
    "AmericanBasket",
    "AmericanGreeks",
    "Asian",
    "Barrier",
    "Basket",
    "BestOf",
    "BinomialTree",
    "BlackScholes",
    "Boundary",
    "Calibration",
    "ChebyshevCollocation",
    "Compound",
    "Curve",
    "DataWarning",
    "Digital",
    "Engine",
    "European",
    "FiniteDifference",
    "Greeks",
    "Heston",
    "InputError",
    "Lookback",
    "Merton",
    "MonteCarlo",
    "MultiBlackScholes",
    "PricingError",
    "Result",
    "SolverError",
    "Spectral",
    "Surface",
    "VarianceGamma",
    "american",
    "american_implied_vol",
    "american_implied_vol_reason",
    "black_scholes",
    "calibrate",
    "implied_vol",
    "implied_vol_reason",
    "methods",
    "price",
    "simulate",
    "strike_from_delta",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'pdesolvers' has no attribute {name!r}")
        return getattr(import_module(f"pdesolvers.{_LAZY[name]}"), name)
