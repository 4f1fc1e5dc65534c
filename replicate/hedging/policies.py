"""The built-in policies by name, and the user's choice among them."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from pdesolvers import checks
from pdesolvers.contracts import American, Barrier, European
from pdesolvers.errors import InputError
from replicate.contracts import Contract, title
from replicate.hedging import deltas
from replicate.hedging.day import Policy
from replicate.hedging.replication import Replication
from replicate.hedging.rsu import PaperReplication

REFERENCE = "black_scholes"
_BAND = "replication_band"
BUILT_IN: dict[str, Policy] = {
    "replication": Replication(),
    "replication_rsu": PaperReplication(),
    _BAND: Replication(),  # `chosen` gives it the test's cost
    REFERENCE: deltas.black_scholes,
    "black_scholes_entry": deltas.black_scholes_entry,
    "minimum_variance": deltas.minimum_variance,
    "leland": deltas.leland,
    "whalley_wilmott": deltas.whalley_wilmott,
    "no_hedge": deltas.no_hedge,
}

Choice = str | Policy | type
Choices = Choice | Iterable[Choice] | Mapping[str, Choice]


def chosen(policies: Choices | None, option: Contract, cost: float) -> dict[str, Policy]:
    """The policies to run, by column name. The reference is always one of them."""
    named: dict[str, Policy] = {}
    offered = _offered(option, cost)
    usual = [name for name in offered if cost or name != _BAND]
    for name, choice in by_name(usual if policies is None else policies):
        if isinstance(choice, str) and checks.choice("policy", choice, BUILT_IN) not in offered:
            raise InputError(
                f"the policy {choice!r} does not apply to a {title(option)}; choose among "
                f"{', '.join(offered)}"
            )
        policy = offered[choice] if isinstance(choice, str) else checked_policy(choice)
        if not (isinstance(name, str) and name):
            raise InputError(f"a policy is named {name!r}; use text as the keys of policies=")
        if name in named or (name == REFERENCE and policy is not BUILT_IN[REFERENCE]):
            raise InputError(
                f"two policies are named {name!r}; name them with a dict, such as "
                "policies={'mine': my_policy}"
            )
        named[name] = policy
    return named | {REFERENCE: BUILT_IN[REFERENCE]}


def fresh(policy: Policy) -> Policy:
    """A copy for one option, so that what it learns cannot reach another that overlaps it."""
    return copy.deepcopy(policy)


def _offered(option: Contract, cost: float) -> dict[str, Policy]:
    offered = BUILT_IN | {_BAND: Replication(cost=cost)}
    if type(option) is not European:
        del offered["replication_rsu"], offered["leland"]  # Leland assumes a gamma of one sign
    if isinstance(option, American | Barrier):
        del offered[_BAND]
    return offered


def by_name(policies: Any) -> list[tuple[Any, Any]]:
    if isinstance(policies, Mapping):
        return list(policies.items())
    single = isinstance(policies, str) or not isinstance(policies, Iterable)
    return [(_name(choice), choice) for choice in ([policies] if single else policies)]


def _name(choice: Any) -> str:
    if isinstance(choice, str):
        return choice
    return str(getattr(choice, "__name__", type(choice).__name__))


def checked_policy(choice: Any) -> Policy:
    try:
        policy: Policy = fresh(choice() if isinstance(choice, type) else choice)
    except TypeError as error:
        raise InputError(
            f"the policy {_name(choice)!r} cannot be made anew for each option ({error}); pass "
            "an object that copy.deepcopy takes, or a class that needs no arguments"
        ) from error
    if not callable(policy):
        raise InputError(
            f"{choice!r} is not a policy; pass a built-in one's name, or a function (or an object "
            "with __call__) that takes a Day, or on quotes a Snapshot, and returns the shares"
            " to hold"
        )
    return policy
