"""Parting a book on several underlyings, and the market's inputs with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pdesolvers.errors import InputError
from replicate.hedging.situation import Market
from replicate.market.listings import underlying_of
from replicate.market.tables.finding import listing

_OF_ONE = ("history", "chain", "spot", "dividends")  # these cannot serve two underlyings
_SHARED = ("implied_vol", "rate", "dividend_yield", "time")


def by_underlying(
    book: pd.DataFrame, market: Market, instruments: Any, policy: Any
) -> dict[str, tuple[pd.DataFrame, Market, Any, Any]]:
    """Each underlying's positions, market, instruments and policy; any may be a dict by name."""
    histories, names = _by_name(market.history), book["root"].map(underlying_of)
    if len(histories) == 1:
        names = names.replace("", next(iter(histories)))
    if (names == "").any():
        raise InputError("some positions name no underlying; give each a root or a symbol")
    held = list(names.unique())
    if missing := [name for name in held if name not in histories]:
        raise InputError(f"there is no history for {listing(missing)}; pass one for each, by name")

    def pick(argument: str, given: Any, name: str) -> Any:
        if not isinstance(given, Mapping) or (argument == "dividends" and _is_cash(given)):
            if given is not None and argument in _OF_ONE and len(held) > 1:
                raise InputError(f"{argument}= must be a dict by underlying: {listing(held)}")
            return given
        if unknown := [key for key in _by_name(given) if key not in histories]:
            raise InputError(
                f"{argument}= names {listing(unknown)}, which has no history; check it"
            )
        return _by_name(given).get(name, 0.0 if argument in ("rate", "dividend_yield") else None)

    parts = {}
    for name in held:
        own = {key: pick(key, getattr(market, key), name) for key in (*_OF_ONE, *_SHARED)}
        offered = pick("instruments", instruments, name)
        if isinstance(instruments, pd.DataFrame) and len(held) > 1:
            if "root" not in instruments:
                raise InputError("instruments= needs a root column, or to be a dict by underlying")
            offered = instruments[instruments["root"].map(underlying_of) == name]
            offered = offered if len(offered) else None
        parts[name] = (
            book[names == name],
            replace(market, **own),
            offered,
            pick("policy", policy, name),
        )
    return parts


def _by_name(given: Mapping[Any, Any]) -> dict[str, Any]:
    return {underlying_of(name): value for name, value in given.items()}


def _is_cash(dividends: Mapping[Any, Any]) -> bool:
    return any(pd.api.types.is_number(value) for value in dividends.values())
