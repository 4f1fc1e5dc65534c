"""Which exchange a table's options trade on, by whatever in it tells."""

from collections.abc import Sequence

import pandas as pd

from replicate.market.exchanges import CME, CRYPTO, EUREX, INDIA, US
from replicate.market.listings import Listing, exchange_of
from replicate.market.tables.finding import Table
from replicate.market.vendors import columns
from replicate.market.vendors.captions import Facts
from replicate.market.vendors.layouts import Side
from replicate.market.vendors.symbols import exchange_by_symbol
from replicate.market.vendors.terms import Fields

_NAMES = {
    US: "cboe opra nasdaq nyse nysearca arca amex",
    CME: "cme globex cbot ecbot nymex comex",
    EUREX: "eurex dtb",
    INDIA: "nse nfo bse bfo",
    CRYPTO: "deribit",
}
_VENUES = {name: exchange for exchange, names in _NAMES.items() for name in names.split()}
_LEAST_COIN = 100  # dollars; the US funds that trade as BTC and ETH cost less


def find_exchange(
    table: Table, side: Side, part: Fields, facts: Facts, listings: Sequence[Listing]
) -> str | None:
    """A name in `EXCHANGES`, or None. `listings` are the caller's."""
    roots = pd.unique(part["root"])
    if stated := facts.exchange or table.dialect.exchange or _named(table, side):
        return stated
    coded = table.rows[int(part["coded"].argmax())] if part["coded"].any() else None
    if coded and "symbol" in side and (found := exchange_by_symbol(coded[side["symbol"]])):
        return found
    if len(given := {listing.calendar for listing in listings if listing.root in roots}) == 1:
        return given.pop()
    if (part["marked"] == "future").all():
        return CME
    by_root = {exchange_of(root) for root in roots} - {None}
    if CRYPTO in by_root and not (part["strike"] >= _LEAST_COIN).any():
        by_root = by_root - {CRYPTO} | {US}
    return by_root.pop() if len(by_root) == 1 else None


def _named(table: Table, side: Side) -> str | None:
    """By a column of exchanges, or by India's own words for call and put."""
    for position in columns.find(table.header, "venue"):
        found = {_VENUES.get(str(cell).strip().lower()) for cell in table.distinct(position)[1]}
        if len(found) == 1 and None not in found:
            return found.pop()
    kind = table.rows[0][side["kind"]] if "kind" in side else table.header[side["bid"]][:2]
    return INDIA if str(kind).strip() in ("CE", "PE") else None
