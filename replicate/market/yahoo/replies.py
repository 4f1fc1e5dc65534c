"""Yahoo's JSON replies as tables, whether just downloaded or saved in a file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pdesolvers.errors import InputError

Reply = dict[str, Any]

_FIELDS = ["contractSymbol", "strike", "bid", "ask", "expiration", "lastTradeDate"]


def saved_table(text: str, name: str) -> pd.DataFrame:
    try:
        body = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is truncated or damaged JSON; download it again") from error
    if complaint := error_text(body):
        raise InputError(f"{name} holds an error, not data ({complaint}); download it again")
    if "chart" in body:
        return chart_table(body, name)
    if "optionChain" in body:
        return options_table([body], name)
    raise InputError(f"{name} is JSON, but not a Yahoo chart or chain; save the table as CSV")


def error_text(body: Reply) -> str:
    """The vendor's own words for what went wrong, or ''."""
    for key, part in body.items():
        if isinstance(part, dict) and isinstance(error := part.get("error"), dict):
            return f"{error.get('code')}: {error.get('description')}"[:200]
        if key in (
            "Error Message",
            "Information",
            "Note",
        ):  # Alpha Vantage, even when asked for CSV
            return str(part)[:200]
    return ""


def chart_table(body: Reply, name: str) -> pd.DataFrame:
    """Closes and adjusted closes by the exchange's date, without a day still being traded."""
    with _expected_shape(name):
        result = body["chart"]["result"][0]
        meta, indicators = result["meta"], result["indicators"]
        if not result.get("timestamp"):
            raise InputError(f"{name} holds no prices; check the ticker")
        table = pd.DataFrame(
            {"Close": indicators["quote"][0]["close"]}, result["timestamp"], dtype=float
        )
        if adjusted := indicators.get("adjclose"):
            table["Adj Close"] = pd.Series(adjusted[0]["adjclose"], table.index, dtype=float)
        hours = meta.get("currentTradingPeriod", {}).get("regular")
        if hours and hours["start"] <= meta.get("regularMarketTime", 0) < hours["end"]:
            table = table[table.index < hours["start"]]
        stamps = pd.to_datetime(table.index, unit="s", utc=True)
        clock = stamps.tz_convert(meta["exchangeTimezoneName"]).tz_localize(None)
    # Across a change of clocks, Yahoo stamps some exchanges' midnight as 23:00 the day before.
    late = clock - clock.normalize() == pd.Timedelta(hours=23)
    days = clock.where(~late, clock.ceil("D")).normalize()
    return table.groupby(days.rename("Date")).last()


def options_table(bodies: list[Reply], name: str) -> pd.DataFrame:
    """The contracts of all the replies, with the first reply's spot and its time."""
    with _expected_shape(name):
        rows = [contract for body in bodies for contract in contracts(body, name)]
        if not rows:
            dates = ", ".join(listed_expiries(bodies[0], name))
            remedy = f"the expiries listed are {dates}" if dates else "check that it has options"
            raise InputError(f"{name} holds no contracts; {remedy}")
        quote = bodies[0]["optionChain"]["result"][0].get("quote", {})
        table = pd.DataFrame(rows).reindex(columns=_FIELDS).drop_duplicates("contractSymbol")
        table["spot"] = quote.get("regularMarketPrice")
        table["quote time"] = quote.get("regularMarketTime")
        return table.reset_index(drop=True)


def contracts(body: Reply, name: str) -> list[Reply]:
    with _expected_shape(name):
        results = body["optionChain"]["result"] or []
        blocks = [block for result in results for block in result.get("options") or []]
        return [dict(c) for block in blocks for k in ("calls", "puts") for c in block.get(k) or []]


def listed_expiries(body: Reply, name: str) -> dict[str, int]:
    """Each listed date, with the stamp (its midnight in UTC) by which to ask for it."""
    with _expected_shape(name):
        results = body["optionChain"]["result"]
        stamps = results[0].get("expirationDates", []) if results else []
        return {f"{pd.Timestamp(stamp, unit='s'):%Y-%m-%d}": int(stamp) for stamp in stamps}


@contextmanager
def _expected_shape(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, NotImplementedError) as error:
        raise InputError(f"{name} is not laid out as Yahoo's replies are ({error!r})") from error
