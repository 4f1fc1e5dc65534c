"""`advise`: what to hold today against a real book."""

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError
from replicate.hedging import book_replication
from replicate.hedging.advice import Advice, amount, contract_name
from replicate.hedging.exercise import pays_to_exercise
from replicate.hedging.situation import Market, Situation, situation
from replicate.hedging.snapshot import BookPolicy, Orders, Snapshot
from replicate.hedging.timeline import Dated, Dividends
from replicate.market import Chain
from replicate.market.listings import listing_of
from replicate.market.positions import read_positions
from replicate.market.tables.sheets import Source
from replicate.market.tables.timestamps import Moment

_TRADES = ["root", "kind", "strike", "expiry", "quantity", "price"]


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
) -> Advice:
    """Today's hedge of a book: that of the back-tests' `replication` policy. No state is kept.

    Args:
        positions: A file or a frame with quantity (contracts, or shares of stock; negative is
            short) and either kind, strike and expiry or an OCC symbol; perhaps also root,
            multiplier, style and opened.
        history: The underlying's dated closes. None later than the advice is used.
        implied_vol: Today's, as a yearly decimal; a dated series of them; or a chain. By default
            a forecast from the history.
        chain: Today's quotes, which then set the time, the spot and each leg's volatility.
        rate, dividend_yield: Yearly decimals, compounded continuously: a number, a dated series
            or a `Curve`.
        dividends: Cash a share by ex-date. Later ones are projected from those past.
        spot, time: For advice during the day, or on an earlier one; by default the last close.
        policy: In place of `replication`, any policy that `backtest_quotes` takes.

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
    market = Market(history, implied_vol, chain, rate, dividend_yield, dividends, spot, time)
    found = situation(read_positions(positions), market)
    now, legs = found.snapshot, _hedged_legs(found)
    decision = float(legs["shares"].sum()) if policy is None else policy(now)
    orders = decision if isinstance(decision, Orders) else Orders(decision)
    shares = checks.finite("the policy's shares", orders.shares) + 0.0
    return Advice(
        time=now.time,
        spot=now.spot,
        shares=shares,
        held=now.shares,
        black_scholes_shares=float(legs["black_scholes_shares"].sum()),
        trades=_trades(now, shares),
        legs=legs,
        vol_source=found.vol_source,
        notes=(*found.notes, *_deliveries(found)),
    )


def _hedged_legs(found: Situation) -> pd.DataFrame:
    """Every option in the book, in its own order, with its value and the stock against it."""
    live = found.snapshot.legs
    position, basis = book_replication.positions(found.snapshot)
    size = live["quantity"].to_numpy(float) * live["multiplier"].to_numpy(float)
    legs = live.drop(columns="position", errors="ignore").assign(
        value=size * live["price"].to_numpy(float),
        shares=0.0 - size * position,
        black_scholes_shares=0.0 - size * live["delta"].to_numpy(float),
        basis=basis,
        exercise=pays_to_exercise(found.snapshot),
    )
    if len(found.settled):
        nothing = dict.fromkeys(("value", "shares", "black_scholes_shares"), 0.0)
        settled = found.settled.assign(**nothing, mark="expired", basis="settled")
        settled = settled.assign(american=False, exercise=False)
        legs = pd.concat([legs, settled] if len(legs) else [settled]).reindex(columns=legs.columns)
    return legs.sort_index().reset_index(drop=True)


def _trades(now: Snapshot, shares: float) -> pd.DataFrame:
    stock = {"root": "", "kind": "stock", "strike": np.nan, "expiry": pd.NaT, "price": now.spot}
    rows = [stock | {"quantity": shares - now.shares}] if amount(shares - now.shares) != "0" else []
    return pd.DataFrame(rows, columns=_TRADES).astype({"expiry": "datetime64[s]"})


def _deliveries(found: Situation) -> list[str]:
    """Stock that settled options may have delivered, which only the desk's own books can tell."""
    now, notes = found.snapshot, []
    for leg in found.settled.itertuples():
        known = now.history.index[-1] >= leg.expiry
        final = now.history.asof(leg.expiry) if known else now.spot
        sign = 1 if leg.kind == "call" else -1
        if sign * (final - leg.strike) > 0 and not listing_of(leg.root).cash:
            shares = sign * leg.quantity * leg.multiplier
            notes.append(
                f"the {contract_name(leg)} ended in the money. If it is settled in stock, you "
                f"{'bought' if shares > 0 else 'sold'} {amount(shares)} shares: count them in the "
                "stock held"
            )
    return notes
