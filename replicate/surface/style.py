"""Whether quotes that name no root, and so pass for European, are American after all."""

from collections.abc import Iterator
from dataclasses import replace

from pdesolvers.errors import InputError
from replicate.surface.carry_fit import Fit, near_the_spot, parity_fit
from replicate.surface.expiries import Expiry, Sorted
from replicate.surface.series_terms import series_terms
from replicate.surface.shared_terms import Given, rate_for, surely_european

_MOST_TRIALS = 2


def american_after_all(book: Sorted, series: Expiry, given: Given) -> bool:
    """Whether at some expiry calls and puts break parity, and early exercise explains it."""
    unnamed = _is_unnamed(book, series)
    return unnamed and book.once(("american", given), lambda: _tried(book, series, given))


def parity_doubt(book: Sorted, series: Expiry, given: Given) -> Iterator[str]:
    """For quotes still taken to be European, a word if they break parity."""
    if given.american or not _is_unnamed(book, series) or surely_european(book, series):
        return
    known_rate = rate_for(book, series, given)[1] != "assumed"
    if known_rate and (fit := _fit(book, series, given)) and fit.disagrees:
        yield (
            f"the quotes name no root, so they are taken to be European, but calls and puts of "
            f"{series.expiry:%Y-%m-%d} then disagree; check rate=, or for a share's options pass "
            "american=True and dividends="
        )


def _is_unnamed(book: Sorted, series: Expiry) -> bool:
    listing = book.listings[series.root]
    return not listing.root and not listing.american and "american" in listing.guessed


def _tried(book: Sorted, series: Expiry, given: Given) -> bool:
    if surely_european(book, series):
        return False
    fits = {each: _fit(book, each, given) for each in book.siblings(series)}
    # Cash dividends suggest a share, so with them less evidence will do.
    doubted = [
        (each, fit)
        for each, fit in fits.items()
        if fit and (fit.disagrees or (fit.terms.dividends and not fit.is_good))
    ]
    doubted.sort(key=lambda pair: -pair[1].misfit)
    for each, european in doubted[:_MOST_TRIALS]:
        american = _fit(book, each, replace(given, american=True))
        # A wrong rate tilts parity too, and early exercise can mimic the tilt.
        at_own_rate = _fit(book, each, replace(given, rate=None)) or european
        if american and american.beats(european) and american.beats(at_own_rate):
            return True
    return False


def _fit(book: Sorted, series: Expiry, given: Given) -> Fit | None:
    rows, pairs, _ = book.screened(series)
    if not len(pairs.strike):
        return None
    listing, (rate, _) = book.listings[series.root], rate_for(book, series, given)
    try:
        found = series_terms(book, series, listing, given, rate, None)
    except InputError:  # its own smile will say so
        return None
    if given.american:
        return found.fit
    return parity_fit(near_the_spot(rows, found.spot), found.terms)
