"""Which American options are worth exercising today: those held, and those that may be assigned."""

from typing import Any

import numpy as np

from pdesolvers.arrays import BoolArray
from replicate.hedging.snapshot import Snapshot
from replicate.hedging.valuation import exercises
from replicate.market.carry import dividend_times
from replicate.market.exchanges import EXCHANGES
from replicate.market.listings import YEAR, listing_of

_ROUNDING = 1e-9


def pays_to_exercise(snapshot: Snapshot) -> BoolArray:
    """For each leg, whether its holder gains by exercising at today's close, at today's spot.

    Carry is as stated, and a bid above the payoff overrules the model: selling is then better.
    """
    legs, spot, chain = snapshot.legs, snapshot.spot, snapshot.chain
    kind, strike = legs["kind"].to_numpy(object), legs["strike"].to_numpy(float)
    payoff = np.where(kind == "call", spot - strike, strike - spot)
    found = legs["american"].to_numpy(bool) & (payoff > 0)
    found &= ~(legs["bid"].to_numpy(float) > payoff + _ROUNDING * spot)
    if not found.any():
        return np.asarray(found)
    root = legs["root"].iloc[0]
    listing = listing_of(root, snapshot._calendar) if chain is None else chain.listing(root)
    close = max(EXCHANGES[listing.calendar].local(snapshot.time.normalize()), snapshot.time)
    years = np.array([(listing.settlement(day) - close) / YEAR for day in legs["expiry"]])
    found &= years > 0  # at expiry it happens by itself
    terms: dict[str, Any] = {
        "strike": strike[found],
        "expiry": years[found],
        "spot": spot,
        "rate": snapshot.rate,
        "vol": legs["vol"].to_numpy(float)[found],
        "dividend_yield": snapshot.dividend_yield,
    }
    if listing.underlying == "future":
        terms |= {"underlying": "future", "dividend_yield": 0.0}
    else:
        terms["dividends"] = dividend_times(snapshot.dividends, close, calendar=listing.calendar)
    found[found] = exercises(kind[found].astype(str), **terms)
    return np.asarray(found)
