"""A vendor's JSON reply as rows: its records, wherever in the reply they are listed."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pdesolvers.errors import InputError
from replicate.market.tables import frames
from replicate.market.tables.decoding import check_shape
from replicate.market.vendors import columns
from replicate.market.yahoo import replies

_DEEPEST = 8
_SHARED = ("spot", "quote time")  # what a reply says once, of all its records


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
    if not records:
        raise InputError(
            f"{name} is JSON without a list of records; download it again, or pass a DataFrame"
        )
    outer = {key.rpartition(".")[2]: value for key, value in _fields(body, _DEEPEST)}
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


def _fields(node: Any, depth: int, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The single values under a node, apart from those in lists."""
    for key, value in node.items() if isinstance(node, dict) and depth else ():
        if isinstance(value, dict):
            yield from _fields(value, depth - 1, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield f"{prefix}{key}", value
