"""Strikes in thousandths and prices in coin, where the layout says so and the quotes agree."""

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.market.tables.finding import Table
from replicate.market.tables.numbers import read_loosely
from replicate.market.vendors import columns
from replicate.market.vendors.terms import Fields

_IN_COIN = ("BTC", "ETH")  # Deribit's other options are priced in dollars
_SETTLES = np.timedelta64(8, "h")
_STEEPEST = 0.003  # no price moves faster than its strike, so than 0.001 of one in thousandths


def in_thousandths(rows: Fields) -> bool:
    """False if the quotes show that someone has already divided the strikes."""
    strikes, bids = rows["strike"], rows["bid"]
    if (strikes % 1 > 0).any() or (strikes < 100).any():
        return False
    level = np.fmax(rows["spot"], rows.get("forward", np.nan))
    if (level > 0).any():
        return bool(np.nanmedian(strikes / level) > 30)
    puts = (rows["kind"] == "put") & (bids > 0)
    if puts.any() and (bids[puts] > strikes[puts] / 1000).mean() > 0.1:
        return False
    sample = {name: rows[name][:20_000] for name in ("quote_time", "expiry", "kind", "strike")}
    frame = pd.DataFrame(sample | {"bid": bids[:20_000], "ask": rows["ask"][:20_000]})
    series = frame[frame["ask"] > 0].groupby(["quote_time", "expiry", "kind"], dropna=False)
    width = series["strike"].max() - series["strike"].min()
    slopes = (series["bid"].max() - series["ask"].min())[width > 0] / width[width > 0]
    return not slopes.quantile(0.75) > _STEEPEST


def on_coins(rows: Fields, table: Table, mark: str, spot: float | None) -> Fields:
    """Deribit's terms, and dollars for prices in coin. Its `underlying_price` is the future's."""
    futures = [p for p, h in enumerate(table.header) if columns.key(h) == "underlyingprice"]
    rows = rows | {"underlying": np.full(len(table.rows), "coin", dtype=object)}
    stated = rows.get("settles", np.full(len(table.rows), "NaT", "datetime64[s]"))
    rows["settles"] = np.where(np.isnat(stated), rows["expiry"] + _SETTLES, stated)
    if futures and "forward" not in rows:
        forwards = read_loosely(table, futures[0], mark)
        rows["forward"] = np.where(forwards > 0, forwards, np.nan)
    coin = rows.get("forward", np.full(len(table.rows), np.nan))
    coin = np.where(coin > 0, coin, np.where(rows["spot"] > 0, rows["spot"], spot or np.nan))
    for root in _IN_COIN:
        own = rows["root"] == root
        if not _priced_in_coin(rows["ask"][own], rows["strike"][own]):
            continue
        if np.isnan(coin[own & (rows["ask"] > 0)]).any():
            raise InputError(
                f"{table.name} prices its options in {root} and strikes them in dollars, but does "
                f"not give the price of {root}; pass spot="
            )
        for side in ("bid", "ask"):
            rows[side] = np.where(own, np.round(rows[side] * coin, 8), rows[side])
    return rows


def _priced_in_coin(asks: Array, strikes: Array) -> bool:
    """Other venues and tools use Deribit's symbols with dollars. An option is seldom a coin."""
    quoted = asks > 0
    if not quoted.any():
        return False
    return bool(np.median(asks[quoted]) < 1 and asks[quoted].max() < np.median(strikes) / 50)
