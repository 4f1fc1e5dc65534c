"""Pages and their CSV and JSON twins, made from the store and from nothing else."""

import base64
import gzip
import json
import math
from collections.abc import Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from replicate.files import write_atomically
from replicate.market.exchanges import EXCHANGES
from replicate.report import charts
from replicate.report.outcome import Outcome
from replicate.report.sources import closes_since
from replicate.report.store import RESULTS, VERSION, Run, Store, folder_name, to_json

LEAST_DELTA = 0.05  # further out, gaps in volatility are large but worth almost nothing
_LISTED = 3
_CSV_ENDINGS = {name: "" if name == "smiles" else f"_{name}" for name in RESULTS}


def page_path(store: Store, run: Run) -> Path:
    return store.output / folder_name(run.symbol) / f"{run.date}.html"


def is_published(store: Store, run: Run) -> bool:
    page = page_path(store, run)
    twins = [page.with_suffix(".json"), *(_csv_path(page, name) for name in RESULTS)]
    return not run.unpublished.exists() and all(path.exists() for path in (page, *twins))


def publish(store: Store, run: Run) -> None:
    record, tables = run.record(), {name: run.table(name) for name in RESULTS}
    trend = pd.DataFrame.from_dict(
        {each.date: each.headline for each in store.series(run.symbol) if each.date <= run.date},
        orient="index",
    ).astype(float)
    rows = {name: table.drop(columns=["symbol", "quote_date"]) for name, table in tables.items()}
    rows["trend"] = trend.reset_index(names="quote_date")

    page = page_path(store, run)
    files = {page: _page(record, tables, trend)}
    files[page.with_suffix(".json")] = to_json(record | rows | {"version": VERSION})
    files |= {_csv_path(page, name): to_csv(table) for name, table in tables.items()}
    page.parent.mkdir(exist_ok=True)
    for path, text in files.items():  # the largest first, so that a full disk changes none
        write_atomically(path, text)
    run.unpublished.unlink(missing_ok=True)


def write_index(
    store: Store, title: str, outcomes: Mapping[str, Outcome], now: pd.Timestamp
) -> None:
    symbols = [*outcomes, *sorted(store.runs.keys() - outcomes.keys())]
    rows = [
        _index_row(store, symbol, now) | {"outcome": outcomes.get(symbol)} for symbol in symbols
    ]
    text = _render("index.html", title=title, rows=rows, now=now, damaged=store.damaged)
    write_atomically(store.output / "index.html", text)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text can start a spreadsheet's formula."""
    texts = {
        name: column.str.replace(r"^(\s*[-=+@])", r"'\1", regex=True)
        for name, column in table.items()
        if pd.api.types.is_string_dtype(column)
    }
    return str(table.assign(**texts).to_csv(index=False, lineterminator="\n"))


def extremes(table: pd.DataFrame) -> pd.DataFrame:
    """The strikes whose bids lie furthest above the replicated smile, then asks below it."""
    body = table[table["delta"].abs() >= LEAST_DELTA]
    edges = {
        "rich": body["bid_vol"] - body["model_vol"],
        "cheap": body["model_vol"] - body["ask_vol"],
    }
    return pd.concat(
        body.assign(side=side, edge=edge, significant=edge >= 2 * body["standard_error"])[
            edge > 0
        ].nlargest(_LISTED, "edge")
        for side, edge in edges.items()
    )


def _csv_path(page: Path, table: str) -> Path:
    return page.with_name(f"{page.stem}{_CSV_ENDINGS[table]}.csv")


def _page(record: dict[str, Any], tables: dict[str, pd.DataFrame], trend: pd.DataFrame) -> str:
    figures = {"surface": charts.surface(tables["surface"], gap=False)}
    figures["gap"] = charts.surface(tables["surface"], gap=True)
    for column in charts.SHAPES:
        figures[f"term-{column}"] = charts.term_structure(tables["expiries"], column)
        if len(trend) > 1:
            figures[f"trend-{column}"] = charts.trend(trend, column)
    sections = []
    for facts in tables["expiries"].to_dict("records"):
        own = {name: table[table["expiry"] == facts["expiry"]] for name, table in tables.items()}
        date, smile = f"{facts['expiry']:%Y-%m-%d}", own["smiles"]
        figures[f"smile-{date}"] = charts.smile(smile, facts["forward"], facts["flat_vol"])
        misses = (smile[list(charts.BENCHMARKS)] - facts["flat_vol"]).abs().max()
        listed = {name: own[name].to_dict("records") for name in ("arbitrage", "dropped")}
        listed["extremes"] = extremes(smile).to_dict("records")
        counts = {"used": len(smile), "unreached": int((~smile["reached"]).sum())}
        benchmarks = misses.rename(charts.BENCHMARKS).dropna().to_dict()
        sections.append(facts | listed | counts | {"date": date, "benchmarks": benchmarks})

    chain = record["chain"]
    quoted = pd.Timestamp(chain["quote_time"] or chain["latest_trade"])
    # A change means something only between figures of about the same tenor.
    comparable = len(trend) > 1 and abs(trend["days"].diff().iloc[-1]) <= 4
    return _render(
        "report.html",
        run=record,
        quoted=quoted.tz_convert(EXCHANGES[chain["exchange"]].zone),
        sections=sections,
        trend=trend,
        change=trend.diff().iloc[-1] if comparable else None,
        figures=json.loads(to_json(figures)),
        shapes=charts.SHAPES,
        least_delta=LEAST_DELTA,
        plotly=_plotly(),
    )


def _index_row(store: Store, symbol: str, now: pd.Timestamp) -> dict[str, Any]:
    if not (runs := store.series(symbol)):
        return {"symbol": symbol}
    return {
        "symbol": symbol,
        "run": runs[-1],
        "behind": closes_since(runs[-1].exchange, pd.Timestamp(runs[-1].date), now),
        "folder": folder_name(symbol),
        "dates": [run.date for run in reversed(runs) if page_path(store, run).exists()],
    }


def _render(template: str, **context: Any) -> str:
    return _templates().get_template(template).render(context)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("replicate.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "number": _number,
        "points": _points,
        "utc": lambda time: f"{pd.Timestamp(time).tz_convert('UTC'):%Y-%m-%d %H:%M} UTC",
    }
    return templates


def _number(value: float | None, spec: str = ",.10g") -> str:
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    return format(value, spec).replace("-", "\N{MINUS SIGN}")


def _points(vol: float | None, spec: str = "+z.2f") -> str:
    return _number(None if vol is None else 100 * vol, spec)


@cache
def _plotly() -> str:
    """Plotly's script, packed: every page carries a copy, and this is two fifths of the size."""
    script = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return base64.b64encode(gzip.compress(script, 6, mtime=0)).decode()
