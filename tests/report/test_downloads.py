"""Jobs that download, with Yahoo's replies played back at the HTTP layer."""

import json
import time
from functools import partial

import curl_cffi
import pandas as pd
import pytest
import yfinance
from curl_cffi import requests

import replicate as rp
from replicate import market


class Yahoo(requests.Session):
    def __init__(self, quotes):
        super().__init__()
        self.asked, self.down = [], set()
        stamp = int(pd.Timestamp(quotes["expiry"][0]).timestamp())
        block = {
            f"{kind}s": [
                {"contractSymbol": f"XSP180622{kind[0].upper()}{round(1000 * row.strike):08d}"}
                | {"strike": row.strike, "bid": row.bid, "ask": row.ask, "expiration": stamp}
                for row in side.itertuples()
            ]
            for kind, side in quotes.groupby("kind")
        }
        quote = {"regularMarketPrice": 100, "regularMarketTime": 1_529_092_800}  # 15 June's close
        closes = rp.sample_history()["2017-09":"2018-06-15"]
        self.results = {
            "optionChain": {"expirationDates": [stamp], "quote": quote, "options": [block]},
            "chart": {
                "meta": {"exchangeTimezoneName": "UTC"},
                "timestamp": [int(day.timestamp()) for day in closes.index],
                "indicators": {"quote": [{"close": closes.tolist()}]},
            },
        }

    def request(self, method, url, **options):
        response = requests.Response()
        response.url, response.status_code, response.content = url, 200, b"crumb"
        if "/finance/" in url:
            self.asked.append(section := "chart" if "/chart/" in url else "optionChain")
            reply = {section: {"result": [self.results[section]], "error": None}}
            response.status_code = 503 if section in self.down else 200
            response.content = b"" if section in self.down else json.dumps(reply).encode()
        return response


@pytest.fixture
def yahoo(desk, quotes, set_clock, monkeypatch, tmp_path):
    session = Yahoo(quotes())
    yfinance.set_tz_cache_location(str(tmp_path))
    monkeypatch.setattr(curl_cffi.Curl, "perform", lambda *_, **__: pytest.fail("went online"))
    monkeypatch.setattr(time, "sleep", lambda _: None)
    monkeypatch.setenv("REPLICATE_CACHE", str(tmp_path))
    for name in ("download_chain", "download_history"):
        monkeypatch.setattr(
            market, name, partial(getattr(market, name), session=session, max_age=0)
        )
    desk.list("^XSP", chain=None, history=None, quote_time=None)
    set_clock("2018-06-15 16:30")
    return session


def test_a_failed_download_leaves_the_last_report_marked_stale(desk, yahoo, set_clock):
    assert desk.run().loc["^XSP", ["status", "stale"]].tolist() == ["new", False]
    assert "from Yahoo ^XSP" in desk.read("_XSP/2018-06-15.html")
    before = desk.files()
    assert desk.run()["status"]["^XSP"] == "unchanged"

    set_clock("2018-06-18 16:30")
    yahoo.down.add("optionChain")
    done = desk.run().loc["^XSP"]
    assert done["status"] == "failed"
    assert "HTTP 503" in done["problems"][0]
    assert ">stale<" in desk.read("index.html")
    assert desk.run(offline=True).loc["^XSP", ["stale", "problems"]].tolist() == [True, []]

    yahoo.down = {"chart"}
    assert "a cached one was used" in desk.run()["problems"]["^XSP"][0]
    assert desk.files() == before


@pytest.mark.parametrize("time", ["2018-07-04 16:30", "2018-06-16 16:30", "2018-06-17 23:00"])
def test_closed_days_are_skipped(desk, yahoo, set_clock, time):
    set_clock(time)
    assert desk.run().loc["^XSP", ["status", "problems"]].tolist() == ["closed", []]
    assert not yahoo.asked


def test_the_next_mornings_remnants_do_not_replace_the_evenings_report(desk, yahoo, set_clock):
    desk.run()
    before = desk.files()
    (block,) = yahoo.results["optionChain"]["options"]
    for contract in block["calls"] + block["puts"]:
        if abs(contract["strike"] - 100) > 1:
            contract["bid"] = contract["ask"] = 0
    set_clock("2018-06-18 08:00")
    assert "now has 6 bids for 2018-06-15 where it had 46" in desk.run()["problems"]["^XSP"][0]
    assert desk.files() == before
