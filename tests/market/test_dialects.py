"""Invented files in real vendors' layouts, against their recorded contents."""

import json
from pathlib import Path

import pandas as pd
import pytest

from pdesolvers.errors import DataWarning, InputError
from replicate.market import read_chain, read_history
from replicate.surface.quoted import market_smile

pytestmark = pytest.mark.filterwarnings("ignore:.*do not determine the interest rate")

FOLDER = Path(__file__).with_name("dialects")
FACTS = json.loads((FOLDER / "expected.json").read_text())


def named(kind):
    return [name for name, fact in FACTS.items() if fact["kind"] == kind]


@pytest.mark.parametrize("name", named("chain"))
def test_chains(name):
    fact = FACTS[name]
    chain = read_chain(FOLDER / name, **fact.get("options", {}))
    expected = pd.DataFrame(fact["quotes"])
    found = chain.quotes.astype({"expiry": str})[list(expected)]
    assert sorted(found.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())
    if "spot" in fact:
        assert chain.spot == fact["spot"]
    if "root" in fact:
        assert chain.roots == (fact["root"],)
    if "quote_time" in fact:
        time = pd.Timestamp(fact["quote_time"])
        time = time if time.hour else time + pd.Timedelta(hours=16)
        assert chain.quote_time == (time if time.tz else time.tz_localize("America/New_York"))
    if fact.keys() & {"market_vol", "american"}:
        smile = market_smile(chain, **fact.get("smile_options", {}))
        assert smile.american == fact.get("american", False)
        if "market_vol" in fact:
            assert smile.table["market_vol"].to_numpy() == pytest.approx(fact["market_vol"], 0.01)
            assert smile.forward == pytest.approx(fact.get("forward") or fact["spot"], 1e-3)
        if "days" in fact:
            assert 365 * smile.years == pytest.approx(fact["days"])


@pytest.mark.parametrize("name", named("history"))
def test_histories(name):
    if name == "two_sheets.xlsx":
        with pytest.raises(InputError, match="sheet= one of 'SPX', 'VIX'"):
            read_history(FOLDER / name)
        history = read_history(FOLDER / name, sheet="SPX")
    elif name == "bloomberg_bdh.xlsx":
        with pytest.warns(DataWarning, match="skipped line 7, which has a formula"):
            history = read_history(FOLDER / name)
    else:
        history = read_history(FOLDER / name)
    assert history.set_axis(history.index.astype(str)).to_dict() == FACTS[name]["closes"]
