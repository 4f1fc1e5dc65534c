"""`backtest_quotes`: trade the strategy once, then hedge it under each policy."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from pdesolvers import checks
from pdesolvers.curve import Curve
from pdesolvers.errors import DataWarning, InputError
from replicate.backtest.arguments import checked_cost
from replicate.backtest.traded import inputs
from replicate.backtest.traded.accounts import keep_books
from replicate.backtest.traded.division import walk_tape
from replicate.backtest.traded.hedger import FAILED, WARNED
from replicate.backtest.traded.result import QuotesBacktest
from replicate.backtest.traded.rules import Exits, Frictions, spread_share
from replicate.backtest.traded.trader import Legs, Plan, Session, Trader, checked_legs
from replicate.hedging.book_policies import BookChoices, chosen
from replicate.hedging.snapshot import Snapshot
from replicate.market.exchanges import EXCHANGES
from replicate.market.quotes import read_quotes
from replicate.market.quotes.reading import QuotesSource
from replicate.paths.historical import TRADING_DAYS

# The events that may change what a result means, and what to do about them.
_REMEDIES = {
    "day without quotes": "options were marked at their last volatility",
    "far from the leg asked for": "the quotes lack nearer contracts",
    "settled at the close, for want of the open": "pass opens=, or leave with Exits(days_left=1)",
    "settled at a later close": "pass a history that has the days of expiry",
    "possible split": "contracts are not adjusted for one; test its two sides apart",
    FAILED: "it held the practitioner's delta on those days",
    WARNED: "its hedge stands",
}
# These matter only if they befall more than ten closes, and more than a tenth of them.
_IF_OFTEN = {
    "entry put off": "the strategy was not traded as often as asked",
    "exit put off": "positions were held for longer than asked",
    "marked without a quote": "daily figures rest partly on a model's prices",
}


def backtest_quotes(
    quotes: QuotesSource,
    history: pd.Series | None,
    legs: Legs,
    fills: str | float = "touch",
    start: object = None,
    end: object = None,
    *,
    entries: int | str | Iterable[Any] | Callable[[Snapshot], bool] | None = None,
    most_open: int | None = None,
    exits: Exits | None = None,
    commission: float = 0.0,
    cost: float = 0.0,
    rate: float | pd.Series | Curve = 0.0,
    dividend_yield: float | pd.Series | Curve = 0.0,
    dividends: pd.Series | Mapping[Any, float] | None = None,
    opens: pd.Series | None = None,
    implied_vol: pd.Series | None = None,
    policies: BookChoices | None = None,
    capital: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> QuotesBacktest:
    """Trade a strategy on daily quotes, and hedge the same trades under every policy.

    Args:
        quotes: From `read_quotes`, or anything that it takes.
        history: The underlying's closes, which settle the options and which policies learn from.
            None takes the quotes' own spots.
        legs: A list of `Leg`, or a function from the day's `Snapshot` to one.
        fills: "touch", "mid", or the share of the way from the middle to the touch.
        entries: By default a position opens when the last ends. Otherwise: every so many closes,
            a pandas frequency such as "W-FRI", dates, or a test of the day's `Snapshot`.
        most_open: Positions at once. By default one, but any number under a schedule.
        exits: When to leave before the first expiry.
        commission: Money for each contract traded.
        cost: Of each trade in the stock, as a share of the money traded.
        rate, dividend_yield: Yearly decimals, compounded continuously: constant, by date, or a
            `Curve` whose times count from the test's first day.
        dividends: Cash for one share, by ex-date.
        opens: Opening or settlement prices by date, for roots that settle at the open.
        implied_vol: At-the-money volatilities by date, for policies to learn from.
        policies: Names of built-in policies and functions of a `Snapshot`, in a list or a dict by
            column name. "black_scholes" is always included.
        capital: What returns are measured on; by default the first position's notional.
        workers, scheduler, progress: As for `backtest`.

    >>> from replicate import Leg, synthetic_quotes
    >>> strangle = [Leg(-1, kind, delta=0.25, days=7) for kind in ("put", "call")]
    >>> backtest_quotes(*synthetic_quotes(30), strangle, policies="no_hedge")
    <QuotesBacktest of 6 positions, 2019-01-02 to 2019-02-13, 2 policies>
    """
    legs = legs if callable(legs) else checked_legs(legs)
    if not isinstance(exits := Exits() if exits is None else exits, Exits):
        raise InputError(f"exits={exits!r:.60} must be an Exits, such as Exits(profit=0.5)")
    commission, cost = checks.non_negative("commission", commission), checked_cost(cost)
    frictions = Frictions(spread_share(fills), commission, cost)
    named = chosen(policies, cost, commission)
    workers = None if workers is None else checks.count("workers", workers, high=256)
    capital = None if capital is None else checks.positive("capital", capital)
    tape = inputs.tape_of(
        read_quotes(quotes), history, (start, end), rate=rate, dividend_yield=dividend_yield,
        dividends=dividends, implied_vol=implied_vol, opens=opens,
    )  # fmt: skip
    when = (
        entries if entries is None or callable(entries) else inputs.scheduled(entries, tape.dates)
    )
    usual = math.inf if isinstance(when, frozenset) and not exits.roll else 1
    most = usual if most_open is None else checks.count("most_open", most_open)

    trader = Trader(tape, Plan(legs, when, exits, most, frictions))
    sessions, steps = walk_tape(trader, named, workers, scheduler, progress)
    _require_positions(trader, sessions)
    books = {name: keep_books(tape, sessions, steps[name], cost) for name in named}

    first, exchange = trader.positions[0], EXCHANGES[tape.close(0).chain.exchange]
    settings = {
        "quotes": tape.quotes.source,
        "legs": "a function" if callable(legs) else list(map(repr, legs)),
        "entries": _setting(entries),
        "exits": asdict(exits),
        "fills": frictions.spread,
        "commission": commission,
        "cost": cost,
        "rate": _setting(rate),
        "dividend_yield": _setting(dividend_yield),
        "dividends": _setting(dividends),
        "capital": capital or first.size * first.spot,
        "closes_a_year": exchange.closes_a_year,
        "guessed": list(trader.guessed.values()),
    }
    records: dict[str, list[Any]] = {"": sessions, **steps}
    test = QuotesBacktest(
        settings,
        tape.dates,
        trader.positions,
        {name: columns for name, (columns, _) in books.items()},
        {name: trades for name, (_, trades) in books.items()},
        {name: [e for day in days for e in day.events] for name, days in records.items()},
    )
    _announce(test, known=tape.history.index.searchsorted(tape.dates[first.opened]))
    return test


def _require_positions(trader: Trader, sessions: list[Session]) -> None:
    if not trader.positions:
        reasons = [e.detail for day in sessions for e in day.events if e.event == "entry put off"]
        reason = reasons[0] if reasons else "entries= chose no day before the last"
        raise InputError(f"no position could be opened in {trader.tape.quotes}: {reason}")


def _setting(value: Any) -> Any:
    if value is None or isinstance(value, int | float | str):
        return value
    return "a curve" if isinstance(value, Curve) else "a function" if callable(value) else "dated"


def _announce(test: QuotesBacktest, known: int) -> None:
    """`known` counts the closes before the first entry."""
    warn = partial(warnings.warn, category=DataWarning, stacklevel=3)
    for terms in test.settings["guessed"]:
        unnamed = terms.startswith("no root")
        remedy = "name the underlying with symbol=" if unnamed else "register a Listing for it"
        warn(f"{terms}; if that is wrong, {remedy}")
    if known < TRADING_DAYS and "replication" in test.daily:
        warn(
            f"only {known} closes precede the first entry, and replication holds the "
            "practitioner's delta until it has a year of them; pass a longer history"
        )
    events = test.events
    for (policy, event), rows in events.groupby(["policy", "event"], sort=False):
        often = rows["date"].nunique() > max(10, len(test.daily) / 10)
        if remedy := _REMEDIES.get(event, _IF_OFTEN.get(event, "") * often):
            first = rows.iloc[0]
            detail = f" ({first['detail']})" if first["detail"] else ""
            warn(
                f"{policy + ': ' if policy else ''}{event}: {len(rows):,} in the result's events, "
                f"the first on {first['date']:%Y-%m-%d}{detail}; {remedy}"
            )
