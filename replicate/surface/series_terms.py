"""One expiry's forward and carry, from whatever its quotes, its file and the caller can tell."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import pdesolvers as pde
from pdesolvers.arrays import Array
from pdesolvers.curve import Rate
from pdesolvers.errors import InputError
from replicate.market.listings import Listing
from replicate.market.rows import Rows
from replicate.market.unit_checks import REMEDY, SMALL_PRICES, check_units
from replicate.surface.carry_fit import Fit, Free, Terms, fit_american, near_the_spot
from replicate.surface.expiries import Expiry, Sorted
from replicate.surface.forward import fit_forward, parity_slope
from replicate.surface.shared_terms import SOON, Given, could_be_spot, spot_for, unnoticed_lag

_FAR_FROM_PARITY = 8  # a factor beyond any discounting, and short of a slipped decimal place
_DEEPEST = 3
_TRIALS = 200


class Found(NamedTuple):
    """`spot` is the underlying's own price, from which the terms' may differ by a small lag."""

    terms: Terms
    spot: float
    source: str
    fit: Fit | None = None

    @property
    def disagrees(self) -> bool:
        return self.fit is not None and self.fit.disagrees


def series_terms(
    book: Sorted, series: Expiry, listing: Listing, given: Given, rate: Rate, forward: float | None
) -> Found:
    """The terms at the caller's `forward`, else parity's, else the file's, else the spot's."""
    chain, (rows, pairs, _) = book.chain, book.screened(series)
    terms = given.terms(1.0, series.years, rate)
    coin = listing.underlying == "coin"
    if chain.spot:
        check_units(chain.source, rows, chain.spot, coin)
    forward, source = (forward, "given") if forward else _forward(book, series, terms)
    if forward and not chain.spot:
        check_units(chain.source, rows, forward, coin)
    if 0 < (level := chain.spot or 0.0) <= terms.escrow:
        raise InputError(
            f"the dividends before {series.expiry:%Y-%m-%d} are worth {terms.escrow:g}, more than "
            f"the spot of {level:g}; give them as cash for one share"
        )
    spot = spot_for(book, series, given) if listing.underlying == "spot" else chain.spot
    if listing.underlying == "future":
        terms = replace(terms, payout=rate)
        if forward is None and listing.cash:  # the spot is then an index, and not the future
            forward, source = _from_one_side(chain.source, rows, terms), "one side"
        forward, spot = forward or spot, None
    if forward is None:
        if spot is None:
            raise InputError(
                f"{chain.source}: no strike has both a call and a put quoted, so parity gives no "
                "forward; read calls and puts together, or pass spot= or forward="
            )
        return Found(replace(terms, spot=spot), spot, source)

    terms = replace(terms, spot=spot or forward)

    def fit(free: Free) -> Fit:
        start = terms.reaching(forward, free)
        if terms.american and source == "parity":
            return fit_american(near_the_spot(rows, start.spot), start, free)
        return Fit(start, np.empty(0))

    if spot is None or (given.american and not could_be_spot(rows, spot)):
        best = fit("spot")
    elif series.years >= SOON:
        best = fit("yield")
    else:  # a lag too small to notice would be a huge yield over a few hours
        best = fit("spot")
        if abs(math.log(best.terms.spot / spot)) > unnoticed_lag(pairs, spot):
            best = fit("yield")
        elif not best.is_good and (carried := fit("yield")).beats(best):
            best = carried
    return Found(best.terms, spot or best.terms.spot, source, best)


def _forward(book: Sorted, series: Expiry, terms: Terms) -> tuple[float | None, str]:
    if len(book.screened(series).pairs.strike):
        return _parity(book, series, terms), "parity"
    stated = book.chain.stated("forward", series.expiry, series.root)
    return (float(stated), "stated") if stated and stated > 0 else (None, "spot")


def _parity(book: Sorted, series: Expiry, terms: Terms) -> float:
    source, pairs = book.chain.source, book.screened(series).pairs
    slope = parity_slope(pairs)
    if slope is not None and not 1 / _FAR_FROM_PARITY < slope < _FAR_FROM_PARITY:
        unit = "prices may be in cents" if slope > 1 else SMALL_PRICES if slope > 0 else ""
        raise InputError(
            f"{source}: call less put falls by {slope:.2g} for each unit of strike, where parity "
            f"needs about 1{unit and ': ' + unit}; {REMEDY}, and check which are calls"
        )
    if not (forward := fit_forward(pairs, terms.discount)) > 0:
        raise InputError(f"{source}: parity gives a forward of {forward:g}; {REMEDY}")
    return forward


def _from_one_side(source: str, rows: Rows, terms: Terms) -> float:
    """The forward that gives the quotes deepest in the money the most nearly equal volatilities."""
    call = bool(2 * rows.call.sum() >= rows.size)
    side = np.flatnonzero(rows.call == call)
    deep, sign = rows.take(side[:_DEEPEST] if call else side[::-1][:_DEEPEST]), 1 if call else -1
    prices = deep.mid / terms.discount
    # The forward lies between the deepest strike, and where an option would have no time value.
    limit = sign * np.min(sign * deep.strike + prices)
    best = math.nan
    if deep.size == _DEEPEST and sign * (limit - deep.strike[0]) > 0 and limit > 0:
        trials = np.linspace(limit, deep.strike[0], _TRIALS)
        for _ in range(2):
            scatter = _scatter(trials, deep, prices, terms.years)
            best = float(trials[at := int(scatter.argmin())])
            trials = np.linspace(trials[max(at - 1, 0)], trials[min(at + 1, _TRIALS - 1)], _TRIALS)
    if not sign * (best - deep.strike[0]) > 0.1 * prices[0]:
        raise InputError(
            f"{source}: these are options on a future, not on the index, and the quotes do not "
            "tell its price; read calls and puts together, or pass forward="
        )
    return best


def _scatter(forwards: Array, deep: Rows, prices: Array, years: float) -> Array:
    """For each trial forward, how badly one volatility fits the prices."""
    kind = "call" if deep.call[0] else "put"
    terms: dict[str, Any] = {"expiry": years, "spot": forwards[:, None], "rate": 0.0}
    vols = pde.implied_vol(prices[-1], kind, strike=deep.strike[-1], **terms)
    fitted = pde.black_scholes(
        kind, strike=deep.strike, vol=np.nan_to_num(vols).clip(0, 4.9), **terms
    )
    return np.asarray(((fitted.price - prices) ** 2).sum(axis=1))
