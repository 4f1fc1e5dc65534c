"""The one set of books that every policy goes through."""

import numpy as np

from pdesolvers.arrays import Array
from replicate.backtest.sale import Sale
from replicate.hedging.timeline import Timeline


def accounts(sale: Sale, timeline: Timeline, cost: float) -> dict[str, Array]:
    """The ledger's columns for one option, each shaped (policies, life + 1).

    `premium` to `payoff` are money received (paid, if negative), and `cash` is their running
    sum. Interest and dividends accrue from one close to the next at the earlier one's rates.
    The shares are sold at the last close, so the last `cash` is the profit.
    """
    days = slice(sale.entry, sale.entry + sale.life + 1)
    spot, position = timeline.closes[days], sale.positions[:, : sale.life + 1]
    carried = _lagged(position)
    trade = position - carried
    accrual = np.expm1(_lagged(timeline.rates[days]) / timeline.per_year)
    payout = np.expm1(_lagged(timeline.dividend_yields[days]) / timeline.per_year)
    premium, payoff = np.zeros((2, *position.shape))
    premium[:, 0], payoff[:, -1] = sale.premium, -sale.payoff

    trading, costs, dividends = (
        -trade * spot,
        -cost * np.abs(trade) * spot,
        carried * (spot * payout + timeline.dividends[days]),
    )
    growth = np.cumprod(1 + accrual)
    cash = growth * np.cumsum((premium + trading + costs + dividends + payoff) / growth, axis=1)
    return {
        "spot": np.broadcast_to(spot, position.shape),
        "vol": np.broadcast_to(timeline.vols[days], position.shape),
        "position": position,
        "trade": trade,
        "premium": premium,
        "trading": trading,
        "costs": costs,
        "interest": _lagged(cash) * accrual,
        "dividends": dividends,
        "payoff": payoff,
        "cash": cash,
    }


def _lagged(values: Array) -> Array:
    return np.concatenate([np.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)
