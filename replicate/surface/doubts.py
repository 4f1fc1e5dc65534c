"""What must be said of a smile before it is handed over."""

import math
from collections.abc import Iterator

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve, Rate, zero_rate
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.rows import Rows
from replicate.market.unit_checks import REMEDY
from replicate.surface.quoted_smile import MarketSmile
from replicate.surface.series_terms import Found
from replicate.surface.shared_terms import FAR_FROM_SPOT, SOON, Given

_RATE_MATTERS = 14 / 365
_LEAST_VOL, _LOW_VOL, _HIGH_VOL = 0.002, 0.02, 4.0
_HIGH_IN_HOURS = 10.0  # a day's moves come in its few trading hours, so the last ones' run higher
_MOST_DEVIATION = 3.0  # volatility times the root of the time: an option worth 87% of the spot
_CHEAP = 1e-4  # of the forward
_OTHER_YIELD, _LAG = 0.1, 0.005  # a year, and of the spot
_HEAVY_BORROW = 1.5


def of_size(chain: Chain, rows: Rows, vols: Array, smile: MarketSmile) -> Iterator[str]:
    """Volatilities that no market has are refused, and those that few have are doubted."""
    low, high = float(vols.min()), float(vols.max())
    span = f"the volatilities for {smile.expiry:%Y-%m-%d} run from {low:.3%} to {high:.3%}"
    small = f"strikes may be in thousandths, or prices in coin; {REMEDY}"
    large = f"prices may be in cents, or the quote time or expiry may be wrong; {REMEDY}"
    if low < _LEAST_VOL and high < 10 * _LEAST_VOL:
        raise InputError(f"{chain.source}: {span}, so {small}")
    if low > _HIGH_VOL and low * math.sqrt(smile.years) > _MOST_DEVIATION:
        raise InputError(f"{chain.source}: {span}, so {large}")
    if low < _LOW_VOL or rows.ask.max() < _CHEAP * smile.forward:
        yield f"{span}: {small}"
    elif low > min(_HIGH_VOL / math.sqrt(min(365 * smile.years, 1)), _HIGH_IN_HOURS):
        yield f"{span}: {large}"


def of_carry(chain: Chain, smile: MarketSmile, given: Given, found: Found) -> Iterator[str]:
    if not isinstance(given.rate, Curve):
        yield from checks.doubtful_rates(rate=given.rate or 0.0)
    underlying, years = smile.listing.underlying, smile.years
    unknown_rate = smile.rate_source in ("assumed", "forwards") and years > _RATE_MATTERS
    if unknown_rate and underlying != "coin":  # prices in coin are forward prices
        used = f"{smile.rate:.2%}, the growth of the forwards," if smile.rate else "zero"
        yield f"the quotes do not determine the interest rate, so {used} is used; pass rate="
    if found.disagrees and not (unknown_rate and smile.rate_source == "assumed"):
        remedy = "check dividends= and rate=" if given.dividends else "pass dividends="
        yield (
            f"calls and puts of {smile.expiry:%Y-%m-%d} disagree on the volatility at any one "
            f"yield, as before a cash dividend or when quotes are stale, so the forward of "
            f"{smile.forward:g} and the smile are uncertain; {remedy}"
        )
    if smile.forward_source == "one side":
        yield f"the future's price, {smile.forward:g}, is fitted to one side; pass forward="
    if given.payout is not None:
        yield from _of_yield(chain, smile, given.payout)
    if chain.spot is not None and underlying != "future":
        # American calls vouch for a spot far above the forward: it is their exercise value.
        vouched = smile.american and smile.spot == chain.spot and smile.dividend_yield > 0
        gap = math.log((chain.spot - found.terms.escrow) / (smile.discount * smile.forward))
        gap -= zero_rate(given.payout or 0.0, years) * years
        if abs(gap) > FAR_FROM_SPOT + years * (_HEAVY_BORROW if vouched else FAR_FROM_SPOT):
            far = f"the forward, {smile.forward:g}, is far from the spot, {chain.spot:g}"
            yield f"{far}; check spot="


def _of_yield(chain: Chain, smile: MarketSmile, given: Rate) -> Iterator[str]:
    """A large yield is borrow if the quotes bear it out, and otherwise probably a percentage."""
    stated, implied = (zero_rate(x, smile.years) for x in (given, smile.carry.dividend_yield))
    tested = smile.forward_source == "parity" and (smile.american or chain.spot is not None)
    belied = abs(implied - stated) > _OTHER_YIELD + _LAG / smile.years
    borne_out = tested and not belied and smile.years >= SOON
    if not borne_out and not isinstance(given, Curve):
        yield from checks.doubtful_rates(dividend_yield=given)
    if tested and belied:
        yield f"the quotes imply a yield of {implied:.4g}, not {stated:g}; check dividend_yield="


def of_listing(smile: MarketSmile, root: str | None) -> Iterator[str]:
    listing = smile.listing
    if smile.american and not listing.root and "american" in listing.guessed:
        yield (
            "the quotes name no root, and calls and puts agree better as American options, so they "
            "are taken to be; pass american= to settle it"
        )
    if root is None and listing.adjusted:
        yield f"{listing.root} is an adjusted contract, which may not deliver plain shares"
    if not listing.exchange.knows_holidays(smile.expiry):
        yield (
            f"the exchange's holidays up to {smile.expiry:%Y-%m-%d} are unknown but for those of "
            "fixed date, so trading days may be overcounted; upgrade exchange-calendars"
        )
