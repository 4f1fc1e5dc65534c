import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
from replicate.market.quotes import synthetic_quotes


@pytest.fixture(scope="session")
def market():
    return synthetic_quotes(45, weeks=(1, 4), seed=1)


@pytest.fixture(scope="session")
def flat():
    """Rows and closes of a market at 20% volatility, on weekdays from Monday 2024-03-04."""

    def make(spots, root="SPXW", expiries=("2024-03-08", "2024-03-15"), freq="B", rate=0.0):
        closes = pd.Series(spots, pd.date_range("2024-03-04", periods=len(spots), freq=freq), float)
        terms = [closes.index, pd.to_datetime(expiries), ["call", "put"], np.arange(90.0, 111.0)]
        names = ["date", "expiry", "kind", "strike"]
        rows = pd.MultiIndex.from_product(terms, names=names).to_frame(index=False)
        rows = rows[rows["expiry"] > rows["date"]].reset_index(drop=True)
        rows["spot"] = closes[rows["date"]].to_numpy()
        price = pde.black_scholes(
            rows["kind"].to_numpy(str), strike=rows["strike"].to_numpy(), vol=0.2, rate=rate,
            expiry=(rows["expiry"] - rows["date"]).dt.days.to_numpy() / 365,
            spot=rows["spot"].to_numpy(),
        ).price  # fmt: skip
        return rows.assign(root=root, bid=np.maximum(price - 0.02, 0), ask=price + 0.02), closes

    return make
