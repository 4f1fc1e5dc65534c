"""A file or a ticker, whichever a command was given."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.chain import Chain
from replicate.market.chain_files import read_chain
from replicate.market.history import read_history
from replicate.market.tables.finding import shorten
from replicate.market.tables.sheets import Source
from replicate.market.tables.timestamps import Moment
from replicate.market.vendors.naming import Columns
from replicate.market.yahoo.downloads import TICKER, download_chain, download_history

_PREFIX = "yahoo:"
# After a dot, Yahoo has only an exchange's code: one or two letters, or one of a few longer ones.
_EXCHANGE_CODE = re.compile(r"|\.(?!GZ|XZ|PQ|DB|CS$|SV)[A-Z]{1,2}|\.(TWO|CBT|CME|CMX|NYB|NYM)")
_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet", ".csv.gz")


def load_history(
    source: Source,
    *,
    column: str | None = None,
    symbol: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    offline: bool = False,
    cache: str | os.PathLike[str] | None = None,
    session: Any = None,
) -> pd.Series:
    """`download_history` if `source` is a ticker (see `as_ticker`), else `read_history`."""
    if ticker := as_ticker(source):
        return download_history(
            ticker, column=column, offline=offline, cache=cache, session=session
        )
    return read_history(
        source, column=column, symbol=symbol, day_first=day_first, decimal=decimal,
        columns=columns, header=header, sheet=sheet,
    )  # fmt: skip


def load_chain(
    source: "Source | Sequence[Source]",
    spot: float | None = None,
    quote_time: Moment | None = None,
    expiry: Moment | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    root: str | None = None,
    offline: bool = False,
    cache: str | os.PathLike[str] | None = None,
    session: Any = None,
) -> Chain:
    """`download_chain` if `source` is a ticker (see `as_ticker`), else `read_chain`."""
    alone = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    if ticker := as_ticker(alone):
        chain = download_chain(ticker, expiry, offline=offline, cache=cache, session=session)
        spot = chain.spot if spot is None else spot
        return replace(chain, spot=spot, quote_time=quote_time or chain.quote_time)
    return read_chain(
        source, spot, quote_time, expiry, day_first=day_first, decimal=decimal,
        columns=columns, header=header, sheet=sheet, root=root,
    )  # fmt: skip


def as_ticker(source: object) -> str | None:
    """The ticker that `source` names, or None if it is a file's name, mistyped or not.

    A ticker is a string in capitals (or after `^`) that names no file, with or without an
    extension. The prefix `yahoo:` settles any doubt.

    >>> [as_ticker(name) for name in ("^GSPC", "SAP.DE", "yahoo:spy", "SPX.CSV", "data/SPY")]
    ['^GSPC', 'SAP.DE', 'SPY', None, None]
    """
    if not isinstance(source, str):
        return None
    if source.lower().startswith(_PREFIX):
        return source[len(_PREFIX) :].upper() or source
    ticker, path = source.upper(), Path(source)
    if not TICKER.fullmatch(ticker) or not _EXCHANGE_CODE.fullmatch(path.suffix.upper()):
        return None
    if path.exists():
        return None
    if twin := next((source + e for e in _EXTENSIONS if Path(source + e).exists()), None):
        raise InputError(f"{source!r} is not a file; pass {twin}, or {_PREFIX}{ticker} to download")
    if source != ticker and not source.startswith("^"):
        raise InputError(
            f"{shorten(source)} is not a file; if it is a ticker, write it as {ticker}"
        )
    return ticker
