"""Real vendor files against their recorded contents."""

import json

import pandas as pd
import pytest

from replicate.market import last_close, read_chain, read_history, read_rates

pytestmark = pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")

ZONES = {"ET": "America/New_York", "EDT": "America/New_York", "CDT": "America/Chicago"}


@pytest.fixture(scope="module")
def recorded(market_files):
    facts = json.loads((market_files / "expected.json").read_text())

    def under(*folders):
        found = [(market_files / n, fact) for n, fact in facts.items() if n.startswith(folders)]
        assert found
        return found

    return under


def test_histories(recorded):
    for path, fact in recorded("history", "vendors"):
        history = read_history(path)
        found = {
            "rows": len(history),
            "first_date": f"{history.index[0]:%Y-%m-%d}",
            "last_date": f"{history.index[-1]:%Y-%m-%d}",
            "first_adjusted" if "adjusted_column" in fact else "first_close": history.iloc[0],
            "last_close": last_close(history)[1],
            "rows_without_close": history.attrs["skipped_rows"],
        }
        assert found == {key: fact[key] for key in found}, path.name
        assert history.index.is_monotonic_increasing
        if "adjusted_column" in fact:
            assert read_history(path, column=fact["close_column"]).iloc[0] == fact["first_close"]


def test_treasury_bill_rates(market_files):
    rates = read_rates(market_files / "history" / "dtb3_fred.csv")
    assert (len(rates), rates.iloc[-1]) == (17576, 0.0525)
    assert rates.min() < 0


def test_chains(recorded):
    for path, fact in recorded("chains"):
        chain = read_chain(path)
        quotes = chain.quotes
        two_sided = quotes[(quotes.bid > 0) & (quotes.ask > 0)]
        found = {
            "spot": chain.spot,
            "n_expiries": quotes.expiry.nunique(),
            "first_expiry": f"{quotes.expiry.min():%Y-%m-%d}",
            "last_expiry": f"{quotes.expiry.max():%Y-%m-%d}",
            "repeated_expiry_strike_kind": quotes.duplicated(["expiry", "strike", "kind"]).sum(),
        }
        for kind in ("call", "put"):
            found[f"n_{kind}s"] = (quotes.kind == kind).sum()
            found[f"n_{kind}s_two_sided"] = (two_sided.kind == kind).sum()
        assert found == {key: fact[key] for key in found}, path.name

        sample = {key: [value] for key, value in fact["sample"].items() if key != "symbol"}
        assert len(quotes.astype({"expiry": str}).merge(pd.DataFrame(sample))) == 1, path.name
        if fact["quote_time"]:
            clock, zone = fact["quote_time"].rsplit(" ", 1)
            assert chain.quote_time == pd.Timestamp(clock, tz=ZONES[zone]), path.name
        else:
            assert chain.quote_time is None
        if "latest_trade" in fact:
            assert chain.latest_trade == pd.Timestamp(fact["latest_trade"]), path.name
