"""An option chain: every listed contract, and what is known of when it was quoted."""

from dataclasses import dataclass

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.market.exchanges import EXCHANGES
from replicate.market.tables.timestamps import parse_moment

COLUMNS = ["expiry", "strike", "kind", "bid", "ask", "root"]


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """Option quotes on one underlying at one time. `read_chain` and `download_chain` make them.

    Attributes:
        quotes: A row per contract: expiry (a zone-free date, as listed), strike, kind ('call' or
            'put'), bid and ask (NaN where absent) and root ('' where unknown).
        spot: The underlying's price, or None if neither the source nor the caller stated it.
        quote_time: When the quotes were taken, with its zone, or None if not stated.
        latest_trade: The last trade that the source records; it stands in for `quote_time`.
        exchange: The trading calendar: 'XNYS', 'XBOM', or None for plain weekdays.
        source: The file or ticker.
        skipped_rows: Rows of the source that named no contract.
        fetched: When it was downloaded, or None for a file.
        stale: Whether it is an old download, used because no fresh one could be had.
    """

    quotes: pd.DataFrame
    spot: float | None = None
    quote_time: pd.Timestamp | None = None
    latest_trade: pd.Timestamp | None = None
    exchange: str | None = None
    source: str = "the chain"
    skipped_rows: int = 0
    fetched: pd.Timestamp | None = None
    stale: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.quotes, pd.DataFrame) or not set(COLUMNS) <= set(self.quotes):
            raise InputError(
                f"quotes must be a DataFrame with the columns {', '.join(COLUMNS)}; "
                "read_chain makes a chain from any other table"
            )
        if self.exchange is not None:
            checks.choice("exchange", self.exchange, filter(None, EXCHANGES))
        if self.spot is not None:
            object.__setattr__(self, "spot", checks.positive("spot", self.spot))
        for name in ("quote_time", "latest_trade"):
            if (value := getattr(self, name)) is not None:
                moment = EXCHANGES[self.exchange].moment(parse_moment(name, value))
                object.__setattr__(self, name, moment)

    def __repr__(self) -> str:
        return (
            f"Chain({len(self.quotes):,} contracts, {self.quotes['expiry'].nunique()} expiries, "
            f"spot={self.spot}, quote_time={self.quote_time}, source={self.source!r})"
        )
