"""Results on standard output, as a table or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from replicate.cli.failures import tell

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def print_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(heading, justify="right") for heading in headings)
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*row)
    # Wide enough never to cut a number short, whatever the terminal.
    Console(markup=False, highlight=False, emoji=False, width=200).print(table, "")


def save_figure(figure: "Figure", path: Path) -> None:
    from replicate import figures

    figures.save(figure, path)
    tell(f"Saved the figure to {path}")


def announce_compilation() -> None:
    """Say why the first run is slow, if it turns out to be."""
    from numba.core import event

    class Once(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                tell("Compiling the solver for this machine; later runs skip this wait...")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Once())


def _plain(value: Any) -> Any:
    """JSON has no NaN, no dates and no NumPy numbers."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "isoformat"):
        return value.isoformat().removesuffix("T00:00:00")
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
