import pandas as pd
import pytest

import replicate as rp


@pytest.fixture(scope="session")
def market():
    """A history, and a chain on its last day."""
    quotes, history = rp.synthetic_quotes(days=2)
    return history[: quotes.dates[0]], quotes.on(quotes.dates[0])


@pytest.fixture(scope="session")
def pick(market):
    """Contracts by (kind, strike over spot, which expiry), the nearest first."""
    chain = market[1]
    expiries = sorted(chain.quotes["expiry"].unique())

    def pick(*wanted):
        rows = []
        for kind, moneyness, term in wanted:
            listed = chain.quotes[chain.quotes["kind"] == kind]
            listed = listed[listed["expiry"] == expiries[term]]
            rows.append((listed["strike"] - moneyness * chain.spot).abs().idxmin())
        return chain.quotes.loc[rows, ["root", "kind", "strike", "expiry"]].reset_index(drop=True)

    return pick


@pytest.fixture(scope="session")
def book(pick):
    legs = pick(("put", 0.96, -2), ("call", 1.03, -2), ("put", 0.93, -1))
    return legs.assign(quantity=[-100, -100, 40])


@pytest.fixture(scope="session")
def offered(pick):
    return pick(("put", 0.98, -3), ("call", 1.01, -3), ("put", 0.97, -1), ("call", 1.04, -1))


@pytest.fixture(scope="session")
def advise(market, book):
    def advise(positions=book, instruments=True, chain=market[1], policy=None, **limits):
        aversion = limits.pop("risk_aversion", None)
        settings = {"risk_aversion": aversion, "limits": rp.Limits(**limits), "policy": policy}
        return rp.advise(positions, market[0], chain=chain, instruments=instruments, **settings)

    return advise


@pytest.fixture(scope="session")
def followed():
    """The positions once the advice has been taken."""
    return lambda book, advice: pd.concat(
        [book.assign(hedge=False), advice.trades.drop(columns="price").assign(hedge=True)]
    )
