"""What a policy for a whole book may know, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from replicate.market import Chain
from replicate.market.calendars import exchange_keeping
from replicate.market.listings import exchange_of


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A book on one underlying, and all that is known at one moment. Nothing later is in reach.

    Attributes:
        time: Now, on the exchange's clock and without a zone.
        history: The closes up to `time`.
        legs: A row for each live option held. Its terms: root, kind, strike, expiry, quantity
            (contracts; negative is short), multiplier and opened. Its marks, for one share: years
            and closes (to settlement), forward, discount, american, bid, ask, price, vol, delta,
            gamma, vega, theta, and mark, which says where the price came from. The column `hedge`
            is true of the options held only as a hedge, which a policy may close.
        shares: The stock held on the way in.
        chain: Today's quotes, if there are any.
        implied_vols: At-the-money implied volatilities by date, up to `time`, if they are known.
        dividends: Cash a share by ex-date, as announced or projected at `time`.
    """

    time: pd.Timestamp
    spot: float
    history: pd.Series
    legs: pd.DataFrame
    shares: float = 0.0
    chain: Chain | None = None
    implied_vols: pd.Series | None = None
    rate: float = 0.0
    dividend_yield: float = 0.0
    dividends: pd.Series | None = None

    @property
    def _calendar(self) -> str | None:
        """The chain's, or else the legs' roots', or else the one that the history keeps."""
        if self.chain is not None:
            return self.chain.exchange
        stated = next(filter(None, map(exchange_of, set(self.legs["root"]))), None)
        return stated or exchange_keeping(self.history.index).calendar


@dataclass(frozen=True, eq=False)
class Orders:
    """The stock to hold in all, and options to trade: root, kind, strike, expiry and quantity.

    `risk` is the standard deviation, in money, that the policy expects until it next trades.
    """

    shares: float
    options: pd.DataFrame | None = None
    risk: float | None = None


BookPolicy = Callable[[Snapshot], float | Orders]  # a number is the stock to hold
