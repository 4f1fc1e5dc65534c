"""Yahoo's JSON replies as tables, whether just downloaded or saved in a file."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pdesolvers.errors import InputError

Reply = dict[str, Any]

_FIELDS = ["contractSymbol", "strike", "bid", "ask", "expiration", "lastTradeDate"]
_FIELDS += ["volume", "openInterest"]
_MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RuntimeError)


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
    # Across a change of clocks, Yahoo stamps some exchanges' midnight as 22:00 or 23:00.
    late = clock.hour.isin([22, 23]) & (clock == clock.floor("h"))
    late &= table.index != meta.get("regularMarketTime")  # the newest row bears its last trade's
    days = clock.where(~late, clock.ceil("D")).normalize()
    table = table.groupby(days.rename("Date")).last()
    if (paid := dividends(body, name)) and len(table):
        table["Dividends"] = [paid.get(day, 0.0) for day in table.index.date]
    return table


def dividends(body: Reply, name: str) -> dict[dt.date, float]:
    """Cash by ex-date, adjusted for later splits as Yahoo's closes are."""
    paid: dict[dt.date, float] = {}
    with _expected_shape(name):
        result = body["chart"]["result"][0]
        for event in ((result.get("events") or {}).get("dividends") or {}).values():
            zone = result["meta"]["exchangeTimezoneName"]
            day = pd.Timestamp(event["date"] + 2 * 3600, unit="s", tz=zone).date()  # as above
            paid[day] = paid.get(day, 0.0) + float(event["amount"])
    return paid


def options_table(bodies: list[Reply], name: str, days: Sequence[str] = ()) -> pd.DataFrame:
    """The contracts of the replies (those for `days`, if any), with the first's spot and time."""
    with _expected_shape(name):
        rows = [contract for body in bodies for contract in contracts(body, name)]
        rows = [contract for contract in rows if not days or _expiry(contract) in days]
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


def quoted_day(body: Reply, name: str) -> pd.Timestamp:
    """The date of the underlying's last trade, in New York."""
    with _expected_shape(name):
        stamp = body["optionChain"]["result"][0]["quote"]["regularMarketTime"]
        return pd.Timestamp(stamp, unit="s", tz="America/New_York").tz_localize(None).normalize()


def held_expiries(bodies: list[Reply], name: str) -> set[str]:
    """The dates of which the replies hold contracts."""
    with _expected_shape(name):
        return {_expiry(contract) for body in bodies for contract in contracts(body, name)}


def _expiry(contract: Reply) -> str:
    day = contract["contractSymbol"][-15:-9]
    return f"20{day[:2]}-{day[2:4]}-{day[4:]}"


@contextmanager
def _expected_shape(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _MISSHAPEN as error:
        raise InputError(f"{name} is not laid out as Yahoo's replies are ({error!r})") from error
