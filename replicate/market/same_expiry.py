"""The listed options that expire together with a set of paths."""

import warnings

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, InputError
from replicate.market.chain import Chain
from replicate.market.exchanges import EXCHANGES
from replicate.market.listings import YEAR
from replicate.market.rows import Rows, left_over
from replicate.market.unit_checks import check_units

COLUMNS = ["kind", "strike", "bid", "ask"]
MAX_OPTIONS = 1_000
_SAME_EXPIRY = 1.05 / 365  # counts of days to one date differ by the hours of quote and settlement
_CLOSE_ENOUGH = 0.05  # of the life: about half as much of the time value


def listed_options(
    name: str, quotes: Chain | pd.DataFrame, expiry: float, spot: float
) -> pd.DataFrame:
    """Kind, strike, bid and ask of the options that expire in `expiry` years; no bid is zero.

    A chain's unquoted and crossed contracts are left out. A frame is taken to be a deliberate
    choice, so such a row in one is refused.
    """
    table = _of_chain(quotes, expiry, spot) if isinstance(quotes, Chain) else quotes
    if not isinstance(table, pd.DataFrame) or {*map(list(table).count, COLUMNS)} != {1}:
        raise InputError(
            f"{name} must be a Chain, or a DataFrame with one column each of {', '.join(COLUMNS)}"
        )
    if "expiry" in table and table["expiry"].nunique() > 1:
        raise InputError(f"{name} has several expiries; keep the option's, or pass the Chain")
    if not 0 < len(table) <= MAX_OPTIONS:
        raise InputError(f"{name} has {len(table):,} quoted options; pass 1 to {MAX_OPTIONS:,}")
    table = table[COLUMNS].assign(bid=table["bid"].where(table["bid"].notna(), 0.0))
    for kind, strike, bid, ask in table.itertuples(index=False):
        checks.choice("kind", kind, ("call", "put"))
        option = f"the {checks.positive('strike', strike):g} {kind}"
        if checks.non_negative(f"{option}'s bid", bid) > checks.positive(f"{option}'s ask", ask):
            raise InputError(f"{option} is bid {bid:g}, above its ask of {ask:g}; mend or drop it")
    for kind, strike, _, _ in table[table.duplicated(["kind", "strike"])].head(1).to_numpy():
        raise InputError(f"{name} has the {strike:g} {kind} twice; keep one quote")
    return table.astype(dict.fromkeys(COLUMNS[1:], float)).reset_index(drop=True)


def expiring(chain: Chain, expiry: float) -> tuple[pd.Timestamp, str]:
    """The (expiry, root) of the quoted series that settles nearest `expiry` years from now."""
    return _nearest(chain, _quoted(chain), expiry)[0]


def _quoted(chain: Chain) -> pd.DataFrame:
    chain.listing()  # refuses several underlyings
    return chain.quotes[(chain.quotes["ask"] > 0) & ~(chain.quotes["bid"] > chain.quotes["ask"])]


def _of_chain(chain: Chain, expiry: float, spot: float) -> pd.DataFrame:
    if (table := _quoted(chain)).empty:
        return table
    if chain.quote_time or chain.latest_trade:
        (day, root), gap = _nearest(chain, table, expiry)
        table = table[(table["expiry"] == day) & (table["root"] == root)]
        if gap > _CLOSE_ENOUGH * expiry:
            warnings.warn(
                f"the options of {day:%Y-%m-%d} settle in {365 * chain.years(day, root):.3g} days, "
                f"but are taken to expire with the paths, in {365 * expiry:.3g}; their prices are "
                "not for that time, so check the expiry",
                DataWarning,
                stacklevel=2,
            )
    elif table["expiry"].nunique() > 1:
        raise InputError(f"{chain.source} does not say when it was quoted; pass quote_time=")
    order = np.argsort(table["strike"].to_numpy(float), kind="stable")
    strike, bid, ask = table[["strike", "bid", "ask"]].to_numpy(float)[order].T
    rows = Rows(strike, (table["kind"] == "call").to_numpy()[order], bid, ask)
    current = ~left_over(rows, spot)
    check_units(chain.source, rows.take(current), chain.spot or spot)
    return table.iloc[np.sort(order[current])]


def _nearest(
    chain: Chain, table: pd.DataFrame, expiry: float
) -> tuple[tuple[pd.Timestamp, str], float]:
    """The series and its distance in years; one adjusted for a corporate action comes last."""
    years = {key: chain.years(*key) for key in table.groupby(["expiry", "root"]).groups}
    nearest = min(years, key=lambda key: (chain.listing(key[1]).adjusted, abs(years[key] - expiry)))
    gap = counted = abs(years[nearest] - expiry)
    if table["expiry"].nunique() == 1:  # the paths may count from the day that the file was saved
        saved = (EXCHANGES[chain.exchange].clock(chain.stamp) - chain.as_of) / YEAR
        counted = abs(years[nearest] - saved - expiry)
    if years[nearest] <= 0 or min(gap, counted) > _SAME_EXPIRY:
        raise InputError(
            f"{chain.source}, quoted on {chain.as_of:%Y-%m-%d}, lists nothing that expires in "
            f"{365 * expiry:.4g} days; the nearest is {nearest[0]:%Y-%m-%d}, {years[nearest]:.5f} "
            "years away. Check the expiry and quote_time="
        )
    return nearest, gap
