"""An underlying's quotes and history, from files or Yahoo, and how old they are."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers.errors import DataWarning, DownloadError, InputError
from replicate import market
from replicate.market.exchanges import EXCHANGES, INDIA
from replicate.report.job import Settings, Underlying, locate
from replicate.surface.expiries import quote_clock, quote_date

_OTHER_SPOT = 0.005  # a relative difference beyond rounding, or a few minutes' lag
_LISTENING = threading.Lock()  # warning filters belong to the whole process


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a report's numbers depend on, and so all that a worker is sent."""

    chain: market.Chain
    history: pd.Series
    settings: Settings


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Add each `DataWarning` to `notes`, once, since nobody watches a scheduled run."""
    with _LISTENING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            yield
        finally:
            texts = (str(each.message) for each in caught if each.category is DataWarning)
            notes[:] = dict.fromkeys([*notes, *texts])


def load(underlying: Underlying, settings: Settings, folder: Path, offline: bool) -> Inputs:
    chain = _chain(underlying, folder, offline)
    for conflict in _conflicts(underlying, chain, folder):
        advice = "if the file has been refreshed, remove that key"
        warnings.warn(f"{chain.source}: {conflict}; {advice}", DataWarning, stacklevel=2)
    history = _history(underlying, folder, offline)
    known = history[: quote_date(chain)]
    # A history that starts too late is kept whole, for the smile to say when it starts.
    return Inputs(chain, known if len(known) > 1 else history, settings)


def check_not_thinner(chain: market.Chain, stored: pd.DataFrame, date: str) -> None:
    """Overnight Yahoo clears most quotes, and still dates the rest by the last close."""
    kept = stored[stored["expiry"].isin(chain.quotes["expiry"])]
    now, before = (int((quotes["bid"] > 0).sum()) for quotes in (chain.quotes, kept))
    if 2 * now < before:
        raise DownloadError(
            f"{chain.source} now has {now:,} bids for {date} where it had {before:,}, as happens "
            "before the open; that date's report is left as it was"
        )


def session(chain: market.Chain) -> pd.Timestamp:
    """The trading day whose prices these are: Friday, for a file saved at the weekend."""
    clock = quote_clock(chain)
    day = clock.normalize()
    opening = pd.Timedelta(hours=9, minutes=15 if chain.exchange == INDIA else 30)
    opened = is_open(chain.exchange, day) and clock >= day + opening
    return day if opened else quote_date(chain)


def is_open(exchange: str | None, day: pd.Timestamp) -> bool:
    return len(EXCHANGES[exchange].closes(day, day)) > 0


def closes_since(exchange: str | None, day: pd.Timestamp, now: pd.Timestamp) -> int:
    """How many later trading days have closed by `now`. Any at all makes `day`'s quotes stale."""
    clock = EXCHANGES[exchange].clock(now)
    closes = EXCHANGES[exchange].closes(day, max(day, clock))
    return int(((closes.normalize() > day) & (closes <= clock)).sum())


def _chain(underlying: Underlying, folder: Path, offline: bool) -> market.Chain:
    if ticker := underlying.chain_ticker:
        return market.download_chain(ticker, underlying.expiry, offline=offline)
    names = underlying.chain or []
    chain = market.read_chain(
        [locate(folder, name) for name in names],
        underlying.spot,
        underlying.quote_time,
        underlying.expiry,
        **_dialect(underlying),
    )
    if underlying.exchange not in (None, chain.exchange):
        # Times without a zone were read on the clock of the exchange that the reader assumed.
        assumed = EXCHANGES[chain.exchange].zone
        times: dict[str, Any] = {
            name: time.tz_localize(None)
            for name in ("quote_time", "latest_trade")
            if (time := getattr(chain, name)) and str(time.tz) == assumed
        }
        times |= {"quote_time": underlying.quote_time} if underlying.quote_time else {}
        chain = replace(chain, exchange=underlying.exchange, **times)
    return replace(chain, source=" and ".join(names))


def _conflicts(underlying: Underlying, chain: market.Chain, folder: Path) -> Iterator[str]:
    """Where the job overrides what the file says, as when new quotes land under an old date."""
    if underlying.quote_time is None and underlying.spot is None:
        return
    try:
        own = _chain(underlying.model_copy(update={"quote_time": None, "spot": None}), folder, True)
    except InputError:  # it holds several times, and the job picks one
        return
    if own.quote_time or own.latest_trade:
        stated, used = session(own), session(chain)
        if stated > used or (own.quote_time and stated < used):  # a last trade may be old
            yield f"it is of {stated:%Y-%m-%d}, but the job's quote_time makes it {used:%Y-%m-%d}"
    if own.spot and chain.spot and abs(chain.spot / own.spot - 1) > _OTHER_SPOT:
        yield f"its spot is {own.spot:g}, but the job's spot is {chain.spot:g}"


def _history(underlying: Underlying, folder: Path, offline: bool) -> pd.Series:
    if ticker := underlying.history_ticker:
        return market.download_history(ticker, column=underlying.column, offline=offline)
    path = locate(folder, str(underlying.history))
    if underlying.history == "sample" and not path.exists():
        return market.sample_history()
    history = market.read_history(
        path, column=underlying.column, symbol=underlying.history_symbol, **_dialect(underlying)
    )
    history.attrs["source"] = underlying.history
    return history


def _dialect(underlying: Underlying) -> dict[str, Any]:
    return {"day_first": underlying.day_first, "decimal": underlying.decimal}
