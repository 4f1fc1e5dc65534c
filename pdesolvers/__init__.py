"""Option prices under a model: the yardsticks against which replication is judged."""

from pdesolvers.analytic.vanilla import Greeks, black_scholes
from pdesolvers.contracts import (
    American,
    Asian,
    Barrier,
    Basket,
    BestOf,
    Compound,
    Digital,
    European,
    Lookback,
)
from pdesolvers.engine import Boundary, Engine, Result, Surface
from pdesolvers.errors import DataWarning, InputError, PricingError, SolverError
from pdesolvers.implied import implied_vol, implied_vol_reason, strike_from_delta
from pdesolvers.models import BlackScholes, Heston, Merton, MultiBlackScholes, VarianceGamma
from pdesolvers.montecarlo.paths import simulate
from pdesolvers.pricing import methods, price

__all__ = [
    "American",
    "Asian",
    "Barrier",
    "Basket",
    "BestOf",
    "BlackScholes",
    "Boundary",
    "Compound",
    "DataWarning",
    "Digital",
    "Engine",
    "European",
    "Greeks",
    "Heston",
    "InputError",
    "Lookback",
    "Merton",
    "MultiBlackScholes",
    "PricingError",
    "Result",
    "SolverError",
    "Surface",
    "VarianceGamma",
    "black_scholes",
    "implied_vol",
    "implied_vol_reason",
    "methods",
    "price",
    "simulate",
    "strike_from_delta",
]
