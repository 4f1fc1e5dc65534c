"""From any one source to chunks of rows under our own headings."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from pdesolvers.errors import DataWarning, InputError
from replicate.market.chain import Chain
from replicate.market.chain_files import read_chain
from replicate.market.listings import listing_of
from replicate.market.quotes import blocks
from replicate.market.quotes.folders import RECORD, stored_chain
from replicate.market.quotes.packing import Contents
from replicate.market.quotes.tidying import contracts_from, day_first_of, needed_headings
from replicate.market.tables.finding import listing
from replicate.market.tables.sheets import read_sheet
from replicate.market.tables.timestamps import parse_day
from replicate.market.vendors import columns
from replicate.market.vendors.layouts import find_quotes

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-3]\d)(?!\d)")
_MOST_REMARKS = 10


@dataclass
class Reader:
    """Reads sources one after another, and notes in `contents` what holds for them all."""

    symbol: str | None = None
    columns: dict[str, str] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    contents: Contents = field(default_factory=Contents)
    _passed_over: set[str] = field(default_factory=set)

    @property
    def settings(self) -> tuple[Any, ...]:
        return self.symbol, self.columns, self.day_first, self.decimal

    def read(self, source: Any) -> Iterator[pd.DataFrame]:
        chunks = self._chunks(source)
        while True:
            with warnings.catch_warnings(record=True) as caught:  # to be repeated from the cache
                warnings.simplefilter("always", DataWarning)
                chunk = next(chunks, None)
            said = [str(each.message) for each in caught if each.category is DataWarning]
            self.contents.remarks = [*dict.fromkeys(self.contents.remarks + said)][:_MOST_REMARKS]
            if chunk is None:
                return
            yield self._of_one_underlying(chunk)

    def finish(self) -> None:
        if self._passed_over and not self.contents.underlying:
            raise InputError(
                f"there are no quotes on symbol={self.symbol!r}; pass one of "
                f"{listing(sorted(self._passed_over))}"
            )

    def _chunks(self, source: Any) -> Iterator[pd.DataFrame]:
        if isinstance(source, Chain):
            yield self._of_chain(source)
        elif isinstance(source, pd.DataFrame):
            frame = source.reset_index() if any(source.index.names) else source
            if not self._dated(list(map(str, frame.columns))):
                raise InputError("the DataFrame does not say when it was quoted; add a date column")
            parts = (frame[i : i + blocks.ROWS] for i in range(0, len(frame), blocks.ROWS))
            yield from self._of_frames(("the DataFrame", part) for part in parts)
        elif not isinstance(source, Path):
            yield from self._of_small(source, str(getattr(source, "name", "the file")))
        elif source.name == RECORD:
            yield self._of_chain(stored_chain(source))
        else:
            with blocks.opened(source) as file:
                names, separator = blocks.headings_of(file)
                if self._dated(names) and self._lists_options(names):
                    yield from self._of_frames(self._frames(file, str(source), names, separator))
                    return
            yield from self._of_small(source, str(source))

    def _roles(self, names: list[str]) -> set[str]:
        given = self.columns or {}
        renamed = given | {theirs: ours for ours, theirs in given.items() if ours not in names}
        return {columns.role(renamed.get(name, name)) for name in names}

    def _dated(self, names: list[str]) -> bool:
        plain = [name for name in names if columns.key(name) != "time"]
        return bool({"date", "quote time"} & self._roles(plain))

    def _lists_options(self, names: list[str]) -> bool:
        return bool({"strike", "symbol"} & self._roles(names))

    def _frames(
        self, file: IO[bytes], name: str, names: list[str], separator: str
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        wanted = needed_headings(names, self.columns)
        if not separator:
            yield from ((name, frame) for frame in blocks.parquet_blocks(file, wanted))
            return
        points = self.decimal == "." or (separator == "," and self.decimal is None)
        for line, header, block in blocks.text_blocks(file):
            part = name if line == 2 else f"{name} (counting from line {line - 1:,})"
            try:
                frame = blocks.parsed(block, names, wanted, separator, numbers=points)
            except pa.ArrowInvalid:  # a footer, a ragged row or another encoding
                named = io.BytesIO(header + block)
                named.name = part
                table = find_quotes(read_sheet(named))[0]
                frame = pd.DataFrame(list(table.rows), columns=table.header)
            yield part, frame

    def _of_frames(self, frames: Iterator[tuple[str, pd.DataFrame]]) -> Iterator[pd.DataFrame]:
        day_first = self.day_first
        for name, frame in frames:
            day_first = day_first_of(frame, self.columns) if day_first is None else day_first
            rows = contracts_from(
                frame, name, columns=self.columns, day_first=day_first, decimal=self.decimal
            )
            for column in ("date", "expiry"):
                if count := rows[column].isna().sum():
                    raise InputError(f"{name} has {count:,} quotes with no {column}; correct them")
            self.contents.exchange = self.contents.exchange or rows.attrs.get("exchange")
            yield rows

    def _of_small(self, source: Any, name: str) -> Iterator[pd.DataFrame]:
        """Whatever else `read_chain` reads: captions above the table, workbooks, saved replies."""
        sheet = read_sheet(source)
        table = find_quotes(sheet)[0]
        if self._dated(table.header):
            frame = pd.DataFrame(list(table.rows), columns=table.header)
            yield from self._of_frames(iter([(name, frame)]))
            return
        dialect: dict[str, Any] = {"day_first": self.day_first, "decimal": self.decimal}
        chain = read_chain(sheet, **dialect)
        if chain.quote_time is None and (day := _day_in(name, chain)) is not None:
            chain = read_chain(sheet, quote_time=day, **dialect)
        if chain.quote_time is None and chain.latest_trade is None:
            raise InputError(
                f"{name} does not say when it was quoted; add a date column, or put the date in "
                "its name as YYYY-MM-DD"
            )
        yield self._of_chain(chain)

    def _of_chain(self, chain: Chain) -> pd.DataFrame:
        self.contents.exchange = self.contents.exchange or chain.exchange
        time = chain.as_of
        return chain.quotes.assign(date=time.normalize(), quote_time=time, spot=chain.spot)

    def _of_one_underlying(self, rows: pd.DataFrame) -> pd.DataFrame:
        exchange, known = self.contents.exchange, self.contents.underlying
        tickers = {root: listing_of(root, exchange).ticker for root in rows["root"].unique()}
        if self.symbol is not None:
            wanted = ("", listing_of(self.symbol, exchange).ticker)
            self._passed_over |= {ticker for ticker in tickers.values() if ticker not in wanted}
            tickers = {root: ticker for root, ticker in tickers.items() if ticker in wanted}
            rows = rows[rows["root"].isin(list(tickers))]
        found = sorted({known, *tickers.values()} - {""})
        if len(found) > 1:
            raise InputError(f"the quotes are on {listing(found)}; pass symbol= one of them")
        self.contents.underlying = "".join(found)
        return rows


def _day_in(name: str, chain: Chain) -> pd.Timestamp | None:
    """The date in a file's name or its folder's, unless that is only the name of its one expiry."""
    expiries = set(chain.quotes["expiry"])
    for part in reversed(Path(name).parts[-2:]):
        days = [parse_day("the date in the name", "-".join(d)) for d in _DATE_IN_NAME.findall(part)]
        if days := [day for day in days if {day} != expiries]:
            return min(days)
    return None
