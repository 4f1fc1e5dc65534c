"""`replicate backtest --quotes`: its flags, and what it prints."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from replicate.cli import output

if TYPE_CHECKING:
    from replicate.backtest import Leg, QuotesBacktest

_USUAL_LEGS = ("-1 put delta=0.25 days=30", "-1 call delta=0.25 days=30")
_TERMS = ("delta", "days", "moneyness", "strike", "offset", "expiry", "root")

Files = Annotated[
    list[str] | None,
    Option(help="Daily option quotes: a file, folder, pattern or report store; may be repeated."),
]
Legs = Annotated[
    list[str] | None,
    Option(
        help='With --quotes, as "-1 put delta=0.25 days=30" or "100 stock"; repeat for each leg. '
        "In place of delta: moneyness, strike or offset.  [default: a short 25-delta strangle of "
        "30 days]"
    ),
]
Fills = Annotated[
    str | None,
    Option(help="touch, mid, or the share of the way from mid to touch.  [default: touch]"),
]
Commission = Annotated[float | None, Option(help="Money for each contract traded.")]
Entries = Annotated[
    str | None,
    Option(help="Enter every so many closes, or as in W-FRI.  [default: when the last ends]"),
]
DaysLeft = Annotated[int | None, Option(help="Leave this many days before expiry.")]
Profit = Annotated[float | None, Option(help="Leave at this share of the premium gained: 0.5.")]
Stop = Annotated[float | None, Option(help="Leave at this multiple of the premium lost: 2.")]
Roll = Annotated[bool | None, Option("--roll", help="On leaving, do not wait for --entries.")]
Opens = Annotated[
    str | None, Option(help="A history whose Open column settles morning roots, such as SPX.")
]
Trades = Annotated[Path | None, Option(help="With --quotes, save every trade, as CSV.")]


@dataclass(frozen=True)
class Flags:
    leg: list[str] | None
    fills: str | None
    commission: float | None
    entries: str | None
    days_left: int | None
    profit: float | None
    stop: float | None
    roll: bool | None
    opens: str | None


def run(
    quotes: Any, history: Any, flags: Flags, reading: dict[str, Any], terms: dict[str, Any]
) -> "QuotesBacktest":
    from replicate.backtest import Exits, backtest_quotes
    from replicate.market import read_history

    legs = [parse_leg(text) for text in flags.leg or _USUAL_LEGS]
    exits = Exits(
        days_left=flags.days_left, profit=flags.profit, stop=flags.stop, roll=bool(flags.roll)
    )
    opens = flags.opens and read_history(flags.opens, column="Open", **reading)
    return backtest_quotes(
        quotes, history, legs, _value(flags.fills or "touch"),
        entries=flags.entries and _value(flags.entries), exits=exits, opens=opens,
        commission=flags.commission or 0.0, **terms,
    )  # fmt: skip


def parse_leg(text: str) -> "Leg":
    """
    >>> parse_leg("-2 put delta=0.25 days=30-45")
    Leg(-2, 'put', delta=0.25, days=(30, 45))
    """
    from pdesolvers.errors import InputError
    from replicate.backtest import Leg

    words = re.sub(r"\s*=\s*", "=", text).replace(",", " ").split()
    pairs = [word.partition("=")[::2] for word in words[2:]]
    terms: dict[str, Any] = {n: v if n in ("expiry", "root") else _value(v) for n, v in pairs}
    odd = len(terms) < len(pairs) or set(terms) - set(_TERMS)
    if len(words) < 2 or isinstance(_value(words[0]), str) or odd:
        raise InputError(
            f"--leg {text!r} must be a quantity, a kind and its terms, as in '-1 put delta=0.25 "
            f"days=30'; the terms are {', '.join(_TERMS)}"
        )
    if span := re.fullmatch(r"(\d+)-(\d+)", str(terms.get("days"))):
        terms["days"] = int(span[1]), int(span[2])
    return Leg(float(words[0]), words[1], **terms)


def show(test: "QuotesBacktest") -> None:
    settings, days = test.settings, test.daily.index
    fills = {0.0: "the middle", 1.0: "the touch"}.get(settings["fills"])
    print(
        f"{len(test.positions):,} positions from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, filled "
        f"at {fills or format(settings['fills'], '.0%') + ' of the way to the touch'}:\n  "
        + "\n  ".join(settings["legs"])
        + f"\nReturns are on a notional of {settings['capital']:,.0f}. Ratios are of standard "
        "deviations, to black_scholes.\n"
    )
    columns = {
        "profit": ("Profit", ",.0f"),
        "yearly_return": ("A year", ".1%"),
        "sharpe": ("Sharpe", ".2f"),
        "std": ("Daily std", ",.1f"),
        "expected_shortfall": ("ES 95%", ",.0f"),
        "max_drawdown": ("Drawdown", ",.0f"),
        "costs": ("Costs", ",.0f"),
    }
    output.print_table(
        ["Policy", *(heading for heading, _ in columns.values())],
        (
            [name, *(cell(row[column], form) for column, (_, form) in columns.items())]
            for name, row in test.summary().iterrows()
        ),
    )
    output.print_table(
        ["Policy", "Daily ratio", "95% interval", "To expiry", "95% interval"],
        (
            [name, *_with_interval(*row.iloc[:3]), *_with_interval(*row.iloc[3:])]
            for name, row in test.risk_ratios().iterrows()
        ),
    )
    parts = test.attribution().drop(columns="profit")
    output.print_table(
        ["Profit from", *parts.columns.str.capitalize()],
        ([name, *(cell(part, ",.0f") for part in row)] for name, row in parts.iterrows()),
    )
    for event, count in test.counts.items():
        print(f"{event.capitalize()}: {count:,}")


def cell(value: float, form: str) -> str:
    return "n/a" if value != value else format(value, f"z{form}")


def _with_interval(ratio: float, low: float, high: float) -> tuple[str, str]:
    return cell(ratio, ".2f"), "n/a" if low != low else f"{low:.2f} to {high:.2f}"


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
