# ruff: noqa: E501  (a file in some dialect reads best on one line)
import io

import pandas as pd
import pytest

from pdesolvers.errors import DataWarning, InputError
from replicate.market import Chain, read_chain
from replicate.market.vendors.symbols import all_regular, parse_symbol, parse_symbols

pytestmark = pytest.mark.filterwarnings("error")

QUOTES = [
    [1000, "call", 21.5, 22.5],
    [1050, "call", 3.1, 3.4],
    [1000, "put", 9.5, 10],
    [1050, "put", 40.25, 42],
]
NEW_YORK = pd.Timestamp("2023-03-01 15:45", tz="America/New_York")
CBOE = """Expiration Date,Calls,Net,Bid,Ask,IV,Strike,Puts,Net,Bid,Ask,IV
04/06/2023,SPXW230406C01000000,0,21.5,22.5,9,1000.000,SPXW230406P01000000,0,9.5,10,9
04/06/2023,SPXW230406C01050000,0,3.1,3.4,9,1050.000,SPXW230406P01050000,0,40.25,42,9
"""
PLAIN = "kind,strike,bid,ask\ncall,1000,21.5,22.5\ncall,1050,3.1,3.4\nput,1000,9.5,10\nput,1050,40.25,42\n"

# name: (contents, root, spot, quote time)
LAYOUTS = {
    "cboe_old.dat": ("""SPX (S&P 500 INDEX),1012.5,+1.25,
Mar 01 2023 @ 15:45 ET,
Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask,
23 Apr 1000.00 (SPXW2306D1000-E),0,20,23,23 Apr 1000.00 (SPXW2306P1000-E),0,9,11,
23 Apr 1000.00 (SPXW2306D1000),0,21.5,22.5,23 Apr 1000.00 (SPXW2306P1000),0,9.5,10,
23 Apr 1050.00 (SPXW2306D1050-8),0,3,4,23 Apr 1050.00 (SPXW2306P1050-8),0,40,43,
23 Apr 1050.00 (SPXW2306D1050-E),0,3.1,3.4,23 Apr 1050.00 (SPXW2306P1050-E),0,40.25,42,
""", "SPXW", 1012.5, NEW_YORK),
    "cboe_middle.dat": ("^SPX (Index),1012.5,1\nMar 01 2023 @ 15:45 ET,Bid,1011,Ask,1013\n" + CBOE, "SPXW", 1012.5, NEW_YORK),
    "cboe_new.csv": ('\nIndex,Last: 1012.5,Change: 1\n"Date: March 1, 2023 at 3:45 PM EST",Bid: 1011,Ask: 1013\n' + CBOE, "SPXW", 1012.5, NEW_YORK),
    "cboe_resaved.csv": (";;\nIndex;Last: 1012.5;;\nDate: March 1, 2023, 3:45 PM EST;;\n" + CBOE.replace(",", ";").replace(".", ","), "SPXW", 1012.5, NEW_YORK),
    "$spx-options-exp-2023-04-06-weekly-show-all-side-by-side-03-01-2023.csv": ("""Type,Bid,Ask,Last Trade,Strike,Type,Bid,Ask,Last Trade
Call,21.5,22.5,14:02 ET,"1,000.00",Put,9.5,10,N/A
Call,3.1,3.4,02/28/23,"1,050.00",Put,40.25,42,N/A
"Downloaded from Barchart.com as of 03-01-2023 02:45pm CST"
""", "SPXW", None, NEW_YORK),
    "option-chain-ED-NIFTY-06-Apr-2023 (1).csv": ("""CALLS,,PUTS
,OI,BID QTY,BID,ASK,STRIKE,BID QTY,BID,ASK,OI,
,"1,00,200",5,21.50,22.50,"1,000.00",5,9.50,10.00,-,
,-,5,3.10,3.40,"1,050.00",5,40.25,42.00,-,
""", "NIFTY", None, None),
    "headed_sides.csv": ("""[QUOTE_READTIME], [UNDERLYING_LAST], [EXPIRE_DATE], [P_BID], [C_BID], [STRIKE], [C_ASK], [P_ASK]
2023-03-01 15:45, 1012.5, 2023-04-06, 9.5, 21.5, 1000, 22.5, 10
2023-03-01 15:45, 1012.5, 2023-04-06, 40.25, 3.1, 1050, 3.4, 42
""", "", 1012.5, NEW_YORK),
    "date_and_time.csv": ("""Date,Time,Expiry,Strike,Call Bid,Call Ask,Put Bid,Put Ask
2023-03-01,15:45,2023-04-06,1000,21.5,22.5,9.5,10
2023-03-01,15:45,2023-04-06,1050,3.1,3.4,40.25,42
""", "", None, NEW_YORK),
    "captioned.csv": ("# Spot: 1012.5\n# As of 2023-03-01T20:45:00Z\n# Expiry: 6 April 2023\n" + PLAIN, "", 1012.5, NEW_YORK),
    "thousandths.csv": ("""symbol,strike_price,best_bid,best_offer
SPXW 230406C1000000,1000000,21.5,22.5
SPXW 230406C01050000,1050000,3.1,3.4
SPXW 230406P01000000,1000000,9.5,10
SPXW 230406P01050000,1050000,40.25,42
""", "SPXW", None, None),
}  # fmt: skip


def rows(chain):
    return chain.quotes[["strike", "kind", "bid", "ask"]].to_numpy().tolist()


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    contents, root, spot, time = LAYOUTS[name]
    (tmp_path / name).write_text(contents)
    chain = read_chain(tmp_path / name)
    assert rows(chain) == QUOTES
    assert set(chain.quotes["expiry"]) == {pd.Timestamp("2023-04-06")}
    assert (set(chain.quotes["root"]), chain.spot, chain.quote_time) == ({root}, spot, time)


@pytest.mark.parametrize(
    "stamp",
    [
        "1 March 2023 at 20:45 GMT",
        "1 March 2023 at 3:45\u202fpm GMT-5",
        "1. März 2023 um 15:45 GMT-5",
        "1 mars 2023 à 15:45 UTC\u22125",
        "1 mars 2023 à 15 h 45 UTC\u22125",
        "1 de marzo de 2023, 3:45 p.\xa0m. GMT-5",
        "1 de março de 2023 às 15:45 GMT-5",
        "1 marzo 2023 alle ore 15:45 GMT-5",
        "1 марта 2023 \u0433. в 15:45 GMT-5",
        "2023年3月1日 GMT-5 下午3:45",
        "2023년 3월 1일 오후 3:45 GMT-5",
        "March 2, 2023 at 2:15 AM GMT+5:30",
    ],
)
def test_cboe_stamps_in_the_browsers_language(text, stamp):
    assert read_chain(text(f'"Date: {stamp}",Bid: 10.11,Ask: 10.13', CBOE)).quote_time == NEW_YORK


@pytest.mark.parametrize(
    ("symbol", "parts"),
    [
        ("AB1230406P00012500", ("AB1", "230406", "put", 12.5)),
        ("O:AB230406C00012500", ("AB", "230406", "call", 12.5)),
        ("AB    230406C00012500", ("AB", "230406", "call", 12.5)),
        ("13 Dec 12.50 (AB71321X12.5-E)", ("AB7", "131221", "put", 12.5)),
        ("$SPX|20230406|1200.00WC", ("SPXW", "230406", "call", 1200)),
        ("AB|20230406|12.50WP", ("AB", "230406", "put", 12.5)),
        ("09 Jan 900.00 (SXB AT-E)", None),
    ],
)
def test_symbols(symbol, parts):
    assert parse_symbol(symbol) == parts


def test_regular_old_symbols_read_as_they_do_one_by_one():
    cells = ["2013 Dec 21 12.50 (AB71321X12.5-E)", "13 Jan 900.00 (AB1319A900)"]
    assert all_regular(cells)
    assert pd.DataFrame(parse_symbols(cells)).equals(
        pd.DataFrame(parse_symbols([*cells, None]))[:2]
    )


@pytest.mark.parametrize("dates", ["03/01/2023,04/21/2023", "01.03.2023,21.04.2023"])
def test_one_column_of_dates_settles_the_order_of_another(text, dates):
    chain = read_chain(text("date,expiry,kind,strike,bid,ask", f"{dates},C,9,1,2"))
    assert f"{chain.quote_time:%Y-%m-%d}" == "2023-03-01"


def test_an_ask_that_may_have_been_cut():
    with pytest.warns(DataWarning, match="truncated: it stops at '9'"):
        read_chain(io.StringIO(PLAIN + "put,900,1,1.25\nput,990,8,9"), expiry="2023-04-06")


def test_frames_as_pandas_reads_them():
    assert rows(read_chain(pd.read_csv(io.StringIO(CBOE)))) == QUOTES  # Bid and Bid.1
    chain = read_chain(io.StringIO(CBOE))
    assert read_chain(chain.quotes).quotes.equals(chain.quotes)


@pytest.mark.parametrize("zone", ["+00:00", ""])
def test_calls_and_puts_apart_with_only_a_latest_trade(zone):
    def side(letter, traded):
        symbols = [f"AB230406{letter}00010000"]
        return pd.DataFrame(
            {"contractSymbol": symbols, "lastTradeDate": traded, "bid": 1, "ask": 2}
        )

    chain = read_chain(
        [side("C", f"2023-03-01 20:45:00{zone}"), side("P", f"2023-02-01 15:00:00{zone}")]
    )
    assert chain.quotes["kind"].tolist() == ["call", "put"]
    assert (chain.quote_time, chain.latest_trade) == (None, NEW_YORK)


def test_unlabelled_sides_are_told_by_their_prices(text):
    lines = ["Bid,Ask,Strike,Bid,Ask", "1,2,90,11,12", "4,5,100,4,5", "11,12,110,1,2"]
    quotes = read_chain(text(*lines), expiry="2023-04-06").quotes
    assert quotes.loc[quotes["kind"] == "call", "bid"].tolist() == [11, 4, 1]


def test_arguments_supply_and_override():
    contents = LAYOUTS["cboe_new.csv"][0]
    chain = read_chain(io.StringIO(contents), spot=1000, quote_time="2022-11-25")
    assert chain.spot == 1000
    assert chain.quote_time == pd.Timestamp("2022-11-25 13:00", tz="America/New_York")  # half day
    with pytest.raises(InputError, match="expiry= one of 2023-04-06"):
        read_chain(io.StringIO(contents), expiry="2023-04-07")


def test_a_file_of_several_days_needs_one_named(text):
    lines = ["date,expiry,kind,strike,bid,ask", "2023-03-01,2023-04-06,C,9,1,2", "2023-03-02,2023-04-06,C,9,3,4"]  # fmt: skip
    with pytest.raises(InputError, match="quote_time= one of 2023-03-01, 2023-03-02"):
        read_chain(text(*lines))
    assert rows(read_chain(text(*lines), quote_time="2023-03-02")) == [[9, "call", 3, 4]]


@pytest.mark.parametrize(
    ("contents", "options", "cause"),
    [
        (PLAIN, {"expiry": None}, "expiry="),
        (PLAIN, {"expiry": "04/06/2023"}, "YYYY-MM-DD"),
        (PLAIN, {"spot": -1}, "spot=-1"),
        (PLAIN, {"quote_time": "now"}, "quote_time='now'"),
        (PLAIN, {"quote_time": "2023-03-01 15:45 XYZ"}, "zone 'XYZ'"),
        (PLAIN + "call,1000,20,21\n", {}, "line 6: a second, different quote"),
        (PLAIN + "future,1000,20,21\n", {}, "line 6: 'future'"),
        (PLAIN + "call,0,20,21\n", {}, "line 6: '0'"),
        (PLAIN + "call,,20,21\n", {}, "line 6: '' under 'strike'"),
        (PLAIN + "call,11", {}, "truncated"),
        (CBOE.replace("SPXW230406P01050000", "???"), {}, "line 3: .* not an option symbol"),
        ("Date,Close\n2023-03-01,5\n", {}, "bid and ask"),
        ("strike,bid,ask\n100,1,2\n", {}, "calls or puts"),
        ("expiry,kind,strike,bid,ask\n04/06/2023,C,9,1,2\n", {}, "day_first="),
    ],
)
def test_refusals(contents, options, cause):
    with pytest.raises(InputError, match=cause):
        read_chain(io.StringIO(contents), **{"expiry": "2023-04-06", **options})


def test_files_from_different_days_are_not_mixed(text):
    files = [text(f"Mar 0{day} 2023 @ 15:45 ET", CBOE) for day in (1, 2)]
    with pytest.raises(InputError, match="different times"):
        read_chain(files)


def test_a_chain_is_checked_when_made():
    with pytest.raises(InputError, match="read_chain"):
        Chain(pd.DataFrame({"strike": [1.0]}))
