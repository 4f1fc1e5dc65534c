"""Earnings dates from a bare list, or from a vendor's calendar."""

import re
from dataclasses import replace

import pandas as pd

from pdesolvers.errors import InputError
from replicate.market.carry.dated_columns import find_heading, of_symbol
from replicate.market.tables.dates import is_time_of_day, join_clock, spell
from replicate.market.tables.finding import Table, cut_table, headings, listing
from replicate.market.tables.numbers import is_number
from replicate.market.tables.sheets import HEAD_ROWS, Row, Sheet, Source, read_sheet
from replicate.market.tables.timestamps import read_times

# Headings without case or punctuation, the surest first.
_WHEN = (
    "(earnings|report(ed)?|announce(ment)?|event|release)(date|day|datetime)|rdq|anndats",
    "date|day|datetime|timestamp",
)
_AFTER_THE_CLOSE = re.compile(
    r"amc|(time-)?(after|post)[ -]?(the )?(hours|close|market( close)?)", re.IGNORECASE
)
_EVENING = pd.Timedelta("16:30:00")


def read_events(
    source: Source, *, symbol: str | None = None, day_first: bool | None = None
) -> list[pd.Timestamp]:
    """The dates for `events=`, with the time of day where the file gives one.

    A row marked 'AMC', 'post-market' or the like is put at 16:30, so that it counts for the next
    close. `symbol` picks one of several.

    >>> from io import StringIO
    >>> read_events(StringIO("reportedDate,reportTime\\n2024-02-01,post-market\\n"))
    [Timestamp('2024-02-01 16:30:00')]
    """
    table = of_symbol(_table(read_sheet(source)), symbol)
    position = _dates(table)
    for clock in range(len(table.header)):
        if clock != position and any(map(is_time_of_day, table.column(clock))):
            table = join_clock(table, position, clock)
    events = []
    for row, (clock, utc) in enumerate(zip(*read_times(table, position, day_first), strict=True)):
        if pd.isna(moment := pd.Timestamp(clock)):
            raise table.fault(row, position, "is not a date; correct or delete that row")
        if moment == moment.normalize():
            late = any(map(_AFTER_THE_CLOSE.fullmatch, headings(table.rows[row])))
            events.append(moment + _EVENING if late else moment)
        else:
            events.append(moment if pd.isna(utc) else pd.Timestamp(utc, tz="UTC"))
    return events


def _table(sheet: Sheet) -> Table:
    head = sheet.rows[:HEAD_ROWS]
    for line, row in enumerate(map(headings, head), start=1):
        if find_heading(row, *_WHEN) is not None and not _dated(head[line - 1]):
            return _cut(sheet, row, line)
    first = next((line for line, row in enumerate(head) if _dated(row)), None)
    if first is None:
        raise InputError(f"{sheet.name} has no dates; list one a line, written as YYYY-MM-DD")
    return _cut(sheet, [], first)


def _cut(sheet: Sheet, header: list[str], start: int) -> Table:
    """A list kept by hand has remarks after some dates, and none after others."""
    width = max(len(header), *map(len, sheet.rows[start:]), 0)
    header = header + [f"column {i + 1}" for i in range(len(header), width)]
    rows = [[*row, *[""] * (width - len(row))] for row in sheet.rows]
    return cut_table(replace(sheet, rows=rows), header, start)


def _dates(table: Table) -> int:
    if (position := find_heading(table.header, *_WHEN)) is not None:
        return position
    if len(found := _dated(table.rows[0])) != 1:
        shown = listing([table.header[i] for i in found])
        raise InputError(f"{table.name} has dates in {shown}; head the events' own as 'Date'")
    return found[0]


def _dated(row: Row) -> list[int]:
    """A bare number, such as a revenue, counts as a date only where it stands alone."""
    return [
        i for i, cell in enumerate(row) if spell(cell) and (len(row) == 1 or not is_number(cell))
    ]
