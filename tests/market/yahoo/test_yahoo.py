"""Downloads, through yfinance's own client, with replies played back at the HTTP layer."""

import json
import time
from pathlib import Path

import curl_cffi
import pandas as pd
import pytest
import yfinance
from curl_cffi import requests

from pdesolvers.errors import DataWarning, DownloadError, InputError
from replicate.market import (
    as_ticker,
    download_chain,
    download_history,
    last_close,
    load_chain,
    load_history,
    read_chain,
    read_history,
)

DAY = 86_400
OPEN = 1_709_562_600  # Monday 2024-03-04, 09:30 in New York
EXPIRIES = {"240315": 1_710_460_800, "240419": 1_713_484_800}
MANY = {f"2405{day:02d}": 1_714_521_600 + DAY * (day - 1) for day in range(1, 22)}
REFUSAL = {"finance": {"result": None, "error": {"code": "Unauthorized", "description": "Crumb"}}}
UNKNOWN = {"chart": {"result": None, "error": {"code": "Not Found", "description": "No data"}}}


class Playback(requests.Session):
    """Answers each request for data with the next reply, and then repeats the last."""

    def __init__(self, *replies):
        super().__init__()
        self.replies, self.asked = list(replies), []

    def request(self, method, url, **options):
        reply = "crumb"
        if "/finance/" in url:
            self.asked.append((url, options))
            reply = self.replies.pop(0) if len(self.replies) > 1 else self.replies[0]
        if isinstance(reply, Exception):
            raise reply
        response = requests.Response()
        response.status_code, body = reply if isinstance(reply, tuple) else (200, reply)
        response.url = url
        response.content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response


@pytest.fixture(scope="module", autouse=True)
def _cookie_jar(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture(autouse=True)
def waits(monkeypatch, tmp_path):
    """No network, no real cache, and the back-off recorded instead of slept."""
    monkeypatch.setattr(curl_cffi.Curl, "perform", lambda *_, **__: pytest.fail("went online"))
    monkeypatch.setenv("REPLICATE_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    return slept


def chart(closes=(50.0, 51.0, 52.0), start=OPEN, zone="America/New_York", **meta):
    indicators = {
        "quote": [{"close": list(closes)}],
        "adjclose": [{"adjclose": [close and close - 1 for close in closes]}],
    }
    result = {
        "meta": {"exchangeTimezoneName": zone, **meta},
        "timestamp": [start + DAY * i for i in range(len(closes))],
        "indicators": indicators,
    }
    return {"chart": {"result": [result], "error": None}}


def options(day="240315", bid=1.0, strikes=(45, 50), listed=EXPIRIES):
    block = {
        side: [
            {
                "contractSymbol": f"ACME{day}{side[0].upper()}{1000 * strike:08d}",
                "strike": strike,
                "bid": bid,
                "ask": 1.1 * bid,
                "expiration": (EXPIRIES | MANY)[day],
            }
            for strike in strikes
        ]
        for side in ("calls", "puts")
    }
    quote = {"regularMarketPrice": 49.5, "regularMarketTime": OPEN + 3600}
    stamps = [(EXPIRIES | MANY)[d] for d in listed]
    result = {"expirationDates": stamps, "quote": quote, "options": [block]}
    return {"optionChain": {"result": [result], "error": None}}


@pytest.mark.parametrize("change", ["moved", "renamed", "constructor", "arguments", "response"])
def test_a_changed_yfinance_is_named_at_once(monkeypatch, waits, change):
    client = yfinance.data.YfData
    if change == "moved":
        monkeypatch.delattr(yfinance.data, "YfData")
    elif change == "renamed":
        monkeypatch.delattr(client, "get")
    elif change == "constructor":
        monkeypatch.setattr(yfinance.data, "YfData", lambda: None)
    elif change == "arguments":
        monkeypatch.setattr(client, "get", lambda *_: None)
    else:
        monkeypatch.setattr(client, "get", lambda *_, **__: {})
    with pytest.raises(DownloadError, match="installed yfinance"):
        download_history("ACME", session=Playback(chart()))
    assert waits == []


def test_history_is_adjusted_and_its_spot_is_raw():
    yahoo = Playback(chart())
    history = download_history("acme", session=yahoo, timeout=7)
    assert history.tolist() == [49, 50, 51]
    assert last_close(history) == (pd.Timestamp("2024-03-06"), 52)
    assert (history.attrs["source"], history.attrs["stale"]) == ("Yahoo ACME", False)
    assert yahoo.asked[0][1]["timeout"] == 7
    assert download_history("ACME", column="close", offline=True).tolist() == [50, 51, 52]


def test_a_last_day_without_a_price_is_not_the_spot():
    with pytest.warns(DataWarning, match="skipped 1 of 2"):
        history = download_history("ACME", session=Playback(chart([100.0, None])))
    assert last_close(history) == (pd.Timestamp("2024-03-04"), 100)


def test_dates_are_the_exchanges():
    sydney_open = OPEN - 15 * 3600 - 1800  # still Sunday in UTC
    reply = chart(start=sydney_open, zone="Australia/Sydney")
    assert download_history("A.AX", session=Playback(reply)).index[0] == pd.Timestamp("2024-03-04")


@pytest.mark.parametrize(("hours_in", "days"), [(2, 2), (6.5, 3)])
def test_a_day_still_trading_has_no_close(hours_in, days):
    today = OPEN + 2 * DAY
    reply = chart(
        regularMarketTime=today + int(3600 * hours_in),
        currentTradingPeriod={"regular": {"start": today, "end": today + 23_400}},
    )
    assert len(download_history("ACME", session=Playback(reply))) == days


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((429, "Too Many Requests"), "rate limit"),
        ((401, REFUSAL), "refused .HTTP 401"),
        ((500, "oops"), "HTTP 500"),
        ("<html>Will be right back</html>", "not JSON"),
        ('{"chart": {"res', "not JSON"),
        ({"chart": {"result": None}, "optionChain": {"result": None}}, "empty"),
        (requests.exceptions.Timeout("timed out"), "Timeout"),
    ],
)
@pytest.mark.parametrize("download", [download_history, download_chain])
def test_failures_are_retried_with_back_off_then_named(download, reply, cause, waits):
    with pytest.raises(DownloadError, match=cause):
        download("ACME", session=Playback(reply))
    assert waits == [1, 2]
    assert not Path("cache").exists()


def test_a_retry_can_succeed(waits):
    yahoo = Playback((500, "oops"), (500, "oops"), chart())
    assert len(download_history("ACME", session=yahoo)) == 3
    assert waits == [1]


def test_an_unknown_ticker_is_not_retried(waits):
    with pytest.raises(DownloadError, match="does not know NOPE"):
        download_history("NOPE", session=Playback((404, UNKNOWN)))
    assert waits == []


def test_a_reply_of_another_shape_is_named():
    with pytest.raises(DownloadError, match="not laid out"):
        download_history("ACME", session=Playback({"chart": {"result": [{"meta": 3}]}}))


def test_a_fresh_cache_needs_no_request_and_a_stale_one_is_labelled():
    yahoo = Playback(chart(), (500, "oops"))
    first = download_history("ACME", session=yahoo)
    assert download_history("ACME", session=yahoo).attrs == first.attrs
    assert len(yahoo.asked) == 1
    for how in ({"offline": True}, {"session": yahoo}):
        with pytest.warns(DataWarning, match=f"stale data, fetched {first.attrs['fetched'][:10]}"):
            again = download_history("ACME", max_age=0, **how)
        assert again.attrs["stale"]
        assert again.equals(first)


def test_offline_without_a_cache():
    with pytest.raises(DownloadError, match="not in the cache"):
        download_history("ACME", offline=True)


def test_version_one_of_the_cache_still_loads(tmp_path):
    stored = {"version": 1, "fetched": "2024-03-06T22:00:00+00:00", "replies": [chart()]}
    (tmp_path / "history_%5EACME.json").write_text(json.dumps(stored))
    with pytest.warns(DataWarning, match="2024-03-06 22:00 UTC"):
        assert download_history("^ACME", offline=True, cache=tmp_path).tolist() == [49, 50, 51]


@pytest.mark.parametrize("damage", ['{"version": 1, "fet', "[]", '{"version": 2}'])
def test_a_damaged_cache_is_replaced(tmp_path, damage):
    (tmp_path / "history_ACME.json").write_text(damage)
    download_history("ACME", cache=tmp_path, session=Playback(chart()))
    assert len(download_history("ACME", cache=tmp_path, offline=True)) == 3


def test_an_unwritable_cache_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(DataWarning, match="not cached"):
        assert len(download_history("A", cache=tmp_path / "file", session=Playback(chart()))) == 3


def test_a_whole_chain_also_serves_its_expiries_offline():
    yahoo = Playback(options(), options("240419"))
    chain = download_chain("ACME", session=yahoo)
    assert (len(chain.quotes), chain.spot, chain.exchange) == (8, 49.5, "XNYS")
    assert chain.quote_time == pd.Timestamp("2024-03-04 10:30", tz="America/New_York")
    assert yahoo.asked[1][0].endswith("ACME?date=1713484800")
    april = download_chain("ACME", "2024-04-19", offline=True)
    assert april.quotes["expiry"].tolist() == [pd.Timestamp("2024-04-19")] * 4


def test_an_expiry_that_comes_empty_is_reported():
    with pytest.warns(DataWarning, match="no contracts came for the listed expiries 2024-04-19"):
        chain = download_chain("ACME", session=Playback(options(), options("240419", strikes=())))
    assert len(chain.quotes) == 4
    with pytest.raises(DownloadError, match="no contracts"):
        download_chain("B", "2024-04-19", session=Playback(options(), options(strikes=())))


def test_only_the_expiries_needed_are_asked_for_at_a_pace(waits):
    def every_fifth(listed, today):
        assert today == pd.Timestamp("2024-03-04")
        return listed[1::5]

    days = list(MANY)[1::5]
    yahoo = Playback(*(options(day, listed=MANY) for day in ["240501", *days]))
    chain = download_chain("ACME", expiries=every_fifth, session=yahoo)
    assert chain.quotes["expiry"].dt.strftime("%y%m%d").unique().tolist() == days
    assert (len(yahoo.asked), waits) == (5, [0.5] * 4)
    assert len(download_chain("ACME", expiries=["2024-05-07"], offline=True).quotes) == 4


def test_what_arrived_before_a_lasting_refusal_is_kept_and_completed_later():
    replies = [options(day, listed=MANY) for day in MANY]
    yahoo = Playback(*replies[:9], (429, "Too Many Requests"))
    with pytest.warns(DataWarning, match="no contracts came for .* 2024-05-10, .*rate limit"):
        assert download_chain("ACME", session=yahoo).quotes["expiry"].nunique() == 9
    assert len({url for url, _ in yahoo.asked}) == 10
    later = Playback(*replies[9:])
    assert download_chain("ACME", session=later).quotes["expiry"].nunique() == 21
    assert len(later.asked) == 12


def test_part_of_a_chain_never_overwrites_the_whole():
    download_chain("ACME", session=Playback(options(), options("240419")))
    with pytest.warns(DataWarning, match="no contracts came"):
        download_chain("ACME", max_age=0, session=Playback(options(), (429, "")))
    with pytest.warns(DataWarning, match="stale"):
        assert len(download_chain("ACME", max_age=0, offline=True).quotes) == 8


def test_under_a_hundred_years_are_asked_for_and_a_rejection_is_not_retried(waits):
    download_history("ACME", session=(yahoo := Playback(chart())))
    span = yahoo.asked[0][1]["params"]
    assert 98 < (span["period2"] - span["period1"]) / DAY / 365.25 < 100
    error = {"code": "Unprocessable Entity", "description": "Only 50 years are allowed"}
    with pytest.raises(DownloadError, match=r"Only 50 years.*pass a file"):
        download_history("B", session=Playback((422, {"chart": {"result": None, "error": error}})))
    assert waits == []


def test_negative_adjusted_closes_cost_only_their_span():
    with pytest.warns(DataWarning, match="negative up to 2024-03-06.*column='Close'"):
        history = download_history("ACME", session=Playback(chart([0.5, 1.1, 0.9, 5, 5.5])))
    assert history.tolist() == [4, 4.5]
    with pytest.warns(DataWarning, match="may be real"):
        assert len(download_history("ACME", column="Close", offline=True)) == 5


@pytest.mark.parametrize("hour", [22, 23, 24])
def test_a_midnight_stamped_early_is_the_next_day(hour):
    start = int(pd.Timestamp("2024-03-03", tz="America/Sao_Paulo").timestamp()) + 3600 * hour
    history = download_history("A", session=Playback(chart(start=start, zone="America/Sao_Paulo")))
    assert history.index.day.tolist() == [4, 5, 6]


def test_dividends_come_with_the_history():
    reply = chart()
    reply["chart"]["result"][0]["events"] = {
        "dividends": {"1": {"amount": 0.62, "date": OPEN + DAY}}
    }
    history = download_history("ACME", session=Playback(reply))
    assert history.attrs["dividends"] == {"2024-03-05": 0.62}
    assert last_close(history[:"2024-03-04"])[1] == 50


def test_an_unlisted_expiry_and_a_ticker_without_options():
    with pytest.raises(InputError, match="expiry= one of 2024-03-15, 2024-04-19"):
        download_chain("ACME", "2024-03-16", session=Playback(options()))
    with pytest.raises(DownloadError, match="lists no options"):
        download_chain("ACME", session=Playback(options(strikes=(), listed=())))


def test_zeros_before_the_open_never_replace_good_quotes():
    zeros = Playback(options(bid=0))
    with pytest.raises(DownloadError, match="none of the 4 contracts"):
        download_chain("ACME", "2024-03-15", session=zeros)
    download_chain("ACME", "2024-03-15", session=Playback(options()))
    with pytest.warns(DataWarning, match="stale data.*before the open"):
        chain = download_chain("ACME", "2024-03-15", max_age=0, session=zeros)
    assert chain.stale
    assert (download_chain("ACME", "2024-03-15", offline=True).quotes["bid"] == 1).all()


def test_yfinances_own_result_can_be_read():
    chain = read_chain(yfinance.Ticker("ACME", session=Playback(options())).option_chain())
    assert (len(chain.quotes), chain.spot, chain.quote_time.timestamp()) == (4, 49.5, OPEN + 3600)


@pytest.mark.parametrize("ticker", ["^GSPC", "BRK-B", "7203.T", "EURUSD=X", "M&M.NS", "DX-Y.NYB"])
def test_tickers(ticker):
    assert as_ticker(ticker) == ticker


@pytest.mark.parametrize(
    "name",
    ["spx.csv", "SPX.CSV", "SPX.CVS", "SPX.GZ", "prices", "data/SPY", "", Path("SPY"), "QQQ"],
)
def test_a_mistyped_file_name_never_reaches_the_network(name):
    Path("QQQ.csv").touch()
    yahoo = Playback(chart())
    for load in (load_history, load_chain):
        with pytest.raises(InputError):
            load(name, session=yahoo)
    assert yahoo.asked == []


def test_a_file_wins_over_a_ticker_unless_told():
    Path("ACME").write_text("Date,Close\n2024-03-04,7\n")
    assert load_history("ACME").tolist() == [7]
    assert load_history("yahoo:ACME", session=Playback(chart())).tolist() == [49, 50, 51]
    chain = load_chain(["B"], 48, "2024-03-01", "2024-03-15", session=Playback(options()))
    assert (chain.spot, chain.quote_time.hour) == (48, 16)


@pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
def test_recorded_replies(market_files):
    facts = json.loads((market_files / "expected.json").read_text())
    for path in sorted((market_files / "yahoo").iterdir()):
        fact = facts[f"yahoo/{path.name}"]
        how = {"session": Playback((fact.get("http_status", 200), path.read_text()))}
        how["cache"] = path.stem
        if "rows" in fact:
            for history in (download_history("X", **how), read_history(path)):
                assert (len(history), history.iloc[0]) == (fact["rows"], fact["first_adjusted"])
                assert last_close(history) == (pd.Timestamp(fact["last_date"]), fact["last_close"])
                assert history.attrs["skipped_rows"] == fact["rows_without_close"]
        elif fact.get("n_calls_two_sided"):
            for chain in (download_chain("X", fact["first_expiry"], **how), read_chain(path)):
                assert len(chain.quotes) == fact["n_calls"] + fact["n_puts"]
                assert chain.spot == fact["spot"]
                assert chain.quote_time == pd.Timestamp(fact["quote_time"])
        else:
            with pytest.raises(
                DownloadError, match=r"does not know|no options|no contracts|none of"
            ):
                download_chain("X", **how)
