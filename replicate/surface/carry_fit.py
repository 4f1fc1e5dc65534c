"""Volatilities from quotes under one carry, and the carry under which calls and puts agree."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import pdesolvers as pde
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.carry import Carry, Dividends
from pdesolvers.curve import Curve, Rate, as_curve, zero_rate
from replicate.market.rows import Rows
from replicate.surface.forward import Pairs, pair_up

Free = Literal["spot", "yield"]  # what moves with the forward

_ROUNDS = 12
_HIGHEST_YIELD = 20.0
_SETTLED = 2e-6  # of the forward
_LONGEST_STEP, _LEAST_SLOPE = 0.2, 0.15
_PAIRS, _FEWEST_PAIRS = 11, 5
_REACH = 1.5  # straddles either side of the money
_STEADY = 0.85  # the misses' correlation with the strike; quotes moments apart scatter instead
_GROSS, _MOST_PULL = 3.0, 3.0  # half-spreads
_GOOD_ENOUGH, _CLEARLY_BETTER = 0.05, 0.6  # in half-spreads, and as a share of the other's misfit
_SMALL_DIVIDEND = 1e-3  # of the spot: an index pays hundreds, and for them the shift will do
_TICK = 1e-4  # of the spot: no disagreement is told from less


@dataclass(frozen=True)
class Terms:
    """What a volatility depends on besides the quote. `payout` is the yield beyond the cash."""

    spot: float
    years: float
    rate: Rate
    payout: Rate = 0.0
    dividends: Dividends = ()
    american: bool = False

    @cached_property
    def carry(self) -> Carry:
        return Carry(as_curve(self.rate), as_curve(self.payout), self.dividends)

    @property
    def discount(self) -> float:
        return math.exp(-zero_rate(self.rate, self.years) * self.years)

    @property
    def growth(self) -> float:
        return math.exp(-zero_rate(self.payout, self.years) * self.years) / self.discount

    @cached_property
    def escrow(self) -> float:
        return float(self.carry.escrow(self.years)) if self.dividends else 0.0

    @property
    def forward(self) -> float:
        return (self.spot - self.escrow) * self.growth

    @property
    def shift(self) -> float:
        return float(self.carry.shift(self.years)) if self.dividends else 0.0

    def reaching(self, forward: float, free: Free) -> "Terms":
        """These terms with the spot, or the yield, that gives this forward."""
        if free == "spot":
            return replace(self, spot=forward / self.growth + self.escrow)
        terms = self
        for _ in range(4 * _ROUNDS if self.dividends else 1):
            # The yield eats into the spot before each dividend is paid out of it.
            gap = math.log(terms.spot / (forward / terms.growth + terms.escrow))
            payout = zero_rate(terms.payout, self.years) + gap / self.years
            if abs(payout) > _HIGHEST_YIELD:  # no borrow costs so much: the spot is wrong
                return self.reaching(forward, "spot")
            terms = replace(terms, payout=_shifted(terms.payout, gap / self.years))
            if abs(gap) < 1e-12:
                break
        return terms

    def vols(self, price: ArrayLike, call: BoolArray, strike: Array) -> Array:
        if self.american:
            return pde.american_implied_vol(price, _kinds(call), strike=strike, **self._model())
        if any(cash > _SMALL_DIVIDEND * self.spot for _, cash in self.dividends):
            return pde.implied_vol(price, _kinds(call), strike=strike, **self._model())
        shift, forward_price = self.shift, np.divide(price, self.discount)
        terms: dict[str, Any] = {"spot": self.forward + shift, "expiry": self.years, "rate": 0.0}
        return pde.implied_vol(forward_price, _kinds(call), strike=strike + shift, **terms)

    def american_prices(self, vol: Array, call: BoolArray, strike: Array) -> Array:
        return np.asarray(pde.american(_kinds(call), strike=strike, vol=vol, **self._model()).price)

    def _model(self) -> dict[str, Any]:
        return {
            "expiry": self.years,
            "spot": self.spot,
            "rate": self.rate,
            "dividend_yield": self.carry.dividend_yield,
            "dividends": self.dividends,
        }


class Fit(NamedTuple):
    """Terms, and by how many half-spreads call and put then disagree at each rising strike."""

    terms: Terms
    misses: Array

    @property
    def misfit(self) -> float:
        return float(np.minimum(np.abs(self.misses), 10).mean()) if len(self.misses) else math.inf

    @property
    def is_good(self) -> bool:
        return self.misfit < _GOOD_ENOUGH

    def beats(self, other: "Fit") -> bool:
        """Whether the quotes clearly prefer these terms."""
        return self.misfit < min(_CLEARLY_BETTER * other.misfit, other.misfit - _GOOD_ENOUGH)

    @property
    def disagrees(self) -> bool:
        """Whether a third miss their spreads, in the steady way that wrong carry makes them."""
        if 3 * np.count_nonzero(np.abs(self.misses) > 1) < max(len(self.misses), 4):
            return False
        trend = np.corrcoef(np.arange(len(self.misses)), self.misses)[0, 1]
        return bool(abs(trend) > _STEADY or np.median(np.abs(self.misses)) > _GROSS)


def near_the_spot(rows: Rows, spot: float) -> Rows:
    """Calls and puts of a few strikes around the spot, where neither is yet worth exercising."""
    strikes = pair_up(rows).strike
    distance = np.abs(strikes - spot)
    straddle = rows.mid[rows.strike == strikes[distance.argmin()]].sum()
    fewest = np.sort(distance)[:_FEWEST_PAIRS][-1]
    strikes = strikes[distance <= max(_REACH * straddle, fewest)]
    spread_out = np.linspace(0, len(strikes) - 1, _PAIRS).round().astype(int)
    return rows.take(np.isin(rows.strike, strikes[spread_out]))


def parity_fit(near: Rows, terms: Terms) -> Fit:
    """How far calls and puts are from what European ones would be under these terms."""
    pairs = pair_up(near)
    misses = pairs.gap - terms.discount * (terms.forward - pairs.strike)
    return Fit(terms, misses / np.maximum(pairs.width, _TICK * terms.spot))


def fit_american(near: Rows, terms: Terms, free: Free) -> Fit:
    """Move the forward until each strike's call and put have one volatility.

    Early exercise makes one side dearer than parity says, by an amount that itself depends on the
    forward, so this is a search: by secants, since under heavy borrow the dependence is strong.
    """
    pairs = pair_up(near)
    width = np.maximum(pairs.width, _TICK * terms.spot)
    # An option at its exercise value follows the spot, and says nothing of the yield.
    inside = near.take(near.call != (near.strike >= terms.spot))
    waiting = inside.bid > np.abs(terms.spot - inside.strike) + _TICK * terms.spot
    slopes, last = np.where(waiting | (free == "spot"), terms.discount, 0.0), None
    for _ in range(_ROUNDS):
        misses, forward = _misses(near, pairs, terms), terms.forward
        if not (known := np.isfinite(misses)).any():
            return Fit(terms, misses[known])
        if last is not None and abs(forward / last[0] - 1) > _TICK:
            secants = (last[1] - misses) / (forward - last[0])
            slopes = np.where(np.isfinite(secants), secants.clip(0, 3), slopes)
        if not (telling := known & (slopes > _LEAST_SLOPE)).any():
            telling, slopes = known, np.full(len(known), terms.discount)
        change = _centre(misses[telling] / slopes[telling], width[telling] / slopes[telling])
        step = min(max(change / forward, -_LONGEST_STEP), _LONGEST_STEP)
        terms, last = terms.reaching(forward * (1 + step), free), (forward, misses)
        if abs(step) < max(_SETTLED, 0.02 * pairs.width.min() / forward):
            break
    return Fit(terms, ((misses - slopes * step * forward) / width)[known])


def _misses(near: Rows, pairs: Pairs, terms: Terms) -> Array:
    """Call less put as quoted, less the same at the volatility of the side out of the money."""
    outside = near.take(near.call == (near.strike >= terms.spot))
    vols = terms.vols(outside.mid, outside.call, outside.strike)
    inside, known = np.full(outside.size, np.nan), np.isfinite(vols)
    if known.any():
        inside[known] = terms.american_prices(
            vols[known], ~outside.call[known], outside.strike[known]
        )
    return np.asarray(pairs.gap - np.where(outside.call, 1, -1) * (outside.mid - inside))


def _centre(misses: Array, width: Array) -> float:
    """A mean weighted by tightness, in which a stale quote can pull only so far."""
    middle = np.median(misses)
    pulls = np.clip(misses - middle, -_MOST_PULL * width, _MOST_PULL * width)
    return float(middle + np.average(pulls, weights=width**-2))


def _shifted(rate: Rate, change: float) -> Rate:
    return rate.shifted(change) if isinstance(rate, Curve) else rate + change


def _kinds(call: BoolArray) -> np.ndarray:
    return np.where(call, "call", "put")
