"""A few dozen smooth shapes, from which changes to a hedge are built.

A final loss is one number a path, too little to fit a position at every node. Changes are
therefore bilinear between knots, which lie in the time left and in the share of the hedge's gamma
that is below the price. For a call that share is its delta, so the knots follow the hedge as it
sharpens towards expiry.
"""

import numpy as np
from scipy import sparse

from pdesolvers.arrays import Array

_IN_TIME = 6
_IN_PRICE = np.array([0.0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 1.0])


def shapes(stock: Array) -> sparse.csr_array:
    """For positions indexed [date, level]: a row for each of those, and a column for each knot."""
    steps, levels = stock.shape
    turns = np.abs(np.diff(stock, prepend=stock[:, :1]))
    turns += 1e-6 * (turns.max() or 1.0)  # a straight hedge spreads its knots over the levels
    share = np.cumsum(turns, axis=1) / turns.sum(axis=1, keepdims=True)
    left = np.log(np.arange(steps, 0.0, -1.0))
    dates = np.log(np.unique(np.geomspace(1, steps, _IN_TIME).round()))
    table = hats(left, dates)[:, None, :, None] * hats(share, _IN_PRICE)[:, :, None, :]
    return sparse.csr_array(table.reshape(steps * levels, -1))


def hats(x: Array, knots: Array) -> Array:
    """Each knot's share in `x`, on a new last axis."""
    return np.stack([np.interp(x, knots, one) for one in np.eye(len(knots))], axis=-1)
