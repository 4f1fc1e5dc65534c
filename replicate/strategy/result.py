"""The fitted result: a price, and a hedge for every time and spot."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import Dividends
from pdesolvers.contracts import American, Barrier
from pdesolvers.curve import Rate
from pdesolvers.engine import Boundary
from pdesolvers.errors import InputError
from replicate.contracts import Contract, title
from replicate.paths.step_dates import share_of_life
from replicate.program.hedge import Hedge, net
from replicate.program.held_out import Estimate
from replicate.program.limits import StockLimits
from replicate.program.sample import checked_paths, forward_chunks
from replicate.program.solvers import SolveReport
from replicate.program.stopping import Exercisable, KnockOut
from replicate.program.units import Units
from replicate.strategy import archive, exercise
from replicate.strategy.look_ups import checked_point, nearest_in, plain
from replicate.strategy.overlay.result import Overlay, no_positions
from replicate.strategy.summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Strategy:
    """The portfolio that replicates one option. `fit` and `load` make it.

    Times are years from the start, money is in the currency of the paths, and positions are in
    shares per option: whoever sold the option holds `delta` shares.

    >>> import pdesolvers as pde, replicate as rp
    >>> paths = pde.simulate(pde.BlackScholes(100, 0.0, 0.2), 0.25, steps=20, n_paths=500, seed=1)
    >>> strategy = rp.fit(rp.European("put", strike=100, expiry=0.25), paths)
    >>> strategy.delta(0.1, [70, 100, 140]).round(1) + 0.0
    array([-1. , -0.5,  0. ])
    """

    option: Contract
    method: str
    n_paths: int
    report: SolveReport
    dates: pd.DatetimeIndex | None
    _units: Units
    _hedges: tuple[Hedge, ...]
    _held_out: Estimate | Callable[[], Estimate]
    _overlay: Overlay | None
    _limits: StockLimits | None = None

    @property
    def spot(self) -> float:
        return self._units.spot

    @property
    def rate(self) -> Rate:
        return self._units.rate

    @property
    def dividend_yield(self) -> Rate:
        return self._units.dividend_yield

    @property
    def dividends(self) -> Dividends:
        """The (years, cash) that are paid by expiry."""
        return self._units.dividends

    @property
    def path_vol(self) -> float:
        """The yearly volatility of the paths' log returns."""
        steps = len(self.times) - 1
        return float(self._hedges[0].grid.step_vol * np.sqrt(steps / self.option.expiry))

    @cached_property
    def price(self) -> float:
        """What the portfolio costs today, with any listed options but before trading costs."""
        markup = self._overlay.markup if self._overlay else 0.0
        return float(self.value(0.0, self.spot) + markup * self._money)

    @property
    def ask(self) -> float:
        """The least at which to sell the option, given the costs and the `risk_aversion`."""
        return self.price + (self._estimate.to_ask * self._money if self._overlay else 0.0)

    @property
    def bid(self) -> float:
        """The most at which to buy it. Both quotes come from held-out paths."""
        return self.price - (self._estimate.to_bid * self._money if self._overlay else 0.0)

    @property
    def cost(self) -> float:
        return self._overlay.cost if self._overlay else 0.0

    @property
    def risk_aversion(self) -> float | None:
        return self._overlay.risk_aversion if self._overlay else None

    @property
    def objective(self) -> str:
        return self._overlay.objective if self._overlay else "financing"

    @property
    def positions(self) -> pd.DataFrame:
        """The listed options on offer, and the `quantity` of each that the option's seller buys."""
        return self._overlay.positions.copy() if self._overlay else no_positions()

    @property
    def standard_error(self) -> float:
        """The sampling error of `price`, from held-out paths."""
        return self._estimate.standard_error * self._money

    @property
    def hedge_error(self) -> float:
        """The standard deviation of `pnl` on held-out paths."""
        return self._estimate.hedge_error * self._money

    @property
    def times(self) -> Array:
        """The rebalancing times, and expiry."""
        return np.linspace(0.0, self.option.expiry, len(self._holdings))

    @property
    def levels(self) -> Array:
        """The grid's prices: spots for method "rsu", else forwards for delivery at expiry."""
        return np.array(self._spots[-1])

    @property
    def stock(self) -> Array:
        """Shares held at each node, shaped (steps + 1, levels): the paper's U."""
        return np.asarray(self._holdings[..., 1] * self._units.shares(self.times)[:, None])

    @property
    def bond(self) -> Array:
        """Money in the bond at each node, shaped (steps + 1, levels): the paper's V."""
        value = self._holdings[..., 0] * self._units.money(self.times)[:, None]
        return np.asarray(value - self.stock * self._spots)

    @property
    def boundary(self) -> Boundary:
        """For an American option, the spot at which exercise begins; NaN where it never pays."""
        return exercise.boundary(self._exercisable, self._units)

    def exercises(self, t: ArrayLike, spot: ArrayLike) -> Any:
        """Whether an American option should be exercised at `spot`, on the date nearest `t`."""
        return plain(exercise.pays(self._exercisable, self._units, *self._point(t, spot)))

    def delta(
        self,
        t: ArrayLike,
        spot: ArrayLike,
        *,
        touched: ArrayLike = False,
        holding: ArrayLike | None = None,
        bought: bool = False,
    ) -> Any:
        """Shares to hold at time `t` with the underlying at `spot`; the two broadcast.

        `touched`, which broadcasts too, says that a barrier was reached on an earlier date; a
        `spot` at or beyond it counts as a touch now. With a `cost`, the answer is the point of the
        no-trade band that is nearest the shares in `holding`, or else its middle. `bought` asks
        for the hedge of the option's buyer, which has the opposite sign.
        """
        if _flags("bought", bought).ndim:
            raise InputError("bought must be one True or False; ask for each side in turn")
        t, spot, (_, stock) = self._read(t, spot, touched)
        band = np.array([stock, stock])
        if self._overlay:
            band += self._overlay.band(
                *self._point(t, spot)[1:], bought, self._hedges[0].grid.step_vol
            )
        band *= self._units.shares(t)
        if self._limits:
            band = self._limits.imposed(band, t / self.option.expiry, spot)
        band *= -1 if bought else 1
        return plain(nearest_in(band, holding) + 0.0)

    def value(self, t: ArrayLike, spot: ArrayLike, *, touched: ArrayLike = False) -> Any:
        """The option's value at time `t` with the underlying at `spot`; the two broadcast."""
        t, _, (value, _) = self._read(t, spot, touched)
        return plain(value * self._units.money(t))

    def time(self, date: object) -> float:
        """The `t` of a calendar date's close, or of a time in New York. Needs `fit(dates=...)`."""
        if self.dates is None:
            raise InputError("this strategy has no calendar; pass dates= to fit, or work in years")
        return share_of_life(self.dates, date) * self.option.expiry

    def cash_flows(self, paths: ArrayLike) -> Array:
        """The money added at the end of each step, discounted to today: (n_paths, steps)."""
        flows = self._along(paths, self._netted(Hedge.financing))
        if self._overlay:
            flows += self._along(paths, partial(self._overlay.financing, self._hedges))
        return flows

    def pnl(self, paths: ArrayLike) -> Array:
        """For each path, today's value of selling the option at `price` and hedging it.

        It is net of trading costs, starting from no shares, and of any listed options' premiums.
        """
        if self._overlay:
            return self.price - self._along(paths, partial(self._overlay.break_even, self._hedges))
        return self.price - self._along(paths, self._netted(Hedge.cost))

    def to_frame(self) -> pd.DataFrame:
        """A row per node: time, spot, value, stock (shares) and bond (money)."""
        stock, bond, spots = self.stock.ravel(), self.bond.ravel(), self._spots.ravel()
        times = np.repeat(self.times, len(self.levels))
        value = stock * spots + bond
        return pd.DataFrame(
            {"time": times, "spot": spots, "value": value, "stock": stock, "bond": bond}
        )

    def summary(self) -> str:
        """The price, the first trade and how far to trust them, as text."""
        return summarise(self)

    def plot(self) -> "Figure":
        """The value and the position over time and spot."""
        from replicate.strategy.plots import surfaces

        middle = self.levels[len(self.levels) // 2]
        low, high = self.levels[[0, -1]] ** 0.6 * middle**0.4  # the outer levels are flat
        spots = np.linspace(min(low, self.spot), max(high, self.spot), 81)
        t = self.times[:, None]
        return surfaces(self.times, spots, self.value(t, spots), self.delta(t, spots))

    def plot_cash_flows(self, paths: ArrayLike) -> "Figure":
        """The paper's two histograms: total financing by path, and every single cash flow."""
        from replicate.strategy.plots import cash_flow_histograms

        return cash_flow_histograms(self.cash_flows(paths))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the strategy to exactly `path`, atomically; `load` reads it back."""
        parts = {name: getattr(self, name) for name in self.__dataclass_fields__}
        archive.write(path, {**parts, "_held_out": self._estimate})

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Strategy for {self.option!r}: price {self.price:.6g}>"

    @cached_property
    def _estimate(self) -> Estimate:
        return self._held_out() if callable(self._held_out) else self._held_out

    @cached_property
    def _holdings(self) -> Array:
        holdings = net([hedge.holdings for hedge in self._hedges]).copy()
        if self._overlay:
            holdings[..., 1] += self._overlay.at_nodes
        return holdings

    @property
    def _money(self) -> float:
        return float(self._units.money(0.0))

    @property
    def _exercisable(self) -> Exercisable:
        claim = self._hedges[0].claim
        if not isinstance(claim, Exercisable):
            raise InputError(
                f"a {title(self.option)} has no early exercise; fit an American option"
            )
        return claim

    @property
    def _spots(self) -> Array:
        return self._units.spots(self.times[:, None], self._hedges[0].grid.nodes)

    def _point(self, t: ArrayLike, spot: ArrayLike) -> tuple[Array, Array, Array]:
        """The checked times, in years and in steps, and the forward prices."""
        times, spots = checked_point(t, spot, self.option.expiry)
        steps = times / self.option.expiry * (len(self._holdings) - 1)
        return times, np.asarray(steps), self._units.forwards(times, spots)

    def _read(
        self, t: ArrayLike, spot: ArrayLike, touched: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """The times and spots, broadcast, and (value, position) there."""
        gone = _flags("touched", touched)
        if gone.any() and not isinstance(self.option, Barrier):
            raise InputError(f"touched=True, but the {title(self.option)} has no barrier; drop it")
        point = checked_point(t, spot, self.option.expiry)
        try:
            times, spots, gone = np.broadcast_arrays(*point, gone)
        except ValueError as error:
            raise InputError(f"touched must broadcast with t and spot: {error}") from None
        _, steps, forwards = self._point(times, spots)
        if isinstance(self.option, Barrier):
            beyond = spots / self.option.barrier - 1
            gone = gone | (beyond <= 1e-12 if self.option.is_down else beyond >= -1e-12)
        found = net(
            [
                hedge.look_up(steps, forwards) * ~(gone & isinstance(hedge.claim, KnockOut))
                for hedge in self._hedges
            ]
        )
        if isinstance(self.option, Barrier):
            found[0] = np.maximum(found[0], 0.0)  # a knock-in is a difference of two estimates
        if isinstance(self.option, American):
            found[0] = np.maximum(found[0], self.option.payoff(spots) / self._units.money(times))
        return times, spots, found + 0.0

    def _netted(self, amounts: Callable[[Hedge, Array], Array]) -> Callable[[Array], Array]:
        return lambda forwards: net([amounts(hedge, forwards) for hedge in self._hedges])

    def _along(self, paths: ArrayLike, amounts: Callable[[Array], Array]) -> Array:
        prices = checked_paths(paths)
        if prices.shape[1] != len(self.times):
            raise InputError(
                f"paths has {prices.shape[1] - 1} steps but the strategy {len(self.times) - 1}; "
                f"pass paths shaped (n_paths, {len(self.times)})"
            )
        chunks = forward_chunks(prices, self._units, self.times)
        return np.concatenate([amounts(chunk) for _, chunk in chunks]) * self._money


def _flags(name: str, given: ArrayLike) -> BoolArray:
    flags = np.asarray(given)
    if flags.dtype.kind not in "biu":
        raise InputError(f"{name}={given!r:.60} must be True or False")
    return flags.astype(bool)


def load(path: str | PathLike[str]) -> Strategy:
    """Read a strategy that `Strategy.save` wrote. Nothing in the file is executed.

    >>> load("missing.npz")
    Traceback (most recent call last):
    pdesolvers.errors.InputError: cannot read missing.npz: No such file or directory
    """
    return Strategy(**archive.read(path))
