import numpy as np
import pytest


@pytest.fixture(scope="session")
def books():
    """A plain ledger in money and shares: today's value of paying `payout` after hedging."""

    def loss(hedge, paths, expiry, payout, rate=0.0, dividend_yield=0.0, cost=0.0):
        steps = paths.shape[1] - 1
        cash, held, step = np.zeros(len(paths)), np.zeros(len(paths)), expiry / steps
        for j in range(steps):
            trade = hedge(j * step, paths[:, j], held) - held
            cash = (cash - (trade + cost * np.abs(trade)) * paths[:, j]) * np.exp(rate * step)
            held = (held + trade) * np.exp(dividend_yield * step)
        return (payout - cash - held * paths[:, -1]) * np.exp(-rate * expiry)

    return loss
