"""`advise`: what to hold today against a real book."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError
from replicate.hedging import book_replication
from replicate.hedging.advice import Advice, Advices
from replicate.hedging.exercise import pays_to_exercise
from replicate.hedging.situation import Market, Situation, situation
from replicate.hedging.snapshot import BookPolicy, Orders, Snapshot
from replicate.hedging.timeline import Dated, Dividends
from replicate.hedging.underlyings import by_underlying
from replicate.hedging.wording import amount, contract_name
from replicate.market import Chain
from replicate.market.listings import listing_of
from replicate.market.positions import read_positions
from replicate.market.rows import Rows
from replicate.market.tables.sheets import Source
from replicate.market.tables.timestamps import Moment
from replicate.market.unit_checks import check_units
from replicate.surface.marks import mark

if TYPE_CHECKING:
    from replicate.hedging.listed import Limits

_TRADES = ["root", "kind", "strike", "expiry", "quantity", "price"]
_ORDERS = [*_TRADES[:-1], "bid", "ask"]


def advise(
    positions: Source,
    history: pd.Series,
    implied_vol: Dated | Chain | None = None,
    chain: Chain | None = None,
    instruments: pd.DataFrame | bool | None = None,
    rate: Dated | Rate = 0.0,
    *,
    dividend_yield: Dated | Rate = 0.0,
    dividends: Dividends = None,
    spot: float | None = None,
    time: Moment | None = None,
    policy: BookPolicy | None = None,
    risk_aversion: float | None = None,
    limits: "Limits | None" = None,
) -> Advice | Any:
    """Today's hedge of a book, as an `Advice`. No state is kept.

    It is that of the back-tests' `replication` policy, or with `instruments` that of `listed`.

    Args:
        positions: A file or a frame with quantity (contracts, or shares of stock; negative is
            short) and either kind, strike and expiry or an OCC symbol; perhaps also root,
            multiplier, style, opened, and hedge, which marks the options that may be closed.
        history: The underlying's dated closes. None later than the advice is used. For a book on
            several underlyings, a dict of them by name; the other arguments of the market may then
            be such dicts too, and the answer is a mapping of advice, with totals.
        implied_vol: Today's, as a yearly decimal; a dated series of them; or a chain. By default
            a forecast from the history.
        chain: Today's quotes, which then set the time, the spot and each leg's volatility.
        instruments: The options to hedge with: None for the stock alone, True for the chain's
            liquid contracts, or a frame of kind, strike and expiry.
        rate, dividend_yield: Yearly decimals, compounded continuously: a number, a dated series
            or a `Curve`.
        dividends: Cash a share by ex-date. Later ones are projected from those past.
        spot, time: For advice during the day, or on an earlier one; by default the last close.
        policy: In place of `replication`, any policy that `backtest_quotes` takes, such as a
            `ListedHedge` with commissions or another objective.
        risk_aversion, limits: Those of the `ListedHedge`.

    >>> import replicate as rp
    >>> short_puts = {"kind": "put", "strike": 2400, "expiry": "2019-02-15", "quantity": -10}
    >>> advice = advise(pd.DataFrame([short_puts]), rp.sample_history(), implied_vol=0.25)
    >>> round(advice.shares, -2), round(advice.black_scholes_shares, -2)
    (-400.0, -300.0)
    """
    if isinstance(implied_vol, Chain):
        if chain is not None and chain is not implied_vol:
            raise InputError("implied_vol= and chain= are two chains; pass one")
        implied_vol, chain = None, implied_vol
    book, settings = _book(positions), {"risk_aversion": risk_aversion, "limits": limits}
    market = Market(history, implied_vol, chain, rate, dividend_yield, dividends, spot, time)
    if not isinstance(history, Mapping):
        return _advice(book, market, _policy(policy, instruments, chain, settings))
    advices = {}
    for name, (part, own, offered, rule) in by_underlying(
        book, market, instruments, policy
    ).items():
        try:
            advices[name] = _advice(part, own, _policy(rule, offered, own.chain, settings))
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    return Advices(advices)


def _book(positions: Source) -> pd.DataFrame:
    try:
        return read_positions(positions)
    except InputError as error:
        if not re.search(r"(columns|sheet|day_first|decimal)=", str(error)):
            raise
        raise InputError(f"{error}, to read_positions, and advise on its result") from None


def _policy(
    policy: BookPolicy | None, instruments: Any, chain: Chain | None, settings: dict[str, Any]
) -> BookPolicy | None:
    """The given policy, or the `ListedHedge` that the other arguments describe."""
    given = {name: value for name, value in settings.items() if value is not None}
    if instruments is not None and instruments is not False:
        given["instruments"] = instruments
    if (given or getattr(policy, "trades_options", False)) and chain is None:
        raise InputError("a hedge with options needs their quotes; pass chain= and instruments=")
    if not given:
        return policy
    from replicate.hedging.listed import ListedHedge

    if isinstance(policy, ListedHedge):
        return replace(policy, **given)
    if policy is not None or "instruments" not in given:
        remedy = "pass instruments=True too" if policy is None else "leave out policy="
        raise InputError(f"{next(iter(given))}= is for the hedge with listed options; {remedy}")
    return ListedHedge(**given)


def _advice(book: pd.DataFrame, market: Market, policy: BookPolicy | None) -> Advice:
    if market.chain is not None:
        _check_units(market.chain)
    found = situation(book, market)
    now, legs = found.snapshot, _hedged_legs(found, getattr(policy, "trades_options", False))
    plan = policy.plan(now) if hasattr(policy, "plan") and policy else None
    decision = plan.orders() if plan else policy(now) if policy else float(legs["shares"].sum())
    orders = decision if isinstance(decision, Orders) else Orders(decision)
    shares = checks.finite("the policy's shares", orders.shares) + 0.0
    trades, spreads = _trades(now, orders)
    return Advice(
        time=now.time,
        spot=now.spot,
        shares=shares,
        held=now.shares,
        black_scholes_shares=float(legs["black_scholes_shares"].sum()),
        trades=trades,
        cost=plan.cost if plan else spreads,
        legs=legs,
        vol_source=found.vol_source,
        notes=(*found.notes, *_deliveries(found), *(plan.notes if plan else ())),
        _snapshot=now,
        _orders=orders,
        _plan=plan,
    )


def _check_units(chain: Chain) -> None:
    """Strikes in thousandths, or prices in cents, would give a hedge that only looks right."""
    if isinstance(chain, Chain) and chain.spot and len(chain.quotes):
        quotes, coin = chain.quotes, chain.listing(chain.roots[0]).underlying == "coin"
        strike, bid, ask = (quotes[name].to_numpy(float) for name in ("strike", "bid", "ask"))
        if (quoted := (bid > 0) & (ask >= bid)).any():
            rows = Rows(strike, (quotes["kind"] == "call").to_numpy(), bid, ask)
            check_units(chain.source, rows.take(quoted), chain.spot, coin)


def _hedged_legs(found: Situation, as_a_whole: bool) -> pd.DataFrame:
    """Every option in the book, in its own order, with its value and the stock against it."""
    live = found.snapshot.legs
    position, basis = (np.nan, "book") if as_a_whole else book_replication.positions(found.snapshot)
    size = live["quantity"].to_numpy(float) * live["multiplier"].to_numpy(float)
    added = {
        "value": size * live["price"].to_numpy(float),
        "shares": 0.0 - size * position,
        "black_scholes_shares": 0.0 - size * live["delta"].to_numpy(float),
        "basis": basis,
        "exercise": pays_to_exercise(found.snapshot),
    }
    live = live.drop(columns=["position", "basis"]) if "position" in live else live
    legs = pd.concat([live, pd.DataFrame(added, live.index)], axis=1)
    if len(found.settled):
        nothing = dict.fromkeys(("value", "shares", "black_scholes_shares"), 0.0)
        settled = found.settled.assign(**nothing, mark="expired", basis="settled")
        settled = settled.assign(american=False, exercise=False)
        legs = pd.concat([legs, settled] if len(legs) else [settled]).reindex(columns=legs.columns)
    return legs.sort_index().reset_index(drop=True)


def _trades(now: Snapshot, orders: Orders) -> tuple[pd.DataFrame, float]:
    """The options at the touch and then the stock, with what the options' spreads cost."""
    rows, spreads, options = [], 0.0, orders.options
    if options is not None and len(options):
        if now.chain is None:
            raise InputError("the policy trades options, which needs their quotes; pass chain=")
        if not {"bid", "ask"} <= set(options):
            carry = {name: getattr(now, name) for name in ("rate", "dividend_yield", "dividends")}
            options = mark(now.chain, options, spot=now.spot, **carry)
        sizes = now.legs["multiplier"].tolist() or [now.chain.listing().multiplier]
        for *terms, quantity, bid, ask in zip(*(options[x].tolist() for x in _ORDERS), strict=True):
            rows.append((*terms, quantity, ask if quantity > 0 else bid))
            spreads += abs(quantity) * (ask - bid) / 2 * sizes[0]
        rows.sort(key=lambda row: (row[3], row[2]))
    if amount(orders.shares - now.shares) != "0":
        rows.append(("", "stock", np.nan, pd.NaT, orders.shares - now.shares, now.spot))
    table: dict[str, Any] = {name: [row[i] for row in rows] for i, name in enumerate(_TRADES)}
    table["expiry"] = pd.DatetimeIndex(table["expiry"]).as_unit("s")
    words = {name: pd.Series(table[name], dtype=str) for name in ("root", "kind")}
    return pd.DataFrame(table | words), spreads


def _deliveries(found: Situation) -> list[str]:
    """Stock that settled options may have delivered, which only the desk's own books can tell."""
    now, notes = found.snapshot, []
    for leg in found.settled.itertuples() if len(found.settled) else ():
        listing = listing_of(leg.root) if now.chain is None else now.chain.listing(leg.root or None)
        known = now.history.index[-1] >= leg.expiry
        final = now.history.asof(leg.expiry) if known else now.spot
        sign = 1 if leg.kind == "call" else -1
        if sign * (final - leg.strike) > 0 and not listing.cash:
            shares = sign * leg.quantity * leg.multiplier
            notes.append(
                f"the {contract_name(leg)} ended in the money. If it is settled in stock, you "
                f"{'bought' if shares > 0 else 'sold'} {amount(shares)} shares: count them in the "
                "stock held"
            )
    return notes
