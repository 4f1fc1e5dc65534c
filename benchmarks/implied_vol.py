"""Implied volatilities of a million quotes, against fast-vollib's compiled "Let's Be Rational"."""

from collections.abc import Iterator

import numpy as np

import pdesolvers as pde
from benchmarks.harness import Row, best_time

QUOTES = 1_000_000


def run() -> Iterator[Row]:
    import numba

    numba.set_num_threads(1)
    rng = np.random.default_rng(0)
    yield _compare("one expiry", 0.5, rng)  # the peer has a fused kernel for this
    yield _compare("a week to three years", rng.uniform(7 / 365, 3, QUOTES), rng)


def _compare(label: str, expiry: float | np.ndarray, rng: np.random.Generator) -> Row:
    from fast_vollib.jackel.jackel_iv import jackel_iv_black

    vol = rng.uniform(0.05, 0.8, QUOTES)
    strike = 100 * np.exp(rng.uniform(-3, 3, QUOTES) * vol * np.sqrt(expiry))
    is_call = strike > 100
    kind = np.where(is_call, "call", "put")
    terms = {"strike": strike, "expiry": expiry, "spot": 100.0, "rate": 0.0}
    price = pde.black_scholes(kind, vol=vol, **terms).price

    def ours() -> np.ndarray:
        return pde.implied_vol(price, kind, **terms)

    def theirs() -> np.ndarray:
        return jackel_iv_black(price, 100.0, strike, expiry, is_call)

    error, peer_error = (np.abs(solve() - vol).max() for solve in (ours, theirs))
    if not error < 1e-12:
        raise AssertionError(f"implied volatilities are off by {error:.1e}")
    return Row(
        f"Implied volatility, a million quotes, {label}",
        best_time(ours),
        "fast-vollib jackel_iv_black",
        best_time(theirs),
        note=f"largest error {error:.0e} against {peer_error:.0e}",
    )
