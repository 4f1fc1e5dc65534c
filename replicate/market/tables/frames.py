"""A pandas object as rows of cells, which are made only when they are asked for."""

import io
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import pandas as pd

from pdesolvers.arrays import IntArray
from pdesolvers.errors import InputError
from replicate.market.tables.decoding import check_shape

Row = Sequence[Any]


@dataclass(frozen=True)
class FrameRows(Sequence[Row]):
    """Rows of headings, then those of the columns. Whole columns are read without making rows."""

    head: list[Row]
    columns: list[pd.Series]

    def __len__(self) -> int:
        return len(self.head) + (len(self.columns[0]) if self.columns else 0)

    def __iter__(self) -> Iterator[Row]:
        yield from self.head
        yield from zip(*map(cells_of, self.columns), strict=True)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        above, wanted = len(self.head), range(len(self))[index]
        if isinstance(wanted, int):
            if wanted < above:
                return self.head[wanted]
            cells = (column.array[wanted - above] for column in self.columns)
            return [None if pd.isna(cell) else cell for cell in cells]
        head = [self.head[i] for i in wanted[:above] if i < above]
        rest = wanted[len(head) :]
        body = slice(rest.start - above, rest.stop - above, rest.step) if rest else slice(0)
        return FrameRows(head, [column.iloc[body] for column in self.columns])

    def take(self, keep: IntArray) -> "FrameRows":
        return FrameRows([], [column.take(keep) for column in self.columns])

    def all_data(self) -> bool:
        """Whether every row surely has two cells, one of them a number or a date."""
        whole = [column.dtype.kind for column in self.columns if not column.hasnans]
        return not self.head and len(whole) > 1 and any(kind in "iufM" for kind in whole)


def rows_of(data: pd.DataFrame | pd.Series, name: str) -> FrameRows:
    """The rows that `to_csv` would write, with the cells' types kept."""
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else str(data.name))
    check_shape(len(data), data.shape[1], name)
    index_names, columns = [], [column for _, column in data.items()]
    if not isinstance(data.index, pd.RangeIndex) or data.index.name is not None:
        index_names = [str(label or "") for label in data.index.names]
        levels = (data.index.get_level_values(level) for level in range(data.index.nlevels))
        columns = [*map(pd.Series, levels), *columns]
    header: list[Row] = [
        index_names + [str(label) for label in data.columns.get_level_values(level)]
        for level in range(data.columns.nlevels)
    ]
    return FrameRows(header, [_plain(column) for column in columns])


def cells_of(column: pd.Series) -> list[Any]:
    if column.hasnans:
        column = column.astype(object).where(column.notna(), None)
    return list(column.tolist())


def read_parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
        return file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # Arrow's own, or any that damaged pandas metadata leads to
        raise InputError(f"{name} is a truncated or damaged Parquet file; save it again") from error


def _plain(column: pd.Series) -> pd.Series:
    column = pd.Series(column.array, dtype=column.dtype, copy=False)  # without index or attrs
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.end_time.dt.normalize()
    if column.dtype == object and not all(issubclass(t, Hashable) for t in set(map(type, column))):
        return column.map(lambda cell: cell if isinstance(cell, Hashable) else None)
    return column
