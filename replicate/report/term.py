"""The term structure at the money: forward volatilities, and the moves priced for events."""

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from replicate.surface import VolSurface

# An event that the job does not name must be plain to see: its stretch between two expiries has
# this many times its neighbours' daily variance, and in all this many days' worth more.
_BUMP, _EXTRA_DAYS = 1.5, 3.0


def of_expiries(expiries: pd.DataFrame) -> pd.DataFrame:
    """From any table of expiry, days and atm_vol, with no events."""
    table = expiries[["expiry", "days", "atm_vol"]].dropna().reset_index(drop=True)
    days = table["days"].to_numpy()
    growth = np.diff(days * table["atm_vol"] ** 2, prepend=0.0) / np.diff(days, prepend=0.0)
    forward = np.sqrt(np.where(growth >= 0, growth, np.nan))
    return table.assign(forward_vol=forward, event="", event_move=np.nan).astype({"event": "str"})


def of_surface(surface: VolSurface) -> pd.DataFrame:
    """A row for each date. An event stands on the first expiry that includes it."""
    closes = {smile.years: smile.trading_days for smile in surface.smiles}
    rows = surface.expiries.sort_values("quotes").drop_duplicates("expiry", keep="last")
    rows = rows.sort_values("years")
    table = of_expiries(rows.assign(days=365 * rows["years"]))
    variances = (rows["years"] * rows["atm_vol"] ** 2).to_numpy()
    moves, names = unnamed_moves(variances, rows["years"].map(closes).to_numpy()), [""] * len(rows)
    named = surface.event_moves.dropna()
    for home, own in named.groupby(table["expiry"].searchsorted(named.index)):
        if home < len(table):
            moves[home] = np.sqrt((own**2).sum())
            names[home] = " and ".join(own.index.strftime("%Y-%m-%d"))
    return table.assign(event=names, event_move=moves).astype({"event": "str"})


def level_at(term: pd.DataFrame, days: Array) -> Array:
    """Linear in total variance between the expiries, and NaN beyond them."""
    if term.empty:
        return np.full(len(days), np.nan)
    variances = term["days"] * term["atm_vol"] ** 2
    return np.asarray(np.sqrt(np.interp(days, term["days"], variances, np.nan, np.nan) / days))


def unnamed_moves(variances: Array, closes: Array) -> Array:
    """The deviation that each stretch adds beyond its neighbours' pace; NaN if that is little.

    The first and last have one neighbour, and a steep slope would look like an event.
    """
    spans, gains = np.diff(closes, prepend=0), np.diff(variances, prepend=0.0)
    pace = gains / np.where(spans > 0, spans, np.nan)
    before, after = np.r_[np.nan, pace[:-1]], np.r_[pace[1:], np.nan]
    most = np.maximum(before, after)
    plain = (pace > _BUMP * most) & (gains - spans * most > _EXTRA_DAYS * variances / closes)
    return np.sqrt(np.where(plain, gains - spans * (before + after) / 2, np.nan))
