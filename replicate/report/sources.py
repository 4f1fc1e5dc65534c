"""An underlying's quotes and history, from files or Yahoo, and how old they are."""

import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers import Curve
from pdesolvers.errors import DataWarning, DownloadError, InputError
from replicate import market
from replicate.market import carry
from replicate.market.exchanges import EXCHANGES
from replicate.market.listings import Listing, read_listings
from replicate.market.positions import read_positions
from replicate.market.quotes import Quotes, read_quotes
from replicate.market.tables.timestamps import Moment
from replicate.report.job import LAYOUT, Settings, Underlying, file_name, locate
from replicate.report.tenors import needed_expiries
from replicate.surface.expiries import quote_date

_OTHER_SPOT = 0.005  # a relative difference beyond rounding, or a few minutes' lag
_USUAL_OPENING = pd.Timedelta(hours=9, minutes=30)
_LISTENING = threading.Lock()  # warning filters belong to the whole process


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a report's numbers depend on, and so all that a worker is sent."""

    symbol: str
    chain: market.Chain
    history: pd.Series
    settings: Settings
    curve: Curve | None = None
    dividends: pd.Series | None = None  # those to come
    positions: pd.DataFrame | str | None = None  # or why they could not be read
    instruments: bool = False

    @property
    def terms(self) -> dict[str, Any]:
        """The arguments that `smile` and `fit_surface` share."""
        terms = self.settings.model_dump(include={"rate", "dividend_yield", "root", "american"})
        given = {"rate": self.curve, "dividends": self.dividends}
        return terms | {name: value for name, value in given.items() if value is not None}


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


@dataclass(frozen=True, eq=False)
class Sources:
    """One underlying's files and downloads. What many days share is read once."""

    underlying: Underlying
    settings: Settings
    folder: Path
    offline: bool

    def today(self) -> Inputs:
        positions = self._positions()
        held = positions["expiry"].dropna() if isinstance(positions, pd.DataFrame) else ()
        chain = self._chain(self.underlying, set(held))
        for conflict in self._conflicts(chain):
            advice = "if the file has been refreshed, remove that key"
            warnings.warn(f"{chain.source}: {conflict}; {advice}", DataWarning, stacklevel=2)
        return replace(
            self._with(chain), positions=positions, instruments=self.underlying.instruments
        )

    def past_quotes(self) -> Quotes:
        underlying = self.underlying
        if not (names := underlying.backfill or (not underlying.chain_ticker and underlying.chain)):
            raise InputError("there is nothing to backfill from; set backfill to past quotes")
        paths = [locate(self.folder, name) for name in names]
        read = partial(read_quotes, paths, columns=underlying.columns, **self._dialect)
        try:
            return read(symbol=self.settings.root)
        except InputError as error:  # a job's symbol need not be the vendor's, so it comes second
            if self.settings.root or "symbol=" not in str(error):
                raise
            return read(symbol=underlying.symbol)

    def on(self, quotes: Quotes, day: pd.Timestamp) -> Inputs:
        chain = self._on_its_exchange(quotes.on(day))
        return self._with(replace(chain, source=file_name(quotes.source)))

    @cached_property
    def history(self) -> pd.Series:
        underlying = self.underlying
        if ticker := underlying.history_ticker:
            return market.download_history(ticker, column=underlying.column, offline=self.offline)
        path = locate(self.folder, str(underlying.history))
        if underlying.history == "sample" and not path.exists():
            return market.sample_history()
        which: dict[str, Any] = {"column": underlying.column, "symbol": underlying.history_symbol}
        with _keys_of("history_"):
            history = market.read_history(path, **which, **underlying.layout("history_"))
        history.attrs["source"] = path.name
        return history

    def _with(self, chain: market.Chain) -> Inputs:
        day, dividends = session(chain), None
        known = self.history[: quote_date(chain)]
        if self._dividends is not None:
            last = chain.quotes["expiry"].max()
            dividends = carry.project_dividends(self._dividends, day, last, chain.exchange)
        # A history that starts too late is kept whole, for the smile to say when it starts.
        history = known if len(known) > 1 else self.history
        curve = None if self._curves is None else self._curves.on(day)
        return Inputs(self.underlying.symbol, chain, history, self.settings, curve, dividends)

    def _positions(self) -> pd.DataFrame | str | None:
        """A book that cannot be read must not cost the day's quotes, which cannot be had again."""
        if (name := self.underlying.positions) is None:
            return None
        try:
            with _keys_of("positions_"):
                layout = self.underlying.layout("positions_")
                return read_positions(locate(self.folder, name), **layout)
        except InputError as error:
            return str(error)

    @cached_property
    def _curves(self) -> carry.Curves | None:
        paths = [locate(self.folder, name) for name in self.settings.curve or ()]
        return carry.read_curves(paths) if paths else None

    @cached_property
    def _dividends(self) -> pd.Series | None:
        if isinstance(given := self.underlying.dividends, str):
            return carry.read_dividends(locate(self.folder, given), **self._dialect)
        return None if given is None else carry.dated_dividends(given)

    @cached_property
    def _listings(self) -> list[Listing]:
        name = self.settings.listings
        return read_listings(locate(self.folder, name)) if name else []

    @property
    def _dialect(self) -> dict[str, Any]:
        return {"day_first": self.underlying.day_first, "decimal": self.underlying.decimal}

    def _chain(self, underlying: Underlying, held: Iterable[pd.Timestamp] = ()) -> market.Chain:
        if ticker := underlying.chain_ticker:
            some = None if underlying.expiry else partial(needed_expiries, self.settings, held)
            chain = market.download_chain(
                ticker, underlying.expiry, expiries=some, offline=self.offline
            )
            return replace(chain, listings=self._listings) if self._listings else chain
        paths = [locate(self.folder, name) for name in underlying.chain or ()]
        chain = market.read_chain(
            paths, underlying.spot, underlying.quote_time, underlying.expiry,
            root=self.settings.root, **underlying.layout(),
        )  # fmt: skip
        chain = self._on_its_exchange(chain, underlying.quote_time)
        return replace(chain, source=" and ".join(path.name for path in paths))

    def _on_its_exchange(self, chain: market.Chain, time: Moment | None = None) -> market.Chain:
        """Apply the job's listings and exchange to a chain that was read without them."""
        listed = (each.calendar for each in self._listings if each.root in chain.roots)
        known = next(listed, chain.exchange)
        exchange = self.underlying.exchange or known
        changes: dict[str, Any] = {"listings": self._listings} if self._listings else {}
        if exchange != chain.exchange:
            # Times without a zone were read on the clock of the exchange that the reader assumed.
            assumed = EXCHANGES[chain.exchange].zone
            changes |= {
                name: stated.tz_localize(None)
                for name in ("quote_time", "latest_trade")
                if (stated := getattr(chain, name)) and str(stated.tz) == assumed
            }
            changes |= {"exchange": exchange} | ({"quote_time": time} if time else {})
        return replace(chain, **changes) if changes else chain

    def _conflicts(self, chain: market.Chain) -> Iterator[str]:
        """Where the job overrides what the file says, as when new quotes land under an old date."""
        if self.underlying.quote_time is None and self.underlying.spot is None:
            return
        try:
            own = self._chain(self.underlying.model_copy(update={"quote_time": None, "spot": None}))
        except InputError:  # it holds several times, and the job picks one
            return
        if own.quote_time or own.latest_trade:
            stated, used = (f"{session(each):%Y-%m-%d}" for each in (own, chain))
            if stated > used or (own.quote_time and stated < used):  # a last trade may be old
                yield f"it is of {stated}, but the job's quote_time makes it {used}"
        if own.spot and chain.spot and abs(chain.spot / own.spot - 1) > _OTHER_SPOT:
            yield f"its spot is {own.spot:g}, but the job's spot is {chain.spot:g}"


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
    day = chain.as_of.normalize()
    early = chain.exchange is None and chain.as_of < day + _USUAL_OPENING
    return quote_date(chain) if early else day


def is_open(exchange: str | None, day: pd.Timestamp) -> bool:
    return len(EXCHANGES[exchange].closes(day, day)) > 0


def closes_since(exchange: str | None, day: pd.Timestamp, now: pd.Timestamp) -> int:
    """How many later trading days have closed by `now`. Any at all makes `day`'s quotes stale."""
    clock = EXCHANGES[exchange].clock(now)
    closes = EXCHANGES[exchange].closes(day, max(day, clock))
    return int(((closes.normalize() > day) & (closes <= clock)).sum())


@contextmanager
def _keys_of(prefix: str) -> Iterator[None]:
    """Make a reader's advice name this file's keys, and not the chain's."""
    reworded = partial(re.sub, rf"\b({'|'.join(LAYOUT)})=", rf"{prefix}\1=")
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(reworded(str(error))) from error
    for each in caught:
        warnings.warn(reworded(str(each.message)), each.category, stacklevel=3)
