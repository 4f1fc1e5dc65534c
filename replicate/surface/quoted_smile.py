"""What `market_smile` returns."""

from dataclasses import dataclass, field

import pandas as pd

from pdesolvers.carry import Carry, Dividends
from replicate.market.listings import Listing


@dataclass(frozen=True, eq=False)
class MarketSmile:
    """Implied volatilities of one expiry and root. Rates and volatilities are yearly decimals.

    Attributes:
        expiry: The date as listed.
        years: From the time that the quotes belong to until settlement, over 365 days.
        quote_time: When the quotes were taken; the latest trade if `quote_time_inferred`.
        quote_date: The last close that the quotes could know. Later history must not be used.
        trading_days: The closes from the quote time to settlement; at least one.
        spot: As stated, unless the chain states none or one of another moment: then it is the one
            that the quotes imply, and `spot_inferred` is true. For options on a future, the future.
        rate: The zero rate to this expiry.
        rate_source: 'given', 'parity', 'parity of another expiry', 'forwards' (their growth, for
            American options) or 'assumed' (zero).
        forward_source: 'given' or 'parity'; where no strike is quoted on both sides, 'stated' (by
            the file), 'spot', or 'one side' (fitted, for a future).
        dividend_yield: The one that links spot, rate and forward: it takes in cash dividends and
            borrow, and any small lag, so it can be huge for an expiry hours away.
        table: A row per usable out-of-the-money quote, by strike: strike, kind, bid, ask, mid,
            bid_vol, ask_vol, market_vol and delta (Black-Scholes, negative for puts).
        dropped: How many of the other contracts went for each reason: 'zero bid', 'no ask',
            'crossed', 'in the money', 'out of bounds' or 'stale'.
        listing: The root's terms, and which of them are guesses.
        carry: The rate, the cash dividends and the yield beyond them, under which the
            volatilities give back the quotes.
    """

    expiry: pd.Timestamp
    root: str
    years: float
    quote_time: pd.Timestamp
    quote_time_inferred: bool
    quote_date: pd.Timestamp
    trading_days: int
    spot: float
    spot_inferred: bool
    forward: float
    forward_source: str
    discount: float
    rate: float
    rate_source: str
    dividend_yield: float
    american: bool
    table: pd.DataFrame
    dropped: dict[str, int]
    listing: Listing = field(default_factory=Listing)
    carry: Carry = field(default_factory=lambda: Carry.of(0.0), repr=False)

    @property
    def dividends(self) -> Dividends:
        """The (years, cash) of the dividends that were given or projected, up to this expiry."""
        return self.carry.dividends

    @property
    def shift(self) -> float:
        """Add this to forward and strike, and Black's formula gives the table's European prices.

        It is zero without cash dividends. With them, volatilities are those of the share itself,
        and the formula is an approximation.
        """
        return float(self.carry.shift(self.years))
