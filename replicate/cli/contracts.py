"""From flags to contracts and models."""

import re
from dataclasses import MISSING, fields
from typing import Any

import pdesolvers as pde
from pdesolvers import checks
from replicate.contracts import Book

CONTRACTS = {name.lower(): name for name in ("European", "American", "Digital", "Barrier")}


def build(flag: str, name: str, classes: dict[str, str], **values: Any) -> Any:
    """The contract or model called `name`, which must use every value given and lack none."""
    made = getattr(pde, classes[checks.choice(flag, name, classes)])
    given = {key: value for key, value in values.items() if value is not None}
    needed = {field.name: field.default is MISSING for field in fields(made)}
    if unused := [f"{key}=" for key in given if key not in needed]:
        raise pde.InputError(f"{flag}={name} takes no {', '.join(unused)}; did you mean another?")
    if missing := [f"{key}=" for key in needed if needed[key] and key not in given]:
        raise pde.InputError(f"{flag}={name} also needs {', '.join(missing)}")
    return made(**given)


def contract_from(contract: str, legs: list[str] | None, expiry: float, **terms: Any) -> Any:
    """One option from `terms`, or a book from `legs` written as quantity:kind:strike."""
    if not legs:
        terms["kind"] = terms["kind"] or "call"
        return build("contract", contract, CONTRACTS, expiry=expiry, **terms)
    if contract != "european" or any(value is not None for value in terms.values()):
        raise pde.InputError("leg= describes the whole book; drop strike=, kind= and contract=")
    return Book([_leg(text, expiry) for text in legs])


def _leg(text: str, expiry: float) -> tuple[Any, float]:
    found = re.fullmatch(r"([-+]?\d*\.?\d+):(digital-)?(call|put|c|p):(\d*\.?\d+)", text.lower())
    if not found:
        raise pde.InputError(
            f"leg={text} is unclear; write quantity:kind:strike, as in -1:call:2600 or "
            "10:digital-put:2400"
        )
    made: Any = pde.Digital if found[2] else pde.European
    return made(found[3], float(found[4]), expiry), float(found[1])
