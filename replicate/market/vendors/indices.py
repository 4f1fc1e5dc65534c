"""Which of an index's contracts settle at the open, and on what day."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from replicate.market.exchanges import CME, EXCHANGES, US
from replicate.market.listings import listing_of
from replicate.market.vendors.symbols import weekly_root
from replicate.market.vendors.terms import Fields

_INDICES = ("SPX", "NDX", "RUT", "IUXX", "IUX", "DJX")
_FUTURES = {"ES": "EW", "NQ": "QNE"}  # and a root with the terms of their other options
_DAY = pd.Timedelta(days=1)


def settle_indices(rows: Fields, weekly: NDArray[np.bool_] | None) -> None:
    """Only an index's monthly options settle at the open, and the others have a root of their own.

    That root is given where the file marks them. Unmarked, they keep the ticker that the user
    knows them by, and the date tells.
    """
    flagged = rows.get("am_settled")
    loose = rows["ticker"] if flagged is None else ~rows["coded"]
    for index in _INDICES if loose.any() else ():
        own = loose & (rows["root"] == index)
        if not own.any():
            continue
        if (afternoon := weekly if flagged is None else flagged == 0) is not None:
            rows["root"] = np.where(own & afternoon, weekly_root(index), rows["root"])
        if flagged is not None:
            continue
        codes, days = pd.factorize(rows["expiry"])
        monthly = np.array([*(_is_monthly(pd.Timestamp(day)) for day in days), np.nan])[codes]
        rows["am_settled"] = np.where(
            own & (rows["root"] == index), monthly, rows.get("am_settled", np.nan)
        )


def settle_futures(rows: Fields, exchange: str | None) -> None:
    """Of the options on an index future, only the quarterly ones expire with it, at the open."""
    for future in _FUTURES if exchange == CME else ():
        own = rows["ticker"] & (rows["root"] == future)
        for day in pd.DatetimeIndex(rows["expiry"][own]).dropna().unique():
            if day.month % 3 or not _is_monthly(day):
                rows["root"][own & (rows["expiry"] == day)] = _FUTURES[future]


def from_last_trading_days(rows: Fields, dated: NDArray[np.bool_]) -> None:
    """Brokers date an option that settles at the open by the day before, its last of trading."""
    series = zip(rows["root"][dated], rows["expiry"][dated], strict=True)
    for root, written in set(series):
        listing = listing_of(root, US)
        if listing.last_trade != "eve" or np.isnat(written):
            continue
        day = pd.Timestamp(written)
        following = EXCHANGES[US].closes(day + _DAY, day + 9 * _DAY)[0].normalize()
        if day.day_of_week < 2 if listing.underlying == "future" else _is_monthly(following):
            moved = dated & (rows["root"] == root) & (rows["expiry"] == written)
            rows["expiry"][moved] = following.to_datetime64()


def _is_monthly(expiry: pd.Timestamp) -> bool:
    """The third Friday, the Saturday after it, or the Thursday before if that Friday is shut."""
    friday = expiry + (4 - expiry.day_of_week) * _DAY
    if expiry.day_of_week not in (3, 4, 5) or not 15 <= friday.day <= 21:
        return False
    return bool(expiry >= friday or EXCHANGES[US].closes(friday, friday).empty)
