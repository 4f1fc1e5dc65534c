"""Stored runs of every version, in the shape of the newest. No stored file is ever changed."""

from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from pdesolvers.errors import PricingError
from replicate.report import densities, findings, measures, realised, term, verdicts
from replicate.report.job import file_name
from replicate.report.store import RESULTS, Run, Store

_YEAR = pd.Timedelta(days=365)
_SINCE_VERSION_2 = ("term", "cone", "density")


class Reader:
    def __init__(self, store: Store) -> None:
        self._store, self._digests = store, dict[Any, dict[str, Any]]()

    def run(self, run: Run) -> tuple[dict[str, Any], dict[str, pd.DataFrame], pd.DataFrame]:
        """Its record, its tables of results, and the quotes that state an open interest."""
        record = run.record()
        stored = (name for name in RESULTS if run.version > 1 or name not in _SINCE_VERSION_2)
        tables = {name: run.table(name).drop(columns=["symbol", "quote_date"]) for name in stored}
        if run.version == 1:
            record, tables = _from_version_1(run, record | self._digest(run), tables)
        columns = ["expiry", "root", "strike", "kind", "open_interest"]
        quotes = run.table("quotes").reindex(columns=columns)
        return record, tables, quotes[quotes["open_interest"] > 0]

    def year_to(self, run: Run) -> tuple[pd.DataFrame, list[Array]]:
        """The `trend` of its symbol over the year that `run` ends, and the earlier days' `gaps`.

        The run before it counts however old it is, so that there is a change to show.
        """
        runs = [each for each in self._store.series(run.symbol) if each.date <= run.date]
        start = f"{pd.Timestamp(run.date) - _YEAR:%Y-%m-%d}"
        runs = [each for each in runs[:-2] if each.date > start] + runs[-2:]
        digests = {each.date: self._digest(each) for each in runs}
        days = findings.trend({date: digest["headline"] for date, digest in digests.items()})
        earlier = [digest["gaps"] for digest in digests.values()][:-1]
        return days, [np.array(gaps, dtype=float) for gaps in earlier if len(gaps)]

    def _digest(self, run: Run) -> dict[str, Any]:
        if run.version > 1:
            return run.digest
        if run.folder not in self._digests:
            try:
                self._digests[run.folder] = _digest_of_version_1(run)
            except PricingError:  # it is named when its own page is written
                self._digests[run.folder] = run.digest | {"gaps": []}
        return self._digests[run.folder]


def _digest_of_version_1(run: Run) -> dict[str, Any]:
    expiries, surface = run.table("expiries"), run.table("surface")
    tables = {"expiries": expiries, "surface": surface, "term": term.of_expiries(expiries)}
    headline = measures.headline(tables, _history(run), run.record()["chain"]["spot"])
    return {"headline": headline, "gaps": verdicts.gaps(expiries, surface)}


def _from_version_1(
    run: Run, record: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Work out what needs no pricing, and leave the rest empty."""
    for part in (record["chain"], record["history"]):
        part["source"] = " and ".join(map(file_name, part["source"].split(" and ")))
    absent: dict[str, Any] = {"dividends": {}, "listings": []}
    absent |= dict.fromkeys(("curve", "fit", "heston", "positions", "book"))
    columns = dict.fromkeys(("history_error", "heston_vol", "open_interest"), np.nan)
    return absent | record, tables | {
        "smiles": tables["smiles"].assign(**columns),
        "term": term.of_expiries(tables["expiries"]),
        "cone": realised.cone(_history(run)),
        "density": tables["expiries"][:0].reindex(columns=["expiry", *densities.COLUMNS]),
    }


def _history(run: Run) -> pd.Series:
    return run.table("history").set_index("date")["close"]
