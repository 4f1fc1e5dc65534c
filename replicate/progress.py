"""A bar on standard error, for work that takes a while."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")
_REDRAW = 0.1  # seconds


def tracked(
    items: Iterable[_Item], label: str, total: int | None, show: bool | None
) -> Iterator[_Item]:
    """By default it shows on a terminal. It starts no thread, which would rule out forking."""
    if not (bool(sys.stderr and sys.stderr.isatty()) if show is None else show):
        yield from items
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console, drawn = Console(stderr=True), 0.0
    bar = Progress(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    with bar:
        task = bar.add_task(escape(label), total=total)
        bar.refresh()
        for item in items:
            yield item
            bar.advance(task)
            if time.monotonic() > drawn + _REDRAW:
                drawn = time.monotonic()
                bar.refresh()
