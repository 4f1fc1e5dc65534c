"""From a file's headings to ours, as the user's `columns=` or the vendor's dialect says."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from pdesolvers.errors import InputError
from replicate.market.vendors import columns
from replicate.market.vendors.dialects import DIALECTS, PLAIN, Dialect

Columns: TypeAlias = Mapping[Any, str | None] | Sequence[str]
Pairs = tuple[tuple[str, str], ...]

_SIDED = ("bid", "ask", "price", "volume", "open_interest")
NAMES = (
    *("date", "close", "adjusted_close", "symbol", "dividends", "cumulative_split_factor"),
    *("expiry", "strike", "strike_thousandths", "kind", "root", *_SIDED),
    *(f"{side}_{name}" for side in ("call", "put") for name in _SIDED),
    *("quote_time", "updated", "last_trade", "spot", "underlying_bid", "underlying_ask"),
    *("forward", "style", "multiplier", "am_settled", "settles"),
)
_HEADINGS = {"": ""} | {columns.key(name): name.replace("price", "settle") for name in NAMES}
_PAIR = re.compile(r"(.+?)=([\w ]*+)(?:,|$)")


def parse_columns(given: Columns) -> Pairs:
    """(theirs, ours), from a mapping either way round or from text such as `Geld=bid,Brief=ask`."""
    if isinstance(given, Mapping):
        pairs = [(str(theirs), "" if ours is None else str(ours)) for theirs, ours in given.items()]
    elif isinstance(given, str | list | tuple):
        texts = [given] if isinstance(given, str) else given
        pairs = [pair for text in texts for pair in _split(str(text))]
    else:
        raise InputError(f"columns={given!r} must map headings to names, as {{'Geld': 'bid'}} does")
    for theirs, ours in pairs:
        if not _is_ours(ours) and not (theirs and _is_ours(theirs)):
            raise InputError(f"{ours!r} in columns= is not one of our names: {', '.join(NAMES)}")
    return tuple(pairs)


def translate(written: Sequence[str], pairs: Pairs, name: str = "") -> tuple[list[str], Dialect]:
    """Our headings, and the vendor. Given the file's `name`, an absent heading is an error."""
    places: dict[str, list[int]] = {}
    for position, heading in enumerate(written):
        for word in set(columns.keys(heading)):
            places.setdefault(word, []).append(position)
    dialect = next((d for d in DIALECTS if d.signature <= places.keys()), PLAIN)
    usual: dict[str, list[int]] = {}
    for word, ours in dialect.names.items():
        if word in places and (ours not in usual or not ours):
            usual.setdefault(ours, []).extend(places[word])
    header = _renamed(written, {p: ours for ours, found in usual.items() for p in found})
    chosen: dict[int, str] = {}
    for theirs, ours in pairs:
        found = _positions(written, theirs) if _is_ours(ours) else []
        if not found and _is_ours(theirs) and (found := _positions(written, ours)):
            ours = theirs
        if not found and name:
            absent = theirs if _is_ours(ours) else ours
            shown = ", ".join(repr(heading[:56]) for heading in written[:60])
            raise InputError(f"{name} has no heading {absent!r}; in columns= use those of {shown}")
        chosen |= dict.fromkeys(found, ours)
    return _renamed(header, chosen), dialect


def _is_ours(name: str) -> bool:
    return columns.key(name) in _HEADINGS


def _split(text: str) -> list[tuple[str, str]]:
    """A heading may hold commas and equals signs, so a pair ends only at one of our names."""
    pairs, start = [], 0
    for found in _PAIR.finditer(text[:4_000]):
        theirs = text[start : found.end(1)].strip()
        if _is_ours(found[2]) or (found.end() == len(text) and theirs):
            pairs.append((theirs, found[2].strip()))
            start = found.end()
    if text[start:].strip() or not pairs:
        raise InputError(
            f"{text[:80]!r} in columns= is not of the form HEADING=name, as Geld=bid is"
        )
    return pairs


def _positions(written: Sequence[str], heading: str) -> list[int]:
    """The columns with a heading, or else the one with that number, counted from 1."""
    word = columns.key(heading)
    found = [p for p, cell in enumerate(written) if cell == heading.strip()]
    found = found or [p for p, cell in enumerate(written) if word and columns.key(cell) == word]
    return found or [p for p in range(len(written)) if str(p + 1) == heading.strip()]


def _renamed(header: Sequence[str], names: Mapping[int, str]) -> list[str]:
    """A column that is given a name displaces any other that would have had its role."""
    new = {position: _HEADINGS[columns.key(name)] for position, name in names.items()}
    taken = {(columns.role(heading), columns.side(heading)) for heading in new.values() if heading}
    taken |= {("adjusted", "")} if ("close", "") in taken else set()

    def displaced(heading: str) -> bool:
        role, side = columns.role(heading), columns.side(heading)
        sides = {other for named, other in taken if named == role}
        return columns.key(heading) != "time" and (bool({side, ""} & sides) or len(sides) == 2)

    return [new.get(p, "" if taken and displaced(h) else h) for p, h in enumerate(header)]
