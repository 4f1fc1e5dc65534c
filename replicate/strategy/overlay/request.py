"""What `fit` was asked for beyond the program, checked."""

from dataclasses import dataclass

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.same_expiry import listed_options
from replicate.program.claim import Claim
from replicate.program.stopping import Exercisable
from replicate.program.units import Units

OBJECTIVES = ("financing", "terminal", "cvar")
RISK_AVERSION = 25.0  # per unit of spot: a loss of 4% of the spot weighs e times more
_MAX_COST = 0.05


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `fit` by these names. Without a `risk_aversion`, risk is not charged for."""

    cost: float
    risk_aversion: float | None
    objective: str
    instruments: pd.DataFrame | None
    position_limit: float | None

    @classmethod
    def checked(
        cls,
        units: Units,
        cost: float,
        risk_aversion: float | None,
        objective: str,
        instruments: Chain | pd.DataFrame | None,
        position_limit: float | None,
    ) -> "Request":
        if (cost := checks.non_negative("cost", cost)) > _MAX_COST:
            raise InputError(
                f"cost={cost:g} means {cost:.0%} of the value traded, and the limit is "
                f"{_MAX_COST:.0%}; for {cost:g}% pass {cost / 100:g}"
            )
        if risk_aversion is not None:
            risk_aversion = checks.positive("risk_aversion", risk_aversion)
            checks.between("risk_aversion", risk_aversion, 1e-3 / units.size, 1e5 / units.size)
        elif cost:
            risk_aversion = RISK_AVERSION / units.size
        if checks.choice("objective", objective, OBJECTIVES) != "financing" and cost:
            raise InputError(
                f"cost={cost:g} fits the hedge to the entropic risk, so objective={objective!r} "
                "cannot apply too; pass one of them"
            )
        if instruments is not None:
            instruments = listed_options("instruments", instruments, units.expiry, units.spot)
        if position_limit is not None:
            position_limit = checks.non_negative("position_limit", position_limit)
            if instruments is None:
                raise InputError("position_limit= limits listed options; pass instruments= too")
        return cls(cost, risk_aversion, objective, instruments, position_limit)

    @property
    def arguments(self) -> list[str]:
        """Those that ask for a second stage."""
        given = {
            "cost=": self.cost > 0,
            f"objective={self.objective!r}": self.objective != "financing",
            "instruments=": self.instruments is not None,
            "risk_aversion=": self.risk_aversion is not None,
        }
        return [name for name, is_given in given.items() if is_given]

    def check_against(self, claim: Claim, method: str, constrained: bool) -> None:
        """Refuse what the second stage cannot honour."""
        if not self.arguments:
            return
        first = self.arguments[0]
        if method != "conditional":
            raise InputError(f"{first} is no part of the paper's problem; use method='conditional'")
        if constrained:
            raise InputError(f"{first} could break constraints=; pass one of them")
        if isinstance(claim, Exercisable):
            raise InputError(f"{first} is not offered for American options; leave it out")
        if claim.stops_early and (self.cost or self.objective != "financing"):
            raise InputError(f"{first} is not offered for barrier options; leave it out")
