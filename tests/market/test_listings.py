import pandas as pd
import pytest

from pdesolvers.errors import InputError
from replicate.market import Chain, listings
from replicate.market.listings import Listing, listing_of

T = pd.Timestamp


@pytest.mark.parametrize(
    ("root", "calendar", "ticker", "american", "underlying", "settled", "last"),
    [
        ("SPX", None, "SPX", False, "spot", "15 09:30", "14 16:00"),
        ("$SPX.X", None, "SPX", False, "spot", "15 09:30", "14 16:00"),
        ("spxw", None, "SPX", False, "spot", "15 16:00", "15 16:00"),
        ("$IUXX", "XNYS", "NDX", False, "spot", "15 09:30", "14 16:00"),
        ("SIXM", "XNYS", "SIXM", False, "spot", "15 09:30", "14 16:00"),
        ("OEX", None, "OEX", True, "spot", "15 16:00", "15 16:00"),
        ("SPY", None, "SPY", True, "spot", "15 16:00", "15 16:15"),
        ("AAPL1", "XNYS", "AAPL", True, "spot", "15 16:00", "15 16:00"),
        ("VIXW", None, "VIX", False, "future", "15 09:30", "14 16:00"),
        ("NIFTY", None, "NIFTY", False, "spot", "15 15:30", "15 15:30"),
        ("RELIANCE", "XBOM", "RELIANCE", False, "spot", "15 15:30", "15 15:30"),
        ("BTC", None, "BTC", False, "coin", "15 08:00", "15 08:00"),
        ("BTC", "XNYS", "BTC", True, "spot", "15 16:00", "15 16:00"),
        ("ES", None, "ES", True, "spot", "15 16:00", "15 16:00"),
        ("/ES", None, "ES", True, "future", "15 08:30", "15 08:30"),
        ("^NEW", "XNYS", "NEW", False, "spot", "15 16:00", "15 16:00"),
    ],
)
def test_the_table(root, calendar, ticker, american, underlying, settled, last):
    found = listing_of(root, calendar)
    assert (found.ticker, found.american, found.underlying) == (ticker, american, underlying)
    assert found.settlement("2024-03-15") == T(f"2024-03-{settled}")
    assert found.last_trading_time("2024-03-15") == T(f"2024-03-{last}")


def test_closes_to_expiry():
    counts = [listing_of(root).closes("2024-03-25", "2024-04-01") for root in ("SPX", "SPY", "ETH")]
    assert counts == [3, 4, 7]  # over Good Friday
    assert listing_of("SPY").settlement("2024-11-29") == T("2024-11-29 13:00")


def test_a_guess_is_declared_until_it_is_stated():
    guess = listing_of("ZZZZ")
    assert str(guess).endswith("(guessed)")
    assert "style" not in str(guess.stating(american=False))
    assert "guess" not in str(listing_of("AAPL"))


def test_users_extend_the_table(tmp_path, monkeypatch):
    path = tmp_path / "roots.toml"
    path.write_text('[[listing]]\nroots = "NEW SPY"\namerican = false\nsettles = "13:00"\n')
    monkeypatch.setenv("REPLICATE_LISTINGS", str(path))
    assert listing_of("NEW") == Listing("NEW", american=False, settles="13:00")
    assert (listing_of("SPY").american, listing_of("SPY").last_trade) == (False, "late")
    monkeypatch.setattr(listings, "_REGISTERED", [])
    Listing("new", multiplier=10).register()
    assert listing_of("NEW").multiplier == 10


@pytest.mark.parametrize(
    "text",
    [
        "roots = ",
        "[listing]",
        "[[listing]]\namerican = false",
        '[[listing]]\nroots = "A"\nstyle = "European"',
        '[[listing]]\nroots = "A"\nsettles = "25:00"',
        '[[listing]]\nroots = "A"\namerican = "no"',
        "[[listing]]\nroots = [1]",
        '[[listing]]\nroots = "A"\nmultiplier = 0',
    ],
)
def test_a_faulty_table_is_refused_by_name(tmp_path, text):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=r"mine\.toml"):
        listings.read_listings(path)


def test_the_caller_outranks_the_file_and_the_file_the_table():
    day = T("2024-03-15")
    row = {"expiry": day, "strike": 1.0, "kind": "put", "bid": 1.0, "ask": 2.0}
    quotes = pd.DataFrame([row | {"root": "SPX"}, row | {"root": "XYZ"}])
    stated = quotes.assign(am_settled=[0.0, None], multiplier=[None, 10.0], style=["", "european"])
    chain = Chain(stated, quote_time="2024-03-14")
    assert (chain.exchange, chain.years(day, "SPX")) == ("XNYS", 1 / 365)
    assert (chain.listing("XYZ").multiplier, chain.listing("XYZ").american) == (10, False)
    assert chain.listing("SPX").multiplier == 100
    given = Chain(stated, listings=[Listing("SPX", settles="12:00")])
    assert given.settlement(day, "SPX") == T("2024-03-15 12:00")
