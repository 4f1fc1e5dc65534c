from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pdesolvers.errors import DataWarning, InputError
from replicate.market import read_chain
from replicate.surface.expiries import live_expiries
from replicate.surface.quoted import market_smile

pytestmark = pytest.mark.filterwarnings("error")

STRIKES = np.arange(70.0, 131, 2.5)
TODAY, RATE, YIELD = "2024-03-01", 0.05, 0.02


def skew(strike):
    return 0.25 - 0.3 * np.log(strike / 100)


def european(sign, years, payout):
    forward, deviation = 100 * np.exp((RATE - payout) * years), skew(STRIKES) * np.sqrt(years)
    d1 = np.log(forward / STRIKES) / deviation + deviation / 2
    value = forward * norm.cdf(sign * d1) - STRIKES * norm.cdf(sign * (d1 - deviation))
    return sign * np.exp(-RATE * years) * value


def american(sign, years, payout, steps=600):
    """A plain binomial tree."""
    dt = years / steps
    up = np.exp(skew(STRIKES) * np.sqrt(dt))
    p = (np.exp((RATE - payout) * dt) - 1 / up) / (up - 1 / up)
    spots = 100 * up ** np.arange(-steps, steps + 1)[:, None]
    payoffs = np.maximum(sign * (spots - STRIKES), 0)
    value = payoffs[::2]
    for i in range(1, steps + 1):
        held = np.exp(-RATE * dt) * (p * value[1:] + (1 - p) * value[:-1])
        value = np.maximum(held, payoffs[i:-i:2])
    return value[0]


def quotes(expiry="2024-12-20", root="", price=european, payout=YIELD):
    years = (pd.Timestamp(expiry) - pd.Timestamp(TODAY)).days / 365
    frames = []
    for kind, sign in (("call", 1), ("put", -1)):
        mid = price(sign, years, payout)
        half = np.minimum(0.03, mid / 2)
        frames.append(
            pd.DataFrame({"kind": kind, "strike": STRIKES, "bid": mid - half, "ask": mid + half})
        )
    return pd.concat(frames, ignore_index=True).assign(expiry=expiry, root=root)


def chain_of(*frames, spot=100, quote_time=TODAY):
    return read_chain(pd.concat(frames or [quotes()]), spot, quote_time)


def test_parity_recovers_the_model():
    smile = market_smile(chain_of())
    assert smile.years == 294 / 365
    assert (smile.rate, smile.dividend_yield) == pytest.approx((RATE, YIELD))
    assert smile.forward == pytest.approx(100 * np.exp(0.03 * smile.years))
    table = smile.table
    np.testing.assert_allclose(table["market_vol"], skew(STRIKES), rtol=1e-8)
    assert table["kind"].tolist() == ["put" if k < smile.forward else "call" for k in STRIKES]
    assert (
        (table["bid_vol"] < table["market_vol"]) & (table["market_vol"] < table["ask_vol"])
    ).all()
    assert (smile.rate_source, smile.dropped) == ("parity", {"in the money": 25})


def test_delta_is_the_slope_in_spot():
    from pdesolvers import black_scholes

    smile = market_smile(chain_of())
    terms = {"strike": STRIKES, "expiry": smile.years, "rate": RATE, "dividend_yield": YIELD}
    greeks = black_scholes(smile.table["kind"], spot=100, vol=skew(STRIKES), **terms)
    np.testing.assert_allclose(smile.table["delta"], greeks.delta, rtol=1e-6)


def test_an_unstated_spot_is_inferred_and_marked():
    smile = market_smile(chain_of(spot=None), dividend_yield=YIELD)
    assert smile.spot_inferred
    assert smile.spot == pytest.approx(100)


def test_one_side_takes_its_forward_from_the_spot():
    puts = quotes().query("kind == 'put'")
    smile = market_smile(chain_of(puts), rate=RATE, dividend_yield=YIELD)
    assert smile.forward_source == "spot"
    np.testing.assert_allclose(smile.table["market_vol"], skew(smile.table["strike"]), rtol=1e-8)
    with pytest.raises(InputError, match="spot="):
        market_smile(chain_of(puts, spot=None), rate=RATE)


def test_a_short_expiry_borrows_its_rate_or_says_that_it_has_none():
    smile = market_smile(chain_of(quotes(), quotes("2024-03-18")), "2024-03-18")
    assert (smile.rate, smile.rate_source) == (pytest.approx(RATE), "parity of another expiry")
    with pytest.warns(DataWarning, match="rate="):
        assert market_smile(chain_of(quotes("2024-03-18"))).rate_source == "assumed"


def test_each_dropped_quote_is_counted_under_its_reason():
    table = quotes().set_index(["kind", "strike"])
    faults = {70: (0, 1), 72.5: (np.nan, 1), 75: (1, 0), 77.5: (2, 1), 80: (90, 91), 95: (0.1, 0.2)}
    for strike, prices in faults.items():
        table.loc[("put", strike), ["bid", "ask"]] = prices
    smile = market_smile(chain_of(table.reset_index()))
    reasons = {"zero bid": 2, "no ask": 1, "crossed": 1, "out of bounds": 1, "stale": 1}
    assert smile.dropped == reasons | {"in the money": 25}
    np.testing.assert_allclose(smile.table["market_vol"], skew(smile.table["strike"]), rtol=1e-8)


def test_a_chain_of_zeros():
    with pytest.raises(InputError, match=r"all 50 quotes .* unusable \(50 zero bid\)"):
        market_smile(chain_of(quotes().assign(bid=0, ask=0)))


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_scale(scale):
    table = quotes()
    table[["strike", "bid", "ask"]] *= scale
    smile = market_smile(chain_of(table, spot=100 * scale))
    np.testing.assert_allclose(smile.table["market_vol"], skew(STRIKES), rtol=1e-7)


@pytest.mark.parametrize(
    ("payout", "spot", "given"), [(0.0, 100, None), (0.09, 100, None), (0.02, None, 0.02)]
)
def test_early_exercise_biases_neither_forward_nor_volatilities(payout, spot, given):
    chain = chain_of(quotes(root="SPY", price=american, payout=payout), spot=spot)
    smile = market_smile(chain, rate=RATE, dividend_yield=given)
    forward = 100 * np.exp((RATE - payout) * smile.years)
    assert smile.american
    assert smile.forward == pytest.approx(forward, abs=0.01)
    np.testing.assert_allclose(smile.table["market_vol"], skew(STRIKES), atol=3e-4)
    assert abs(market_smile(chain, rate=RATE, american=False).forward - forward) > 10 * 0.01


def test_morning_and_afternoon_settlement():
    frames = [quotes("2024-03-15", root) for root in ("SPX", "SPXW")]
    noon = chain_of(*frames, quote_time="2024-03-15 12:00")
    assert live_expiries(noon) == [(pd.Timestamp("2024-03-15"), "SPXW", 4 / 24 / 365)]
    assert market_smile(noon).root == "SPXW"
    with pytest.raises(InputError, match="all 50 of these contracts had expired"):
        market_smile(noon, root="SPX")
    before = [market_smile(chain_of(*frames), root=root, rate=RATE) for root in ("spx", "spxw")]
    assert [smile.trading_days for smile in before] == [9, 10]
    assert before[0].years * 365 == pytest.approx(14 - 6.5 / 24)


@pytest.mark.parametrize(
    ("time", "last_close", "days"),
    [
        ("2024-03-28", "2024-03-28", 5),
        ("2024-03-28 15:59", "2024-03-27", 6),
        ("2024-03-28 19:59Z", "2024-03-27", 6),
        ("2024-03-29", "2024-03-28", 5),  # Good Friday
        ("2024-04-01 04:00", "2024-03-28", 5),
        ("2024-04-05 15:00", "2024-04-04", 1),
    ],
)
def test_what_the_quotes_could_know(time, last_close, days):
    smile = market_smile(chain_of(quotes("2024-04-05", "SPXW"), quote_time=time), rate=RATE)
    assert (smile.quote_date, smile.trading_days) == (pd.Timestamp(last_close), days)


def test_a_saturday_expiry_settles_on_friday():
    chain = chain_of(quotes(root="SPX").assign(expiry="2011-02-19"), quote_time="2011-02-17")
    for day in ("2011-02-18", "2011-02-19"):
        assert market_smile(chain, day, rate=0).years * 365 == pytest.approx(17.5 / 24)


def test_choosing_among_expiries_and_roots():
    chain = chain_of(quotes(root="AB")[5:], quotes(root="AB1"), quotes("2024-06-21", "AB"))
    assert market_smile(chain, "2024-12-20").root == "AB"
    for expiry in (None, "2024-12-19"):
        with pytest.raises(InputError, match="expiry= one of 2024-06-21, 2024-12-20"):
            market_smile(chain, expiry)
    with pytest.raises(InputError, match="root= one of AB, CD"):
        market_smile(chain_of(quotes(root="AB"), quotes(root="CD")))


def test_the_clock_never_stands_in_for_the_quote_time():
    chain = chain_of(quote_time=None)
    with pytest.raises(InputError, match="quote_time="):
        market_smile(chain)
    smile = market_smile(replace(chain, latest_trade=pd.Timestamp("2024-03-01 21:00Z")))
    assert (smile.quote_time_inferred, smile.years) == (True, 294 / 365)


def test_doubtful_inputs_are_warned_of():
    with pytest.warns(DataWarning, match="far from the spot, 1000"):
        market_smile(chain_of(spot=1000))
    with pytest.warns(DataWarning, match="AB1 is an adjusted contract"):
        market_smile(chain_of(quotes(root="AB1")))


def test_a_rate_in_percent():
    with pytest.raises(InputError, match=r"did you mean 0\.023"):
        market_smile(chain_of(), rate=2.3)


def test_the_papers_second_table(market_files):
    path = market_files.parent / "reference" / "rsu_table2_spx_quotes.csv"
    smile = market_smile(read_chain(path, 1183.77, "2004-12-01", "2005-01-19"), rate=0.023)
    assert (smile.years, len(smile.table)) == (49 / 365, 15)
    assert smile.forward == pytest.approx(1186.09, abs=0.05)


@pytest.mark.parametrize(("scale", "kinds"), [(1000, "CP"), (0.01, "CP"), (1, "PC")])
def test_strikes_in_other_units_and_swapped_kinds_are_refused(scale, kinds):
    rows = [
        (kind, scale * strike, price, price + 0.1)
        for strike in range(90, 111, 2)
        for kind, price in zip(kinds, (56 - strike / 2, strike / 2 - 44), strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["kind", "strike", "bid", "ask"])
    chain = read_chain(frame, quote_time="2024-03-01", expiry="2024-05-31")
    with pytest.raises(InputError, match="parity needs about 1"):
        market_smile(chain, rate=0)
