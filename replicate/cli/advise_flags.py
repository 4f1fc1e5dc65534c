"""From the flags of `replicate advise` to the arguments of `advise`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

import replicate as rp
from pdesolvers.errors import InputError
from replicate.cli.dated import is_number
from replicate.market.tables.sheets import read_sheet

_NAMED = re.compile(r"([\w^$./&-]{1,12})=(.+)")
_LEARNT_FROM = pd.DateOffset(years=1)


def names(histories: list[str]) -> list[str]:
    """The underlyings of histories written NAME=SOURCE; none for a lone history without one."""
    found = [_NAMED.fullmatch(text) for text in histories]
    lone = histories[0]  # Yahoo's tickers for futures and currencies end in =F and =X
    if len(histories) == 1 and (not found[0] or Path(lone).exists() or lone.endswith(("=F", "=X"))):
        return []
    if not all(found):
        raise InputError("with several histories, name each one's underlying, as in SPY=spy.csv")
    return [match[1].upper() for match in found if match]


def by_name(flag: str, texts: list[str], known: Collection[str]) -> dict[str, list[str]]:
    """Texts written NAME=TEXT, by name. None or all of them may be."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        name, _, rest = text.partition("=")
        if rest and name.upper() in known:
            groups.setdefault(name.upper(), []).append(rest)
    if groups and sum(map(len, groups.values())) < len(texts):
        raise InputError(f"begin each --{flag} with one of {', '.join(f'{n}=' for n in known)}")
    return groups


def number(name: str, text: str) -> float:
    if not is_number(text):
        raise InputError(f"{name}={text!r} is not a number")
    return float(text)


def bounds(**texts: str | None) -> dict[str, Any]:
    """SIZE, or LOW:HIGH with either left out."""
    return {
        name: tuple(number(name, side) if side else None for side in text.split(":"))
        if ":" in text
        else number(name, text)
        for name, text in texts.items()
        if text is not None
    }


def moves(sources: list[str], day: Any) -> pd.DataFrame:
    end = pd.Timestamp(pd.Timestamp(day).date())
    quotes = rp.read_quotes(sources if len(sources) > 1 else sources[0])
    found = rp.surface_moves(quotes, end - _LEARNT_FROM, end)
    if found.empty:
        raise InputError(f"--quotes has no two days in the year to {end:%Y-%m-%d}; leave it out")
    return found


def hedge(
    instruments: str | None,
    chains: Any,
    limits: dict[str, Any],
    settings: dict[str, Any],
    dialect: dict[str, Any],
) -> dict[str, Any]:
    """The `instruments` and `policy` that the flags ask for. What was not typed is None."""
    limits, settings = ({k: v for k, v in d.items() if v is not None} for d in (limits, settings))
    if instruments == "stock" or not chains:
        if limits or settings or instruments not in (None, "stock"):
            remedy = "leave out --instruments stock" if chains else "pass --chain"
            raise InputError(
                f"limits, costs and instruments are for hedging with options; {remedy}"
            )
        return {}
    offered = instruments in (None, "liquid") or _contracts(str(instruments), **dialect)

    def policy(name: str) -> rp.ListedHedge:
        own: Any = {k: v.get(name) if isinstance(v, dict) else v for k, v in settings.items()}
        return rp.ListedHedge(limits=rp.Limits(**limits), **own)

    if isinstance(chains, dict):
        return {"policy": {name: policy(name) for name in chains}} | (
            {} if offered is True else {"instruments": offered}
        )
    return {"instruments": offered, "policy": policy(next(iter(settings.get("moves", {})), ""))}


def _contracts(path: str, **dialect: Any) -> pd.DataFrame:
    """A file laid out as positions are, but with no need of quantities."""
    rows = pd.DataFrame(read_sheet(path).rows)
    table = rows.iloc[1:].set_axis(list(rows.iloc[0]), axis=1).dropna(how="all")
    try:
        found = rp.read_positions(table.assign(quantity=1), **dialect)
    except InputError as error:
        raise InputError(
            f"--instruments {path} must list kind, strike and expiry: {error}"
        ) from error
    return found[found["kind"] != "stock"]
