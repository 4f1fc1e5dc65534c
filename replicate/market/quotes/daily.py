"""`Quotes`: a chain for each day, read when it is asked for."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pdesolvers.errors import InputError
from replicate.market.chain import COLUMNS, Chain
from replicate.market.exchanges import CRYPTO
from replicate.market.quotes.packing import Contents
from replicate.market.tables.timestamps import Moment, parse_day


class Quotes:
    """Option quotes on one underlying over many days. `read_quotes` makes them.

    Only the days in use are in memory. Iterating gives each day's `Chain`, oldest first.

    Attributes:
        dates: The days that have quotes.
        spots: The underlying's price on each, or NaN where the source states none.
        rows: How many quotes there are in all.
        source: The file, folder or pattern.
    """

    def __init__(self, packed: Path | bytes, source: str) -> None:
        self._packed, self.source = packed, source
        stream = pa.BufferReader(packed) if isinstance(packed, bytes) else pa.OSFile(str(packed))
        self._file = pq.ParquetFile(stream, pre_buffer=False)
        contents = Contents.of(self._file)
        if contents is None:
            raise InputError(f"{source} is in another format; open it with read_quotes")
        self.contents = contents
        days, self._groups, counts, spots = map(np.array, zip(*contents.days, strict=True))
        self.dates = pd.DatetimeIndex(days, name="date").as_unit("ns")
        self.spots = pd.Series(spots, self.dates, name="spot").where(spots > 0)
        self.rows = int(counts.sum())
        self._exchange = contents.exchange or (CRYPTO if _never_closes(self.spots) else None)
        self._starts = np.r_[0, counts.cumsum()]
        self._latest: tuple[int, pd.DataFrame, Any] | None = None

    def on(self, date: Moment) -> Chain:
        """That day's chain, as last quoted."""
        day = parse_day("date", date)
        place = int(self.dates.searchsorted(day))
        if place == len(self) or self.dates[place] != day:
            nearest = self.dates[max(place - 1, 0) : place + 1].strftime("%Y-%m-%d")
            raise InputError(
                f"{self.source} has no quotes on {day:%Y-%m-%d}; try {' or '.join(nearest)}"
            )
        return self._chain(place)

    def to_frame(self, start: Moment | None = None, end: Moment | None = None) -> pd.DataFrame:
        """The rows from `start` to `end`, all in memory at once. `read_quotes` reads them back."""
        span = [None if day is None else parse_day("date", day) for day in (start, end)]
        groups = np.unique(self._groups[self.dates.slice_indexer(*span)]).tolist()
        names = ["date", "quote_time", *COLUMNS, "spot", *self.contents.stated]
        rows = self._file.read_row_groups(groups, names).to_pandas()
        first, last = span[0] or self.dates[0], span[1] or self.dates[-1]
        return rows[rows["date"].between(first, last)].reset_index(drop=True)

    def chunks(self) -> Iterator[pd.DataFrame]:
        """All the rows, a few days at a time."""
        for group in range(self._file.num_row_groups):
            yield self._file.read_row_group(group, use_threads=False).to_pandas(use_threads=False)

    def __len__(self) -> int:
        return len(self.dates)

    def __iter__(self) -> Iterator[Chain]:
        return map(self._chain, range(len(self)))

    def __repr__(self) -> str:
        first, last = self.dates[[0, -1]]
        return (
            f"<Quotes: {self.rows:,} on {len(self):,} days, {first:%Y-%m-%d} to {last:%Y-%m-%d}, "
            f"from {self.source}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._packed, self.source, self.contents.files)

    def _chain(self, place: int) -> Chain:
        day, group, count, spot = self.contents.days[place]
        quotes, times = self._group(group)
        first = self._starts[place] - self._starts[self._groups.searchsorted(group)]
        rows = quotes.iloc[first : first + count]
        rows.index = pd.RangeIndex(count)
        return Chain(
            rows,
            spot=spot or None,
            quote_time=pd.Timestamp(times[first : first + count].max()),
            exchange=self._exchange,
            source=f"{self.source} on {day}",
        )

    def _group(self, group: int) -> tuple[pd.DataFrame, Any]:
        """A row group's quotes, and their times."""
        latest = self._latest
        if latest is None or latest[0] != group:
            names = [*COLUMNS, *self.contents.stated]
            table = self._file.read_row_group(group, [*names, "quote_time"], use_threads=False)
            quotes = table.select(names).to_pandas(use_threads=False)
            latest = self._latest = group, quotes, table["quote_time"].to_numpy()
        return latest[1:]


def _never_closes(spots: pd.Series) -> bool:
    """Whether it is quoted on most Sundays, and not at Saturday's price as a daily scrape is."""
    moved = (spots.index.day_of_week == 6) & (spots.diff() != 0)
    return bool(moved.sum() > len(spots) / 12)


def _reopened(packed: Path | bytes, source: str, files: list[tuple[str, int, int]]) -> Quotes:
    if isinstance(packed, Path) and not packed.is_file():
        raise InputError(
            f"this machine cannot see {packed}, where {source} is cached; pass read_quotes a "
            "cache= folder that every worker shares"
        )
    quotes = Quotes(packed, source)
    if quotes.contents.files != files:
        raise InputError(f"{source} has changed since it was read; read it again")
    return quotes
