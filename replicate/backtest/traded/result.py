"""The record of a back-test on quotes, and the tables drawn from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from replicate.backtest import export, statistics
from replicate.backtest.traded.accounts import PARTS
from replicate.backtest.traded.lots import HEDGE, Event, Trade
from replicate.backtest.traded.trader import Position
from replicate.files import write_atomically
from replicate.hedging.policies import REFERENCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
TABLES = (
    "daily", "trades", "summary", "risk_ratios", "attribution", "positions", "to_expiry",
    "equity", "drawdown", "ledger", "events",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class QuotesBacktest:
    """What `backtest_quotes` found. Money is in the currency of the quotes.

    >>> import replicate as rp
    >>> from replicate.market.quotes import synthetic_quotes
    >>> legs = [rp.Leg(-1, "put", delta=0.25, days=7)]
    >>> test = rp.backtest_quotes(*synthetic_quotes(30), legs, policies=["no_hedge"])
    >>> cash = test.trades.groupby("policy")["cash"].sum()
    >>> bool((test.daily.sum() - cash).abs().max() < 0.005)
    True
    """

    settings: Mapping[str, Any]
    _dates: pd.DatetimeIndex
    _positions: Sequence[Position]
    _books: Mapping[str, Mapping[str, Array]]
    _trades: Mapping[str, Sequence[Trade]]
    _events: Mapping[str, Sequence[Event]]  # by policy, and the strategy's under ''

    @property
    def daily(self) -> pd.DataFrame:
        """Profit by date and policy, with options marked at the middle."""
        return self._by_policy("profit")

    @property
    def equity(self) -> pd.DataFrame:
        """The profit so far."""
        return self.daily.cumsum()

    @property
    def drawdown(self) -> pd.DataFrame:
        """How far `equity` is below its highest so far, as a negative number."""
        equity = self.equity
        return equity - equity.cummax().clip(lower=0.0)

    @property
    def predicted(self) -> pd.DataFrame:
        """The standard deviation of the next day's profit, where a policy's `Orders` gave one."""
        return self._by_policy("predicted")

    @property
    def trades(self) -> pd.DataFrame:
        """Every trade under every policy, with settlements, deliveries and the final close.

        `price` is for one share, and `cash` is -quantity x multiplier x price - fee. Rows of kind
        'interest' and 'dividend' have only cash. `position` numbers the strategy's options.
        """
        return self._trade_table.copy()

    @property
    def ledger(self) -> pd.DataFrame:
        """By date and policy: the spot, shares, options' value, cash, and the profit in parts."""
        books = {name: pd.DataFrame(book, self._dates) for name, book in self._books.items()}
        table = pd.concat(books, names=["policy"]).swaplevel().drop(columns="predicted")
        return table.sort_index(level="date", sort_remaining=False, kind="stable").reset_index()

    @property
    def positions(self) -> pd.DataFrame:
        """A row for each entry. `profit` is unhedged, before interest, dividends and `cost`."""
        rows = [
            (self._dates[p.opened], self._dates[p.closed], p.exit, p.spot, p.premium, p.cash)
            for p in self._positions
        ]
        names = ["opened", "closed", "exit", "spot", "premium", "profit"]
        return pd.DataFrame(rows, columns=names).rename_axis("position")

    @property
    def to_expiry(self) -> pd.DataFrame:
        """Profit from each entry to the next, by policy: each position's own, if none overlap."""
        opened = np.array([position.opened for position in self._positions])
        spell = np.maximum(np.searchsorted(opened, np.arange(len(self._dates))) - 1, 0)
        profits = self.daily.groupby(spell).sum().set_axis(self._dates[opened].rename("opened"))
        entry_costs = np.zeros(len(opened))  # paid on the last day of the spell before
        for trade in self._trades[REFERENCE]:
            if trade.reason == "open" and trade.position:
                entry_costs[trade.position] += trade.cost
        return profits.add(np.r_[entry_costs[1:], 0.0] - entry_costs, axis=0)

    @property
    def events(self) -> pd.DataFrame:
        """Each gap in the quotes and each fault of a policy: date, policy, event and detail.

        `policy` is empty for what befell the strategy, and so every policy.
        """
        rows = [(e.now, name, *e[1:]) for name, events in self._events.items() for e in events]
        table = pd.DataFrame(rows, columns=["date", "policy", "event", "detail"])
        table["date"] = self._dates[table["date"].to_numpy(int)]
        return table.sort_values("date", kind="stable", ignore_index=True)

    @property
    def counts(self) -> dict[str, int]:
        """How often each kind of event happened."""
        return {
            str(name): int(count) for name, count in self.events["event"].value_counts().items()
        }

    def summary(self, *, level: float = 0.95, seed: int | None = 0) -> pd.DataFrame:
        """A row for each policy: return, risk and costs, and the daily ratio of `risk_ratios`.

        `yearly_return` and `yearly_vol` are on `settings["capital"]`, without compounding.
        `expected_shortfall` is the mean loss on the worst `1 - level` of days.
        """
        level = checks.between("level", level, 0.5, 0.999)
        daily = self.daily[self._positions[0].opened :]
        year, capital = self.settings["closes_a_year"], self.settings["capital"]
        risk = daily.std()
        columns = {
            "profit": daily.sum(),
            "yearly_return": daily.mean() * year / capital,
            "yearly_vol": risk * math.sqrt(year) / capital,
            "sharpe": daily.mean() * math.sqrt(year) / risk.where(risk > 0),
            "std": risk,
            "expected_shortfall": daily.apply(
                lambda profits: statistics.expected_shortfall(profits.to_numpy(), level)
            ),
            "worst_day": daily.min(),
            "max_drawdown": 0.0 - self.drawdown.min(),
            "winning_share": (self.to_expiry > 0).mean(),
            "costs": 0.0 - self._by_policy("costs").sum(),
        }
        return pd.DataFrame(columns).join(_ratios(daily, "ratio", level, checks.seed(seed)))

    def risk_ratios(self, *, level: float = 0.95, seed: int | None = 0) -> pd.DataFrame:
        """The standard deviations of `daily` and of `to_expiry`, over those of `black_scholes`.

        Each has its interval at confidence `level`, from a block bootstrap.
        """
        level, seed = checks.between("level", level, 0.5, 0.999), checks.seed(seed)
        daily = _ratios(self.daily[self._positions[0].opened :], "daily", level, seed)
        return daily.join(_ratios(self.to_expiry, "to_expiry", level, seed))

    def attribution(self) -> pd.DataFrame:
        """Each policy's profit in parts, by the Greeks of the close before.

        `delta` counts the stock too, `carry` is interest and dividends, and `costs` what was paid
        beyond the middle. `ledger` has each day's parts.
        """
        return pd.DataFrame({part: self._by_policy(part).sum() for part in (*PARTS, "profit")})

    def plot(self) -> "Figure":
        """Equity and drawdown, each policy's risk ratios, and where the profit came from."""
        from replicate.backtest.traded.plots import overview

        return overview(self.equity, self.drawdown, self.risk_ratios(), self.attribution())

    def to_csv(self, path: str | PathLike[str], *, table: str = "daily") -> None:
        """Write one of the tables, named as its attribute or method is."""
        write_atomically(path, export.csv_text(self._table(checks.choice("table", table, TABLES))))

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The settings and the main tables, as JSON; also written to `path` if given."""
        document = {"format": "backtest_quotes", "version": FORMAT_VERSION}
        document |= {"settings": dict(self.settings), "counts": self.counts}
        tables = ("summary", "risk_ratios", "attribution", "positions", "trades", "events")
        document |= {name: export.records(self._table(name)) for name in tables}
        document["daily"] = {
            "dates": self._dates.strftime("%Y-%m-%d").tolist(),
            "profits": self.daily.to_dict("list"),
        }
        return export.json_text(document, path)

    def __repr__(self) -> str:
        first, last = self._dates[[0, -1]]
        return (
            f"<QuotesBacktest of {len(self._positions):,} positions, {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}, {len(self._books)} policies>"
        )

    @cached_property
    def _trade_table(self) -> pd.DataFrame:
        rows = [(name, *t, t.cash) for name, trades in self._trades.items() for t in trades]
        table = pd.DataFrame(rows, columns=["policy", *Trade._fields, "cash"])
        table["date"] = self._dates[table["now"].to_numpy()]
        table["position"] = table["position"].astype("Int64").mask(table["position"] == HEDGE)
        table["fee"] = table["fee"].where(table["quantity"] != 0, 0.0)
        table["cash"] += 0.0  # never a negative zero
        order = ["date", "policy", "kind", "strike", "expiry", "quantity", "price", "multiplier"]
        order += ["fee", "cash", "mark", "root", "position", "reason"]
        return table[order].sort_values("date", kind="stable", ignore_index=True)

    def _by_policy(self, column: str) -> pd.DataFrame:
        columns = {name: book[column] for name, book in self._books.items()}
        return pd.DataFrame(columns, self._dates, copy=True).rename_axis(columns="policy")

    def _table(self, name: str) -> pd.DataFrame:
        table = getattr(self, name)
        return table() if callable(table) else table


def _ratios(profits: pd.DataFrame, name: str, level: float, seed: int | None) -> pd.DataFrame:
    reference = profits[REFERENCE].to_numpy()
    rows = [
        (
            statistics.deviation_ratio(each, reference),
            *statistics.ratio_interval(each, reference, 1, level, seed, short=True),
        )
        for each in profits.to_numpy().T
    ]
    return pd.DataFrame(rows, profits.columns, [name, f"{name}_low", f"{name}_high"])
