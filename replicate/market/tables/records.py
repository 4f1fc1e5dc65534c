"""A vendor's JSON reply as rows: its records, wherever in the reply they are listed."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pdesolvers.errors import InputError
from replicate.market.tables import frames
from replicate.market.tables.decoding import check_shape
from replicate.market.vendors import columns
from replicate.market.yahoo import replies

_DEEPEST = 8
_SHARED = ("spot", "quote time")  # what a reply says once, of all its records
_ONCE = {"current_price": "spot", "tradeDate": "as of"}  # Cboe's and CME's words for those


def parse(text: str, name: str) -> Any:
    """One document, or a record on each line."""
    try:
        lines = text.strip().splitlines()
        if len(lines) > 1 and all(line[:1] + line.rstrip()[-1:] == "{}" for line in lines):
            return [json.loads(line) for line in lines]
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is truncated or damaged JSON; download it again") from error


def rows_of(body: Any, name: str) -> Sequence[frames.Row]:
    """Nested fields are headed as `pandas.json_normalize` heads them: `last_quote.bid`."""
    if isinstance(body, dict):
        if complaint := replies.error_text(body):
            raise InputError(f"{name} holds an error, not data ({complaint}); download it again")
        if "chart" in body:
            return frames.rows_of(replies.chart_table(body, name), name)
        if "optionChain" in body:
            return frames.rows_of(replies.options_table([body], name), name)
    records = [record for record in _records(body, _DEEPEST) if len(record) > 1]
    records = records or _by_column_or_key(body, _DEEPEST)
    if not records:
        raise InputError(
            f"{name} is JSON without a list of records; download it again, or pass a DataFrame"
        )
    outer = {key.rpartition(".")[2]: value for key, value in _fields(body, _DEEPEST)}
    outer |= {ours: outer[theirs] for theirs, ours in _ONCE.items() if theirs in outer}
    shared = {key: value for key, value in outer.items() if columns.role(key) in _SHARED}
    header = list(dict.fromkeys([*(key for record in records for key in record), *shared]))
    check_shape(len(records), len(header), name)
    notes = [[value] for value in outer.values() if isinstance(value, str) and ": " in value]
    rows = [[record.get(key, shared.get(key)) for key in header] for record in records]
    return [*notes[:10], header, *rows]


def _records(node: Any, depth: int) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        yield from (dict(_fields(item, depth)) for item in node)
    elif isinstance(node, dict) and depth:
        for child in node.values():
            yield from _records(child, depth - 1)


def _by_column_or_key(node: Any, depth: int) -> list[dict[str, Any]]:
    """Records given as a list for each field, or each under its date or its symbol."""
    if not isinstance(node, dict) or not depth:
        return []
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    flat = not any(isinstance(cell, list | dict) for cells in lists.values() for cell in cells)
    if len(lists) > 1 and flat and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if node and all(isinstance(v, dict) and re.search(r"\d\d", str(k)) for k, v in node.items()):
        return [{"key": key} | dict(_fields(value, depth)) for key, value in node.items()]
    return max(
        (_by_column_or_key(child, depth - 1) for child in node.values()), key=len, default=[]
    )


def _fields(node: Any, depth: int, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The single values under a node, apart from those in lists."""
    for key, value in node.items() if isinstance(node, dict) and depth else ():
        if isinstance(value, dict):
            yield from _fields(value, depth - 1, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield f"{prefix}{key}", value
