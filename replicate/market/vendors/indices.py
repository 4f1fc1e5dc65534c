"""Which contracts settle at the close, where a file gives only the ticker of an index."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from replicate.market.exchanges import EXCHANGES, US
from replicate.market.vendors.symbols import weekly_root
from replicate.market.vendors.terms import Fields

_INDICES = ("SPX", "NDX", "RUT")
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


def _is_monthly(expiry: pd.Timestamp) -> bool:
    """The third Friday, the Saturday after it, or the Thursday before if that Friday is shut."""
    friday = expiry + (4 - expiry.day_of_week) * _DAY
    if expiry.day_of_week not in (3, 4, 5) or not 15 <= friday.day <= 21:
        return False
    return bool(expiry >= friday or EXCHANGES[US].closes(friday, friday).empty)
