"""The engine that chooses among the formulas."""

from dataclasses import dataclass

from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.contracts import European, Option
from pdesolvers.engine import Result
from pdesolvers.errors import InputError
from pdesolvers.models import BlackScholes, Model


@dataclass(frozen=True)
class Analytic:
    """Closed forms."""

    def supports(self, option: Option, model: Model) -> bool:
        return isinstance(option, European) and isinstance(model, BlackScholes)

    def price(self, option: Option, model: Model, tolerance: float | None = None) -> Result:
        if not (isinstance(option, European) and isinstance(model, BlackScholes)):
            raise InputError(f"there is no formula for {option} under {model}")
        greeks = black_scholes(
            option.kind, strike=option.strike, expiry=option.expiry, **vars(model)
        )
        error = 1e-15 * (model.spot + option.strike)
        return Result(
            float(greeks.price), error, "analytic", float(greeks.delta), float(greeks.gamma)
        )
