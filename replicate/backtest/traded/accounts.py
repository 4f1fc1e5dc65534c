"""The one set of books that the strategy goes through under every policy."""

import math
from collections.abc import Sequence

import numpy as np

from pdesolvers.arrays import Array
from replicate.backtest.traded.hedger import Step
from replicate.backtest.traded.lots import Trade, stock_trade, totals
from replicate.backtest.traded.tape import Tape
from replicate.backtest.traded.trader import Session

PARTS = ("delta", "gamma", "vega", "time", "carry", "costs", "rest")
_DUST = 1e-9  # of a share


def keep_books(
    tape: Tape, sessions: Sequence[Session], steps: Sequence[Step], cost: float
) -> tuple[dict[str, Array], list[Trade]]:
    """One policy's daily columns, and its trades.

    Profit is the change in cash plus holdings at their marks. All is closed on the last day, so
    the profits add up to the cash of the trades.
    """
    days = list(zip(sessions, steps, strict=True))
    spot = np.array([session.spot for session in sessions])
    shares = np.array([session.stock + step.shares for session, step in days])
    value, delta, gamma, _, theta = np.transpose(
        [totals(s.lots) + step.options for s, step in days]
    )
    per_share = tape.cash_dividends() + _lagged(spot) * tape.growth(tape.dividend_yields)
    dividends, growth = _lagged(shares) * per_share, tape.growth(tape.rates)

    trades: list[Trade] = []
    (cash, interest, costs), balance = np.zeros((3, len(days))), 0.0
    for now, (session, step) in enumerate(days):
        today = [*session.trades, *step.trades]
        if now and math.isfinite(session.open) and steps[now - 1].shares:
            today.append(stock_trade(now, -steps[now - 1].shares, session.open, cost, "hedge"))
        held = (shares[now - 1] if now else 0.0) + sum(t.quantity for t in today if _is_stock(t))
        if abs(shares[now] - held) > _DUST:
            today.append(stock_trade(now, shares[now] - held, session.spot, cost, "stock"))
        costs[now] = sum(trade.cost for trade in today)
        interest[now] = balance * growth[now]
        paid = {"interest": interest[now], "dividend": dividends[now]}
        today += [_payment(now, kind, amount) for kind, amount in paid.items() if amount]
        cash[now] = balance = balance + sum(trade.cash for trade in today)
        trades += today

    profit, move = np.diff(cash + value + shares * spot, prepend=0.0), spot - _lagged(spot)
    parts = {
        "delta": _lagged(delta + shares) * move,
        "gamma": _lagged(gamma) * move**2 / 2,
        "vega": np.array([session.vega + step.vega for session, step in days]),
        "time": _lagged(theta) * np.diff(tape.years, prepend=0.0),
        "carry": interest + dividends,
        "costs": -costs,
    }
    parts["rest"] = profit - sum(parts.values())
    held_columns = {"spot": spot, "shares": shares, "options": value, "cash": cash}
    predicted = np.array([step.risk for step in steps])
    return held_columns | {"profit": profit} | parts | {"predicted": predicted}, trades


def _is_stock(trade: Trade) -> bool:
    return trade.kind == "stock"


def _payment(now: int, kind: str, amount: float) -> Trade:
    """A row that moves cash and nothing else."""
    return stock_trade(now, 0.0, 0.0, 0.0, kind)._replace(kind=kind, fee=-amount)


def _lagged(values: Array) -> Array:
    return np.append(0.0, values[:-1])
