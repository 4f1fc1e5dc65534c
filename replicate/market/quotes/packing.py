"""From chunks of quotes in any order to one Parquet file in order of date, in flat memory."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pdesolvers.errors import InputError
from replicate.market.chain import COLUMNS, Chain

VERSION = 1
KEY = b"replicate"
OPTIONAL = (
    dict.fromkeys(("volume", "open_interest", "forward", "multiplier", "am_settled"), pa.float64())
    | dict.fromkeys(("style", "underlying"), pa.string())
    | dict.fromkeys(("settles", "last_trade"), pa.timestamp("ns", "UTC"))
)
SCHEMA = pa.schema(
    dict.fromkeys(("date", "quote_time", "expiry"), pa.timestamp("ns"))
    | dict.fromkeys(("kind", "root"), pa.string())
    | dict.fromkeys(("strike", "bid", "ask", "spot"), pa.float64())
    | OPTIONAL
)

_HELD = 500_000  # rows kept in memory before they are set aside on disk
_GROUP = 8_192  # the fewest rows of a row group, which holds whole days
_SAME_SNAPSHOT = np.timedelta64(1, "h")
_FORTNIGHT = 14 * 86_400 * 10**9


@dataclass
class Contents:
    """What the file says of itself, in its footer."""

    version: int = VERSION
    days: list[tuple[str, int, int, float]] = field(default_factory=list)  # date, group, rows, spot
    stated: list[str] = field(default_factory=list)  # the optional columns that hold anything
    exchange: str | None = None
    underlying: str = ""
    files: list[tuple[str, int, int]] = field(default_factory=list)  # path, size and time
    clashes: int = 0
    remarks: list[str] = field(default_factory=list)
    release: str = ""  # another may read the same files otherwise

    @staticmethod
    def of(file: pq.ParquetFile) -> "Contents | None":
        """None for a Parquet file of anyone else's, or of another version."""
        stored = json.loads((file.metadata.metadata or {}).get(KEY, b"{}"))
        if stored.get("version") != VERSION:
            return None
        return Contents(**stored | {k: list(map(tuple, stored[k])) for k in ("days", "files")})


def pack(
    chunks: Iterable[pd.DataFrame], sink: IO[bytes], contents: Contents, scratch: Path | None = None
) -> None:
    """Write each day's last snapshot, and complete `contents`. Sorting may use `scratch`."""
    with pq.ParquetWriter(sink, SCHEMA, compression="zstd") as writer:
        groups = 0
        for table in _by_period(chunks, scratch):
            table = _by_session(_last_snapshots(table, contents), contents)
            filled = [name for name in OPTIONAL if table[name].null_count < len(table)]
            contents.stated = [name for name in OPTIONAL if name in (*filled, *contents.stated)]
            days, counts = np.unique(table["date"].to_numpy(), return_counts=True)
            start, stop, spots = 0, 0, table["spot"].to_numpy()
            for day, count in zip(np.datetime_as_string(days, "D"), counts.tolist(), strict=True):
                stated = (today := spots[stop : stop + count])[today > 0]
                spot = float(np.median(stated)) if len(stated) else 0.0
                contents.days.append((str(day), groups, count, spot))
                stop += count
                if stop - start >= _GROUP or stop == len(table):
                    writer.write_table(table[start:stop], row_group_size=stop - start)
                    start, groups = stop, groups + 1
        writer.add_key_value_metadata({KEY: json.dumps(asdict(contents))})


def _by_period(chunks: Iterable[pd.DataFrame], scratch: Path | None) -> Iterator[pa.Table]:
    """Tables of whole days, by a bucket sort: what memory cannot hold goes to disk."""
    held: list[pa.Table] = []
    with tempfile.TemporaryDirectory(".tmp", ".", scratch) as folder:
        shelves: dict[int, list[Path]] = defaultdict(list)
        for chunk in chunks:
            if sum(map(len, held)) > _HELD:
                _shelve(pa.concat_tables(held), Path(folder), shelves)
                held = []
            if len(chunk):
                held.append(_typed(chunk))
        if not held and not shelves:
            raise InputError("there are no quotes to read; pass at least one day's")
        if not shelves:
            yield pa.concat_tables(held)
            return
        if held:
            _shelve(pa.concat_tables(held), Path(folder), shelves)
        for _, paths in sorted(shelves.items()):
            yield pa.concat_tables(map(_fetch, paths))


def _typed(chunk: pd.DataFrame) -> pa.Table:
    columns = [
        pa.array(chunk[f.name], from_pandas=True).cast(f.type)
        if f.name in chunk
        else pa.nulls(len(chunk), f.type)
        for f in SCHEMA
    ]
    return pa.table(columns, schema=SCHEMA)


def _shelve(table: pa.Table, folder: Path, shelves: dict[int, list[Path]]) -> None:
    periods = table["date"].to_numpy().view(np.int64) // _FORTNIGHT
    for period, rows in pd.Series(periods).groupby(periods).indices.items():
        shelves[period].append(path := folder / f"{period}_{len(shelves[period])}")
        options = pa.ipc.IpcWriteOptions(compression="lz4")
        with pa.ipc.new_stream(str(path), SCHEMA, options=options) as shelf:
            shelf.write_table(table.take(rows))


def _fetch(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as shelf:
        table = pa.ipc.open_stream(shelf).read_all()
    path.unlink()
    return table


def _last_snapshots(table: pa.Table, contents: Contents) -> pa.Table:
    """One row a contract and day, in order. Of a day's several snapshots, only the last is kept."""
    date, time, expiry, strike, bid, ask = (
        table[name].to_numpy() for name in ("date", "quote_time", "expiry", "strike", "bid", "ask")
    )
    day, contract = pd.factorize(date, sort=True)[0], np.zeros(len(table), np.int64)
    for column in (day, expiry, table["root"].to_pandas(), table["kind"].to_pandas(), strike):
        codes, values = pd.factorize(column, sort=True)
        contract = contract * len(values) + codes
    order = np.lexsort((time, contract))
    repeated = np.diff(contract[order]) == 0
    earlier, later = order[:-1][repeated], order[1:][repeated]
    differ = np.nan_to_num([bid[earlier] - bid[later], ask[earlier] - ask[later]]).any(axis=0)
    contents.clashes += int((differ & (time[earlier] == time[later])).sum())
    order = order[np.append(~repeated, True)]
    if len(several := day[later[time[earlier] < time[later]]]):
        last = pd.Series(time).groupby(day).transform("max").to_numpy()
        order = order[~(np.isin(day, several) & (last - time > _SAME_SNAPSHOT))[order]]
    return table.take(order)


def _by_session(table: pa.Table, contents: Contents) -> pa.Table:
    """A snapshot timed before the open or on a day off is the last close's, if that has none."""
    date, time = (table[name].to_numpy() for name in ("date", "quote_time"))
    days, starts, counts = np.unique(date, return_index=True, return_counts=True)
    sessions, kept = days.copy(), np.ones(len(days), bool)
    before = np.datetime64(contents.days[-1][0] if contents.days else "NaT")
    for place, (start, count) in enumerate(zip(starts, counts, strict=True)):
        if (last := time[start : start + count].max()) != days[place]:
            rows = table.select(COLUMNS)[start : start + count].to_pandas(use_threads=False)
            chain = Chain(rows, quote_time=pd.Timestamp(last), exchange=contents.exchange)
            if chain.exchange:  # a market of no known calendar may never close
                sessions[place] = chain.as_of.normalize().to_datetime64()
        kept[place] = not sessions[place] <= before
        before = sessions[place] if kept[place] else before
    if kept.all() and (sessions == days).all():
        return table
    table = table.set_column(0, "date", pa.array(sessions.repeat(counts)))
    return table.filter(kept.repeat(counts))
