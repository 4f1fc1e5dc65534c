"""The record of a back-test, and the tables drawn from it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.backtest import export, statistics
from replicate.backtest.ledger import accounts
from replicate.backtest.sale import Remark, Sale, Seller
from replicate.files import write_atomically
from replicate.hedging.policies import REFERENCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
TABLES = ("pnl", "summary", "regimes", "options", "ledger", "failures", "warnings")
_REGIMES = ("low", "middle", "high")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` found. Profits, costs and turnover are per unit of the spot at entry.

    >>> import replicate as rp
    >>> test = rp.backtest(rp.sample_history(), start="2016-01-01", policies=["no_hedge"])
    >>> test.pnl.shape
    (35, 2)
    >>> bool(test.summary().loc["no_hedge", "ratio"] > 2)
    True
    """

    settings: Mapping[str, Any]
    _seller: Seller
    _sales: list[Sale]

    @property
    def pnl(self) -> pd.DataFrame:
        """The seller's profit at settlement, by entry date and policy; NaN where one failed."""
        return self._by_option("pnl")

    @property
    def options(self) -> pd.DataFrame:
        """A row for each option sold, by entry date. Money is in the currency of the history."""
        line, sales = self._seller.timeline, self._sales
        entries = [sale.entry for sale in sales]
        columns = {
            "settled": line.dates[[sale.entry + sale.life for sale in sales]],
            "spot": line.closes[entries],
            "strike": [getattr(sale.option, "strike", math.nan) for sale in sales],
            "vol": line.vols[entries],
            "premium": [sale.premium for sale in sales],
            "payoff": [sale.payoff for sale in sales],
        }
        return pd.DataFrame(columns, index=self._entries)

    @property
    def ledger(self) -> pd.DataFrame:
        """A row for each option, policy and close, in shares and the currency of the history.

        `position` is held after `trade`. `premium`, `trading`, `costs`, `interest`, `dividends`
        and `payoff` are money received, negative if paid, and `cash` is their running sum.
        """
        return self._ledger.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """Each option that a policy could not hedge to the end: entry, policy, date and reason."""
        return self._remarks((sale, each) for sale in self._sales for each in sale.failures)

    @property
    def warnings(self) -> pd.DataFrame:
        """What policies warned of, in the form of `failures`. These options count as usual."""
        found = self._remarks((sale, each) for sale in self._sales for each in sale.warnings)
        return found.drop(columns="date")

    def summary(self, *, level: float = 0.95, seed: int | None = 0) -> pd.DataFrame:
        """A row for each policy.

        `expected_shortfall` is the mean loss in the worst `1 - level` of options, and `worst`
        the lowest profit. `ratio` is `std` over that of `black_scholes` on the same options;
        `ratio_low` and `ratio_high` bound it at confidence `level`, by a block bootstrap.
        """
        level, seed = checks.between("level", level, 0.5, 0.999), checks.seed(seed)
        pnl, overlap = self.pnl, math.ceil(self.settings["steps"] / self.settings["every"])
        table, reference = _described(pnl, level), pnl[REFERENCE].to_numpy()
        table.insert(1, "failed", pnl.isna().sum())
        table["ratio_low"], table["ratio_high"] = np.transpose(
            [
                statistics.ratio_interval(pnl[name].to_numpy(), reference, overlap, level, seed)
                for name in pnl
            ]
        )
        return table.assign(**{key: self._by_option(key).mean() for key in ("turnover", "costs")})

    def regimes(self, *, level: float = 0.95) -> pd.DataFrame:
        """`summary`'s main columns for the low, middle and high thirds of volatility at entry."""
        level = checks.between("level", level, 0.5, 0.999)
        pnl, vols = self.pnl, self.options["vol"].dropna()
        thirds = np.searchsorted(vols.quantile([1 / 3, 2 / 3]), vols)
        tables = {
            _REGIMES[third]: _described(pnl.loc[part.index], level).assign(
                vol_from=part.min(), vol_to=part.max()
            )
            for third, part in vols.groupby(thirds)
        }
        return pd.concat(tables, names=["regime"])

    def plot(self) -> "Figure":
        """Each policy's ratio with its interval, and the hedging errors through time."""
        from replicate.backtest.plots import overview

        return overview(self.pnl, self.summary())

    def plot_option(self, entry: object) -> "Figure":
        """The spot and each policy's position, for the last option sold on or before `entry`."""
        from replicate.backtest.plots import one_option
        from replicate.market.tables.timestamps import parse_day

        days, day = self._entries.normalize(), parse_day("entry", entry)
        if day < days[0]:
            raise InputError(
                f"entry={day:%Y-%m-%d} is before the first sale, on {days[0]:%Y-%m-%d}"
            )
        date = self._entries[days.searchsorted(day, "right") - 1]
        rows = self._ledger[self._ledger["entry"] == date]
        return one_option(rows, self.options.loc[date, "strike"])

    def to_csv(self, path: str | PathLike[str], *, table: str = "pnl") -> None:
        """Write "pnl", "summary", "regimes", "options", "ledger", "failures" or "warnings"."""
        write_atomically(path, export.csv_text(self._table(checks.choice("table", table, TABLES))))

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The settings and every table but the ledger, as JSON; also written to `path` if given."""
        options = export.records(self.options)
        for option, profits in zip(options, self.pnl.to_dict("records"), strict=True):
            option["pnl"] = {name: export.plain(profit) for name, profit in profits.items()}
        tables = ("summary", "regimes", "failures", "warnings")
        document = {"version": FORMAT_VERSION, "settings": dict(self.settings)}
        document |= {name: export.records(self._table(name)) for name in tables}
        return export.json_text(document | {"options": options}, path)

    def __repr__(self) -> str:
        first, last = self._entries[[0, -1]]
        return (
            f"<Backtest of {len(self._sales)} options sold {first:%Y-%m-%d} to {last:%Y-%m-%d}, "
            f"{len(self._seller.policies)} policies, {len(self.failures)} failures>"
        )

    @cached_property
    def _entries(self) -> pd.DatetimeIndex:
        return self._seller.timeline.dates[[sale.entry for sale in self._sales]].rename("entry")

    @cached_property
    def _ledger(self) -> pd.DataFrame:
        line, names = self._seller.timeline, np.array(list(self._seller.policies), dtype=object)
        books = [accounts(sale, line, self._seller.cost) for sale in self._sales]
        rows, steps = np.hstack([np.indices(book["cash"].shape).reshape(2, -1) for book in books])
        entries = np.repeat([s.entry for s in self._sales], [book["cash"].size for book in books])
        labels = {"entry": line.dates[entries], "policy": names[rows]}
        amounts = {name: np.hstack([book[name].ravel() for book in books]) for name in books[0]}
        dated = labels | {"date": line.dates[entries + steps], "step": steps}
        return pd.DataFrame(dated | {name: each + 0.0 for name, each in amounts.items()})

    @cached_property
    def _totals(self) -> dict[str, Array]:
        rows = []
        for sale in self._sales:
            book = accounts(sale, self._seller.timeline, self._seller.cost)
            traded = np.abs(book["trading"]).sum(axis=1)
            totals = [book["cash"][:, -1], traded, self._seller.cost * traded]
            rows.append(np.array(totals) / book["spot"][0, 0])
        return dict(zip(("pnl", "turnover", "costs"), np.stack(rows, axis=1), strict=True))

    def _by_option(self, total: str) -> pd.DataFrame:
        names = pd.Index(self._seller.policies, name="policy")
        return pd.DataFrame(self._totals[total], self._entries, names, copy=True)

    def _remarks(self, remarks: Iterable[tuple[Sale, Remark]]) -> pd.DataFrame:
        dates = self._seller.timeline.dates
        rows = [(dates[s.entry], each.policy, dates[each.now], each.reason) for s, each in remarks]
        table = pd.DataFrame(rows, columns=["entry", "policy", "date", "reason"])
        return table.astype({"entry": dates.dtype, "date": dates.dtype})

    def _table(self, name: str) -> pd.DataFrame:
        table = getattr(self, name)
        return table() if callable(table) else table


def _described(pnl: pd.DataFrame, level: float) -> pd.DataFrame:
    reference = pnl[REFERENCE].to_numpy()
    columns = {
        "options": pnl.count(),
        "mean": pnl.mean(),
        "std": pnl.std(),
        "expected_shortfall": [
            statistics.expected_shortfall(pnl[name].dropna().to_numpy(), level) for name in pnl
        ],
        "worst": pnl.min(),
        "ratio": [statistics.deviation_ratio(pnl[name].to_numpy(), reference) for name in pnl],
    }
    return pd.DataFrame(columns, index=pnl.columns)
