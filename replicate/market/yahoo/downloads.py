"""Histories and chains by ticker: from the cache while it is fresh, else from Yahoo."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DataWarning, DownloadError, InputError
from replicate.market.chain import Chain
from replicate.market.chain_files import read_chain
from replicate.market.history import announce, closes
from replicate.market.series import read_dated
from replicate.market.tables.finding import listing, shorten
from replicate.market.tables.sheets import from_pandas
from replicate.market.tables.timestamps import Moment, parse_day
from replicate.market.yahoo import replies
from replicate.market.yahoo.cache import Entry, cache_folder, entry_path, load, store
from replicate.market.yahoo.client import UnlistedExpiryError, Yahoo
from replicate.market.yahoo.replies import Reply

TICKER = re.compile(r"\^?[A-Z\d][A-Z\d.&=-]{0,23}", re.ASCII)

Chooser = Callable[[list[pd.Timestamp], pd.Timestamp], Iterable[Moment]]
_Data = TypeVar("_Data")


@dataclass(frozen=True)
class _Found(Generic[_Data]):
    entry: Entry
    data: _Data
    missing: list[str]  # the expiries that were wanted, and are not there
    failure: str = ""  # why the download stopped short
    staleness: str = ""  # a warning, if it is an old copy


def download_history(
    ticker: str,
    *,
    column: str | None = None,
    offline: bool = False,
    max_age: float = 3600,
    cache: str | os.PathLike[str] | None = None,
    timeout: float = 20,
    retries: int = 2,
    session: Any = None,
) -> pd.Series:
    """Every daily close that Yahoo has for a ticker such as '^GSPC', as `read_history` gives them.

    The closes are adjusted, unless `column='Close'`. A cached copy younger than `max_age` seconds
    is used as it is. An older one serves only if `offline` or if Yahoo fails, with a `DataWarning`
    and `attrs['stale']` set. `cache` is a folder, by default `$REPLICATE_CACHE` or the user's.
    `timeout` is in seconds for each request, and `session` is handed to yfinance.

    >>> history = download_history("^GSPC")  # doctest: +SKIP
    """
    yahoo = _yahoo(ticker, session, timeout, retries)
    name = f"Yahoo {yahoo.ticker}"
    if column is not None:
        column = checks.choice("column", str(column).title(), ("Close", "Adj Close"))

    def build(bodies: list[Reply]) -> tuple[pd.Series, list[str]]:
        sheet = from_pandas(replies.chart_table(bodies[0], name), name)
        return closes(read_dated(sheet, column, yahoo.ticker, None, None), split_adjusted=True), []

    path = entry_path(cache_folder(cache), "history", yahoo.ticker)
    found = _obtain(name, [path], lambda _: (yahoo.chart(), ""), build, offline, max_age)
    history, fetched, staleness = found.data, found.entry.fetched, found.staleness
    history.attrs |= {"fetched": fetched.isoformat(), "stale": bool(staleness)}
    if staleness:
        history.attrs["warnings"].append(staleness)
    return announce(history)


def download_chain(
    ticker: str,
    expiry: Moment | None = None,
    *,
    expiries: Sequence[Moment] | Chooser | None = None,
    offline: bool = False,
    max_age: float = 300,
    cache: str | os.PathLike[str] | None = None,
    timeout: float = 20,
    retries: int = 2,
    session: Any = None,
) -> Chain:
    """Yahoo's option quotes on a ticker such as '^SPX', for one expiry, for some or for all.

    Each expiry is one request, so name those you need. `expiries` is a list of dates, or a function
    that picks from the listed dates and is also given the day of the quotes. If Yahoo stops
    answering, what has arrived is kept, with a `DataWarning`. The spot and the quote time are those
    of the underlying's last regular trade. The other arguments are as for `download_history`.

    >>> chain = download_chain("^SPX", "2030-12-20")  # doctest: +SKIP
    >>> chain = download_chain("SPY", expiries=lambda listed, today: listed[:3])  # doctest: +SKIP
    """
    yahoo = _yahoo(ticker, session, timeout, retries)
    name = f"Yahoo {yahoo.ticker}"
    day = None if expiry is None else f"{parse_day('expiry', expiry):%Y-%m-%d}"
    if day and expiries is not None:
        raise InputError("pass expiry= or expiries=, not both")
    wanted = partial(_wanted, [day] if day else expiries, name)

    def build(bodies: list[Reply]) -> tuple[Chain, list[str]]:
        days, held = wanted(bodies[0]), replies.held_expiries(bodies, name)
        if days and not held & set(days):
            raise DownloadError(f"{name} holds no contracts for {listing(days)}; try again later")
        chain = read_chain(from_pandas(replies.options_table(bodies, name, days), name))
        if not ((chain.quotes["bid"] > 0) & (chain.quotes["ask"] > 0)).any():
            raise DownloadError(
                f"{name}: none of the {len(chain.quotes):,} contracts has a bid and an ask, as "
                "happens before the open; try again in trading hours"
            )
        return chain, [date for date in days if date not in held]

    # Part of a chain has a file of its own, so that it never overwrites the whole.
    parts = [day or ("all" if expiries is None else "some"), "all", "some"]
    paths = [entry_path(cache_folder(cache), "chain", yahoo.ticker, part) for part in parts]
    found = _obtain(name, paths, partial(yahoo.options, wanted), build, offline, max_age)
    gaps = found.missing and f"no contracts came for the listed expiries {listing(found.missing)}"
    for remark in filter(None, (gaps, found.staleness)):
        cause = f" ({found.failure})" if remark is gaps and found.failure else ""
        warnings.warn(f"{name}: {remark}{cause}", DataWarning, stacklevel=2)
    return replace(found.data, fetched=found.entry.fetched, stale=bool(found.staleness))


def _wanted(expiries: Sequence[Moment] | Chooser | None, name: str, first: Reply) -> list[str]:
    """The dates to ask for, of those that the first reply lists."""
    listed = list(replies.listed_expiries(first, name))
    if expiries is None:
        return listed
    if callable(expiries):
        chosen = expiries(list(map(pd.Timestamp, listed)), replies.quoted_day(first, name))
    else:
        chosen = expiries if pd.api.types.is_list_like(expiries) else [str(expiries)]
    days = sorted({f"{parse_day('expiries', date):%Y-%m-%d}" for date in chosen})
    if (absent := [day for day in days if day not in listed]) or not days:
        raise UnlistedExpiryError(
            f"{name} lists no options for {listing(absent) or 'the dates wanted'}; "
            f"pass expiry= one of {listing(listed, 60)}"
        )
    return days


def _yahoo(ticker: str, session: Any, timeout: float, retries: int) -> Yahoo:
    if not isinstance(ticker, str) or not TICKER.fullmatch(ticker.strip().upper()):
        raise InputError(f"ticker={shorten(ticker)} is not a ticker; pass one such as '^GSPC'")
    return Yahoo(
        ticker.strip().upper(),
        session,
        checks.positive("timeout", timeout),
        checks.count("retries", retries, low=0, high=6),
    )


def _obtain(
    name: str,
    paths: list[Path],
    fetch: Callable[[list[Reply]], tuple[list[Reply], str]],
    build: Callable[[list[Reply]], tuple[_Data, list[str]]],
    offline: bool,
    max_age: float,
) -> _Found[_Data]:
    """From any of `paths` while it is fresh, else from Yahoo, else from a stale copy.

    A download goes to the first path, or to the last if it was cut short. Only replies that `build`
    accepts are stored, so that a bad morning cannot overwrite a good evening. Of a fresh copy with
    gaps, only the gaps are fetched.
    """
    max_age = checks.non_negative("max_age", max_age)
    now = pd.Timestamp.now("UTC")

    def is_fresh(entry: Entry) -> bool:
        return bool(0 <= (now - entry.fetched).total_seconds() < max_age)

    copies = []
    for entry in sorted(filter(None, map(load, set(paths))), key=lambda e: e.fetched, reverse=True):
        with suppress(InputError, DownloadError):
            copies.append(_Found(entry, *build(entry.replies)))
            if not copies[-1].missing:
                break
    kept = min(copies, key=lambda c: (not is_fresh(c.entry), len(c.missing)), default=None)
    fresh = kept if kept and is_fresh(kept.entry) else None
    if fresh and (offline or not fresh.missing):
        return fresh
    try:
        if offline:
            raise DownloadError(f"{name} is not in the cache {paths[0].parent}; run once online")
        bodies, failure = fetch(fresh.entry.replies if fresh else [])
        entry = Entry(bodies, fresh.entry.fetched if fresh else now)
        found = _Found(entry, *build(bodies), failure=failure)
    except UnlistedExpiryError:
        raise
    except (DownloadError, InputError) as error:
        if kept is None:
            raise DownloadError(str(error)) from error
        reason = "working offline" if offline else str(error)
        when = f"{kept.entry.fetched:%Y-%m-%d %H:%M}"
        return replace(kept, staleness=f"using stale data, fetched {when} UTC ({reason})")
    store(paths[-1 if failure else 0], entry)
    return found
