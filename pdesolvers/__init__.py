"""Option prices under a model: the yardsticks against which replication is judged."""

from pdesolvers.contracts import American, Barrier, Basket, Digital, European
from pdesolvers.errors import DataWarning, InputError, PricingError, SolverError
from pdesolvers.models import BlackScholes, Heston, MultiBlackScholes

__all__ = [
    "American",
    "Barrier",
    "Basket",
    "BlackScholes",
    "DataWarning",
    "Digital",
    "European",
    "Heston",
    "InputError",
    "MultiBlackScholes",
    "PricingError",
    "SolverError",
]
