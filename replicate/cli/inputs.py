"""From what was typed to histories and dates."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers.errors import DataWarning, InputError
from replicate.market import Chain, last_close, load_chain, load_history, sample_history
from replicate.market.calendars import exchange_keeping
from replicate.market.tables.timestamps import parse_day


@contextmanager
def flags_of(file: str) -> Iterator[None]:
    """While a command's second file is read, advice names its flags: `--chain-sheet`, say."""

    def worded(message: object) -> str:
        return re.sub(r"\b(columns|header|sheet)=", rf"{file}_\1=", str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(worded(error)) from error
    for remark in caught:
        warnings.warn(worded(remark.message), remark.category, stacklevel=3)


def history_from(source: str, **reading: Any) -> pd.Series:
    if source == "sample" and not Path(source).exists():
        return sample_history()
    return load_history(source, **reading)


def chain_from(
    sources: list[str], today: pd.Timestamp, expiry: pd.Timestamp, **reading: Any
) -> Chain:
    """The options that expire on `expiry`. A file that does not date its quotes is `today`'s."""
    chain = load_chain(sources, None, None, expiry, **reading)
    if chain.quote_time or chain.latest_trade:
        return chain
    return replace(chain, quote_time=f"{today:%Y-%m-%d}")


def as_of(
    history: pd.Series, date: str | None, spot: float | None
) -> tuple[pd.Series, pd.Timestamp, float]:
    """The history known on `date`, that date, and the spot."""
    today = history.index[-1] if date is None else parse_day("date", date)
    past = history[:today]
    if len(past) < 2:
        raise InputError(
            f"the history starts on {history.index[0]:%Y-%m-%d}, too late for a price on "
            f"{today:%Y-%m-%d}; pass a year or more of earlier closes"
        )
    behind = len(pd.bdate_range(past.index[-1], today)) - 1
    ends = f"the history ends on {past.index[-1]:%Y-%m-%d}, before date={today:%Y-%m-%d}"
    if spot is None and behind > 3:
        raise InputError(f"{ends}, so its last close is not the spot; pass spot=")
    if behind > (0 if spot is None else 10):
        warnings.warn(f"{ends}; that is the last close used", DataWarning, stacklevel=2)
    return past, today, last_close(past)[1] if spot is None else spot


def expiry_from(text: str, today: pd.Timestamp) -> pd.Timestamp:
    """A date, or a number of calendar days such as 49d."""
    if days := re.fullmatch(r"(\d{1,5})d", text):
        expiry = today + pd.Timedelta(days=int(days[1]))
    elif re.fullmatch(r"\d{1,7}|\d*\.\d+", text):
        raise InputError(f"expiry={text} has no unit; give a date, or calendar days such as 49d")
    else:
        expiry = parse_day("expiry", text)
    if expiry <= today:
        raise InputError(
            f"expiry={expiry:%Y-%m-%d} is not after the pricing date, {today:%Y-%m-%d}; give a "
            "later one, or an earlier date="
        )
    return expiry


def rebalancing_dates(history: pd.Series, today: pd.Timestamp, expiry: pd.Timestamp) -> pd.Index:
    """Today, and the days up to expiry on which this history's market will close."""
    days = exchange_keeping(history.index).closes(today, expiry).normalize()
    ahead = days[(days > today) & (days <= expiry)]
    if not len(ahead):
        raise InputError(f"the market does not close again by expiry={expiry:%Y-%m-%d}; check it")
    if ahead[-1] != expiry:
        warnings.warn(
            f"the market is shut on {expiry:%Y-%m-%d}, so expiry is taken as {ahead[-1]:%Y-%m-%d}",
            DataWarning,
            stacklevel=2,
        )
    return pd.DatetimeIndex([today, *ahead])
