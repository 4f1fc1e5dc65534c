"""What replication is measured against."""

import numpy as np

import pdesolvers as pde
from pdesolvers.arrays import Array


def delta_hedge_error(option: pde.European, model: pde.BlackScholes, paths: Array) -> float:
    """The standard deviation of the Black-Scholes delta's discounted profit along `paths`."""
    times = np.linspace(0, option.expiry, paths.shape[1])
    delta = pde.black_scholes(
        option.kind,
        strike=option.strike,
        expiry=option.expiry - times[:-1],
        spot=paths[:, :-1],
        rate=model.rate,
        vol=model.vol,
        dividend_yield=model.dividend_yield,
    ).delta
    discounted = paths * np.exp(-model.rate * times)
    gains = discounted[:, 1:] * np.exp(model.dividend_yield * times[1]) - discounted[:, :-1]
    owed = option.payoff(paths[:, -1]) * np.exp(-model.rate * option.expiry)
    return float(np.std((delta * gains).sum(axis=1) - owed))
