"""What all the expiries of one underlying share: the rate, the style, and the quotes' own spot."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdesolvers.carry import SAME_TIME
from pdesolvers.curve import Rate, zero_rate
from replicate.market.listings import Listing
from replicate.market.rows import Rows
from replicate.surface.carry_fit import Fit, Terms, fit_american, near_the_spot
from replicate.surface.expiries import Expiry, Sorted
from replicate.surface.forward import Pairs, fit_forward, fit_rate

FAR_FROM_SPOT = 0.1  # beyond any lag
_LEAST_LAG = 1e-3  # of the spot
_USUAL_YIELD, _USUAL_RATE = 0.05, 0.1  # carry that calls for no other explanation
SOON = 10 / 365  # too soon for carry to part the forward from the spot by much
_RATE_SPAN, _LEAST_RATE_SPAN, _HIGHEST_RATE = 0.5, 0.15, 0.15
_DEEPEST = 3


class Due(NamedTuple):
    """A dividend's years and cash, and the years until the price opens without it."""

    years: float
    cash: float
    gone: float


@dataclass(frozen=True)
class Given:
    """What the caller said of the carry. Dividends are those of the whole chain."""

    rate: Rate | None
    payout: Rate | None
    dividends: tuple[Due, ...]
    american: bool

    def terms(self, spot: float, years: float, rate: Rate) -> Terms:
        seen = (due for due in self.dividends if due.gone <= years + SAME_TIME)
        dividends = tuple((min(due.years, years), due.cash) for due in seen)
        return Terms(spot, years, rate, self.payout or 0.0, dividends, self.american)


def listing_for(book: Sorted, series: Expiry) -> Listing:
    """The root's terms. A guess that it is American yields to quotes that only a European has."""
    listing = book.listings[series.root]
    if listing.american and "american" in listing.guessed and surely_european(book, series):
        return replace(listing, american=False)
    return listing


def surely_european(book: Sorted, series: Expiry) -> bool:
    longest = book.siblings(series)[::-1][:_DEEPEST]
    return book.once(("style", series.root), lambda: any(_european(book, s) for s in longest))


def rate_for(book: Sorted, series: Expiry, given: Given) -> tuple[Rate, str]:
    """The caller's rate, else the nearest that parity or the forwards determine, else zero."""
    if given.rate is not None:
        return given.rate, "given"
    others = book.siblings(series)
    if given.american:  # early exercise flattens the slope of parity
        on_spot = book.listings[series.root].underlying == "spot"
        rate = book.once(("rate", others[0], given), lambda: _carry_rate(book, others, given))
        return (rate, "forwards") if rate and on_spot else (0.0, "assumed")
    for other in sorted(others, key=lambda s: (s != series, abs(s.years - series.years))):
        if (fitted := _parity_rate(book, other)) is not None:
            return fitted, "parity" if other == series else "parity of another expiry"
    return 0.0, "assumed"


def spot_for(book: Sorted, series: Expiry, given: Given) -> float | None:
    """The spot when the options were quoted: the stated one, unless the first expiry belies it."""
    first = next((s for s in book.siblings(series) if _parity(book, s, 0.0)), None)
    if first is None:
        return book.chain.spot
    return book.once(("spot", first, given), lambda: _spot(book, first, given))


def unnoticed_lag(pairs: Pairs, spot: float) -> float:
    """The largest share by which spot and quotes may differ without its meaning anything."""
    return _LEAST_LAG + (float(pairs.width.min()) / spot if len(pairs.width) else 0.0)


def could_be_spot(rows: Rows, spot: float) -> bool:
    """Whether American options near this spot are mostly worth their exercise value."""
    payoff = np.where(rows.call, spot - rows.strike, rows.strike - spot)
    nearest = np.argsort(np.where(payoff > 0, payoff, np.inf))[: 3 * _DEEPEST]
    return bool(np.mean(rows.ask[nearest] < payoff[nearest] - FAR_FROM_SPOT * spot / 5) < 0.5)


def _spot(book: Sorted, first: Expiry, given: Given) -> float | None:
    stated, (rate, source) = book.chain.spot, rate_for(book, first, given)
    rows, pairs, _ = book.screened(first)
    terms = given.terms(stated or 1.0, first.years, rate)
    lagged = terms.reaching(fit_forward(pairs, terms.discount), "spot")
    if given.american and (stated is None or not could_be_spot(rows, stated)):
        return _fit_spot(rows, lagged, given)
    if stated is None:
        return lagged.spot
    if given.american:
        lag = fit_american(near := near_the_spot(rows, stated), lagged, "spot")
        lagged = lag.terms
    gap, slack = math.log(lagged.spot / stated), unnoticed_lag(pairs, stated)
    # The carry that needs no other explanation; a yield that was given may not be in the quotes.
    below = 0.0 if given.dividends and given.american else _USUAL_YIELD
    above = _USUAL_RATE if source == "assumed" else _USUAL_YIELD / 2
    above += max(zero_rate(terms.payout, first.years), 0.0)
    if -slack - first.years * below <= gap <= slack + first.years * above:
        return stated
    likely = gap > 0 or first.years < SOON
    if not given.american:
        return lagged.spot if likely and abs(gap) < FAR_FROM_SPOT else stated
    # Under a true dividend or borrow, calls in the money keep the spot's whole exercise value.
    carry = fit_american(near, terms.reaching(lagged.forward, "yield"), "yield")
    return lagged.spot if lag.beats(carry) or (likely and not carry.beats(lag)) else stated


def _fit_spot(rows: Rows, terms: Terms, given: Given) -> float:
    """The spot from American quotes alone; above the prepaid forward if the calls insist."""
    plain = fit_american(near_the_spot(rows, terms.spot), terms, "spot")
    if given.payout is not None or plain.is_good:
        return plain.terms.spot
    # No call is worth less than its exercise value, and under heavy carry some are worth just that.
    lowest, highest = plain.terms.spot, float(np.min((rows.strike + rows.mid)[rows.call]))
    if highest <= lowest:
        return lowest
    near = near_the_spot(rows, highest)

    def fit(spot: float) -> Fit:
        start = replace(terms, spot=spot).reaching(plain.terms.forward, "yield")
        return fit_american(near, start, "yield")

    best = fit(highest)
    if not best.is_good:
        from scipy.optimize import minimize_scalar

        options = {"xatol": 0.002 * (highest - lowest), "maxiter": 12}
        found = minimize_scalar(lambda x: fit(x).misfit, bounds=(lowest, highest), options=options)
        best = min(best, fit(found.x), key=lambda each: each.misfit)
    return best.terms.spot if best.beats(fit(lowest)) else lowest


def _parity(book: Sorted, series: Expiry, rate: float) -> float | None:
    def forward() -> float | None:
        pairs = book.screened(series).pairs
        found = fit_forward(pairs, math.exp(-rate * series.years)) if len(pairs.strike) else 0.0
        return found if found > 0 else None

    return book.once(("parity", series, rate), forward)


def _parity_rate(book: Sorted, series: Expiry) -> float | None:
    return book.once(("rate", series), lambda: fit_rate(book.screened(series).pairs, series.years))


def _carry_rate(book: Sorted, every: list[Expiry], given: Given) -> float | None:
    """The rate at which the forwards grow, which understates it by any yield that is not given."""
    first, *later = [series for series in every if _parity(book, series, 0.0)] or [every[0]]
    later = [series for series in later if series.years - first.years > _LEAST_RATE_SPAN]
    if not later or book.listings[first.root].underlying != "spot":
        return None
    far, rate = min(later, key=lambda series: abs(series.years - _RATE_SPAN)), 0.0
    for _ in range(_DEEPEST):
        start = given.terms(1.0, first.years, rate).reaching(_parity(book, first, 0.0) or 0, "spot")
        terms = given.terms(start.spot, far.years, rate)
        if not could_be_spot(rows := book.screened(far).rows, start.spot) or terms.forward <= 0:
            return None
        fitted = fit_american(near_the_spot(rows, start.spot), terms, "yield").terms
        rate += math.log(fitted.forward / terms.forward) / (far.years - first.years)
        if not 0 < rate < _HIGHEST_RATE:
            return None
    return rate


def _european(book: Sorted, series: Expiry) -> bool:
    """Whether the deepest puts keep parity, and so are offered under their exercise value."""
    if (rate := _parity_rate(book, series)) is None or not (forward := _parity(book, series, rate)):
        return False
    rows, pairs, _ = book.screened(series)
    discount, deepest = math.exp(-rate * series.years), pairs.take(np.arange(-_DEEPEST, 0))
    spot = max(book.chain.spot or forward, discount * forward) * (1 + 2 * _LEAST_LAG)
    asks = rows.ask[~rows.call & np.isin(rows.strike, deepest.strike)][-_DEEPEST:]
    on_parity = np.abs(deepest.forwards(discount) - forward) <= deepest.width + _LEAST_LAG * spot
    return bool((on_parity & (asks < deepest.strike - spot)).all())
