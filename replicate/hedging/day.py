"""What a policy may know when it decides."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

import pdesolvers as pde
from pdesolvers import checks
from pdesolvers.arrays import Array
from replicate.hedging.timeline import Timeline
from replicate.hedging.valuation import Formula, Valuation, exercises
from replicate.market.carry.dividends import AT_ONCE


@dataclass(frozen=True, eq=False, repr=False)
class Day:
    """One close in the life of one option, as a policy sees it. Nothing later is within reach.

    A policy is a function from a `Day` to the shares to hold until the next close, for each
    option sold. Times are years of 252 closes, or of 365 in a market that never shuts;
    rates and volatilities are yearly decimals.

    >>> import replicate as rp
    >>> def stop_loss(day):
    ...     return float(day.spot > day.option.strike)
    >>> test = rp.backtest(rp.sample_history(), start="2018-01-01", policies=[stop_loss])
    >>> list(test.pnl)
    ['stop_loss', 'black_scholes']
    """

    option: Any  # the contract that was sold; its expiry counts from the entry
    step: int  # closes since the entry
    steps: int  # closes from the entry to expiry
    holding: float  # shares held on the way into this close
    cost: float  # of a trade, as a share of the money traded
    _timeline: Timeline
    _now: int
    _greeks: dict[float, Any]  # by volatility; the policies share them
    _early: float = 0.0  # closes by which settlement is further off than `steps` says

    @property
    def date(self) -> pd.Timestamp:
        return self._timeline.dates[self._now]

    @property
    def time(self) -> float:
        """Years since the entry: the `t` of `Strategy.delta`."""
        return self.step / self._timeline.per_year

    @property
    def time_left(self) -> float:
        return (self.steps - self.step + self._early) / self._timeline.per_year

    @property
    def spot(self) -> float:
        return float(self._timeline.closes[self._now])

    @property
    def vol(self) -> float:
        """Today's `implied_vol`, or without one the forecast from past returns."""
        return float(self._timeline.vols[self._now])

    @property
    def rate(self) -> float:
        return float(self._timeline.rates[self._now])

    @property
    def dividend_yield(self) -> float:
        return float(self._timeline.dividend_yields[self._now])

    @property
    def dividends(self) -> tuple[tuple[float, float], ...]:
        """The (years from now, cash) of the dividends that go ex in the rest of the life."""
        ahead = self._timeline.dividends[self._now + 1 : self._now + 1 + self.steps - self.step]
        per_year = self._timeline.per_year
        return tuple([(k / per_year, cash) for k, cash in enumerate(ahead.tolist(), 1) if cash])

    @property
    def history(self) -> pd.Series:
        """The closes up to and including today's, read-only."""
        return self._dated("closes")

    @property
    def vols(self) -> pd.Series:
        """`vol` on each date of `history`, read-only; NaN where it was not known."""
        return self._dated("vols")

    @property
    def touched(self) -> bool:
        """Whether the option has a barrier, and a close since the entry has reached it."""
        if not isinstance(self.option, pde.Barrier):
            return False
        closes, barrier = self._past("closes", self.step + 1), self.option.barrier
        return bool(closes.min() <= barrier if self.option.is_down else closes.max() >= barrier)

    def greeks(self, vol: float | None = None) -> Any:
        """The option's Black-Scholes `price`, `delta`, `gamma` and `vega`.

        They are taken at `vol`, by default today's.
        """
        vol = self.vol if vol is None else checks.positive("vol", vol)
        if vol not in self._greeks:
            self._greeks[vol] = self._valued(vol)
        return self._greeks[vol]

    @property
    def exercises(self) -> bool:
        """Whether the option is American, and exercise now pays more than waiting is worth."""
        return isinstance(self.option, pde.American) and bool(exercises(**self._american(self.vol)))

    def __repr__(self) -> str:
        return f"<Day {self.date:%Y-%m-%d}, step {self.step} of {self.steps}, spot {self.spot:g}>"

    def _holding(self, shares: float) -> "Day":
        """`replace(self, holding=shares)`, at a tenth of the cost."""
        day = object.__new__(Day)
        day.__dict__.update(self.__dict__, holding=shares)
        return day

    def _valued(self, vol: float) -> Any:
        if type(self.option) is pde.European or self.touched:  # a knock-out is over by then
            return self._european(vol)
        if isinstance(self.option, pde.American):
            return pde.american(**self._american(vol))
        return Valuation(self.option, self._model(vol), self.time_left, self._timeline.per_year)

    def _american(self, vol: float) -> dict[str, Any]:
        """A dividend is lost to whoever has not exercised by the close before it goes ex."""
        sooner = (1 - self._early) / self._timeline.per_year
        eves = [(max(time - sooner, AT_ONCE), cash) for time, cash in self.dividends]
        terms = {"kind": self.option.kind, "strike": self.option.strike, "expiry": self.time_left}
        market = {"spot": self.spot, "rate": self.rate, "dividend_yield": self.dividend_yield}
        return {**terms, **market, "vol": vol, "dividends": eves}

    def _european(self, vol: float) -> Formula:
        """Bos and Vandermark: near dividends come off the spot, and far ones join the strike."""
        spot, strike, left = self.spot, self.option.strike, self.time_left
        for time, cash in self.dividends:
            spot -= (1 - time / left) * cash * math.exp(-self.rate * time)
            strike += time / left * cash * math.exp(self.rate * (left - time))
        return Formula(self.option.kind, strike, left, spot, self.rate, vol, self.dividend_yield)

    def _model(self, vol: float) -> pde.BlackScholes:
        return pde.BlackScholes(
            self.spot, self.rate, vol, self.dividend_yield, dividends=self.dividends
        )

    @property
    def _bare_spot(self) -> float:
        """The spot less the dividends that the option will not see."""
        return self.spot - sum(cash * math.exp(-self.rate * time) for time, cash in self.dividends)

    def _past(self, series: str, closes: int) -> Array:
        """The last `closes` entries of one of the timeline's arrays, ending with today's."""
        values: Array = getattr(self._timeline, series)
        past = values[max(self._now + 1 - closes, 0) : self._now + 1]
        past.flags.writeable = False
        return past

    def _dated(self, series: str) -> pd.Series:
        known = self._now + 1
        return pd.Series(self._past(series, known), self._timeline.dates[:known], copy=False)


Policy = Callable[[Day], float]
