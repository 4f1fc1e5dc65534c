"""From any one source to chunks of rows under our own headings."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pdesolvers.errors import DataWarning, InputError
from replicate.market.chain import Chain
from replicate.market.chain_files import read_chain
from replicate.market.listings import listing_of
from replicate.market.quotes import blocks
from replicate.market.quotes.folders import RECORD, stored_chain
from replicate.market.quotes.packing import Contents
from replicate.market.tables.finding import listing
from replicate.market.tables.sheets import Sheet, read_sheet
from replicate.market.tables.timestamps import parse_day
from replicate.market.vendors.contract_rows import (
    contracts_from,
    day_first_of,
    needed_headings,
    read_contracts,
    roles_of,
)
from replicate.market.vendors.indices import settle_indices
from replicate.market.vendors.naming import Columns

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-3]\d)(?!\d)")
_TIMES = {"date", "quote time", "updated"}
_MOST_REMARKS = 10


@dataclass
class Reader:
    """Reads sources one after another, and notes in `contents` what holds for them all."""

    symbol: str | None = None
    columns: Columns | None = None
    header: int | None = None
    sheet: str | int | None = None
    day_first: bool | None = None
    decimal: str | None = None
    contents: Contents = field(default_factory=Contents)
    _passed_over: set[str] = field(default_factory=set)
    _order_so_far: bool | None = None

    @property
    def settings(self) -> tuple[Any, ...]:
        return self.symbol, self.columns, self.header, self.sheet, self.day_first, self.decimal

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
            for start in range(0, len(frame), blocks.ROWS):
                yield self._of_frame(frame.iloc[start : start + blocks.ROWS], "the DataFrame")
        elif not isinstance(source, Path):
            yield self._of_whole(source)
        elif source.name == RECORD:
            yield self._of_chain(stored_chain(source))
        else:
            with blocks.opened(source) as file:
                names, separator = blocks.headings_of(file, self.header or 0)
                if self.sheet is None and roles_of(names, self.columns) & _TIMES:
                    yield from self._of_blocks(file, source, names, separator)
                    return
            yield self._of_whole(source)

    def _of_blocks(
        self, file: IO[bytes], path: Path, names: list[str], separator: str
    ) -> Iterator[pd.DataFrame]:
        """A plain table whose rows are dated, and which may be of any size."""
        wanted = needed_headings(names, self.columns)
        if not separator:
            for frame in blocks.parquet_blocks(file, wanted):
                yield self._of_frame(frame, str(path))
            return
        points = self.decimal == "." or (separator == "," and self.decimal is None)
        for skipped, header, block in blocks.text_blocks(file, self.header or 0):
            name = f"{path} (not counting {skipped:,} earlier lines)" if skipped else str(path)
            try:
                frame = blocks.parsed(block, names, wanted, separator, numbers=points)
            except pa.ArrowInvalid:  # a footer, a ragged row or another encoding
                named = io.BytesIO(header + block)
                named.name = name
                yield self._of_sheet(read_sheet(named, header=0, columns=self.columns))
            else:
                yield self._of_frame(frame, name)

    def _of_frame(self, frame: pd.DataFrame, name: str) -> pd.DataFrame:
        """A block whose dates do not tell their order takes that of the last one that did."""
        order = self.day_first
        if order is None and (order := day_first_of(frame, self.columns)) is None:
            order = self._order_so_far
        self._order_so_far = order
        rows = contracts_from(
            frame, name, columns=self.columns, day_first=order, decimal=self.decimal
        )
        return self._checked(rows, name, rows.attrs["exchange"])

    def _of_whole(self, source: Any) -> pd.DataFrame:
        """Whatever else `read_chain` reads: captions above the table, workbooks, saved replies."""
        return self._of_sheet(read_sheet(source, self.sheet, self.header, self.columns))

    def _of_sheet(self, sheet: Sheet) -> pd.DataFrame:
        found = read_contracts(sheet, self.day_first, self.decimal)
        if (times := found.frame["quote_time"]).dt.normalize().nunique() > 1 or (
            times.nunique() > 1 and found.frame["expiry"].notna().all()
        ):
            rows = found.frame.assign(date=times.dt.normalize())
            return self._checked(rows, sheet.name, found.facts.exchange)
        dialect: dict[str, Any] = {"day_first": self.day_first, "decimal": self.decimal}
        chain = read_chain(sheet, **dialect)
        if chain.quote_time is None and (day := _day_in(sheet.name, chain)) is not None:
            chain = replace(chain, quote_time=day)
        if chain.quote_time is None and chain.latest_trade is None:
            raise InputError(
                f"{sheet.name} does not say when it was quoted; add a date column, or put the date "
                "in its name as YYYY-MM-DD"
            )
        return self._of_chain(chain)

    def _checked(self, rows: pd.DataFrame, name: str, exchange: str | None) -> pd.DataFrame:
        for column in ("date", "expiry"):
            if count := rows[column].isna().sum():
                raise InputError(
                    f"{name} has {count:,} quotes with no {column}; give each row its {column}, "
                    "or name that column with columns="
                )
        self.contents.exchange = self.contents.exchange or exchange
        return rows

    def _of_chain(self, chain: Chain) -> pd.DataFrame:
        self.contents.exchange = self.contents.exchange or chain.exchange
        time = chain.as_of
        spot = chain.quotes.get("spot", chain.spot)
        return chain.quotes.assign(date=time.normalize(), quote_time=time, spot=spot)

    def _of_one_underlying(self, rows: pd.DataFrame) -> pd.DataFrame:
        exchange, known = self.contents.exchange, self.contents.underlying
        tickers = {root: listing_of(root, exchange).ticker for root in rows["root"].unique()}
        if self.symbol is not None:
            wanted = ("", listing_of(self.symbol, exchange).ticker)
            if list(tickers) == [""]:
                rows = _named(rows, listing_of(self.symbol, exchange).root)
                tickers = dict.fromkeys(rows["root"].unique(), wanted[1])
            self._passed_over |= {ticker for ticker in tickers.values() if ticker not in wanted}
            tickers = {root: ticker for root, ticker in tickers.items() if ticker in wanted}
            rows = rows[rows["root"].isin(list(tickers))]
        found = sorted({known, *tickers.values()} - {""})
        if len(found) > 1:
            raise InputError(f"the quotes are on {listing(found)}; pass symbol= one of them")
        self.contents.underlying = "".join(found)
        return rows


def _named(rows: pd.DataFrame, ticker: str) -> pd.DataFrame:
    """Rows that name no root, as if the file had given this ticker."""
    every = np.ones(len(rows), bool)
    found = {name: rows[name].to_numpy() for name in ("expiry", "am_settled") if name in rows}
    found |= {"root": np.full(len(rows), ticker, object), "ticker": every, "coded": ~every}
    settle_indices(found, None)
    return rows.assign(**{name: found[name] for name in ("root", "am_settled") if name in found})


def _day_in(name: str, chain: Chain) -> pd.Timestamp | None:
    """The date in a file's name or its folder's, unless that is only the name of its one expiry."""
    expiries = set(chain.quotes["expiry"])
    parts = Path(name).parts
    for part in (*reversed(parts[-2:]), "-".join(parts[-4:])):  # the last for 2024/03/01.csv
        days = [parse_day("the date in the name", "-".join(d)) for d in _DATE_IN_NAME.findall(part)]
        if days := [day for day in days if {day} != expiries]:
            return min(days)
    return None
