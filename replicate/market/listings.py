"""What a contract is: the terms of each option root, and where they come from.

A file's own word comes first, then the user's table, then `roots.toml`, then a declared guess.
"""

import os
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.market.exchanges import CME, CRYPTO, EUREX, EXCHANGES, INDIA, LATE, US, Exchange
from replicate.market.tables.timestamps import Moment, parse_day, parse_moment

USER_TABLE = "REPLICATE_LISTINGS"  # the environment variable that names a user's TOML file
YEAR = pd.Timedelta(days=365)

_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d")
_TERMS = ("american", "settles", "last_trade", "multiplier", "underlying", "cash")
_LAST_TRADE = {"open": "eve", "close": "settlement"}
_INDEX_MARKS = ("^", "$", ".", "_")
_USUAL: dict[str | None, dict[str, Any]] = {
    INDIA: {"american": False, "multiplier": 1},
    CRYPTO: {"american": False, "multiplier": 1, "underlying": "coin", "cash": True},
    CME: {"underlying": "future", "multiplier": 1},
}


@dataclass(frozen=True)
class Listing:
    """The terms that every option of one root shares. The defaults are a US share's.

    Times are zone-free, on the exchange's clock; a bare date means that day's close.

    Attributes:
        root: The letters that begin the contracts' symbols, such as SPXW.
        american: Whether it can be exercised before expiry.
        settles: When the payoff is fixed on the expiry day: 'open', 'close', or as in '13:00'.
        last_trade: 'settlement', 'eve' (the close before), 'late' (15 minutes after the close),
            or as in '13:00'.
        multiplier: Units of the underlying in one contract.
        underlying: 'spot' for a share, fund or index; 'future', where each expiry has its own,
            which costs nothing to hold; or 'coin'.
        calendar: 'XNYS', 'XBOM', 'XEUR', 'CMES', '24/7', or None for plain weekdays.
        cash: Whether it settles in cash; if not, the underlying is delivered.
        ticker: The underlying's name, such as SPX; by default the root's letters.
        overnight: Whether it also trades at night, so that quotes stamped then are live.
        guessed: The names of those terms that neither the source nor a table gave.

    >>> spy = Listing.of("SPY")
    >>> spy.american, round(spy.years("2024-03-15 16:05", "2024-03-15") * 365 * 24 * 60)
    (True, 10)
    >>> print(Listing.of("SPX").settlement("2024-03-15"))
    2024-03-15 09:30:00
    >>> print(Listing.of("ZZZZ", "XNYS"))
    ZZZZ: American, on the spot, 100 a contract, delivered at the close (guessed)
    """

    root: str = ""
    american: bool = True
    settles: str = "close"
    last_trade: str = "settlement"
    multiplier: float = 100.0
    underlying: Literal["spot", "future", "coin"] = "spot"
    calendar: str | None = US
    cash: bool = False
    ticker: str = ""
    overnight: bool = False
    guessed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.root, str) or not isinstance(self.ticker, str):
            raise InputError(f"root={self.root!r} and ticker={self.ticker!r} must both be text")
        if self.calendar is not None:
            checks.choice("calendar", self.calendar, filter(None, EXCHANGES))
        checks.choice("underlying", self.underlying, ("spot", "future", "coin"))
        _check_time("settles", self.settles, ("open", "close"))
        _check_time("last_trade", self.last_trade, ("settlement", "eve", "late"))
        if not isinstance(self.guessed, tuple | list):
            raise InputError(f"guessed={self.guessed!r} must be a list of the names of terms")
        root = self.root.upper()
        checked = {
            "root": root,
            "american": checks.flag("american", self.american),
            "overnight": checks.flag("overnight", self.overnight),
            "cash": checks.flag("cash", self.cash),
            "multiplier": checks.positive("multiplier", self.multiplier),
            "ticker": self.ticker.upper() or (root[:-1] if is_adjusted(root) else root),
            "guessed": tuple(checks.choice("guessed", name, _TERMS) for name in self.guessed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @staticmethod
    def of(root: str, calendar: str | None = None) -> "Listing":
        """The tables' entry for a root, else a guess. `calendar` is its exchange, if known."""
        return listing_of(root, calendar)

    def register(self) -> None:
        """Add this to the table of roots, for the rest of the process."""
        _REGISTERED.insert(0, self)
        _look_up.cache_clear()

    def stating(self, **terms: Any) -> "Listing":
        """A copy with the terms that a source states, which are then no longer guesses."""
        terms = {name: value for name, value in terms.items() if value is not None}
        guessed = tuple(name for name in self.guessed if name not in terms)
        return replace(self, **terms, guessed=guessed)

    def settling_at(self, time: Literal["open", "close"]) -> "Listing":
        """A copy for a source that says only whether settlement is in the morning."""
        last_trade = self.last_trade if time == self.settles else _LAST_TRADE[time]
        return self.stating(settles=time, last_trade=last_trade)

    @property
    def exchange(self) -> Exchange:
        return EXCHANGES[self.calendar]

    @property
    def adjusted(self) -> bool:
        """Whether a split or a merger changed what it delivers."""
        return self.calendar in (US, None) and is_adjusted(self.root) and self.ticker != self.root

    def settlement(self, expiry: Moment) -> pd.Timestamp:
        """The time that fixes the payoff of the contracts listed for the date `expiry`."""
        return _times(self, expiry)[0]

    def last_trading_time(self, expiry: Moment) -> pd.Timestamp:
        return _times(self, expiry)[1]

    def years(self, now: Moment, expiry: Moment) -> float:
        """The time left, over 365 days; zero or less once it has settled and stopped trading."""
        clock, (settled, last) = self._clock(now), _times(self, expiry)
        # Closing quotes are stamped with the shares' close, but are the options' last of the day.
        closing = last > settled and clock == self.exchange.last_close(clock)
        end = settled if closing else max(settled, last)
        return float((end.value - clock.value) / YEAR.value)

    def closes(self, now: Moment, expiry: Moment) -> int:
        """How many closes fall after `now`, up to and including the settlement."""
        return self.exchange.count(self._clock(now), self.settlement(expiry))

    def __str__(self) -> str:
        when = self.settles if _TIME.fullmatch(self.settles) else f"the {self.settles}"
        names = ", ".join(self.guessed).replace("american", "style").replace("_", " ")
        doubt = " (guessed)" if len(self.guessed) == len(_TERMS) else f" (guessed: {names})"
        return (
            f"{self.root or 'no root'}: {'American' if self.american else 'European'}, on the "
            f"{self.underlying}, {self.multiplier:g} a contract, "
            f"{'settled in cash' if self.cash else 'delivered'} at {when}{doubt if names else ''}"
        )

    def _clock(self, now: Moment) -> pd.Timestamp:
        return self.exchange.local(
            now if isinstance(now, pd.Timestamp) else parse_moment("now", now)
        )


_REGISTERED: list[Listing] = []


def listing_of(root: str, calendar: str | None = None) -> Listing:
    """The terms of a root, which may bear a vendor's mark: ^SPX, $SPX.X, or /ES for a future.

    `calendar` tells apart roots that two exchanges share, such as BTC. Look-ups are cached.
    """
    return _look_up(root, calendar, os.environ.get(USER_TABLE, ""))


def as_listings(given: object) -> tuple[Listing, ...]:
    """A caller's `listings=`: one, or a list."""
    listings = (given,) if isinstance(given, Listing) else given
    if not isinstance(listings, tuple | list) or {*map(type, listings)} - {Listing}:
        raise InputError("listings must be a list such as [Listing('SIXM', american=False)]")
    return tuple(listings)


def exchange_of(root: str) -> str | None:
    """The calendar of a root that some table lists."""
    return listing_of(root).calendar


def underlying_of(root: str) -> str:
    """SPX for SPXW, and AAPL for AAPL1."""
    return listing_of(root).ticker


def is_adjusted(root: str) -> bool:
    """After a split or a merger, the old contracts trade on under the root plus a digit."""
    return bool(re.fullmatch(r"[A-Z]+\d", root))


def read_listings(path: str | os.PathLike[str], over: Iterable[Listing] = ()) -> list[Listing]:
    """The entries of a TOML file of `[[listing]]` blocks, each with `roots` and their terms.

    A root that is among `over` keeps from there the terms that the file leaves out.
    """
    try:
        blocks = tomllib.loads(Path(path).read_text("utf-8-sig")).get("listing")
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read the table of roots {path}: {error}") from error
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise InputError(
            f'{path} lists no roots; begin each entry with [[listing]] and roots = ".."'
        )
    try:
        return [listing for block in blocks for listing in _entries(block, over)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _entries(block: dict[str, Any], over: Iterable[Listing]) -> Iterable[Listing]:
    keys = ["roots", *(field.name for field in fields(Listing)[1:])]
    terms = {checks.choice("a key", key, keys): value for key, value in block.items()}
    roots = terms.pop("roots", None)
    roots = roots.split() if isinstance(roots, str) else roots
    if not roots or not isinstance(roots, list):
        raise InputError('each [[listing]] needs its roots, as in roots = "SPX SPXW"')
    entries = [Listing(root, **terms) for root in roots]
    terms.pop("guessed", None)
    # The same letters on another exchange are another contract.
    known = {old.root: old for old in over if terms.get("calendar", old.calendar) == old.calendar}
    known = {root: old for root, old in known.items() if old.calendar != CME or "calendar" in terms}
    return [known[new.root].stating(**terms) if new.root in known else new for new in entries]


@cache
def _built_in() -> list[Listing]:
    return read_listings(Path(__file__).with_name("roots.toml"))


@cache
def _table(path: str) -> list[Listing]:
    return read_listings(path, _built_in()) if path else []


@lru_cache(maxsize=4_096)
def _look_up(marked: str, calendar: str | None, user_table: str) -> Listing:
    if not isinstance(marked, str):
        raise InputError(f"root={marked!r} must be text, such as 'SPXW'")
    marked = marked.strip().upper()
    root = marked.lstrip("/" + "".join(_INDEX_MARKS)).removesuffix(".X")
    calendar = CME if marked.startswith("/") else calendar
    for listing in [*_REGISTERED, *_table(user_table)]:
        if listing.root == root:
            return listing
    # Unless they are said to be futures, ES and CL are shares.
    wanted = (US, INDIA, CRYPTO, EUREX) if calendar is None else (calendar,)
    for listing in _built_in():
        if listing.root == root and listing.calendar in wanted:
            return listing
    if calendar in (US, None) and is_adjusted(root):
        plain = _look_up(root[:-1], calendar, user_table)
        return replace(plain, root=root, guessed=plain.guessed or ("multiplier",))
    terms = dict(_USUAL.get(calendar, {}))
    if not root or marked.startswith(_INDEX_MARKS):
        terms |= {"american": False, "cash": bool(root)}
    return Listing(root, calendar=calendar, ticker=root, guessed=_TERMS, **terms)


@lru_cache(maxsize=16_384)
def _times(listing: Listing, expiry: Moment) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Settlement and last trade. Until 2015 US expiries bore Saturday's date."""
    exchange = listing.exchange
    close = parse_day("expiry", expiry) + exchange.closing
    close = close if exchange.calendar is None else exchange.last_close(close)
    day = close.normalize()
    opening = day + (exchange.opening or EXCHANGES[US].opening)
    settled = {"close": close, "open": opening}.get(listing.settles) or _on(day, listing.settles)
    if listing.last_trade == "eve":
        return settled, exchange.last_close(day)
    named = {"settlement": settled, "late": close + LATE}
    return settled, named.get(listing.last_trade) or _on(day, listing.last_trade)


def _on(day: pd.Timestamp, time: str) -> pd.Timestamp:
    return day + pd.Timedelta(f"{time}:00")


def _check_time(name: str, value: object, words: tuple[str, ...]) -> None:
    if not isinstance(value, str) or not (value in words or _TIME.fullmatch(value)):
        raise InputError(
            f"{name}={value!r} is unknown; use {', '.join(map(repr, words))} or a time like '13:00'"
        )
