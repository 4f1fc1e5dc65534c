"""European volatilities under cash dividends: a formula that nearly holds, mended on trees."""

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.carry import SAME_TIME
from pdesolvers.early import routes
from pdesolvers.early.batch import EXPIRY, RATE, SIGN, SPOT, STRIKE, VOL, YIELD, Options
from pdesolvers.implied import inversion

_LEAST_TIME_VALUE = 1e-6  # of the strike; the trees do not resolve less
_ROUNDS = 20
_SETTLED = 1e-6  # of the volatility


def displaced(quotes: Options) -> tuple[Array, Array]:
    """The share's and the strike's values today, with which the formula nearly holds.

    Early dividends come off the spot, and late ones are added to the strike (Bos and Vandermark).
    """
    expiry, (times, cash) = quotes.column(EXPIRY), quotes.carry.schedule
    rate, payout = quotes.mean_rates(expiry)
    own_growth = np.exp(np.outer(quotes.column(RATE) - quotes.column(YIELD), times))
    paid = (times <= expiry[:, None] + SAME_TIME) * cash / (quotes.carry.growth(times) * own_growth)
    late, kept = paid @ times / np.maximum(expiry, SAME_TIME), np.exp(-payout * expiry)
    shares = (quotes.column(SPOT) - paid.sum(axis=1) + late) * kept
    return shares, quotes.column(STRIKE) * np.exp(-rate * expiry) + late * kept


@np.errstate(all="ignore")
def corrected(quotes: Options, vols: Array) -> Array:
    """The true volatilities, from the formula's `vols`. Prices stand in the column of those."""
    signs, expiry, values = quotes.column(SIGN), quotes.column(EXPIRY), displaced(quotes)
    time_value = quotes.column(VOL) - inversion.bounds(signs, *values)[0]
    paying = expiry + SAME_TIME >= quotes.carry.dividends[0][0]
    telling = time_value > _LEAST_TIME_VALUE * quotes.column(STRIKE)
    rows, found = np.flatnonzero(paying & telling & np.isfinite(vols)), vols.copy()
    slopes, last = np.ones(len(rows)), np.full((2, len(rows)), np.nan)
    for _ in range(_ROUNDS):
        if not rows.size:
            break
        trial = found[rows]
        prices = routes.on_trees(quotes[rows].with_column(VOL, trial), routes.USUAL, False)[:, 0]
        terms = (column[rows] for column in (signs, *values, expiry))
        seen = np.asarray(inversion.solve(prices, *terms))
        secants = (seen - last[1]) / (trial - last[0])
        slopes = np.where(secants > 0, secants, slopes)
        found[rows] = np.clip(trial + (vols[rows] - seen) / slopes, trial / 2, 2 * trial)
        going = np.abs(found[rows] - trial) > _SETTLED * trial
        rows, slopes, last = rows[going], slopes[going], np.array([trial, seen])[:, going]
    found[rows] = np.nan
    return found
