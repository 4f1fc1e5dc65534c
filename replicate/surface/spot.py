"""Where paths must start if a chain's prices are to suit them."""

import math
import warnings
from dataclasses import replace

import numpy as np

from pdesolvers.carry import Carry
from pdesolvers.errors import DataWarning, InputError
from replicate.market import Chain
from replicate.market.listings import YEAR
from replicate.market.same_expiry import expiring
from replicate.surface import expiries
from replicate.surface.series_terms import series_terms
from replicate.surface.shared_terms import Due, Given, listing_for

_SAME_SPOT = 0.002
_OF_TIME_VALUE = 0.25  # a forward off by this much of the money's price moves that by an eighth


def starting_spot(chain: object, years: float, spot: float, carry: Carry) -> float:
    """The spot to scale paths to, given that they start at `spot` and end after `years`.

    It differs from `spot` only if that is the chain's stated spot, and the options were quoted at
    another. This, and any other mismatch between paths and quotes, raises a `DataWarning`.
    """
    if not isinstance(chain, Chain):
        return spot
    try:
        quoted, forward, slack = _implied(chain, years, carry)
    except InputError:  # they imply nothing; `listed_options` refuses those that are unusable
        quoted, forward, slack = chain.spot or spot, math.nan, math.inf
    start, stated = spot, chain.spot is not None and abs(math.log(chain.spot / spot)) <= _SAME_SPOT
    if stated and quoted != chain.spot and abs(math.log(quoted / spot)) > _SAME_SPOT / 10:
        start = quoted
        _warn(
            f"{chain.source} states a spot of {chain.spot:g}, but its options were quoted with "
            f"their underlying at {quoted:.6g}; the paths are scaled to start there"
        )
    elif chain.spot is not None and abs(math.log(quoted / spot)) > _SAME_SPOT:
        _warn(
            f"{chain.source} was quoted with the spot at {quoted:.6g}, but the paths start at "
            f"{spot:g}, so its prices do not suit them; start the paths at {quoted:.6g}"
        )
        return spot
    if abs((reached := float(carry.forward(start, years))) - forward) > slack:
        suited = forward / carry.growth(years) + carry.escrow(years)
        _warn(
            f"{chain.source} implies a forward of {forward:.6g}, but the paths' is {reached:.6g}, "
            "so its prices do not suit them; check rate=, dividend_yield= and dividends=, or start "
            f"the paths at {suited:.6g}"
        )
    return start


def _implied(chain: Chain, years: float, carry: Carry) -> tuple[float, float, float]:
    """The quotes' spot and forward, and by how much another forward may differ."""
    if chain.quote_time is None and chain.latest_trade is None and chain.quotes["expiry"].size:
        end = chain.listing().settlement(chain.quotes["expiry"].max())
        chain = replace(chain, quote_time=end - years * YEAR)
    book = expiries.sort(chain)
    series = expiries.choose_from(book, *expiring(chain, years))
    rows, listing = book.screened(series).rows, listing_for(book, series)
    if not rows.size:
        raise InputError("no quote has a bid")
    due = tuple(Due(time, cash, min(time, series.years)) for time, cash in carry.paid_by(years))
    given = Given(carry.rate, None, due, listing.american)
    found = series_terms(book, series, listing, given, carry.rate, None)
    forward = found.terms.forward if found.source != "spot" else math.nan
    nearest = np.abs(rows.strike - found.terms.forward).argmin()
    spread = rows.ask[nearest] - rows.bid[nearest]
    return found.spot, forward, float(max(_OF_TIME_VALUE * rows.mid[nearest], spread))


def _warn(remark: str) -> None:
    warnings.warn(remark, DataWarning, stacklevel=3)
