"""Pages and their CSV and JSON twins, made from the store and from nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from replicate.files import write_atomically
from replicate.report import findings, rendering
from replicate.report.outcome import Outcome
from replicate.report.page import Page
from replicate.report.sources import closes_since
from replicate.report.store import RESULTS, VERSION, Run, Store, folder_name, to_json
from replicate.report.versions import Reader


@dataclass
class Site:
    """The output folder, but for its store. With `shared_charts`, pages load one copy of Plotly."""

    store: Store
    shared_charts: bool
    reader: Reader = field(init=False)

    def __post_init__(self) -> None:
        self.reader = Reader(self.store)

    def page(self, run: Run) -> Path:
        return self.store.output / folder_name(run.symbol) / f"{run.date}.html"

    def is_published(self, run: Run) -> bool:
        page = self.page(run)
        files = [page, page.with_suffix(".json"), *(_csv_path(page, name) for name in RESULTS)]
        files += [self._library] if self.shared_charts else []
        return not run.unpublished.exists() and all(path.exists() for path in files)

    def publish(self, run: Run) -> None:
        day, path = Page(*self.reader.run(run), *self.reader.year_to(run)), self.page(run)
        if self.shared_charts and not self._library.exists():
            write_atomically(self._library, rendering.plotly())
        library = self._library.name if self.shared_charts else None
        text = rendering.render("report.html", **day.context(), library=library, tables=RESULTS)
        files = {path: text, path.with_suffix(".json"): to_json(day.twin() | {"version": VERSION})}
        for name, table in day.tables.items():
            keys = {"symbol": run.symbol, "quote_date": run.date}
            files[_csv_path(path, name)] = to_csv(table.assign(**keys)[[*keys, *table]])
        path.parent.mkdir(exist_ok=True)
        for file, text in files.items():  # the largest first, so that a full disk changes none
            write_atomically(file, text)
        run.unpublished.unlink(missing_ok=True)

    def write_index(self, title: str, outcomes: Mapping[str, Outcome], now: pd.Timestamp) -> None:
        symbols = [*outcomes, *sorted(self.store.runs.keys() - outcomes.keys())]
        rows = [self._row(symbol, now) | {"outcome": outcomes.get(symbol)} for symbol in symbols]
        damaged = self.store.damaged
        text = rendering.render("index.html", title=title, rows=rows, now=now, damaged=damaged)
        write_atomically(self.store.output / "index.html", text)

    @property
    def _library(self) -> Path:
        return self.store.output / rendering.plotly_name()

    def _row(self, symbol: str, now: pd.Timestamp) -> dict[str, Any]:
        if not (runs := self.store.series(symbol)):
            return {"symbol": symbol}
        days = self.reader.year_to(runs[-1])[0]
        return {
            "symbol": symbol,
            "run": runs[-1],
            "days": days["days"].iloc[-1],
            "now": {column: findings.standing(days, column) for column in findings.NAMES},
            "behind": closes_since(runs[-1].exchange, pd.Timestamp(runs[-1].date), now),
            "folder": folder_name(symbol),
            "dates": [run.date for run in reversed(runs) if self.page(run).exists()],
        }


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text can start a spreadsheet's formula."""
    texts = {
        name: column.str.replace(r"^(\s*[-=+@])", r"'\1", regex=True)
        for name, column in table.items()
        if pd.api.types.is_string_dtype(column)
    }
    return str(table.assign(**texts).to_csv(index=False, lineterminator="\n"))


def _csv_path(page: Path, table: str) -> Path:
    return page.with_name(f"{page.stem}{'' if table == 'smiles' else f'_{table}'}.csv")
