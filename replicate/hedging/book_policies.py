"""The built-in policies for a book by name, and the user's choice among them."""

from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import Any

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.hedging.book_deltas import Band, HullWhite, PractitionersDelta, no_hedge
from replicate.hedging.book_replication import replication
from replicate.hedging.policies import REFERENCE, by_name, checked_policy
from replicate.hedging.snapshot import BookPolicy

# Each is made anew for a test, from the cost of trading the stock and the fee for a contract.
BUILT_IN: dict[str, Callable[[float, float], BookPolicy]] = {
    "replication": lambda cost, fee: replication,
    "replication_band": lambda cost, fee: Band(replication, cost),
    REFERENCE: lambda cost, fee: PractitionersDelta(),
    "minimum_variance": lambda cost, fee: HullWhite(),
    "whalley_wilmott": lambda cost, fee: Band(PractitionersDelta(), cost),
    "listed": lambda cost, fee: _listed().ListedHedge(cost=cost, commission=fee),
    "delta_vega": lambda cost, fee: _listed().GreekHedge(gamma=False),
    "delta_gamma_vega": lambda cost, fee: _listed().GreekHedge(),
    "no_hedge": lambda cost, fee: no_hedge,
}
_USUAL = ("replication", REFERENCE, "minimum_variance", "no_hedge")
_WITH_COSTS = ("replication_band", "whalley_wilmott")

BookChoice = str | BookPolicy | type
BookChoices = BookChoice | Iterable[BookChoice] | Mapping[str, BookChoice]


def _listed() -> Any:
    """Its solver is loaded only for the tests that use it."""
    return import_module("replicate.hedging.listed")


def reads_columns(policy: object) -> bool:
    """Whether plain arrays will do for a snapshot's legs."""
    inner = getattr(policy, "centre", None)
    plain = getattr(policy, "__module__", "") in (Band.__module__, replication.__module__)
    return plain and (inner is None or reads_columns(inner))


def chosen(
    policies: BookChoices | None, cost: float, commission: float = 0.0
) -> dict[str, BookPolicy]:
    """The policies to run, by column name. The reference is always one of them."""
    usual = [name for name in BUILT_IN if name in _USUAL or (cost and name in _WITH_COSTS)]
    named: dict[str, BookPolicy] = {}
    for name, choice in by_name(usual if policies is None else policies):
        if not (isinstance(name, str) and name):
            raise InputError(f"a policy is named {name!r}; use text as the keys of policies=")
        if name in named or (name == REFERENCE and choice != REFERENCE):
            raise InputError(
                f"two policies are named {name!r}; name them with a dict, such as "
                "policies={'mine': my_policy}"
            )
        if isinstance(choice, str):
            named[name] = BUILT_IN[checks.choice("policy", choice, BUILT_IN)](cost, commission)
        else:
            named[name] = checked_policy(choice)  # type: ignore[assignment]
    return named | {REFERENCE: BUILT_IN[REFERENCE](cost, commission)}
