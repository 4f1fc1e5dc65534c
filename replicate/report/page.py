"""What one day's page shows: its stored results, judged against the days before."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.arrays import Array
from replicate.market.exchanges import EXCHANGES
from replicate.report import findings, measures, realised, verdicts
from replicate.report.advice_page import advice_section
from replicate.report.charts import levels, smiles
from replicate.report.charts.traces import Figure
from replicate.report.term import level_at
from replicate.report.yardsticks import ENGINES

_FOLLOWED = ("atm_vol", "risk_reversal", "term_slope")
_LARGEST = 3  # open interests


@dataclass(frozen=True, eq=False)
class Page:
    record: dict[str, Any]
    stored: dict[str, pd.DataFrame]
    interest: pd.DataFrame  # the quotes that state an open interest
    trend: pd.DataFrame  # the year's headlines, today's last
    gaps: list[Array]  # of the earlier days

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The stored results, with the verdicts and the usual gaps."""
        judged = pd.concat(each["quotes"] for each in self._expiries)
        usual = np.concatenate([each["flat_vol"] * each["norm"].gap for each in self._expiries])
        surface = self.stored["surface"].assign(usual_gap=usual)
        return self.stored | {"smiles": judged, "surface": surface}

    @cached_property
    def standings(self) -> dict[str, findings.Standing]:
        return {column: findings.standing(self.trend, column) for column in findings.NAMES}

    @cached_property
    def unusual(self) -> list[findings.Finding]:
        return findings.unusual(self.trend, self.stored["cone"], self.stored["term"])

    def twin(self) -> dict[str, Any]:
        """The page's numbers, for JSON."""
        return self.record | self.tables | {
            "trend": self.trend.reset_index(names="quote_date"),
            "standing": {name: each._asdict() for name, each in self.standings.items()},
            "unusual": [each.text for each in self.unusual],
        }  # fmt: skip

    def context(self) -> dict[str, Any]:
        """The names that the templates use."""
        chain, quotes, term = self.record["chain"], self.tables["smiles"], self.stored["term"]
        quoted = pd.Timestamp(chain["quote_time"] or chain["latest_trade"])
        cone, marked = self.stored["cone"], quotes[quotes["stands_out"]]
        return {
            "run": self.record,
            "quoted": quoted.tz_convert(EXCHANGES[chain["exchange"]].zone),
            "today": self.trend.iloc[-1],
            "before": self.trend.iloc[-2] if len(self.trend) > 1 else None,
            "stored_days": len(self.trend),
            "now": self.standings,
            "unusual": self.unusual,
            "marked": marked.iloc[np.argsort(-marked["edge"].abs())].to_dict("records"),
            "judged": int((quotes["usual_vol"].notna() & quotes["edge"].notna()).sum()),
            "sections": list(map(self._section, self._expiries)),
            "cone": cone.assign(implied=level_at(term, cone["days"].to_numpy())).to_dict("records"),
            "events": term[term["event_move"].notna()].to_dict("records"),
            "term": term.to_dict("records"),
            "figures": self._figures(),
            "book": self.record["book"] and advice_section(self.record["book"]),
            "rule": verdicts,
            "fewest_days": measures.FEWEST_DAYS,
            "cone_years": realised.CONE_YEARS,
        }

    @cached_property
    def _expiries(self) -> list[dict[str, Any]]:
        found = []
        for facts in self.stored["expiries"].to_dict("records"):
            norm = verdicts.usual(self.gaps, facts["days"])
            quotes, strikes = self._rows("smiles", facts), self._rows("surface", facts)["strike"]
            judged = verdicts.judge(quotes, strikes.to_numpy(), facts["flat_vol"], norm)
            listed = self.interest
            listed = listed[
                (listed["expiry"] == facts["expiry"]) & (listed["root"] == facts["root"])
            ]
            date = f"{facts['expiry']:%Y-%m-%d}"
            found.append(facts | {"date": date, "norm": norm, "quotes": judged, "open": listed})
        return found

    def _rows(self, name: str, facts: dict[str, Any]) -> pd.DataFrame:
        table = self.stored[name]
        return table[table["expiry"].to_numpy() == facts["expiry"].to_datetime64()]

    def _section(self, facts: dict[str, Any]) -> dict[str, Any]:
        quotes, listed = facts["quotes"], facts["open"]
        body = quotes[quotes["delta"].abs() >= verdicts.LEAST_DELTA]
        rows = {name: self._rows(name, facts) for name in ("arbitrage", "dropped")}
        rows["furthest"] = verdicts.furthest(quotes)
        rows["largest"] = listed.iloc[np.argsort(-listed["open_interest"].to_numpy())[:_LARGEST]]
        return facts | {name: table.to_dict("records") for name, table in rows.items()} | {
            "has_spreads": bool((quotes["ask"] > quotes["bid"]).any()),
            "used": len(quotes),
            "unreached": int((~quotes["reached"]).sum()),
            "has_usual": bool(quotes["usual_vol"].notna().any()),
            "has_density": len(self._rows("density", facts)) > 0,
            "marked": int(quotes["stands_out"].sum()),
            "interest": {
                kind: listed["open_interest"][listed["kind"] == kind].sum()
                for kind in ("call", "put")
            },
            "engines": {name: (quotes[name] - facts["flat_vol"]).abs().max() for name in ENGINES},
            "errors": {
                name: (body[name] - body["market_vol"]).abs().mean()
                for name in ("model_vol", "heston_vol")
            }
            | {"flat_vol": (body["market_vol"] - facts["flat_vol"]).abs().mean()},
        }  # fmt: skip

    def _figures(self) -> dict[str, Figure]:
        expiries, cone, term = (self.stored[name] for name in ("expiries", "cone", "term"))
        figures = _surfaces(self.tables["surface"])
        for column in _FOLLOWED:
            if self.trend[column].count() > 1:
                figures[f"trend-{column}"] = levels.trend(self.trend, column)
        if len(cone):
            figures["cone"] = levels.cone(cone, term)
        if len(term) > 1:
            figures["term-atm_vol"] = levels.term_structure(term)
        for column in ("risk_reversal", "butterfly"):
            if expiries[column].count() > 1:
                figures[f"term-{column}"] = levels.shape_by_expiry(expiries, column)
        for each in self._expiries:
            date, quotes, forward = each["date"], each["quotes"], each["forward"]
            figures[f"smile-{date}"] = smiles.smile(quotes, forward, each["open"])
            figures[f"models-{date}"] = smiles.yardsticks(quotes, forward, each["flat_vol"])
            if len(density := self._rows("density", each)):
                figures[f"density-{date}"] = smiles.density(density, forward)
        return figures


def _surfaces(table: pd.DataFrame) -> dict[str, Figure]:
    market, gap = table["market_vol"], table["market_vol"] - table["model_vol"]
    cells = {"market": market, "gap": gap, "unusual": gap - table["usual_gap"]}
    return {
        f"surface-{name}": smiles.surface(table["expiry"], vols, signed=name != "market")
        for name, vols in cells.items()
        if vols.count()
    }
