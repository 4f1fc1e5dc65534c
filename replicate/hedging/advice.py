"""The answer of `advise`, as numbers and in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from pdesolvers.errors import InputError
from replicate.hedging import wording
from replicate.hedging.snapshot import Orders, Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from replicate.hedging.listed.policy import Plan
    from replicate.hedging.risk import Risk

_WHEN = ("before", "after")
_AMOUNTS = ["value", "delta", "gamma", "vega", "theta"]
_MOST_PRINTED = 40  # legs; beyond that the summary gives the expiries alone


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What to hold today against a book on one underlying. Negative is short, or a sale.

    Attributes:
        time: The moment that it is for, on the exchange's clock.
        shares: The stock to hold in all.
        held: The stock held now.
        black_scholes_shares: What the Black-Scholes delta would hold against the book.
        trades: What to trade: kind, strike, expiry, quantity (contracts, or shares) and price,
            which for an option is its bid or its ask.
        cost: Of the trades, over the middle: spreads and commissions, in money.
        legs: A row for each option in the book: its terms; its vol, price and delta for one share;
            its `value` in money; the `shares` that hedge it, beside `black_scholes_shares`; and the
            `basis` of those shares: 'replication', 'delta: ' and a reason, or 'settled'. Where
            options hedge the book as a whole, the basis is 'book' and no leg has shares of its own.
            `exercise` is true where the option's holder gains by exercising it today.
        vol_source: Where the volatilities came from.
        notes: What was guessed, and what else needs doing.
    """

    time: pd.Timestamp
    spot: float
    shares: float
    held: float
    black_scholes_shares: float
    trades: pd.DataFrame
    cost: float
    legs: pd.DataFrame
    vol_source: str
    notes: tuple[str, ...]
    _snapshot: Snapshot
    _orders: Orders
    _plan: "Plan | None"

    @property
    def value(self) -> float:
        """Of the options in the book, in money."""
        return float(self.legs["value"].sum())

    @property
    def premium(self) -> float:
        """The money paid for the options traded, at the touch and net of those sold."""
        return self._risk.premium if (self.trades["kind"] != "stock").any() else 0.0

    @property
    def risk(self) -> pd.DataFrame:
        """The columns 'before' and 'after' the trades, whose cost is left out.

        The rows are the options' value; delta (shares, with the stock); gamma (shares, for a rise
        of one); vega (money a point); theta (money a day); and, in money until the next
        rebalancing, std and expected_shortfall, on scenarios that no fit has seen.
        """
        return self._risk.table()

    def greeks(self, by: str = "leg", when: str = "after") -> pd.DataFrame:
        """The options' value and Greeks by 'leg' or 'expiry', 'before' or 'after' the trades."""
        return self._risk.greeks(by, when)

    def stress(self, when: str = "after") -> pd.DataFrame:
        """The profit if at once the spot rose by a column's share, and every vol by a row's."""
        return self._risk.stress(when)

    @cached_property
    def frontier(self) -> pd.DataFrame:
        """For each of several risk aversions: the options traded, their cost, and the risk left."""
        from replicate.hedging.risk import frontier

        if self._plan is None:
            raise InputError("only a hedge with options has a frontier; pass instruments=")
        return frontier(self._plan)

    def plot(self) -> "Figure":
        """The frontier of cost against risk, if there is one, and the profit against the spot."""
        from replicate.hedging.advice_plot import draw

        return draw({"": self._drawn})

    def summary(self, risk: bool | None = None) -> str:
        """The book, the hedge and the trades in words; by default with `risk` if options hedge."""
        head = {
            "As of": [f"{self.time:%Y-%m-%d %H:%M}, spot {self.spot:g}"],
            "Volatility": [self.vol_source],
        }
        whole = bool((self.legs["basis"] == "book").any()) or self._plan is not None
        delta = f" (the Black-Scholes delta: {wording.holding(self.black_scholes_shares)})"
        foot = {
            "Options": [f"worth {self.value:,.2f} in all"],
            "Stock now": [wording.holding(self.held)],
            "Hold": [f"{wording.holding(self.shares)} in all{'' if whole else delta}"],
            "Trade": [wording.order(trade) for trade in self.trades.itertuples()] or ["nothing"],
            "Premium": [wording.payment(self.premium)] if self.premium else [],
            "Cost": [f"{self.cost:,.2f} in spreads and commissions"] if whole else [],
            "Exercise": self._exercises,
            "Note": list(self.notes),
        }
        legs = self._legs_in_words() if whole else wording.hedged_legs(self.legs)
        tables = self._risk_in_words() if (whole if risk is None else risk) else []
        parts = wording.labelled(head), legs, wording.labelled(foot), *tables
        return "\n\n".join(filter(None, parts))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON can hold it. `risk` is None where the history is too short for it."""
        names = [field.name for field in fields(self) if not field.name.startswith("_")]
        found = {name: getattr(self, name) for name in (*names, "value", "premium")}
        found |= {
            "time": self.time.isoformat(),
            "notes": list(self.notes),
            "exercise": self._exercises,
            "trades": _records(self.trades),
            "legs": _records(self.legs),
            "frontier": [] if self._plan is None else _records(self.frontier),
        }
        try:
            risk = self._risk
        except InputError as error:
            return found | {"risk": None, "notes": [*self.notes, f"no risk is given: {error}"]}
        return found | {
            "horizon": risk.scenarios.horizon.end.isoformat(),
            "level": risk.level,
            "risk": self.risk.to_dict(),
            "by_leg": {when: _records(self.greeks("leg", when)) for when in _WHEN},
            "by_expiry": {when: _records(self.greeks("expiry", when)) for when in _WHEN},
            "stress": {
                when: _records(self.stress(when).stack().reset_index(name="profit"))
                for when in _WHEN
            },
        }

    def __repr__(self) -> str:
        return self.summary()

    @cached_property
    def _risk(self) -> "Risk":
        from replicate.hedging.risk import Risk

        if self._plan is None:
            return Risk.of_orders(self._snapshot, self._orders)
        return Risk.of_plan(self._plan)

    @property
    def _drawn(self) -> tuple[pd.DataFrame | None, pd.DataFrame, pd.DataFrame]:
        frontier = None if self._plan is None else self.frontier
        return frontier, self.stress("before"), self.stress("after")

    @property
    def _exercises(self) -> list[str]:
        return [wording.exercise(leg) for leg in self.legs.itertuples() if leg.exercise]

    def _legs_in_words(self) -> str:
        legs = self.greeks("leg", "before")
        names = (wording.position(leg) for leg in legs.itertuples())
        return wording.numbers("You are", names, legs[_AMOUNTS]) * (0 < len(legs) <= _MOST_PRINTED)

    def _risk_in_words(self) -> list[str]:
        risk, end = self.risk, self._risk.scenarios.horizon.end
        names = wording.MEASURES | {
            "expected_shortfall": f"Expected shortfall, {self._risk.level:.0%}"
        }
        tables = [wording.numbers(f"Risk until {end:%Y-%m-%d %H:%M}", risk.index.map(names), risk)]
        for when in _WHEN[: 1 + (self.trades["kind"] != "stock").any()]:
            if len(table := self.greeks("expiry", when)):
                days = table["expiry"].dt.strftime("%Y-%m-%d")
                tables.append(wording.numbers(f"Options {when}", days, table[_AMOUNTS]))
        return tables + [wording.stress(f"Stress {when}", self.stress(when)) for when in _WHEN]


class Advices(Mapping[str, Advice]):
    """The advice for each underlying of a book, by name. Each is hedged on its own."""

    def __init__(self, each: Mapping[str, Advice]) -> None:
        self._each = dict(each)

    def __getitem__(self, name: str) -> Advice:
        return self._each[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    @property
    def shares(self) -> pd.Series:
        """The stock to hold in all, by underlying."""
        return pd.Series({name: advice.shares for name, advice in self.items()})

    @property
    def trades(self) -> pd.DataFrame:
        trades = {name: advice.trades for name, advice in self.items()}
        return pd.concat(trades, names=["underlying"]).reset_index(0).reset_index(drop=True)

    @property
    def cost(self) -> float:
        return sum(advice.cost for advice in self.values())

    @property
    def risk(self) -> pd.DataFrame:
        """The total of what is in money. Std and shortfall take no credit for diversification."""
        tables = [advice.risk.drop("gamma") for advice in self.values()]
        for table, advice in zip(tables, self.values(), strict=True):
            table.loc["delta"] *= advice.spot
        return sum(tables[1:], tables[0]).rename({"delta": "cash_delta"})

    def plot(self) -> "Figure":
        from replicate.hedging.advice_plot import draw

        return draw({name: advice._drawn for name, advice in self.items()})

    def summary(self, risk: bool | None = None) -> str:
        parts = [f"{name}\n{'-' * len(name)}\n{each.summary(risk)}" for name, each in self.items()]
        total = self.risk
        table = wording.numbers("Total, undiversified", total.index.map(wording.MEASURES), total)
        cost = wording.labelled({"Cost": [f"{self.cost:,.2f} in all"] if self.cost else []})
        return "\n\n".join(filter(None, [*parts, table, cost]))

    def to_dict(self) -> dict[str, Any]:
        each = {name: advice.to_dict() for name, advice in self.items()}
        known = all(advice["risk"] for advice in each.values())
        total = {"cost": self.cost, "risk": self.risk.to_dict() if known else None}
        return {"underlyings": each, "total": total}

    def __repr__(self) -> str:
        return self.summary()


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows with dates as text, and None for what is missing."""
    dates = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
    plain = table.assign(**dates).astype(object)
    return list(plain.where(plain.notna(), None).to_dict("records"))
