"""Which positions are short, in a table that says so beside the quantity and not by its sign."""

import re

from pdesolvers.errors import InputError
from replicate.market.tables.finding import Table
from replicate.market.tables.sheets import is_blank

SIDES = {
    1: "long l buy b bot bought buytoopen bto buytoclose btc +1",
    -1: "short s sell sld sold written selltoopen sto selltoclose stc sellshort -1",
}
_SIGN = re.compile(r"([-+]?)1(?:\.0+)?")
_PLAIN = {"long", "short", "buy", "sell", "bought", "sold"}
_SHORT, _ANY = set(SIDES[-1].split()), set(" ".join(SIDES.values()).split())
_FLAGS = ("short", "isshort", "sold", "written", "shortqty", "shortquantity")
_NO = ("0", "00", "no", "n", "false")


def key(text: object) -> str:
    """A heading or a word, without its case, its punctuation or a remark in brackets."""
    return re.sub(r"\(.*\)|[\W_]", "", str(text).lower())


def side_key(cell: object) -> str:
    sign = _SIGN.fullmatch(str(cell).strip().replace("\N{MINUS SIGN}", "-"))
    return f"{sign[1] or '+'}1" if sign else key(cell)


def holds_sides(table: Table, place: int) -> bool:
    """Whether a column's words can mean nothing else."""
    said = _words(table, place)
    return bool(said) and said <= _PLAIN


def check_none_overlooked(table: Table, used: set[int]) -> None:
    """To pass over a column of sides would turn every short position long."""
    for place, heading in enumerate(table.written):
        if place in used:
            continue
        said = _words(table, place)
        if said <= _ANY and said & (_SHORT - {"-1"}):
            remedy = f"pass columns={{{heading!r}: 'side'}} if it gives the side, or else drop it"
        elif key(heading) in _FLAGS and said.difference(_NO):
            remedy = "make the short quantities negative"
        else:
            continue
        raise InputError(
            f"{table.name} has no negative quantity of options, but its column {heading!r} says "
            f"short or sell; {remedy}"
        )


def _words(table: Table, place: int) -> set[str]:
    return {side_key(cell) for cell in table.column(place) if not is_blank(cell)} - {""}
