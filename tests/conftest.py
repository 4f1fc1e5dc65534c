from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import pdesolvers as pde

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market_files():
    """Real vendor files, which are not ours to ship: a folder beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "market"
    if not folder.is_dir():
        pytest.skip("the real market files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def quoted():
    """Out-of-the-money quotes around a model's prices."""

    def quotes(model, expiry, strikes, half_spread=0.01):
        kinds = ["put" if strike < model.spot else "call" for strike in strikes]
        options = [pde.European(*terms, expiry) for terms in zip(kinds, strikes, strict=True)]
        mids = np.array([pde.price(option, model).price for option in options])
        bids, asks = np.maximum(mids - half_spread, 0.0), mids + half_spread
        return pd.DataFrame({"kind": kinds, "strike": strikes, "bid": bids, "ask": asks})

    return quotes


def _dated(values):
    return pd.Series(values, index=pd.bdate_range("2001-01-01", periods=len(values)), dtype=float)


@pytest.fixture(scope="session")
def dated():
    """Puts values on consecutive business days."""
    return _dated


@pytest.fixture(scope="session")
def lognormal():
    """Makes a Black-Scholes history of so many closes."""

    def make(closes, vol=0.2, drift=0.0, seed=1):
        shocks = np.random.default_rng(seed).standard_normal(closes)
        return _dated(100 * np.exp(np.cumsum((drift - vol**2 / 2) / 252 + vol / 252**0.5 * shocks)))

    return make


@pytest.fixture(scope="session")
def skewed():
    """Closes and implied volatilities of a market whose volatility rises as it falls."""
    price, other = np.random.default_rng(2).standard_normal((2, 4000))
    log_vol = np.zeros(4001)
    for day in range(4000):
        log_vol[day + 1] = 0.98 * log_vol[day] + 0.07 * (0.5 * other[day] - 0.85 * price[day])
    vols = 0.18 * np.exp(log_vol)
    return _dated(100 * np.exp(np.cumsum(vols[:-1] * price / 252**0.5))), _dated(vols[1:])
