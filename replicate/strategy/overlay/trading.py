"""Trading along paths inside a no-trade band, and the derivative of doing so.

A band's `edges[j, k]` are the least and the most to hold at level k on date j, less the hedge
without costs. Everything is in forward units, and holdings start from nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array
from pdesolvers.jit import kernel


class Trades(NamedTuple):
    held: Array  # [path, date]
    gains: Array
    turnover: Array  # the value of the shares traded


@dataclass(frozen=True, eq=False)
class Walk:
    """Paths, with the program's position and the fractional level at each date but the last."""

    forwards: Array
    stock: Array
    places: Array

    @classmethod
    def on(cls, levels: Array, forwards: Array, stock: Array) -> "Walk":
        return cls(forwards, np.ascontiguousarray(stock), places(levels, forwards[:, :-1]))

    def trade(self, edges: Array) -> Trades:
        trades = Trades(np.empty(self.stock.shape), *np.zeros((2, len(self.stock))))
        _trade(self.forwards, self.stock, self.places, np.ascontiguousarray(edges), *trades)
        return trades

    def pull(self, held: Array, on_gains: Array, on_turnover: Array, levels: int) -> Array:
        """The derivative of on_gains . gains + on_turnover . turnover by the edges."""
        gradient = np.zeros((held.shape[1], levels, 2))
        _pull(self.forwards, self.places, held, on_gains, on_turnover, gradient)
        return gradient


def spread(places: Array, amounts: Array, levels: int) -> sparse.csr_array:
    """`amounts[path, date]` shared by the levels around each place: [path, date x level]."""
    count, steps = places.shape
    below = places.astype(np.int64)
    above = (places - below) * amounts
    columns = (below + levels * np.arange(steps))[..., None] + np.arange(2)
    shares = np.stack([amounts - above, above], axis=-1)
    entries = shares.ravel(), columns.ravel(), 2 * steps * np.arange(count + 1)
    return sparse.csr_array(entries, shape=(count, steps * levels))


def places(levels: Array, forwards: Array) -> Array:
    """Fractional level numbers, all with a level above them."""
    top = len(levels) - 1
    return np.asarray(np.minimum(np.interp(forwards, levels, np.arange(top + 1)), top - 1e-9))


@kernel
def _trade(
    forwards: Array,
    stock: Array,
    places: Array,
    edges: Array,
    held: Array,
    gains: Array,
    turnover: Array,
) -> None:
    for path in range(len(stock)):
        holding = gain = traded = 0.0
        for j in range(stock.shape[1]):
            k = int(places[path, j])
            w = places[path, j] - k
            low = stock[path, j] + (1 - w) * edges[j, k, 0] + w * edges[j, k + 1, 0]
            high = stock[path, j] + (1 - w) * edges[j, k, 1] + w * edges[j, k + 1, 1]
            before, holding = holding, min(max(holding, low), high)
            held[path, j] = holding
            traded += abs(holding - before) * forwards[path, j]
            gain += holding * (forwards[path, j + 1] - forwards[path, j])
        gains[path], turnover[path] = gain, traded


@kernel
def _pull(
    forwards: Array,
    places: Array,
    held: Array,
    on_gains: Array,
    on_turnover: Array,
    gradient: Array,
) -> None:
    """Backwards along each path: a holding belongs to the edge that last moved it."""
    for path in range(len(held)):
        owed = 0.0
        for j in range(held.shape[1] - 1, -1, -1):
            owed += on_gains[path] * (forwards[path, j + 1] - forwards[path, j])
            trade = held[path, j] - (held[path, j - 1] if j else 0.0)
            if trade != 0:
                toll = np.sign(trade) * on_turnover[path] * forwards[path, j]
                k, edge = int(places[path, j]), int(trade < 0)
                w = places[path, j] - k
                gradient[j, k, edge] += (1 - w) * (owed + toll)
                gradient[j, k + 1, edge] += w * (owed + toll)
                owed = -toll
