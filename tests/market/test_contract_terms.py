# ruff: noqa: E501  (a file in some dialect reads best on one line)
"""What a layout says of its contracts in passing: their dates, roots, exchange and units."""

import io
import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from pdesolvers.errors import InputError
from replicate.market import read_chain, read_history
from replicate.market.listings import Listing
from replicate.market.rows import Rows, left_over
from replicate.market.vendors.symbols import parse_ticker
from replicate.surface.quoted import market_smile
from tests.market.test_vendors import CLOSE, QUOTES, paired, rows, stacked

pytestmark = pytest.mark.filterwarnings("ignore:.*stands for both")

T = pd.Timestamp
DAY = {"quote_time": "2024-03-15"}
MONITOR = "Calls,,,,Puts\nTicker,Strike,Bid,Ask,Ticker,Strike,Bid,Ask\n"
PAIR = ",{c[k]},{c[bid]},{c[ask]},"


def read(contents, **options):
    return read_chain(io.StringIO(contents), **options)


def black(forward, strike, deviation, call):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * ndtr(d) - strike * ndtr(d - deviation) - (not call) * (forward - strike)


@pytest.mark.parametrize("ending", [" C5", " C", ""])
def test_a_symbol_cut_short_gives_only_the_root(text, ending):
    lines = (f"SPXW 4/19/24{ending},{k},1,2,SPXW 4/19/24{ending.replace('C', 'P')},{k},3,4" for k in (5000, 5100, 5200))  # fmt: skip
    chain = read_chain(text(MONITOR + "19-Apr-24 (35d); CSize 100", *lines))
    assert (set(chain.quotes["strike"]), chain.roots) == ({5000, 5100, 5200}, ("SPXW",))


def test_bloombergs_days_left_date_the_quotes_and_its_futures_are_futures():
    section = "May-24 (35d 4/19/24); CSize 1000; CLK4 100.00"
    chain = read(paired(MONITOR + section, f"CLK4C{PAIR}CLK4P" + ",{p[k]},{p[bid]},{p[ask]}"))
    assert (rows(chain), chain.quote_time) == (QUOTES, CLOSE)
    assert set(chain.quotes["expiry"]) == {T("2024-04-19")}
    assert (chain.listing().underlying, chain.listing().multiplier) == ("future", 1000)


@pytest.mark.parametrize(
    ("ticker", "section", "root", "settles"),
    [
        ("RUT", "APR 14  (44)  100", "RUT", "2014-04-17 09:30"),  # Good Friday follows
        ("RUT", "MAY 14  (72)  100", "RUT", "2014-05-16 09:30"),  # counted to its last trade
        ("XYZ", "APR4 14  (52)  100 (Weeklys)", "XYZ", "2014-04-25 16:00"),
        ("$SPX.X", "21 MAR 14  (17)  100 (Weeklys)", "SPXW", "2014-03-21 16:00"),
        ("/ES:XCME", "21 MAR 14  (17)  1/50", "ES", "2014-03-21 08:30"),
        ("/ES:XCME", "28 MAR 14  (24)  1/50", "EW", "2014-03-28 15:00"),
    ],
)
def test_thinkorswims_expiries(text, ticker, section, root, settles):
    title = f"Stock quote and option quote for {ticker} on 3/4/14 16:00:00"
    quote = f",,6,7,{section.split('  ')[0]},95,1,2,,"
    chain = read_chain(text(title, section, ",,BID,ASK,Exp,Strike,BID,ASK,,", quote))
    assert chain.roots == (root,)
    assert chain.settlement(chain.quotes["expiry"][0], root) == T(settles)


@pytest.mark.parametrize(
    ("root", "venue", "written", "settles", "underlying"),
    [
        ("SPX", "SMART", 20240418, "2024-04-19 09:30", "spot"),
        ("SPXW", "SMART", 20240418, "2024-04-18 16:00", "spot"),
        ("VIX", "SMART", 20240416, "2024-04-17 09:30", "future"),
        ("E3D", "CME", 20240418, "2024-04-18 15:00", "future"),
        ("LO", "NYMEX", 20240417, "2024-04-17 13:30", "future"),
    ],
)
def test_interactive_brokers_dates(text, root, venue, written, settles, underlying):
    header = "lastTradeDateOrContractMonth,strike,right,exchange,tradingClass,bid,ask"
    chain = read_chain(text(header, f"{written},95,C,{venue},{root},6,7"))
    assert chain.settlement(chain.quotes["expiry"][0], root) == T(settles)
    assert chain.listing().underlying == underlying


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("expiration_timestamp,creation_timestamp,timestamp", "1713513600000,1700000000000,1710489600000"),
        ("[QUOTE_UNIXTIME],[QUOTE_READTIME],[EXPIRY_TIME]", "1710489600,2024-03-15 04:00,04:00"),
    ],
)  # fmt: skip
def test_a_coins_other_clocks_are_not_its_quote_time(text, headings, cells):
    lines = [f"instrument_name,bid_price,ask_price,{headings}", f"BTC-19APR24-60000-C,0.1,0.2,{cells}"]  # fmt: skip
    assert read_chain(text(*lines), 60_000).years(T("2024-04-19"), "BTC") == pytest.approx(35 / 365)


@pytest.mark.parametrize(
    ("written", "parsed"),
    [("QQQ US Equity", ("QQQ", "")), ("spy.us", ("SPY", "")), ("BRK/B", ("BRK/B", "")), ("NSE:NIFTY", ("NIFTY", "")),
     ("SPX Index", ("SPX", "index")), ("^GSPC", ("SPX", "index")), ("I:NDX", ("NDX", "index")), ("/CL:XNYM", ("CL", "future"))],
)  # fmt: skip
def test_tickers(written, parsed):
    assert parse_ticker(written) == parsed


@pytest.mark.parametrize(
    ("heading", "cell", "terms"),
    [
        ("ticker", "^NEW", "NEW: European, on the spot, 100 a contract, settled in cash at the close (guessed)"),
        ("ticker", "^OEX", "OEX: American"),
        ("ticker", "/ZZ", "ZZ: American, on the future"),
        ("ticker", "BTC", "BTC: American, on the spot"),  # at these strikes, the fund
        ("exercise_style", "Amer", "American"),
        ("settlement", "AM", "at the open"),
        ("expiryTod", "am", "at the open"),
    ],
)  # fmt: skip
def test_terms_in_a_column(text, heading, cell, terms):
    chain = read_chain(text(f"{heading},kind,strike,bid,ask", f"{cell},C,40,0.3,0.4"), expiry="2024-04-19")  # fmt: skip
    assert terms in str(chain.listing())
    assert chain.quotes["bid"][0] == 0.3


@pytest.mark.parametrize(("cell", "hour"), [("09:30", 9), ("50400.5", 16), ("0.096", 16)])
def test_an_expiry_time_in_a_column_of_its_own(text, cell, hour):
    chain = read_chain(text("expiry,expiry_time,kind,strike,bid,ask", f"2024-04-19,{cell},C,9,1,2"))
    assert chain.settlement(T("2024-04-19"), "").hour == hour


@pytest.mark.parametrize(
    "now", ["2024-06-29T08:00:00Z", "2024-06-30T08:00:00Z", "2024-06-24T10:00:00+09:00"]
)
def test_markets_that_are_open_during_new_yorks_weekend(text, now):
    expiry = T(now) + pd.Timedelta(days=1)
    chain = read_chain(text("expiry,kind,strike,bid,ask", f"{expiry},C,9,1,2"), quote_time=now)
    assert chain.years(T(expiry.date()), "") == pytest.approx(1 / 365)


@pytest.mark.parametrize(
    "contents",
    [
        stacked("INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,TIMESTAMP\nFUTSTK,AB,25-Apr-2024,0,XX,1,100,15-MAR-2024", "OPTSTK,AB,19-Apr-2024,{k},{C}E,1,{bid},15-MAR-2024"),
        stacked("TradDt,BizDt,TckrSymb,XpryDt,StrkPric,OptnTp,ClsPric,SttlmPric", "2024-03-15,2024-03-15,AB,2024-04-19,{k},{C}E,1,{bid}"),
    ],
)  # fmt: skip
def test_indian_settlements(contents):
    chain = read(contents)
    assert chain.quotes["bid"].tolist() == [quote[2] for quote in QUOTES]
    assert (chain.quote_time, chain.listing().american) == (T("2024-03-15 15:30+05:30"), False)


LAYOUTS = [
    stacked("SecurityID,Strike,CallPut,BestBid,BestOffer", "1,{k}000,{C},{bid},{ask}"),
    stacked("Strike,Type,Bid,Ask", "{k}.00{C},{kind},{bid},{ask}"),
    stacked("instId,bidPx,askPx", "SOL-USD-240419-{k}-{C},{bid},{ask}"),
    stacked("Symbol,Bid,Ask", "XYZ Apr 19 '24 ${k} {kind},{bid},{ask}"),
    stacked("contract,time,bid,bidSize,ask", "\"Option(conId=1, " + "symbol='XYZ', " * 9 + "localSymbol='{padded}')\",2024-03-15 20:00Z,{bid},1,{ask}"),
    paired("Calls,Bid,Ask,Root,Strike,Puts,Bid,Ask", "19 Apr 2024,{c[bid]},{c[ask]},XYZ,{c[k]},19 Apr 2024,{p[bid]},{p[ask]}"),
    json.dumps(dict(zip(("strike", "side", "bid", "ask"), map(list, zip(*QUOTES, strict=True)), strict=True))),
    json.dumps({"snapshots": {f"XYZ240419{kind[0]}{k:05d}000": {"bid": b, "ask": a} for k, kind, b, a in QUOTES}}),
]  # fmt: skip


@pytest.mark.parametrize("contents", LAYOUTS, ids=range(len(LAYOUTS)))
def test_more_layouts(contents):
    assert rows(read(contents, expiry="2024-04-19")) == QUOTES


def test_tickers_of_any_spelling_are_kept_apart(text):
    lines = [f"{name},C,{k + i},1,2" for name, k in (("7203.T", 90), ("Nestlé", 50), ("SPY", 500)) for i in (0, 1)]  # fmt: skip
    chain = read_chain(text("ticker,kind,strike,bid,ask", *lines), expiry="2024-04-19")
    assert chain.roots == ("7203.T", "NESTLÉ", "SPY")


def test_series_that_cannot_be_told_apart_spoil_only_their_own_expiry(text):
    lines = ["exdate,cp_flag,strike_price,best_bid,best_offer,ss_flag", "20240419,C,95000,6,7,0", "20240419,C,95000,6,8,0", "20240426,C,95000,8,9,0", "20240426,C,95000,1,2,1"]  # fmt: skip
    with pytest.raises(InputError, match="another expiry="):
        read_chain(text(*lines))
    assert rows(read_chain(text(*lines), expiry="2024-04-26")) == [[95, "call", 8, 9]]


def test_the_prices_tell_which_code_is_the_call(text):
    lines = [f"{code},{k},1,{2 + slope * k / 9}" for code, slope in ((0, -1), (1, 1)) for k in (7, 8, 9)]  # fmt: skip
    options = {"expiry": "2024-04-19", "columns": {"art": "kind"}}
    chain = read_chain(text("art,strike,bid,ask", *lines), **options)
    assert chain.quotes.query("strike == 9").set_index("kind")["ask"].to_dict() == {"call": 1, "put": 3}  # fmt: skip
    with pytest.raises(InputError, match="'0' under 'art' is neither call nor put; write C or P"):
        read_chain(text("art,strike,bid,ask", *lines[::3]), **options)


def test_a_chain_without_a_root_can_be_given_one(text):
    table = stacked("expiry,kind,strike,bid,ask", "2024-04-17,{kind},{k},{bid},{ask}")
    with pytest.raises(InputError, match="pass it to read_chain"):
        market_smile(read(table, **DAY), root="VIX")
    assert read(table, root="^vix").listing().underlying == "future"
    own = Listing("AB", american=False, calendar="XBOM")
    chain = read(table, quote_time="2024-03-15 10:00", listings=[own])
    assert (chain.listing(), chain.quote_time) == (own, T("2024-03-15 10:00+05:30"))


def test_optionsdx_names_its_underlying_only_in_the_files_name(tmp_path):
    path = tmp_path / "aapl_2016_2020.csv"
    path.write_text(paired("[QUOTE_UNIXTIME],[EXPIRE_DATE],[C_BID],[C_ASK],[STRIKE],[P_BID],[P_ASK]", "1710532800,2024-04-19,{c[bid]},{c[ask]},{c[k]},{p[bid]},{p[ask]}"))  # fmt: skip
    assert read_chain(path).roots == ("AAPL",)


@pytest.mark.parametrize(
    ("strikes", "prices", "advice", "options"),
    [
        (1000, 1, "'strike_thousandths'", {"columns": {"K": "strike_thousandths"}}),
        (1, 1 / 3000, "root='BTC' or 'ETH'", {"root": "ETH"}),
    ],
)
@pytest.mark.parametrize("kinds", ["C", "CP"])
def test_the_advice_on_units_works(text, strikes, prices, advice, options, kinds):
    quotes = [(k, kind, prices * black(3000, k, 0.6 * 0.1**0.5, kind == "C")) for k in (2900, 3000, 3100) for kind in kinds]  # fmt: skip
    lines = ["expiry,K,kind,bid,ask", *(f"2024-04-20 08:00Z,{k * strikes},{kind},{p},{p}" for k, kind, p in quotes)]  # fmt: skip
    given = {"spot": 3000, "quote_time": "2024-03-14 20:00Z"}
    with pytest.raises(InputError, match=advice):
        market_smile(read_chain(text(*lines), **given), rate=0)
    smile = market_smile(read_chain(text(*lines), **given, **options), rate=0)
    assert smile.table["market_vol"].to_numpy() == pytest.approx(0.6, abs=1e-3)


def test_contracts_from_before_a_split_may_adjoin_the_live_ones():
    strikes = np.repeat([*range(80, 161, 5), *range(170, 241, 10)], 2).astype(float)
    call, old = np.arange(len(strikes)) % 2 == 0, strikes > 160
    prices = np.array([black(110 + 110 * o, k, 0.2, c) for k, c, o in zip(strikes, call, old, strict=True)])  # fmt: skip
    assert (left_over(Rows(strikes, call, prices, prices + 0.1), 110) == old).all()


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("date,TICKER,PRC,RET", "{d:%Y%m%d},AB,-{c},0"),
        ("PERMNO,Names Date,Price or Bid/Ask Average,Returns", "1,{d:%Y-%m-%d},{c},0"),
        ("caldt,vwretd,spindx", "{d:%Y%m%d},0.01,{c}"),
        ("gvkey,datadate,ajexdi,prccd,prchd", "1,{d:%Y%m%d},1,{c},1"),
        ("secid,date,close,cfadj", "1,{d:%Y%m%d},-{c},1"),
        ("tradeDate,clsPx,hiPx,unadjClsPx", "{d:%Y-%m-%d},{c},1,7"),
        ("Date,SPX Index - Last Price,SPX Index - Volume", "{d:%Y-%m-%d},{c},5"),
        ("Date,Open,Last,Settle", "{d:%Y-%m-%d},1,2,{c}"),
        ("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{c}"),
        ("time,close", "{eve},{c}"),  # New Zealand's opening, in UTC
        ("", "{d:%Y%m%d} 000000;{o};200;50;{c};0"),
        ("", "AB,{d:%Y%m%d},{o},200,50,{c},0"),
    ],
)
def test_more_histories(text, header, line):
    closes = pd.Series(np.arange(100.5, 112), pd.bdate_range("2024-03-04", periods=12))
    lines = (line.format(d=d, c=c, o=c - 1, eve=int(d.timestamp()) - 11_700) for d, c in closes.items())  # fmt: skip
    with pytest.warns(match="next day") if "eve" in line else nullcontext():
        assert read_history(text(header, *lines)).to_dict() == closes.to_dict()


def test_of_columns_with_one_heading_a_number_picks_one(text):
    lines = ["time,close,close", "2024-03-15,5000,14"]
    with pytest.raises(InputError, match="column= one of 2, 3"):
        read_history(text(*lines))
    assert read_history(text(*lines), column="3").tolist() == [14]
