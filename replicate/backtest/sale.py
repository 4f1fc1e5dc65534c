"""One option from its sale to its end: what each policy held along the way."""

import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning, InputError, PricingError
from replicate.backtest.day import Day, Policy
from replicate.backtest.policies import fresh
from replicate.backtest.timeline import Timeline
from replicate.paths.historical import TRADING_DAYS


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
    option: Any = None
    premium: float = math.nan
    payoff: float = math.nan
    failures: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Desk:
    """All that a worker needs to sell and hedge an option at any close."""

    timeline: Timeline
    contract: Callable[[float, float], Any]
    policies: Mapping[str, Policy]
    steps: int
    cost: float

    def sell(self, entry: int) -> Sale:
        sale = Sale(entry, self.steps, np.full((len(self.policies), self.steps + 1), np.nan))
        closes = self.timeline.closes
        sale.option = self.contract(float(closes[entry]), self.steps / TRADING_DAYS)
        sale.payoff = float(sale.option.payoff(closes[entry + self.steps]))
        shared: list[dict[str, Any]] = [{} for _ in range(self.steps)]
        if not self.timeline.missing(entry):
            sale.premium = float(self._day(sale, 0, 0.0, shared).greeks().price)
        for row, name in enumerate(self.policies):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                self._hedge(sale, name, sale.positions[row], shared)
            said = dict.fromkeys(str(each.message) for each in caught)
            sale.warnings += [Remark(name, entry, reason) for reason in said]
        return sale

    def _hedge(self, sale: Sale, name: str, held: Array, shared: list[dict[str, Any]]) -> None:
        policy, holding = fresh(self.policies[name]), 0.0
        for step in range(sale.life):
            day = self._day(sale, step, holding, shared)
            try:
                if reason := self.timeline.missing(sale.entry + step):
                    raise InputError(reason)
                held[step] = holding = _checked_position(policy(day))
            except PricingError as error:
                sale.failures.append(Remark(name, sale.entry + step, str(error)))
                return
            except Exception as error:
                error.add_note(f"raised by the policy {name!r} on {day.date:%Y-%m-%d}")
                raise
        held[sale.life :] = 0.0

    def _day(self, sale: Sale, step: int, holding: float, shared: list[dict[str, Any]]) -> Day:
        now = sale.entry + step
        return Day(
            sale.option, step, self.steps, holding, self.cost, self.timeline, now, shared[step]
        )


def _checked_position(shares: Any) -> float:
    number = shares[()] if isinstance(shares, np.ndarray) else shares
    if not (isinstance(number, numbers.Real | np.bool_) and math.isfinite(number)):
        raise InputError(f"the policy returned {shares!r:.60}; return a finite number of shares")
    return float(number)
