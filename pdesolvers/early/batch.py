"""The arguments of the American array functions, checked and laid out as a table."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import broadcast
from pdesolvers.arrays import Array, BoolArray, IntArray
from pdesolvers.carry import Carry, DividendsLike, Underlying, is_future
from pdesolvers.curve import Curve, check_rate, check_yield
from pdesolvers.fd import certain

SIGN, STRIKE, EXPIRY, SPOT, VOL, RATE, YIELD = range(7)


@dataclass(frozen=True, eq=False)
class Options:
    """A row for each option. Its own rate and yield are added to the `carry` that all share."""

    table: Array
    carry: Carry

    def __getitem__(self, rows: BoolArray | IntArray) -> "Options":
        return replace(self, table=self.table[rows])

    def column(self, index: int) -> Array:
        return self.table[:, index]

    def with_column(self, index: int, values: Array) -> "Options":
        table = self.table.copy()
        table[:, index] = values
        return replace(self, table=table)

    @property
    def payoffs(self) -> Array:
        return np.maximum(self.column(SIGN) * (self.column(SPOT) - self.column(STRIKE)), 0.0)

    def mean_rates(self, years: Array | float) -> tuple[Array, Array]:
        """Each option's rate and yield over `years`; over none, the short ones."""
        return (
            self.column(RATE) + self.carry.rate.zero(years),
            self.column(YIELD) + self.carry.dividend_yield.zero(years),
        )

    def without_volatility(self) -> tuple[Array, Array]:
        """Values and deltas if the spot followed its forward: the least that each is worth."""
        sign, strike, expiry, spot, _, rate, payout = self.table.T
        return certain.best_exercise(sign, strike, expiry, spot, rate, payout, self.carry.periods())


def gather(
    terms: dict[str, Array],
    rate: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve,
    dividends: DividendsLike,
    underlying: Underlying,
) -> tuple[tuple[int, ...], Options]:
    """The common shape, and the options. `terms` holds the first five columns, by name."""
    own_rate, rate_curve = _split("rate", rate, check_rate)
    own_yield, yield_curve = _split("dividend_yield", dividend_yield, check_yield)
    carry = Carry.of(rate_curve, yield_curve, dividends)
    shape = broadcast.common_shape(**terms, rate=own_rate, dividend_yield=own_yield)
    if is_future(underlying, dividend_yield, carry.dividends):
        own_yield, carry = own_rate, Carry.of(rate_curve, rate_curve)
    table = np.empty((*shape, 7))
    for index, column in enumerate((*terms.values(), own_rate, own_yield)):
        table[..., index] = column
    return shape, Options(table.reshape(-1, 7), carry)


def _split(
    name: str, given: ArrayLike | Curve, rule: broadcast.Rule
) -> tuple[Array, Curve | float]:
    if not isinstance(given, Curve):
        return broadcast.floats(name, given, rule), 0.0
    rule(name, given)
    return np.zeros(()), given
