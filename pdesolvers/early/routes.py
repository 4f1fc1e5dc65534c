"""Which method prices which option: a formula, the integral equation, or the tree."""

import numpy as np

from pdesolvers.analytic import lognormal
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import SAME_TIME
from pdesolvers.early.batch import EXPIRY, RATE, SIGN, SPOT, VOL, YIELD, Options
from pdesolvers.integral.puts import puts

ROUGH, USUAL, FINE = -1, 0, 1
LEAST_DEVIATION = 1e-7  # below this the volatility adds under 1e-7 of the spot
_TREES = {ROUGH: (12.0,), USUAL: (12.0, 24.0), FINE: (24.0, 48.0)}  # nodes to a deviation


def evaluate(options: Options, care: int = USUAL, shapes: Array | None = None) -> Array:
    """Rows of price, delta and gamma; NaN where an input is. `shapes` is as for `puts`."""
    results = np.full((len(options.table), 3), np.nan)
    known = np.isfinite(options.table).all(axis=1)
    still = known & (options.column(VOL) * np.sqrt(options.column(EXPIRY)) < LEAST_DEVIATION)
    if still.any():
        results[still] = np.column_stack([*options[still].without_volatility(), [0] * still.sum()])
    moving = known & ~still
    european, one_boundary = (moving & rows for rows in classify(options))
    if european.any():
        results[european] = as_europeans(options[european])
    if one_boundary.any():
        remembered = None if shapes is None else shapes[one_boundary]
        results[one_boundary] = by_integral(options[one_boundary], max(care, 0), remembered)
        if shapes is not None:
            shapes[one_boundary] = remembered
    rest = moving & np.isnan(results[:, 0])
    if rest.any():
        results[rest] = on_trees(options[rest], care)
    results[:, 0] = np.maximum(results[:, 0], options.payoffs)
    return results


def classify(options: Options) -> tuple[BoolArray, BoolArray]:
    """Which options are never exercised early, and which have one boundary under flat carry."""
    expiry, periods = options.column(EXPIRY), options.carry.periods()
    last = np.searchsorted(periods.ends[:-1], expiry - SAME_TIME)
    first_dividend = periods.ends[periods.cash > 0].min(initial=np.inf)
    no_cash = expiry + SAME_TIME < first_dividend
    never = no_cash.copy()
    for period in range(int(last.max(initial=0)), -1, -1):
        rate = options.column(RATE) + periods.rates[period]
        payout = options.column(YIELD) + periods.yields[period]
        earned, lost = _as_puts(options, rate, payout)
        never &= (period > last) | (earned <= np.minimum(lost, 0.0))
    return never, no_cash & (last == 0) & ~never & (earned >= 0)


def by_integral(options: Options, finer: int, shapes: Array | None = None) -> Array:
    """Rows of price, delta and gamma for options with one boundary under flat carry."""
    sign, strike, expiry, spot, vol, _, _ = options.table.T
    earned, lost = _as_puts(options, *options.mean_rates(0.0))
    held, unit = _as_puts(options, spot, strike)
    moneyness = held / unit
    terms = moneyness, vol * np.sqrt(expiry), earned * expiry, lost * expiry
    time_value, delta, gamma = puts(*terms, finer, shapes).T
    price = sign * (spot - strike) + unit * time_value
    # A call's spot is its put's strike, in which the price is homogeneous.
    delta = np.where(sign < 0, delta, 1 + time_value - moneyness * (delta + 1))
    return np.column_stack([price, delta, gamma / unit * (held / spot) ** 2])


def _as_puts(options: Options, first: Array, second: Array) -> tuple[Array, Array]:
    """A call is a put with spot and strike, and rate and yield, exchanged (McDonald, Schroder)."""
    calls = options.column(SIGN) > 0
    return np.where(calls, second, first), np.where(calls, first, second)


def as_europeans(options: Options) -> Array:
    sign, strike, expiry, spot, vol, _, _ = options.table.T
    rate, payout = options.mean_rates(expiry)
    shares, cash = spot * np.exp(-payout * expiry), strike * np.exp(-rate * expiry)
    value = lognormal.black(sign, shares, cash, vol * np.sqrt(expiry))
    return np.column_stack([value.price, value.cash_delta / spot, value.cash_gamma / spot**2])


def on_trees(options: Options, care: int, american: bool = True) -> Array:
    """Rows of price, delta and gamma, under any carry."""
    from pdesolvers.tree.lattice import values

    periods = options.carry.periods()
    dates = np.zeros(periods.ends.size, dtype=bool)
    trees = [values(options.table, periods, dates, american, size) for size in _TREES[care]]
    results = trees[-1] + (trees[-1] - trees[0]) / 3  # Richardson
    payoffs = options.payoffs * american
    stopped = (payoffs > 0) & (trees[-1][:, 0] <= payoffs + 1e-13 * options.column(SPOT))
    results[stopped] = np.column_stack([payoffs, options.column(SIGN), 0 * payoffs])[stopped]
    return results
