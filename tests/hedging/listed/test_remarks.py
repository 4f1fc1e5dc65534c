"""Options that settle before the next rebalancing, and whatever else calls for a remark."""

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp

TODAY, TOMORROW, FRIDAY, LATER = "2024-03-05", "2024-03-06", "2024-03-08", "2024-04-19"


@pytest.fixture(scope="module")
def history():
    walk = np.random.default_rng(0).normal(0, 0.2 / 252**0.5, 600).cumsum()
    return pd.Series(100 * np.exp(walk - walk[-1]), pd.bdate_range(end=TODAY, periods=600))


def chain(vols, time="16:00", spot=100.0):
    """Priced at a spot of 100, with a volatility for each expiry."""
    terms = [["call", "put"], np.arange(85, 115.1, 0.25), pd.to_datetime(list(vols))]
    table = pd.MultiIndex.from_product(terms, names=["kind", "strike", "expiry"])
    table, now = table.to_frame(index=False), pd.Timestamp(f"{TODAY} {time}")
    years = (table["expiry"] + pd.Timedelta(hours=16) - now) / pd.Timedelta(days=365)
    vol = np.resize(list(vols.values()), len(table))
    price = pde.black_scholes(
        table["kind"], strike=table["strike"], expiry=years, spot=100, rate=0, vol=vol
    ).price
    quotes = table.assign(bid=0.99 * price, ask=1.01 * price, root="XSP")
    return rp.Chain(quotes, spot, now, exchange="XNYS")


def puts(*legs):
    return pd.DataFrame(legs, columns=["strike", "expiry", "quantity"]).assign(kind="put")


def test_in_its_last_hour_an_option_is_hedged_until_it_settles(history):
    quotes, book = chain({TODAY: 0.4, LATER: 0.2}, "15:00"), puts((100, TODAY, -100))
    stock = rp.advise(book, history, chain=quotes, instruments=True, limits=rp.Limits(trades=0))
    assert stock.shares == pytest.approx(-5_000, rel=0.08)
    assert stock.to_dict()["horizon"] == f"{TODAY}T16:00:00"
    hedged = rp.advise(book, history, chain=quotes, instruments=True)
    assert hedged.risk.at["std", "after"] < 0.6 * stock.risk.at["std", "after"]


def test_a_leg_that_settles_on_the_way_has_its_whole_delta_until_then(history):
    quotes, book = chain({TOMORROW: 0.2, LATER: 0.2}), puts((100, TOMORROW, -100), (90, LATER, -1))
    policy = rp.ListedHedge(horizon=5, limits=rp.Limits(trades=0))
    advice = rp.advise(book, history, chain=quotes, policy=policy)
    assert advice.shares == pytest.approx(-5_000, rel=0.08)
    assert any(f"{TOMORROW} 16:00: then buy the 4,9" in note for note in advice.notes)


def test_a_hedge_that_no_scenario_moves_is_left_alone(history):
    book = puts((100, TOMORROW, -100), (85, TOMORROW, 60), (86, TOMORROW, 20), (99, TOMORROW, 50))
    quotes = chain({TOMORROW: 0.2})
    table = quotes.quotes.copy()
    stale = (table["kind"] == "put") & table["strike"].isin([85, 86])
    table.loc[stale, ["bid", "ask"]] = 0.01, 0.02
    quotes = rp.Chain(table, 100.0, quotes.quote_time, exchange="XNYS")
    few = puts((99.5, TOMORROW, 0), (100.5, TOMORROW, 0))
    advice = rp.advise(book.assign(hedge=book.index > 0), history, chain=quotes, instruments=few)
    assert len(advice.trades) > 1
    assert not advice.trades["strike"].isin([85, 86]).any()


@pytest.mark.parametrize(
    ("vols", "spot", "remark"),
    [
        ({FRIDAY: 0.2, LATER: 0.2}, 100, None),
        ({FRIDAY: 0.7, LATER: 0.65}, 100, None),
        ({FRIDAY: 0.7, LATER: 0.25}, 100, "prices an event"),
        ({FRIDAY: 0.2, LATER: 0.2}, 101, "imply a spot near 100"),
    ],
)
def test_an_event_and_quotes_of_another_moment_are_remarked_on(history, vols, spot, remark):
    quotes = chain(vols, spot=spot)
    notes = rp.advise(puts((98, LATER, -100)), history, chain=quotes, instruments=True).notes
    doubts = [note for note in notes if "event" in note or "imply" in note]
    assert [remark in note for note in doubts] == [True] * bool(remark)


def test_a_leg_of_another_size_does_not_change_the_size_of_the_hedges_unremarked(history):
    def advise(quantities, multipliers):
        book = puts((98, LATER, quantities[0]), (95, LATER, quantities[1]))
        return rp.advise(
            book.assign(multiplier=multipliers), history, chain=quotes, instruments=True
        )

    quotes = chain({LATER: 0.2})
    usual, mixed = advise([-50, -50], 100), advise([-500, -50], [10, 100])
    pd.testing.assert_frame_equal(mixed.trades, usual.trades)
    assert mixed.notes == usual.notes
    assert any("multiply their quantities by 0.1" in x for x in advise([-500, -500], 10).notes)
