"""The answer of `advise`, as numbers and in words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What to hold today against a book on one underlying. Negative is short, or a sale.

    Attributes:
        time: The moment that it is for, on the exchange's clock.
        shares: The stock to hold in all.
        held: The stock held now.
        black_scholes_shares: What the Black-Scholes delta would hold against the book.
        trades: What to trade: kind, strike, expiry, quantity (contracts, or shares) and price.
        legs: A row for each option in the book: its terms; its vol, price and delta for one share;
            its `value` in money; the `shares` that hedge it, beside `black_scholes_shares`; and the
            `basis` of those shares: 'replication', 'delta: ' and a reason, or 'settled'.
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
    legs: pd.DataFrame
    vol_source: str
    notes: tuple[str, ...]

    @property
    def value(self) -> float:
        """Of the options in the book, in money."""
        return float(self.legs["value"].sum())

    def summary(self) -> str:
        """The book, the hedge and the trades, in words."""
        head = {
            "As of": [f"{self.time:%Y-%m-%d %H:%M}, spot {self.spot:g}"],
            "Volatility": [self.vol_source],
        }
        foot = {
            "Options": [f"worth {self.value:,.2f} in all"],
            "Stock now": [_holding(self.held)],
            "Hold": [
                f"{_holding(self.shares)} in all "
                f"(the Black-Scholes delta: {_holding(self.black_scholes_shares)})"
            ],
            "Trade": [_order(trade) for trade in self.trades.itertuples()] or ["nothing"],
            "Exercise": [_exercise(leg) for leg in self.legs.itertuples() if leg.exercise],
            "Note": list(self.notes),
        }
        return "\n\n".join(filter(None, (_labelled(head), _table(self.legs), _labelled(foot))))

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, with tables as lists of rows."""
        found = {name: getattr(self, name) for name in (*self.__dataclass_fields__, "value")}
        return {
            name: value.to_dict("records") if isinstance(value, pd.DataFrame) else value
            for name, value in found.items()
        }

    def __repr__(self) -> str:
        return self.summary()


def contract_name(leg: Any) -> str:
    """Such as 'SPXW 2020-03-20 3000 put'."""
    return f"{leg.root} {leg.expiry:%Y-%m-%d} {leg.strike:g} {leg.kind}".strip()


def amount(size: float) -> str:
    """Whole shares, unless they are so few that the fraction matters."""
    return f"{abs(size):,.0f}" if abs(size) >= 20 else f"{round(abs(size), 3):g}"


def _holding(shares: float) -> str:
    side = "long" if shares > 0 else "short"
    return "no shares" if amount(shares) == "0" else f"{side} {amount(shares)} shares"


def _order(trade: Any) -> str:
    what = "shares" if trade.kind == "stock" else f"x {contract_name(trade)}"
    verb = "BUY" if trade.quantity > 0 else "SELL"
    return f"{verb} {amount(trade.quantity)} {what} at about {trade.price:g}"


def _exercise(leg: Any) -> str:
    shares = leg.quantity * leg.multiplier * (1 if leg.kind == "call" else -1)
    what = f"{abs(leg.quantity):,g} x {contract_name(leg)}"
    deal = f"you then {'buy' if shares > 0 else 'sell'} {amount(shares)} shares at the strike"
    if leg.quantity > 0:
        return f"exercise your {what} today: {deal}"
    return f"expect assignment of your short {what} tonight: {deal}"


def _labelled(rows: dict[str, list[str]]) -> str:
    return "\n".join(
        f"{'' if place else label:<12} {line}"
        for label, lines in rows.items()
        for place, line in enumerate(lines)
    )


def _table(legs: pd.DataFrame) -> str:
    rows: list[tuple[str, ...]] = [
        ("You are", "Vol", "Price", "Value", "Hedge", "Black-Scholes", "")
    ]
    for leg in legs.itertuples():
        side = "long" if leg.quantity > 0 else "short"
        size = "" if leg.multiplier == 100 else f" (of {leg.multiplier:g})"
        style = "American " if leg.american else ""
        name = f"{side} {abs(leg.quantity):,g} x {style}{contract_name(leg)}{size}"
        if leg.basis == "settled":
            rows.append((name, "", "", "", "0", "0", "settled"))
            continue
        hedges = (
            amount(n) if amount(n) == "0" else "+-"[n < 0] + amount(n)
            for n in (leg.shares, leg.black_scholes_shares)
        )
        remarks = [
            "" if leg.mark in ("quote", "middle", "model") else f"marked from {leg.mark}",
            "" if leg.basis == "replication" else leg.basis,
        ]
        numbers = f"{leg.vol:.1%}", f"{leg.price:,.2f}", f"{leg.value:,.0f}"
        rows.append((name, *numbers, *hedges, "; ".join(filter(None, remarks))))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), remark]).rstrip()
        for name, *cells, remark in rows
    )
    return "\n".join(lines) if len(legs) else ""
