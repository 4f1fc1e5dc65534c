"""The job file: which underlyings to report on, and how."""

import codecs
import datetime as dt
import difflib
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.market.exchanges import EXCHANGES, INDIA, US
from replicate.market.listings import exchange_of
from replicate.market.tables.decoding import read_bytes
from replicate.market.tables.finding import shorten
from replicate.market.tables.timestamps import parse_day, parse_moment
from replicate.market.yahoo.downloads import TICKER

VERSION = 2
LAYOUT = ("columns", "header", "sheet")
YAHOO = "yahoo:"
_FILE_KEYS = {"history", "chain", "backfill", "dividends", "curve", "listings", "positions"}
_MAX_BYTES = 2**20
_INDIAN_TICKER = re.compile(r"NSEI|NSEBANK|BSESN|.+\.(NS|BO)")  # as Yahoo spells them


def _checked(check: Callable[[str, Any], Any]) -> BeforeValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(str(info.field_name), value)

    return BeforeValidator(validate)


def _one_line(text: str) -> str:
    if not text.strip() or any(letter < " " or "\x7f" <= letter < "\xa0" for letter in text):
        raise ValueError("must be one line of text, and not blank")
    return text.strip()


def _day(name: str, value: object) -> str:
    return f"{parse_day(name, value):%Y-%m-%d}"


def _tenor(name: str, value: object) -> int | str:
    if isinstance(value, str | dt.date):
        return _day(name, value)
    return checks.count(name, value, high=3650)


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | dt.date) else value


def _dividends(name: str, value: object) -> str | dict[str, float]:
    if isinstance(value, str):
        return _one_line(value)
    if not isinstance(value, dict):
        raise ValueError("must name a file, or give cash by ex-date, as in { 2030-02-08 = 0.25 }")
    return {_day(name, day): checks.non_negative(name, cash) for day, cash in value.items()}


_Text = Annotated[str, Field(max_length=1000), AfterValidator(_one_line)]
_Files = Annotated[list[_Text], Field(min_length=1), BeforeValidator(_listed)]
_Columns = dict[_Text, _Text]
_Row = Annotated[int, Field(ge=0)]
_Sheet = _Row | _Text
_Day = Annotated[str, _checked(_day)]
_Rate = Annotated[float, _checked(checks.rate)]


class Settings(BaseModel):
    """What shapes the numbers. The job sets defaults, and each underlying may override them."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    expiries: list[Annotated[int | str, _checked(_tenor)]] = Field(
        [7, 30, 60, 91, 182], min_length=1, max_length=24
    )
    rate: _Rate | None = None
    dividend_yield: _Rate | None = None
    scaling: Literal["ewma", "garch", "none"] = "ewma"
    lookback: float | None = Field(None, gt=0, le=200)
    root: _Text | None = None
    american: bool | None = None
    curve: _Files | None = None
    events: Annotated[list[_Day], Field(max_length=200), BeforeValidator(_listed)] = []
    listings: _Text | None = None

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.rate is not None and self.curve:
            raise ValueError("rate and curve both set the interest rate; remove one")
        return self


class Underlying(Settings):
    symbol: Annotated[_Text, Field(max_length=60)]
    title: _Text | None = None
    history: _Text | None = None
    chain: _Files | None = None
    backfill: _Files | None = None
    dividends: Annotated[str | dict[str, float], _checked(_dividends)] | None = None
    spot: Annotated[float, _checked(checks.positive)] | None = None
    quote_time: Annotated[dt.datetime, _checked(parse_moment)] | None = None
    expiry: _Day | None = None
    exchange: Literal["XNYS", "XBOM", "XEUR", "CMES", "24/7"] | None = None
    column: _Text | None = None
    history_symbol: _Text | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    positions: _Text | None = None
    instruments: bool = False
    columns: _Columns | None = None
    header: _Row | None = None
    sheet: _Sheet | None = None
    history_columns: _Columns | None = None
    history_header: _Row | None = None
    history_sheet: _Sheet | None = None
    positions_columns: _Columns | None = None
    positions_header: _Row | None = None
    positions_sheet: _Sheet | None = None

    def layout(self, prefix: str = "") -> dict[str, Any]:
        """The readers' arguments for the chain, or for the file whose keys have that prefix."""
        own = {key: getattr(self, prefix + key) for key in LAYOUT}
        return own | {"day_first": self.day_first, "decimal": self.decimal}

    @property
    def chain_ticker(self) -> str | None:
        return self._ticker(self.chain[0] if self.chain else None)

    @property
    def history_ticker(self) -> str | None:
        return self._ticker(self.history)

    @property
    def calendar(self) -> str:
        symbol = self.symbol.upper().lstrip("^")
        usual = INDIA if _INDIAN_TICKER.fullmatch(symbol) else exchange_of(symbol)
        return self.exchange or usual or US

    def _ticker(self, source: str | None) -> str | None:
        if source is None:
            return self.symbol.upper()
        return source[len(YAHOO) :].upper() if source.lower().startswith(YAHOO) else None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key, ticker in (("chain", self.chain_ticker), ("history", self.history_ticker)):
            if ticker is not None and not TICKER.fullmatch(ticker):
                raise ValueError(f"{shorten(ticker)} is not a ticker to download; set {key}")
        for key in ("spot", "quote_time"):
            if self.chain_ticker and getattr(self, key) is not None:
                raise ValueError(f"{key} would misstate each day's download; remove it")
        for key in LAYOUT:
            if self.chain_ticker and not self.backfill and getattr(self, key) is not None:
                raise ValueError(f"{key} is for a chain's file; for a history, set history_{key}")
        if self.instruments and not self.positions:
            raise ValueError("instruments would hedge a book; set positions to its file")
        return self


class Job(Settings):
    version: Literal[1, 2] = 2
    title: _Text = "Volatility smiles"
    output: _Text
    charts: Literal["embedded", "shared"] = "embedded"
    underlying: list[Underlying] = Field(min_length=1)

    @model_validator(mode="after")
    def _symbols_are_distinct(self) -> Self:
        seen = set()
        for each in self.underlying:
            if each.symbol in seen:
                raise ValueError(f"symbol {shorten(each.symbol)} is listed twice; rename one")
            seen.add(each.symbol)
        return self

    def files(self) -> Iterator[str]:
        """Every path that it names, as written."""
        for part in (self, *self.underlying):
            for value in part.model_dump(include=_FILE_KEYS).values():
                names = value if isinstance(value, list) else [value]
                yield from (name for name in names if isinstance(name, str))

    def zone(self) -> str:
        """The one clock on which the job can be timed."""
        zone, *others = sorted({EXCHANGES[each.calendar].zone for each in self.underlying})
        if others:
            raise InputError(f"the job spans {zone} and {others[0]}; write one for each exchange")
        return zone

    def settings(self, underlying: Underlying) -> Settings:
        keys = set(Settings.model_fields)
        shared, own = (
            each.model_dump(include=keys, exclude_unset=True) for each in (self, underlying)
        )
        if own.keys() & {"rate", "curve"}:  # either overrides both
            shared |= {"rate": None, "curve": None}
        return Settings(**shared | own)


def read_job(path: str | os.PathLike[str]) -> Job:
    """The job in a TOML file, or an `InputError` that names each key at fault."""
    name = os.fspath(path)
    data = read_bytes(path, name)
    if len(data) > _MAX_BYTES:
        raise InputError(f"{name} is over 1 MB, too large for a job file; check the path")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    try:
        table = tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{name} is not UTF-8 text; save it as that") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. Put text in quotes, and a path with "
            "backslashes in 'single' ones"
        ) from None
    if isinstance(version := table.get("version"), int) and version > VERSION:
        raise InputError(
            f"{name} has version = {version}, and this release reads up to {VERSION}; "
            "upgrade option-replicate"
        )
    try:
        return Job.model_validate(table)
    except ValidationError as error:
        faults = "; ".join(_complaint(fault) for fault in error.errors()[:10])
        raise InputError(f"{name}: {faults}") from None


def locate(folder: Path, written: str) -> Path:
    """A path as the job file means it: from the file's own folder, or from `~`."""
    return folder / os.path.expanduser(written)  # noqa: PTH111, as Path's raises on "~stranger"


def file_name(written: str) -> str:
    """Pages get forwarded, so they name a file without saying where it is kept.

    >>> file_name("/home/me/spx.csv"), file_name(r"C:\\data\\spx.csv")
    ('spx.csv', 'spx.csv')
    """
    return PureWindowsPath(written).name or written


def in_keys(message: str) -> str:
    """Spell the library's advice as the job's keys.

    >>> in_keys("it does not say when; pass quote_time= one of these, or pass seed=")
    'it does not say when; set quote_time to one of these, or pass seed='
    >>> in_keys("say which with columns={'<heading>': 'bid', 'Brief': 'ask'}")
    "say which with columns = {'<heading>' = 'bid', 'Brief' = 'ask'}"
    """
    keys = "|".join(Underlying.model_fields)
    message = re.sub(
        r"columns=(\{.*?\})", lambda m: f"columns = {m[1].replace(': ', ' = ')}", message
    )
    message = re.sub(rf"\bpass ({keys})= one of", r"set \1 to one of", message)
    return re.sub(rf"\bpass ({keys})=(?!\w)", r"set \1 in the job", message)


def _complaint(fault: Mapping[str, Any]) -> str:
    keys, place, model = list(fault["loc"]), "", Job.model_fields
    if keys[:1] == ["underlying"] and len(keys) > 1:
        keys, place, model = keys[2:], f"underlying {keys[1] + 1}: ", Underlying.model_fields
    key = str(keys[0]) if keys else ""
    if fault["type"] == "extra_forbidden":
        if place and key in Job.model_fields:
            return f"{place}{key} belongs above the first [[underlying]]"
        if key in Underlying.model_fields:
            return f"{key} belongs under an [[underlying]]"
        near = difflib.get_close_matches(key.lower(), model, 1)
        advice = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(model)}"
        return f"{place}unknown key {shorten(key)} ({advice})"
    if key == "underlying":
        return "underlying: start each with the line [[underlying]], and list at least one"
    if fault["type"] == "missing":
        return f"{place}{key} is missing"
    reason = fault["msg"].removeprefix("Value error, ")
    if not key or reason.startswith(f"{key}="):
        return f"{place}{reason}"
    return f"{place}{key} = {shorten(fault['input'])}: {reason[0].lower()}{reason[1:]}"
