"""Advice in words and tables of text."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

MEASURES = {
    "value": "Value of the options",
    "delta": "Delta, shares",
    "cash_delta": "Delta, money",
    "gamma": "Gamma, shares for a rise of 1",
    "vega": "Vega, a point",
    "theta": "Theta, a day",
    "std": "Standard deviation",
    "expected_shortfall": "Expected shortfall",
}


def contract_name(leg: Any) -> str:
    """Such as 'SPXW 2020-03-20 3000 put'."""
    return f"{leg.root} {leg.expiry:%Y-%m-%d} {leg.strike:g} {leg.kind}".strip()


def amount(size: float) -> str:
    """Whole shares, unless they are so few that the fraction matters."""
    return f"{abs(size):,.0f}" if abs(size) >= 20 else f"{round(abs(size), 3):g}"


def position(leg: Any) -> str:
    return (
        f"{'long' if leg.quantity > 0 else 'short'} {abs(leg.quantity):,g} x {contract_name(leg)}"
    )


def holding(shares: float) -> str:
    side = "long" if shares > 0 else "short"
    return "no shares" if amount(shares) == "0" else f"{side} {amount(shares)} shares"


def order(trade: Any) -> str:
    what = "shares" if trade.kind == "stock" else f"x {contract_name(trade)}"
    verb = "BUY" if trade.quantity > 0 else "SELL"
    about = "about " if trade.kind == "stock" else ""
    size = amount(trade.quantity) if about else f"{round(abs(trade.quantity), 3):,.12g}"
    return f"{verb} {size} {what} at {about}{trade.price:g}"


def exercise(leg: Any) -> str:
    shares = leg.quantity * leg.multiplier * (1 if leg.kind == "call" else -1)
    what = f"{abs(leg.quantity):,g} x {contract_name(leg)}"
    deal = f"you then {'buy' if shares > 0 else 'sell'} {amount(shares)} shares at the strike"
    if leg.quantity > 0:
        return f"exercise your {what} today: {deal}"
    return f"expect assignment of your short {what} tonight: {deal}"


def labelled(rows: dict[str, list[str]]) -> str:
    return "\n".join(
        f"{'' if place else label:<12} {line}"
        for label, lines in rows.items()
        for place, line in enumerate(lines)
    )


def hedged_legs(legs: pd.DataFrame) -> str:
    rows: list[tuple[str, ...]] = [
        ("You are", "Vol", "Price", "Value", "Hedge", "Black-Scholes", "")
    ]
    decimals = 0 if (legs[["shares", "black_scholes_shares"]].abs() >= 20).any(axis=None) else 3
    for leg in legs.itertuples():
        side = "long" if leg.quantity > 0 else "short"
        size = "" if leg.multiplier == 100 else f" (of {leg.multiplier:g})"
        style = "American " if leg.american else ""
        name = f"{side} {abs(leg.quantity):,g} x {style}{contract_name(leg)}{size}"
        if leg.basis == "settled":
            rows.append((name, "", "", "", "0", "0", "settled"))
            continue
        hedges = (
            f"{n:+,.{decimals}f}" if round(n, decimals) else "0"
            for n in (leg.shares, leg.black_scholes_shares)
        )
        remarks = [
            "" if leg.mark in ("quote", "middle", "model") else f"marked from {leg.mark}",
            "" if leg.basis == "replication" else leg.basis,
        ]
        numbers = f"{leg.vol:.1%}", f"{leg.price:,.2f}", f"{leg.value:z,.0f}"
        rows.append((name, *numbers, *hedges, "; ".join(filter(None, remarks))))
    return _aligned(rows) if len(legs) else ""


def figure(number: float) -> str:
    """Three digits at least, and no more decimals than that takes."""
    decimals = 0 if abs(number) >= 100 or abs(number) < 5e-4 else 1 if abs(number) >= 10 else 2
    return f"{number:z,.{3 if 5e-4 <= abs(number) < 1 else decimals}f}"


def numbers(corner: str, names: Iterable[str], table: pd.DataFrame) -> str:
    """A table's figures, with a name for each row."""
    rows = [
        (name, *map(figure, row), "") for name, row in zip(names, table.to_numpy(), strict=True)
    ]
    return _aligned([(corner, *(str(name).capitalize() for name in table), ""), *rows])


def stress(corner: str, table: pd.DataFrame) -> str:
    names = (f"volatility {100 * shift:+.0f}" for shift in table.index)
    return numbers(corner, names, table.rename(columns="{:+.0%}".format))


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first cell of each row is its name, and the last a remark."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), remark]).rstrip()
        for name, *cells, remark in rows
    )


def payment(premium: float) -> str:
    return f"{'pay' if premium > 0 else 'receive'} {abs(premium):,.2f} for the options"
