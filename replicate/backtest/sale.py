"""One option from its sale to its end: what each policy held along the way."""

import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.contracts import American, Barrier
from pdesolvers.errors import DataWarning, InputError, PricingError
from replicate.contracts import Contract
from replicate.hedging.day import Day, Policy
from replicate.hedging.policies import fresh
from replicate.hedging.timeline import Timeline


@dataclass(frozen=True)
class Remark:
    """Something that went wrong for one policy, at close number `now`."""

    policy: str
    now: int
    reason: str


@dataclass(eq=False)
class Sale:
    """`positions[p, j]` is what policy p held after close j; NaN from where it failed."""

    entry: int
    life: int  # closes from the entry to settlement
    positions: Array
    option: Contract
    premium: float = math.nan
    payoff: float = math.nan
    failures: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Seller:
    """All that a worker needs to sell and hedge an option at any close."""

    timeline: Timeline
    contract: Callable[[float, float], Contract]
    policies: Mapping[str, Policy]
    steps: int
    cost: float

    def sell(self, entry: int) -> Sale:
        option = self.contract(
            float(self.timeline.closes[entry]), self.steps / self.timeline.per_year
        )
        days = [
            Day(option, step, self.steps, 0.0, self.cost, self.timeline, entry + step, {})
            for step in range(self.steps + 1)
        ]
        sale = Sale(entry, self.steps, np.full((len(self.policies), len(days)), np.nan), option)
        try:
            self._check_known(days[0])
            sale.premium = float(days[0].greeks().price)
            sale.life, sale.payoff = _settlement(days)
        except PricingError as error:
            sale.failures = [Remark(name, entry, str(error)) for name in self.policies]
            return sale
        for name, held in zip(self.policies, sale.positions, strict=True):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                sale.failures += self._hedge(name, days[: sale.life], held)
            said = dict.fromkeys(str(each.message) for each in caught)
            sale.warnings += [Remark(name, entry, reason) for reason in said]
        return sale

    def _hedge(self, name: str, days: list[Day], held: Array) -> list[Remark]:
        """Fill `held` with the policy's positions, as far as any failure, which is returned."""
        policy, holding = fresh(self.policies[name]), 0.0
        for day in days:
            try:
                self._check_known(day)
                held[day.step] = holding = _checked_position(policy(day._holding(holding)))
            except PricingError as error:
                return [Remark(name, day._now, str(error))]
            except Exception as error:
                error.add_note(f"raised by the policy {name!r} on {day.date:%Y-%m-%d}")
                raise
        held[len(days) :] = 0.0
        return []

    def _check_known(self, day: Day) -> None:
        if reason := self.timeline.missing(day._now):
            raise InputError(reason)


def _settlement(days: list[Day]) -> tuple[int, float]:
    """The step at which the option ends, and what it then pays: the same for every policy."""
    option, last = days[0].option, days[-1]
    if isinstance(option, Barrier) and last.touched == option.knocks_out:
        return next((day.step for day in days if day.touched), last.step), 0.0
    if isinstance(option, American):
        last = next((day for day in days[1:-1] if _exercised(day)), last)
    return last.step, float(option.payoff(last.spot))


def _exercised(day: Day) -> bool:
    known = not day._timeline.missing(day._now)
    return known and day.exercises


def _checked_position(shares: Any) -> float:
    if type(shares) is float and math.isfinite(shares):
        return shares
    number = shares[()] if isinstance(shares, np.ndarray) else shares
    if not (isinstance(number, numbers.Real | np.bool_) and math.isfinite(number)):
        raise InputError(f"the policy returned {shares!r:.60}; return a finite number of shares")
    return float(number)
