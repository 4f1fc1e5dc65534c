"""Histories and chains by ticker: from the cache while it is fresh, else from Yahoo."""

import os
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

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

_Data = TypeVar("_Data")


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

    def build(bodies: list[Reply]) -> pd.Series:
        sheet = from_pandas(replies.chart_table(bodies[0], name), name)
        return closes(read_dated(sheet, column, yahoo.ticker, None, None))

    path = entry_path(cache_folder(cache), "history", yahoo.ticker)
    history, fetched, staleness = _obtain(name, [path], yahoo.chart, build, offline, max_age)
    history.attrs |= {"fetched": fetched.isoformat(), "stale": bool(staleness)}
    if staleness:
        history.attrs["warnings"].append(staleness)
    return announce(history)


def download_chain(
    ticker: str,
    expiry: Moment | None = None,
    *,
    offline: bool = False,
    max_age: float = 300,
    cache: str | os.PathLike[str] | None = None,
    timeout: float = 20,
    retries: int = 2,
    session: Any = None,
) -> Chain:
    """Yahoo's option quotes on a ticker such as '^SPX', for one expiry or for all.

    Each expiry is one request, so name the one you need. The spot and the quote time are those of
    the underlying's last regular trade. The other arguments are as for `download_history`.

    >>> chain = download_chain("^SPX", "2030-12-20")  # doctest: +SKIP
    """
    yahoo = _yahoo(ticker, session, timeout, retries)
    name = f"Yahoo {yahoo.ticker}"
    day = None if expiry is None else f"{parse_day('expiry', expiry):%Y-%m-%d}"

    def build(bodies: list[Reply]) -> tuple[Chain, list[str]]:
        table = replies.options_table(bodies, name)
        chain = read_chain(from_pandas(table, name), expiry=day)
        if not ((chain.quotes["bid"] > 0) & (chain.quotes["ask"] > 0)).any():
            raise DownloadError(
                f"{name}: none of the {len(chain.quotes):,} contracts has a bid and an ask, as "
                "happens before the open; try again in trading hours"
            )
        held = set(chain.quotes["expiry"].dt.strftime("%Y-%m-%d"))
        wanted = [day] if day else replies.listed_expiries(bodies[0], name)
        return chain, [date for date in wanted if date not in held]

    folder = cache_folder(cache)
    paths = [entry_path(folder, "chain", yahoo.ticker, part) for part in (day, "all") if part]
    (chain, missing), fetched, staleness = _obtain(
        name, paths, lambda: yahoo.options(day), build, offline, max_age
    )
    gaps = missing and f"no contracts came for the listed expiries {listing(missing)}"
    for remark in filter(None, (gaps, staleness)):
        warnings.warn(f"{name}: {remark}", DataWarning, stacklevel=2)
    return replace(chain, fetched=fetched, stale=bool(staleness))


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
    fetch: Callable[[], list[Reply]],
    build: Callable[[list[Reply]], _Data],
    offline: bool,
    max_age: float,
) -> tuple[_Data, pd.Timestamp, str]:
    """The data, when they were fetched, and a warning if they are stale.

    Any of `paths` may serve, and a download goes to the first. Only replies that `build` accepts
    are stored, so that a bad morning cannot overwrite a good evening.
    """
    max_age = checks.non_negative("max_age", max_age)
    now = pd.Timestamp.now("UTC")
    kept = _newest(paths, build)
    if kept and 0 <= (now - kept[1]).total_seconds() < max_age:
        return *kept, ""
    try:
        if offline:
            raise DownloadError(f"{name} is not in the cache {paths[0].parent}; run once online")
        entry = Entry(fetch(), now)
        data = build(entry.replies)
    except UnlistedExpiryError:
        raise
    except (DownloadError, InputError) as error:
        if kept is None:
            raise DownloadError(str(error)) from error
        reason = "working offline" if offline else str(error)
        return *kept, f"using stale data, fetched {kept[1]:%Y-%m-%d %H:%M} UTC ({reason})"
    store(paths[0], entry)
    return data, now, ""


def _newest(
    paths: list[Path], build: Callable[[list[Reply]], _Data]
) -> tuple[_Data, pd.Timestamp] | None:
    entries = filter(None, map(load, paths))
    for entry in sorted(entries, key=lambda entry: entry.fetched, reverse=True):
        with suppress(InputError, DownloadError):
            return build(entry.replies), entry.fetched
    return None
