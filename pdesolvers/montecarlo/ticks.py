"""The times at which paths are drawn, and how cash dividends come off them."""

from dataclasses import dataclass

import numpy as np

from pdesolvers.arrays import Array, IntArray
from pdesolvers.carry import SAME_TIME
from pdesolvers.models import Model, MultiBlackScholes, is_flat

INSTANT = 1e-9  # years by which the last price with a dividend precedes the first without


@dataclass(frozen=True, eq=False)
class Ticks:
    """Even dates, and between them each ex-date, the instant before it, and each change of rate."""

    times: Array  # years from today, which is left out
    lengths: float | Array  # of the step to each; one number if they are even
    dates: slice | IntArray  # where the even dates are among the times
    cash: Array  # paid at each time
    growth: Array  # the yearly risk-neutral drift on each step, of each price, cash aside

    @classmethod
    def of(cls, model: Model, expiry: float, steps: int, *, breaks: bool = False) -> "Ticks":
        """Changes of rate are left out unless the `breaks` are asked for."""
        even = np.linspace(0, expiry, steps + 1)[1:]
        if isinstance(model, MultiBlackScholes) or is_flat(model, expiry):
            return cls(even, expiry / steps, slice(None), np.zeros(steps), _growth(model, even))
        paid, amounts = np.array(model.carry.paid_by(expiry)).reshape(-1, 2).T
        knots = model.carry.breaks(expiry if breaks else 0.0)
        times = np.sort(np.concatenate([even, paid, np.maximum(paid - INSTANT, paid / 2), knots]))
        times = times[np.diff(times, append=np.inf) > SAME_TIME]
        cash = np.zeros(times.size)
        np.add.at(cash, np.searchsorted(times, paid), amounts)
        lengths = np.diff(times, prepend=0.0) if times.size > steps else expiry / steps
        return cls(times, lengths, np.searchsorted(times, even), cash, _growth(model, times))

    def after_dividends(self, logs: Array, spot: float) -> Array:
        """From logs of price over `spot` with no cash paid, the same with it, floored at nothing.

        Each dividend takes away the fraction of the holding that it is worth on its day.
        """
        if not self.cash.any():
            return logs
        paying = np.flatnonzero(self.cash)
        sold = self.cash[paying] / spot * np.exp(np.minimum(-logs[:, paying], 300))
        left = np.log(np.maximum(1 - np.cumsum(sold, axis=1), 1e-300))
        return np.asarray(logs + np.pad(left, ((0, 0), (1, 0)))[:, np.cumsum(self.cash > 0)])


def _growth(model: Model, times: Array) -> Array:
    steps = np.append(0.0, times[:-1]), times
    carries = model.carries if isinstance(model, MultiBlackScholes) else (model.carry,)
    rates = np.array([c.rate.forward(*steps) - c.dividend_yield.forward(*steps) for c in carries])
    return rates.T if isinstance(model, MultiBlackScholes) else np.asarray(rates[0])
