# ruff: noqa: E501  (a file in some dialect reads best on one line)
"""One invented market, in each vendor's own layout."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdesolvers.errors import DataWarning, InputError
from replicate.market import last_close, read_chain, read_history
from replicate.market.vendors.contract_rows import contracts_from, needed_headings
from replicate.market.vendors.symbols import parse_symbol

pytestmark = pytest.mark.filterwarnings("error")

QUOTES = [[95, "call", 6.1, 6.2], [105, "call", 1.2, 1.3], [95, "put", 1.1, 1.2], [105, "put", 6.2, 6.3]]  # fmt: skip
CLOSE = pd.Timestamp("2024-03-15 16:00", tz="America/New_York")
MS = int(1000 * CLOSE.timestamp())


def fields(strike, kind, bid, ask):
    letter = kind[0].upper()
    tail = f"240419{letter}{1000 * strike:08d}"
    idle = MS - 7_200_000 * (strike == 105)  # a quote that has not changed for two hours
    return {"k": strike, "kind": kind, "KIND": kind.upper(), "C": letter, "bid": bid, "ask": ask, "occ": f"XYZ{tail}", "padded": f"XYZ   {tail}", "ms": idle, "fix": int(kind == "call")}  # fmt: skip


ROWS = [fields(*quote) for quote in QUOTES]


def stacked(header, line):
    return "\n".join([header, *(line.format(**row) for row in ROWS)]) + "\n"


def paired(header, line):
    pairs = zip(ROWS[:2], ROWS[2:], strict=True)
    return "\n".join([header, *(line.format(c=c, p=p) for c, p in pairs)]) + "\n"


def listed(record, rows=ROWS):
    return ",".join(record.replace("{", "{{").replace("}", "}}").replace("<", "{").replace(">", "}").format(**row) for row in rows)  # fmt: skip


SCHWAB = '{"putCall":"<KIND>","symbol":"<padded>","bid":<bid>,"ask":<ask>,"totalVolume":7,"openInterest":9,"quoteTimeInLong":<ms>,"tradeTimeInLong":0,"strikePrice":<k>,"expirationDate":"2024-04-19T20:00:00.000+00:00","daysToExpiration":35,"multiplier":100,"settlementType":"P","exerciseType":"A","optionDeliverablesList":[{"symbol":"XYZ","deliverableUnits":100}]}'
NASDAQ = '{{"expirygroup":"","expiryDate":"Apr 19","c_Bid":"{c[bid]}","c_Ask":"{c[ask]}","c_Volume":"7","c_Openinterest":"9","strike":"{c[k]}.00","p_Bid":"{p[bid]}","p_Ask":"{p[ask]}","p_Volume":"7","p_Openinterest":"9","drillDownURL":"/market-activity/stocks/xyz/option-chain/call-put-options/xyz---240419c00{c[k]:03d}000"}},'

# name: (contents, what else it states)
TABLES = {
    "OptionMetrics": (stacked("secid,date,exdate,last_date,cp_flag,strike_price,best_bid,best_offer,volume,open_interest,am_settlement,contract_size,forward_price,root,ticker,exercise_style", "1,15MAR2024,19APR2024,14MAR2024,{C},{k}000,{bid},{ask},7,9,0,100,100.5,QXY,XYZ,A"), {"root": "XYZ", "style": "american", "multiplier": 100, "forward": 100.5, "am_settled": 0, "volume": 7, "open_interest": 9}),
    "OptionMetrics, already divided": (stacked("date,exdate,cp_flag,strike_price,best_bid,best_offer", "20240315,20240419,{C},{k},{bid},{ask}"), {}),
    "WRDS": (stacked('The Date of this Price,Expiration Date of the Option,"C=Call, P=Put",Strike Price of the Option Times 1000 (strike_price),Highest Closing Bid Across All Exchanges,Lowest  Closing Ask Across All Exchanges,Ticker Symbol,"(A)merican, (E)uropean, or ?"', "2024-03-15,2024-04-19,{C},{k}000,{bid},{ask},XYZ,E"), {"root": "XYZ", "style": "european"}),
    "DataShop": (stacked("underlying_symbol,quote_date,root,expiration,strike,option_type,close,trade_volume,bid_1545,ask_1545,underlying_bid_1545,underlying_ask_1545,active_underlying_price_1545,bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod,open_interest", "^XY,2024-03-15,XYZ,2024-04-19,{k}.000,{C},1,7,1,9,98,99,98.5,{bid},{ask},99.5,100.5,9"), {"root": "XYZ", "spot": 100, "volume": 7, "open_interest": 9}),
    "DataShop at 15:45": (stacked("quote_date,root,expiration,strike,option_type,bid_1545,ask_1545,underlying_bid_1545,underlying_ask_1545", "2024-03-15,XYZ,2024-04-19,{k},{C},{bid},{ask},99.5,100.5"), {"spot": 100, "time": CLOSE - pd.Timedelta(minutes=15)}),
    "DataShop intervals": (stacked("underlying_symbol,quote_datetime,root,expiration,strike,option_type,bid,ask,underlying_bid,underlying_ask", "XYZ,2024-03-15 16:00:00,XYZ,2024-04-19,{k},{C},{bid},{ask},99.5,100.5"), {"spot": 100}),
    "optionsDX": (paired("[QUOTE_UNIXTIME], [QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_VOLUME], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_VOLUME]", "1710532800, 2024-03-15 16:00, 2024-03-15, 100.000000, 2024-04-19, 7, {c[bid]}, {c[ask]}, {c[k]}, {p[bid]}, {p[ask]}, 7"), {"spot": 100, "volume": 7}),
    "ORATS": (paired("ticker,cOpra,pOpra,stkPx,expirDate,strike,cVolu,cOi,pVolu,pOi,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,cBidIv,spot_px,trade_date", "XYZ,{c[occ]},{p[occ]},100.4,4/19/2024,{c[k]},7,9,7,9,{c[bid]},1,{c[ask]},{p[bid]},1,{p[ask]},0.2,100,3/15/2024"), {"root": "XYZ", "spot": 100, "volume": 7, "open_interest": 9}),
    "ORATS API": (paired("ticker,tradeDate,expirDate,strike,stockPrice,callVolume,putVolume,callBidSize,callBidPrice,callAskPrice,putBidPrice,putAskPrice,quoteDate", "XYZ,2024-03-15,2024-04-19,{c[k]},100,7,7,3,{c[bid]},{c[ask]},{p[bid]},{p[ask]},2024-03-15T20:00:00Z"), {"root": "XYZ", "spot": 100, "volume": 7}),
    "Interactive Brokers": (stacked(",secType,conId,symbol,lastTradeDateOrContractMonth,strike,right,multiplier,tradingClass,time,bid,bidSize,ask,undPrice", "0,OPT,1,XY,20240419,{k}.0,{C},100,XYZ,2024-03-15 20:00:00.000000+00:00,{bid},3,{ask},100"), {"root": "XYZ", "spot": 100, "multiplier": 100}),
    "Trader Workstation": (stacked("Date,Financial Instrument,Bid,Ask", "2024-03-15,XYZ Apr19'24 {k} {KIND} @SMART,{bid},{ask}"), {"root": "XYZ"}),
    "OpenBB": (stacked(",underlying_symbol,underlying_price,contract_symbol,eod_date,expiration,dte,strike,option_type,contract_size,open_interest,last_trade_price,last_trade_time,bid,ask,close", "0,XYZ,100,{occ},2024-03-15,2024-04-19,35,{k},{kind},100,9,1,2024-03-14 15:00:00,{bid},{ask},1"), {"root": "XYZ", "spot": 100, "open_interest": 9, "last_trade": pd.Timestamp("2024-03-14 19:00Z")}),
    "Price of Underlying": (stacked("Date,Expiry,Type,Strike,Bid,Ask,Price of Underlying", "2024-03-15,2024-04-19,{kind},{k},{bid},{ask},100"), {"spot": 100}),
    "dates as midnight in UTC": (stacked("date,expiry,kind,strike,bid,ask", "2024-03-15 00:00:00+00:00,2024-04-19 00:00:00+00:00,{kind},{k},{bid},{ask}"), {}),
}  # fmt: skip
OTHERS = {
    "Schwab": ('{"symbol":"XYZ","underlyingPrice":100,"callExpDateMap":{"2024-04-19:35":{"95.0":[' + listed(SCHWAB, ROWS[:2]) + ']}},"putExpDateMap":{"2024-04-19:35":{"95.0":[' + listed(SCHWAB, ROWS[2:]) + "]}}}", {"root": "XYZ", "spot": 100, "style": "american", "am_settled": 0, "volume": 7}),
    "Tradier": ('{"options":{"option":[' + listed('{"symbol":"<occ>","type":"option","bid":<bid>,"ask":<ask>,"underlying":"XYZ","strike":<k>,"trade_date":1700000000000,"bid_date":<ms>,"ask_date":<ms>,"open_interest":9,"contract_size":100,"expiration_date":"2024-04-19","option_type":"<kind>","greeks":{"bid_iv":0.2}}') + "]}}", {"root": "XYZ", "open_interest": 9, "multiplier": 100}),
    "Polygon": ('{"status":"OK","results":[' + listed('{"day":{"close":1,"volume":7},"details":{"contract_type":"<kind>","exercise_style":"american","expiration_date":"2024-04-19","shares_per_contract":100,"strike_price":<k>,"ticker":"O:<occ>"},"last_quote":{"ask":<ask>,"bid":<bid>,"bid_size":3,"last_updated":<ms>000000},"open_interest":9,"underlying_asset":{"price":100,"ticker":"XYZ"}}') + "]}", {"root": "XYZ", "spot": 100, "style": "american", "volume": 7}),
    "Nasdaq.com": ('{"data":{"lastTrade":"LAST TRADE: $100.00 (AS OF MAR 15, 2024)","table":{"headers":{"strike":"Strike"},"rows":[' + paired('{"expirygroup":"April 19, 2024","strike":null},', NASDAQ)[:-2] + "]}}}", {"root": "XYZ", "spot": 100, "open_interest": 9}),
    "Nasdaq.com's page": (paired('As of 2024-03-15\nExp. Date,Bid,Ask,Strike,Bid,Ask\n"April 19, 2024"', "Apr 19,{c[bid]},{c[ask]},{c[k]},{p[bid]},{p[ask]}"), {}),
}  # fmt: skip


def rows(chain):
    return chain.quotes[["strike", "kind", "bid", "ask"]].to_numpy().tolist()


@pytest.mark.parametrize("vendor", TABLES | OTHERS)
def test_chains(vendor):
    contents, stated = (TABLES | OTHERS)[vendor]
    chain, stated = read_chain(io.StringIO(contents)), dict(stated)
    assert rows(chain) == QUOTES
    assert set(chain.quotes["expiry"]) == {pd.Timestamp("2024-04-19")}
    assert (chain.spot, chain.quote_time) == (stated.pop("spot", None), stated.pop("time", CLOSE))
    assert {name: set(chain.quotes[name]) for name in stated} == {n: {v} for n, v in stated.items()}
    assert "settles" not in chain.quotes


@pytest.mark.parametrize("vendor", TABLES)
def test_a_piece_of_a_large_file_reads_as_the_file_does(vendor):
    contents = TABLES[vendor][0]
    frame = pd.read_csv(io.StringIO(contents), skipinitialspace=True)
    found = contracts_from(frame[needed_headings(list(frame))], vendor)
    chain = read_chain(io.StringIO(contents))
    found = found.sort_values(["kind", "strike"], ignore_index=True)
    pd.testing.assert_frame_equal(found[list(chain.quotes)], chain.quotes)
    assert set(found["date"]) == {pd.Timestamp("2024-03-15")}
    assert set(found["spot"].fillna(0)) == {chain.spot or 0}


@pytest.mark.parametrize("vendor", ["OptionMetrics", "OpenBB"])
def test_a_chains_own_quotes_read_back_with_their_terms(vendor):
    quotes = read_chain(io.StringIO(TABLES[vendor][0])).quotes
    settles = pd.Timestamp("2024-04-19 11:00Z").as_unit("ns")
    quotes = quotes.assign(root="", underlying="future", settles=settles)
    again = read_chain(io.StringIO(quotes.to_csv())).quotes
    pd.testing.assert_frame_equal(again, quotes, check_like=True)


def test_a_reply_need_not_be_saved_first():
    assert rows(read_chain(json.loads(OTHERS["Schwab"][0]))) == QUOTES
    frame = pd.json_normalize(json.loads(OTHERS["Polygon"][0])["results"])
    assert rows(read_chain(frame)) == QUOTES


SETTLEMENTS = {
    "CME": (stacked("BizDt,Sym,ID,StrkPx,SecTyp,MMY,MatDt,PutCall,Exch,LastTrdDt,BidPrice,SettlePrice,PrevDayVol,PrevDayOI,UndlyID\n2024-03-15,CL,CL,,FUT,202405,2024-04-22,,NYMEX,2024-04-22,,100,1,1,\n2024-03-15,WA,WA,-0.5,OOC,202405,2024-04-19,1,NYMEX,2024-04-19,,0.6,1,1,CL", "2024-03-15,LO,LO,{k}.0,OOF,202405,2024-04-19,{fix},NYMEX,2024-04-19,,{bid},7,9,CL"), "CMES"),
    "Eurex's page": (stacked("Type,Strike price,Vers. num.,Bid price,Ask price,Last price,Date,Time,Daily settlem. price,Traded contracts,Open interest (adj.)\nCall,95.00,1,n/a,n/a,0,n/a,n/a,9,0,0", "{kind},{k}.00,0,n/a,n/a,1,03/01/2024,17:2{fix}:00,{bid},7,9") + "Total,,,,,,,,,28,36\n", "XEUR"),
    "Eurex's reply": ('{"header":{"underlyingClosingPrice":100},"dataRowsCall":[' + listed('{"callOrPut":"<kind>","strike":<k>,"versionNumber":0,"volume":7,"openInterest":9,"last":1,"dSettle":<bid>}') + "]}", "XEUR"),
}  # fmt: skip


@pytest.mark.parametrize("vendor", SETTLEMENTS)
def test_settlement_prices(vendor):
    contents, exchange = SETTLEMENTS[vendor]
    with pytest.warns(DataWarning, match="stands for both bid and ask"):
        chain = read_chain(io.StringIO(contents), quote_time="2024-03-15", expiry="2024-04-19")
    assert rows(chain) == [[strike, kind, bid, bid] for strike, kind, bid, _ in QUOTES]
    assert (chain.exchange, set(chain.quotes["open_interest"])) == (exchange, {9})
    assert (chain.listing().underlying == "future") == (vendor == "CME")


@pytest.mark.parametrize(
    "symbol",
    [".XYZ240419P102.5", "XYZ_041924P102.5", "XYZ 04/19/2024 102.50 P", "XYZ US 4/19/24 P102.5 Equity",
     "XYZ 19APR24 102.5 P", "XY (XYZ) Apr19'24 102.5 Put @CBOE", "XYZ_USDC-19APR24-102d5-P"],
)  # fmt: skip
def test_symbols(symbol):
    assert parse_symbol(symbol) == ("XYZ", "240419", "put", 102.5)


@pytest.mark.parametrize(
    ("lines", "strikes"),
    [
        (["C,4000,210,212", "C,4100,140,142"], [4000, 4100]),
        (["P,4000,50,52"], [4000]),
        (["C,4000000,210,212"], [4000]),
        (["P,500,0.05,0.1", "P,1000,0.5,0.55"], [0.5, 1]),
    ],
)
def test_thousandths_are_not_divided_twice(text, lines, strikes):
    source = text("cp_flag,strike_price,best_bid,best_offer", *lines)
    assert read_chain(source, expiry="2024-04-19").quotes["strike"].tolist() == strikes


def test_prices_in_coin(text):
    lines = ["instrument_name,bid_price,ask_price", "ETH-26APR24-3000-C,0.1,0.11"]
    with pytest.raises(InputError, match=r"prices its options in ETH.*spot="):
        read_chain(text(*lines))
    assert rows(read_chain(text(*lines), spot=3000)) == [[3000, "call", 300, 330]]
    dollars = read_chain(text(lines[0], "ETH-26APR24-3000-C,300,330"), spot=3000)
    assert rows(dollars) == [[3000, "call", 300, 330]]


def test_each_expiry_of_a_coin_has_its_own_future_and_midnight_is_a_time(text):
    chain = read_chain(text(
        "timestamp,instrument_name,best_bid_price,best_ask_price,underlying_price,index_price",
        "1710460800000,BTC-16MAR24-60000-C,0.01,0.02,60100,60000",
        "1710460800000,BTC-27DEC24-60000-C,0.2,0.25,66000,60000",
    ))  # fmt: skip
    assert chain.quotes[["bid", "forward"]].to_numpy().tolist() == [[601, 60100], [13200, 66000]]
    assert chain.spot == 60000
    assert chain.years(pd.Timestamp("2024-03-16"), "BTC") * 365 * 24 == pytest.approx(32)


@pytest.mark.parametrize(
    ("expiry", "hours"),
    [("2024-06-28T08:00:00Z", 24), ("2024-06-28 09:30", 29.5), ("1719561600000", 24),
     ("2024-06-28T04:00:00Z", 36), ("2024-06-28 23:59:59", 36), ("2024-06-28", 36),
     ("Fri Jun 28 2024 10:00:00 GMT+0200 (CEST)", 24), ("2024-06-28 09:30 weekly", 36)],
)  # fmt: skip
def test_a_stated_expiry_time_is_used_and_a_filler_is_not(text, expiry, hours):
    source = text("expiry,kind,strike,bid,ask", f"{expiry},C,9,1,2")
    chain = read_chain(source, quote_time="2024-06-27T08:00:00Z")
    assert chain.years(pd.Timestamp("2024-06-28"), "") * 365 * 24 == pytest.approx(hours)


def test_an_index_known_only_by_its_ticker_settles_at_the_open_once_a_month(text):
    days = {"2024-04-12": 16, "2024-04-18": 16, "2024-04-19": 9, "2025-04-17": 9}  # Good Friday
    chain = read_chain(text("ticker,expiry,kind,strike,bid,ask", *(f"SPX,{d},C,9,1,2" for d in days)))  # fmt: skip
    assert {day: chain.settlement(pd.Timestamp(day), "SPX").hour for day in days} == days
    lines = [f"SPX,2024-04-19,C,9,1,{2 + am},{am}" for am in (0, 1)]
    chain = read_chain(text("ticker,expiry,kind,strike,bid,ask,am_settlement", *lines))
    assert chain.quotes[["root", "ask"]].to_numpy().tolist() == [["SPX", 3], ["SPXW", 2]]


@pytest.mark.parametrize("day", ["3/4/24", "04/03/24", "04.03.24"])
def test_thinkorswims_sections_keep_series_of_one_date_apart(text, day):
    def read(ticker, *titles):
        lines = [f"Stock quote and option quote for {ticker} on {day} 16:00:00"]
        for bid, title in enumerate(titles):
            lines += [title, ",,BID,ASK,Exp,Strike,BID,ASK,,", f",,{bid},9,19 APR 24,95,1,2,,"]
        chain = read_chain(text(*lines))
        assert chain.quote_time.month == 3
        return chain.quotes.query("kind == 'call'").set_index("root")["bid"].to_dict()

    assert read("SPX", "19 APR 24  (46)  100", "19 APR 24  (46)  100 (Weeklys)") == {"SPX": 0, "SPXW": 1}  # fmt: skip
    assert read("XYZ", "19 APR 24  (46)  100", "19 APR 24  (46)  30/100") == {"XYZ": 0, "XYZ1": 1}
    sizes = ("100", "100 (Mini)", "100 (US$ 25.23)", "100 (US$ 3.10)")
    assert list(read("XYZ", *(f"19 APR 24  (46)  {size}" for size in sizes))) == ["XYZ", "XYZ1", "XYZ2", "XYZ3"]  # fmt: skip


def test_each_captioned_expiry_dates_its_own_rows(text):
    lines = ["Expiry: 2024-04-19", "kind,strike,bid,ask", "C,9,1,2", "Expiry: 2024-05-17", "C,8,3,4"]  # fmt: skip
    assert read_chain(text(*lines)).quotes["expiry"].dt.month.tolist() == [4, 5]


def test_the_day_of_an_export_is_not_an_expiry(text):
    with pytest.raises(InputError, match="expiry="):
        read_chain(text("Exported: 2024-03-15", "kind,strike,bid,ask", "C,9,1,2"))


def test_columns_stand_in_for_symbols_of_an_older_kind(text):
    lines = ["AB.CD,2010-03-20,C,9000,1,2", "AB 100320P9000,2010-03-20,P,9000,1,2"]
    chain = read_chain(text("symbol,exdate,cp_flag,strike_price,best_bid,best_offer", *lines))
    assert rows(chain) == [[9, "call", 1, 2], [9, "put", 1, 2]]


def test_shares_and_futures_among_the_options_are_counted_out(text):
    lines = ["BTC-PERPETUAL,6e4,6e4", "BTC-26APR24,6e4,6e4", "BTC-26APR24-60000-C,0.1,0.2"]
    chain = read_chain(text("instrument_name,bid_price,ask_price", *lines), spot=60_000)
    assert (rows(chain), chain.skipped_rows) == ([[60_000, "call", 6_000, 12_000]], 2)


def test_a_given_quote_time_spares_the_question_of_day_order(text):
    lines = ["date,expiry,kind,strike,bid,ask", "03/01/2024,2024-04-19,C,9,1,2"]
    assert read_chain(text(*lines), quote_time="2024-03-01").quote_time.month == 3


def test_several_underlyings_have_no_one_spot(text):
    lines = ["ticker,spot,kind,strike,bid,ask", "AAA,10,C,9,1,2", "BBB,500,C,500,9,10"]
    chain = read_chain(text(*lines), expiry="2024-04-19")
    assert (chain.spot, chain.quotes["spot"].tolist()) == (None, [10, 500])


def test_columns_that_are_not_needed_never_spoil_a_chain(text):
    lines = ["kind,strike,bid,ask,Vol,Open Int,Last Trade", "C,9,1,2,0.25,1.2K,1.5", "C,8,-1,2,0.3,5x1,2"]  # fmt: skip
    quotes = read_chain(text(*lines), expiry="2024-04-19").quotes
    assert list(quotes)[6:] == ["open_interest"]
    np.testing.assert_equal(quotes[["bid", "open_interest"]].to_numpy(), [[np.nan] * 2, [1, 1200]])


HISTORIES = {
    "CRSP": "PERMNO,date,TICKER,PRC,RET,BID,ASK,CFACPR\n1,20240314,OLD,-200,C,1,2,2\n1,20240315,NEW,101,0.01,1,2,1\n",
    "CRSP since 2022": "PERMNO,DlyCalDt,DlyPrc,DlyRet,DlyCumFacPr\n1,2024-03-14,200,0,2\n1,2024-03-15,101,0.01,1\n",
    "Polygon": '{"ticker":"XYZ","results":[{"v":5,"o":1,"c":100,"h":1,"l":1,"t":1710388800000},{"v":5,"o":1,"c":101,"h":1,"l":1,"t":1710475200000}]}',
    "Schwab": '{"candles":[{"open":1,"close":100,"datetime":1710392400000},{"open":1,"close":101,"datetime":1710478800000}],"symbol":"XYZ"}',
    "Tradier": '{"history":{"day":[{"date":"2024-03-14","close":100},{"date":"2024-03-15","close":101}]}}',
    "Interactive Brokers": ",date,open,close,volume,average,barCount\n0,20240314,1,100,5,1,1\n1,20240315,1,101,5,1,1\n",
    "MetaTrader 4": "2024.03.14,00:00,99.5,101,99,100,5\n2024.03.15,00:00,100.1,102,100,101,5\n",
    "MetaTrader 5": "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\n2024.03.14\t1\t1\t1\t100\t5\n2024.03.15\t1\t1\t1\t101\t5\n",
    "Kiwoom": "일자,현재가\n20240315,+101\n20240314,-100\n",
    "JSON lines": '{"date":"2024-03-14","close":100}\n{"date":"2024-03-15","close":101}\n',
    "one price": "Date,Last Trade\n2024-03-14,100\n2024-03-15,101\n",
    "futures": "Date,Open,High,Low,Settle\n2024-03-14,1,1,1,100\n2024-03-15,1,1,1,101\n",
}  # fmt: skip


@pytest.mark.parametrize("vendor", HISTORIES)
def test_histories(vendor):
    history = read_history(io.StringIO(HISTORIES[vendor]))
    assert history.to_dict() == {pd.Timestamp("2024-03-14"): 100, pd.Timestamp("2024-03-15"): 101}
    assert last_close(history)[1] == 101


def test_a_security_is_followed_through_a_change_of_ticker(text):
    lines = ["PERMNO,date,TICKER,PRC,DIVAMT", "1,20240314,OLD,5,", "1,20240315,NEW,6,0.1", "2,20240315,OLD,70,"]  # fmt: skip
    with pytest.raises(InputError, match="symbol= one of NEW, OLD"):
        read_history(text(*lines))
    for symbol in ("new", "1"):
        history = read_history(text(*lines), symbol=symbol)
        assert (history.tolist(), history.attrs["dividends"]) == ([5, 6], {"2024-03-15": 0.1})


def test_bloombergs_sheet_of_several_securities(text):
    lines = [",SPX Index,,VIX Index,", ",Last Price,Volume,Last Price,Volume", "Dates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME", "2024-03-15,5000,1,14,#N/A N/A"]  # fmt: skip
    with pytest.raises(InputError, match="symbol= one of SPX Index, VIX Index"):
        read_history(text(*lines))
    assert read_history(text(*lines), symbol="vix").tolist() == [14]


def test_bars_without_headings_are_not_guessed_unless_they_fit(text):
    with pytest.raises(InputError, match="column="):
        read_history(text("2024-03-14,100,99,101,99.5,5", "2024-03-15,101,100,102,100.1,5"))


def test_unix_times_across_1970(text):
    days = pd.bdate_range("1969-12-01", "1973-04-01").drop(pd.Timestamp("1970-01-01"))
    lines = (f"{int(day.timestamp()) + 52_200},5" for day in days)
    assert read_history(text("time,close", *lines)).index.tolist() == days.tolist()


def test_an_xls_history_with_titles_and_a_disclaimer():
    history = read_history(Path(__file__).with_name("dialects") / "index_levels.xls")
    assert history.to_dict() == {pd.Timestamp("2024-03-14"): 100, pd.Timestamp("2024-03-15"): 101.5}


def test_an_ods_history():
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    lines = [
        cell("string", "string-value", "Date") + cell("string", "string-value", "Close"),
        cell("date", "date-value", "2024-03-15") + cell("float", "value", 101.5),
    ]
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<office:spreadsheet><table:table table:name="A">{body}</table:table></office:spreadsheet>')  # fmt: skip
    assert read_history(io.BytesIO(buffer.getvalue())).tolist() == [101.5]
