"""Units, times and listings that would give a wrong smile in silence."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdesolvers as pde
import replicate as rp
from pdesolvers.carry import Carry
from replicate.market.same_expiry import listed_options
from replicate.surface.quoted import market_smile
from replicate.surface.spot import starting_spot

pytestmark = pytest.mark.filterwarnings("error")


def quotes(forward, strikes, days, vol, kinds=("call", "put"), root="", rate=0.0, expiry=None):
    table = pd.DataFrame(
        [(k, float(s)) for k in kinds for s in strikes], columns=["kind", "strike"]
    )
    terms = {"expiry": days / 365, "spot": forward, "rate": rate, "dividend_yield": rate}
    mid = pde.black_scholes(table["kind"], strike=table["strike"], vol=vol, **terms).price
    half = np.minimum(2e-4 * forward, mid / 2)
    expiry = pd.Timestamp(expiry or pd.Timestamp("2024-03-01") + pd.Timedelta(days=days))
    return table.assign(bid=mid - half, ask=mid + half, expiry=expiry, root=root)


def chain_of(table, spot=None, time="2024-03-01"):
    return rp.Chain(table.reset_index(drop=True), spot, time)


FEW = [[1.0], [0.95], [1.1], [0.95, 1.05], [1.05, 1.1, 1.2], [0.9, 0.95, 1, 1.05, 1.1]]


@pytest.mark.parametrize("strikes", FEW)
@pytest.mark.parametrize("kinds", [("call",), ("put",), ("call", "put")])
@pytest.mark.parametrize("unit", ["thousandths", "coin", "cents"])
def test_other_units_are_refused_by_name_however_few_the_quotes(strikes, kinds, unit):
    spot = 60_000 if unit == "coin" else 100
    table = quotes(spot, np.multiply(strikes, spot), 42, 0.6, kinds)
    if unit == "thousandths":
        table["strike"] *= 1000
    else:
        table[["bid", "ask"]] *= 100 if unit == "cents" else 1 / spot
    for stated in (spot, None)[: len(kinds)]:
        with pytest.raises(rp.InputError, match=unit if stated else "same units"):
            market_smile(chain_of(table, stated), rate=0)
    with pytest.raises(rp.InputError, match=unit):
        listed_options("instruments", chain_of(table, spot), 42 / 365, spot)


@pytest.mark.parametrize(("vol", "days"), [(0.01, 91), (4.5, 7)])
def test_rare_volatilities_come_with_a_word(vol, days):
    with pytest.warns(rp.DataWarning, match="same units"):
        smile = market_smile(chain_of(quotes(100, [99.5, 100, 100.5], days, vol), 100), rate=0)
    np.testing.assert_allclose(smile.table["market_vol"], vol)


@pytest.mark.parametrize(
    ("strikes", "old_spot", "kinds", "spot"),
    [
        (range(90, 131, 5), 440, ("call", "put"), 110),
        (range(90, 131, 5), 440, ("call", "put"), None),
        (range(90, 131, 10), 440, ("call", "put"), 110),
        (range(90, 131, 10), 440, ("call",), 110),
        (range(90, 131, 10), 11, ("call", "put"), 110),
    ],
)
def test_contracts_left_over_from_before_a_split(strikes, old_spot, kinds, spot):
    old = quotes(old_spot, np.arange(380, 481, 20) * old_spot / 440, 91, 0.4, kinds)
    chain = chain_of(pd.concat([quotes(110, strikes, 91, 0.4, kinds), old]), spot)
    smile = market_smile(chain, rate=0)
    assert (smile.forward, smile.dropped["stale"]) == (pytest.approx(110), len(old))
    np.testing.assert_allclose(smile.table["market_vol"], 0.4)
    assert set(listed_options("instruments", chain, 91 / 365, 110)["strike"]) == set(strikes)


def test_far_strikes_that_are_merely_sparse_stay():
    smile = market_smile(chain_of(quotes(100, [20, 45, 90, 100, 110, 200, 400], 364, 0.9)), rate=0)
    assert len(smile.table) == 7


def test_a_stated_expiry_time():
    table = quotes(100, [98, 100, 102], 1, 0.6, expiry="2024-06-28")
    table["settles"] = pd.Timestamp("2024-06-28T08:00:00Z")
    smile = market_smile(chain_of(table, 100, "2024-06-27T08:00:00Z"))
    assert smile.years == 1 / 365
    np.testing.assert_allclose(smile.table["market_vol"], 0.6)
    with pytest.raises(rp.InputError, match="had expired"):
        market_smile(chain_of(table, 100, "2024-06-28T12:00:00Z"))


@pytest.mark.parametrize(
    ("root", "time", "hours"),
    [
        ("SPY", "2024-03-15 16:05", 1 / 6),
        ("SPY", "2024-03-15 12:00", 4.25),
        ("SPY", "2024-03-14", 24),
        ("SPXW", "2024-03-09 20:47", 7 * 24),
        ("NDXP", "2024-03-11 04:00", 7 * 24),
        ("SPXW", "2024-03-11 04:00", 4.5 * 24),  # the night session
        ("SPXW", "2024-03-14 19:00", 24),
        ("SPXW", "2024-03-14 22:00", 18),
        ("SPXW", "2024-03-08 22:00", 7 * 24),
        ("BTC", "2024-03-09 20:00Z", 5.5 * 24),
    ],
)
def test_time_is_the_quotes_own(root, time, hours):
    table = quotes(100, [99.9, 100, 100.1], hours / 24, 0.3, root=root, expiry="2024-03-15")
    smile = market_smile(chain_of(table, 100, time), rate=0)
    assert smile.years * 365 * 24 == pytest.approx(hours)
    np.testing.assert_allclose(smile.table["market_vol"], 0.3, rtol=1e-4)


@pytest.mark.parametrize("stated", [99.5, 99.95, 100.05, 100.5])
def test_a_lag_in_the_last_minutes_is_no_yield(stated):
    strikes = np.arange(99.7, 100.35, 0.1)
    table = quotes(100, strikes, 0.5 / 24, 0.3, root="SPY", expiry="2024-03-15")
    smile = market_smile(chain_of(table, stated, "2024-03-15 15:45"), rate=0.05)
    np.testing.assert_allclose(smile.table["market_vol"], 0.3, atol=1e-3)
    assert smile.spot == pytest.approx(100, abs=0.06)


def test_unknown_holidays_are_warned_of():
    table = quotes(100, [99, 100], 5, 0.2, root="NIFTY", expiry="2037-01-28")
    with pytest.warns(rp.DataWarning, match="holidays .* are unknown"):
        assert market_smile(chain_of(table, 100, "2037-01-23")).trading_days == 2


def test_the_future_is_the_underlying_of_vix_options():
    days = 47 - 6.5 / 24
    table = quotes(16, range(12, 26), days, 0.8, root="VIX", rate=0.05, expiry="2024-04-17")
    smile = market_smile(chain_of(table, 13), rate=0.05)
    assert (smile.spot, smile.forward) == pytest.approx((16, 16))
    terms = {"expiry": days / 365, "spot": 16, "rate": 0.05, "vol": 0.8, "underlying": "future"}
    black = pde.black_scholes(smile.table["kind"], strike=smile.table["strike"], **terms)
    np.testing.assert_allclose(smile.table["delta"], black.delta)

    calls = table[table["kind"] == "call"]
    with pytest.warns(rp.DataWarning, match="fitted to one side"):
        smile = market_smile(chain_of(calls, 13), rate=0.05)
    np.testing.assert_allclose(smile.table["market_vol"], 0.8, atol=1e-3)
    far = chain_of(calls[calls["strike"] > 18], 13)
    with pytest.raises(rp.InputError, match="pass forward="):
        market_smile(far, rate=0.05)
    np.testing.assert_allclose(market_smile(far, rate=0.05, forward=16).table["market_vol"], 0.8)


def test_style_belongs_to_each_root():
    table = pd.concat([quotes(100, [95, 100], 7, 0.2, root=root) for root in ("AAA", "QQQ", "XSP")])
    smiles = [market_smile(chain_of(table), root=root) for root in ("AAA", "QQQ", "XSP")]
    assert [smile.american for smile in smiles] == [True, True, False]
    assert ["american" in smile.listing.guessed for smile in smiles] == [True, False, False]
    stated = market_smile(chain_of(table.assign(style="european")), root="AAA")
    assert (stated.american, "american" in stated.listing.guessed) == (False, False)


def test_each_of_several_underlyings_has_its_own_spot():
    spots = {"XSP": 100, "XND": 200}
    tables = [quotes(s, [s], 7, 0.2, ["call"], root).assign(spot=s) for root, s in spots.items()]
    smile = market_smile(chain_of(pd.concat(tables)), root="XND")
    assert (smile.spot, smile.table["market_vol"].item()) == pytest.approx((200, 0.2))


def test_puts_under_their_exercise_value_overturn_a_guess():
    table = quotes(104, range(70, 141, 5), 364, 0.2, root="ZZZZ", rate=0.05)
    smile = market_smile(chain_of(table, 100))
    assert (smile.american, smile.rate) == (False, pytest.approx(0.05))


def test_editing_a_chain_in_place_is_noticed():
    chain = chain_of(quotes(100, [95, 100, 105], 7, 0.3), 100)
    market_smile(chain)
    chain.quotes[["bid", "ask"]] = quotes(100, [95, 100, 105], 7, 0.5)[["bid", "ask"]]
    np.testing.assert_allclose(market_smile(chain).table["market_vol"], 0.5)


def test_paths_start_from_the_spot_that_the_quotes_imply():
    chain, flat = chain_of(quotes(100, [98, 99, 100, 101, 102], 7, 0.2), 100.6), Carry.of(0.0)
    with pytest.warns(rp.DataWarning, match="scaled to start there"):
        assert starting_spot(chain, 7 / 365, 100.6, flat) == pytest.approx(100)
    assert starting_spot(chain, 7 / 365, 100, flat) == 100
    with pytest.warns(rp.DataWarning, match="start the paths at 100$"):
        assert starting_spot(chain, 7 / 365, 103, flat) == 103
    with pytest.warns(rp.DataWarning, match="forward of 100, but the paths' is 101"):
        starting_spot(replace(chain, spot=None, quote_time=None), 7 / 365, 101, flat)


def test_real_files(market_files):
    saturday = rp.read_chain(market_files / "chains" / "cboe_spx_2022-06-11.csv")
    smile = market_smile(saturday, "2022-06-17", root="SPXW")
    vol = np.interp(smile.forward, smile.table["strike"], smile.table["market_vol"])
    assert (smile.years, vol) == (7 / 365, pytest.approx(0.294, abs=0.003))
    late = market_smile(rp.read_chain(market_files / "yahoo" / "options_aapl_market_open.json"))
    assert (late.spot, late.forward) == pytest.approx((255.2, 255.2), abs=0.05)
