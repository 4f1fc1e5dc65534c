"""The quadratic program that threads every expiry's spline through its spreads at once.

It minimises the density's roughness, a little squared distance from the mids, and the excess
beyond each spread. The density may not be negative, nor a price fall from one expiry to the next.
Strikes and prices are in units of the forward, and the unknowns are the splines' time values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from pdesolvers.arrays import Array, BoolArray, IntArray
from replicate.surface.elastic import HARD, Rows, minimise
from replicate.surface.prior import Prior
from replicate.surface.splines import DEGREE, Spline, blossoms, clamped, following

_SPACING = 0.14  # of the knots, in asinh of deviations from the forward
_MID = 0.3  # the weight of a squared half-spread from the mid, roughness having one
_EXCESS = 30.0  # the price of a half-spread beyond the bid or the ask
_MARGIN = 0.02  # half-spreads by which the fit keeps clear of both
_THINNEST = 1e-2  # the least density, over the prior's
_TAIL = 0.05  # how freely the density may be fatter than the prior's


@dataclass(frozen=True, eq=False)
class Spreads:
    """One expiry's out-of-the-money quotes, as European prices.

    `variances` are the mids' total implied variances, and `noise` is how far a mid may be off.
    """

    strikes: Array
    bids: Array
    asks: Array
    variances: Array
    noise: Array


def fit_splines(expiries: Sequence[Spreads]) -> list[Spline]:
    """A spline for each of `expiries`, which run from the nearest to the furthest."""
    meshes: list[_Mesh] = []
    for quotes in expiries:
        meshes.append(_Mesh(quotes, meshes[-1] if meshes else None))
    free = np.concatenate([mesh.free for mesh in meshes])

    def rows(parts: Sequence[_Terms]) -> Rows:
        return _assemble(parts, free)

    prices = rows([mesh.gaps_to_mids() for mesh in meshes])
    room = np.concatenate([(1 - _MARGIN) * (q.asks - q.bids) / (2 * q.noise) for q in expiries])
    excess = np.where(room > 0, _EXCESS, _MID)  # a lone price is an estimate, and no bound
    # Under a bid that is small beside its spread, even a price of nothing would be a near miss.
    wide = np.concatenate([np.clip(q.noise / (q.bids + 1e-9), 1.0, 30.0) for q in expiries])
    squares = Rows.stack(prices, rows([part for mesh in meshes for part in mesh.roughness()]))
    floors = Rows.stack(
        Rows(prices.matrix, room + prices.offset, wide * excess),
        Rows(-prices.matrix, room - prices.offset, excess),
        rows([mesh.butterflies() for mesh in meshes] + [_calendars(*p) for p in pairwise(meshes)]),
    )
    values = np.zeros(len(free))
    values[free] = minimise(squares, floors, np.concatenate([m.guess for m in meshes])[free])
    return [Spline(mesh.knots, values[mesh.start : mesh.end]) for mesh in meshes]


@dataclass(frozen=True, eq=False)
class _Terms:
    """Rows of equal length: the sum of `factors` times the time values at `columns`."""

    columns: IntArray
    factors: Array
    offset: Array
    weight: Array | float


class _Mesh:
    """One expiry's knots, and the rows that concern it alone."""

    def __init__(self, quotes: Spreads, earlier: "_Mesh | None") -> None:
        moneyness = np.log(quotes.strikes)
        trades = bool((quotes.asks <= quotes.bids).all())
        self.quotes, prior = quotes, Prior.through(moneyness, quotes.variances, trades)
        unit = prior.deviation
        quoted = np.arcsinh(np.array([min(moneyness[0], 0), max(moneyness[-1], 0)]) / unit)
        reaches = [prior.reach(), unit * np.sinh(quoted + np.array([-0.7, 0.7]))]
        if earlier:
            reaches.append(np.log(earlier.knots[[0, -1]]) * 1.001)
        low, high = np.arcsinh(np.array([np.min(reaches), np.max(reaches)]) / unit)
        places, self.step = np.linspace(low, high, int((high - low) / _SPACING) + 2, retstep=True)
        self.knots: Array = np.exp(unit * np.sinh(places))
        spans = following(self.knots)
        self.abscissae = spans.mean(axis=1)
        self.intrinsic = np.maximum(1 - self.abscissae, 0.0)
        self.free = np.zeros(len(spans), dtype=bool)
        self.free[DEGREE:-DEGREE] = True
        self.start: int = earlier.end if earlier else 0
        self.end: int = self.start + len(spans)
        self.guess = _coefficients(prior, spans)

        # The control polygon's bends are the masses of the density's B-splines.
        places = places[DEGREE // 2 : -(DEGREE // 2)]
        self.logs: Array = unit * np.sinh(places)
        density = prior.density(self.logs) * unit * np.cosh(places)
        beyond = np.maximum(np.maximum(quoted[0] - places, places - quoted[1]), 0.0)
        # Departures from the prior are judged against its density, with room for fatter tails.
        self.size: Array = density + _TAIL * np.exp(-4 * beyond**2) / np.cosh(places) ** 2 + 1e-9
        if earlier:  # whose tails this expiry must cover
            self.size = np.maximum(self.size, np.interp(self.logs, earlier.logs, earlier.size))
        inverse = 1 / np.diff(self.abscissae)[DEGREE - 2 : 2 - DEGREE]
        self.bends = np.c_[inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]]
        self.bends /= self.step * self.size[:, None]
        self.bent = np.arange(len(places))[:, None] + np.arange(DEGREE - 2, DEGREE + 1)
        gains = np.where(places[:, None] < 0, 1, -1) * (self.abscissae[self.bent] - 1)
        self.kink = (self.bends * np.maximum(gains, 0.0)).sum(axis=1)
        self.lean = np.maximum(self.kink + (self.bends * self.guess[self.bent]).sum(axis=1), 0.0)

    def gaps_to_mids(self) -> _Terms:
        strikes, noise = self.quotes.strikes, self.quotes.noise
        columns, factors = blossoms(self.knots, strikes, strikes[:, None].repeat(DEGREE, axis=1))
        kink = (factors * self.intrinsic[columns]).sum(axis=1) - np.maximum(1 - strikes, 0.0)
        gap = kink - (self.quotes.bids + self.quotes.asks) / 2
        return _Terms(self.start + columns, factors / noise[:, None], gap / noise, _MID)

    def butterflies(self) -> _Terms:
        least = _THINNEST * self.lean
        return _Terms(self.start + self.bent, self.bends, self.kink - least, HARD)

    def roughness(self) -> list[_Terms]:
        """The first and second differences of the density's departure from the prior."""
        factors, offset, parts = self.bends, self.kink - self.lean, []
        for order in (1, 2):
            wider = np.zeros((len(factors) - 1, 3 + order))
            wider[:, 1:] += factors[1:]
            wider[:, :-1] -= factors[:-1]
            factors, offset = wider / self.step, np.diff(offset) / self.step
            columns = self.start + self.bent[:-order, :1] + np.arange(3 + order)
            size = sliding_window_view(self.size, order + 1).mean(axis=1) + 1e-3
            parts.append(_Terms(columns, factors, offset, self.step * size))
        return parts


def _coefficients(prior: Prior, spans: Array) -> Array:
    """The prior's time values, less the bulge that a spline adds to its control polygon."""
    logs = np.log(strikes := spans.mean(axis=1))
    values = np.maximum(prior.time_value(logs), 1e-200)
    bulges = prior.density(logs) / strikes * spans.var(axis=1, ddof=1) / (2 * DEGREE)
    return np.asarray(values * np.exp(-bulges / values))


def _calendars(earlier: _Mesh, later: _Mesh) -> _Terms:
    """The later spline's coefficients less the earlier's, on their joint knots."""
    inside = (later.knots > earlier.knots[0]) & (later.knots < earlier.knots[-1])
    joint = np.union1d(earlier.knots, later.knots[inside])
    # The outer ones are intrinsic value for the earlier, which convexity keeps the later above.
    spans = following(joint)[DEGREE:-DEGREE]
    within = clamped(joint)[DEGREE : DEGREE + len(spans)]
    (old, was), (new, now) = (blossoms(mesh.knots, within, spans) for mesh in (earlier, later))
    gap = (now * later.intrinsic[new] - was * earlier.intrinsic[old]).sum(axis=1)
    size = (now * later.guess[new] + was * earlier.guess[old]).sum(axis=1)
    size += 1e-5 * later.guess.max()
    columns = np.c_[earlier.start + old, later.start + new]
    return _Terms(columns, np.c_[-was, now] / size[:, None], gap / size, HARD)


def _assemble(parts: Sequence[_Terms], free: BoolArray) -> Rows:
    lengths = np.concatenate([np.full(len(part.offset), part.columns.shape[1]) for part in parts])
    matrix = sparse.csr_array(
        (
            np.concatenate([part.factors.ravel() for part in parts]),
            np.concatenate([part.columns.ravel() for part in parts]),
            np.r_[0, lengths.cumsum()],
        ),
        shape=(len(lengths), len(free)),
    )
    weights = np.concatenate([np.broadcast_to(part.weight, part.offset.shape) for part in parts])
    return Rows(matrix[:, free], np.concatenate([part.offset for part in parts]), weights)
