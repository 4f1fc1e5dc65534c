# ruff: noqa: E501  (a file in some dialect reads best on one line)
"""Each refusal's advice is followed to the letter, and must then give the right values."""

import io
import re
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

import replicate as rp
from pdesolvers.errors import DataWarning, InputError
from replicate.cli import app
from replicate.market import read_chain, read_history, read_rates
from replicate.market.vendors import columns
from replicate.market.vendors.dialects import DIALECTS
from replicate.market.vendors.naming import NAMES, translate

pytestmark = pytest.mark.filterwarnings("ignore:.*stands for both")

QUOTES = [["2024-04-19", 95, "call", 6, 7], ["2024-04-19", 95, "put", 1, 2]]
CLOSES = {pd.Timestamp("2024-03-14"): 100, pd.Timestamp("2024-03-15"): 101}

# (contents, what the user knows its headings to be)
CHAINS = [
    ("Verfall,Art,Basis,Kauf,Verkauf\n2024-04-19,C,95,6,7\n2024-04-19,P,95,1,2", {"expiry": "Verfall", "kind": "Art", "strike": "Basis", "bid": "Kauf", "ask": "Verkauf"}),
    ("A title\n\nexpiry,kind,lvl,bid,ask\n2024-04-19,C,95,6,7\n2024-04-19,P,95,1,2", {"strike": "lvl"}),
    ("expiry,strike,b,a,flag\n2024-04-19,95,6,7,C\n2024-04-19,95,1,2,P", {"bid": "b", "ask": "a", "kind": "flag"}),
    ("expiry,kind,strike,bid,ask,Bid\n2024-04-19,C,95,6,7,0\n2024-04-19,P,95,1,2,0", {"bid": "bid", "ask": "ask"}),
    ("2024-04-19,C,95,6,7\n2024-04-19,P,95,1,2", {"expiry": "1", "kind": "2", "strike": "3", "bid": "4", "ask": "5"}),
]  # fmt: skip
HISTORIES = [
    ("Tag,Erster,Ende,High\n2024-03-14,1,100,1\n2024-03-15,1,101,1", {"close": "Ende"}),
    ("Nr,Tag,Close\n1,20240314,100\n2,20240315,101", {"date": "Tag"}),
    ("2024-03-14,5,100\n2024-03-15,5,101", {"close": "3"}),
]


def follow(read, contents, meant):
    """Read again with each pair that a refusal asks for, taking the heading from those it shows."""
    given = {}
    for _ in range(4):
        try:
            result = read(io.StringIO(contents + "\n"), columns=given or None)
        except InputError as error:
            message = str(error)
        else:
            assert given
            return result
        assert "header=" in message
        for ours in re.findall(r"'<heading>': '(\w+)'", message):
            assert repr(meant[ours]) in message.partition("Its headings:")[2]
            given[meant[ours]] = ours
    raise AssertionError(message)


def rows(chain):
    return chain.quotes.astype({"expiry": str}).iloc[:, :5].to_numpy().tolist()


@pytest.mark.parametrize(("contents", "meant"), CHAINS)
def test_an_unknown_chain(contents, meant):
    assert rows(follow(read_chain, contents, meant)) == QUOTES


@pytest.mark.parametrize(("contents", "meant"), HISTORIES)
def test_an_unknown_history(contents, meant):
    assert follow(read_history, contents, meant).to_dict() == CLOSES


@pytest.mark.parametrize(
    ("read", "contents", "advice", "options"),
    [
        (read_chain, "expiry,kind,strike,Last\n2024-04-19,C,95,6", "name one 'price'", {"columns": {"Last": "price"}}),
        (read_chain, "kind,strike,bid,ask\nC,95,6,7", "pass expiry=", {"expiry": "2024-04-19"}),
        (read_chain, "expiry,kind,strike,bid,ask,cls\n2024-04-19,C,95,6,7,AB\n2024-04-19,C,95,8,9,CD", "'<heading>': 'root'", {"columns": {"cls": "root"}}),
        (read_chain, "date,expiry,kind,strike,bid,ask\n2024-03-14,2024-04-19,C,95,1,2\n2024-03-15,2024-04-19,C,95,6,7", "quote_time= one of 2024-03-14, 2024-03-15", {"quote_time": "2024-03-15"}),
        (read_chain, "notes\n" * 70 + "expiry,kind,strike,bid,ask\n2024-04-19,C,95,6,7", "header=", {"header": 70}),
        (read_history, "notes\n" * 70 + "Date,Close\n2024-03-15,6", "header=", {"header": 70}),
        (read_history, "Date,Papier,Close\n2024-03-15,AB,6\n2024-03-15,CD,7", "'<heading>': 'symbol'", {"columns": {"Papier": "symbol"}, "symbol": "AB"}),
        (read_history, "Date,Close,Adj Close\n2024-03-15,6,-1", "column='Close'", {"column": "Close"}),
    ],
)  # fmt: skip
def test_other_advice(read, contents, advice, options):
    with pytest.raises(InputError, match=advice):
        read(io.StringIO(contents + "\n"))
    found = read(io.StringIO(contents + "\n"), **options)
    assert (found.iloc[0] if read is read_history else found.quotes["bid"].iloc[0]) == 6


def test_many_days_point_to_the_reader_of_many_days(tmp_path):
    (path := tmp_path / "a.csv").write_text("date,expiry,kind,strike,bid,ask,spot\n2024-03-14,2024-04-19,C,95,6,7,100\n2024-03-15,2024-04-19,C,95,6,7,100\n")  # fmt: skip
    for read in (read_chain, read_history):
        with pytest.raises(InputError, match="read_quotes"):
            read(path)
    assert len(rp.read_quotes(path, cache=tmp_path / "cache").dates) == 2


@pytest.mark.parametrize(
    "header", ["Date,Symbol,Strike,Last", "Date,Symbol,Open,Last"], ids=["strikes", "symbols"]
)
def test_a_chain_read_as_a_history_is_named_as_one(text, header):
    lines = [f"2024-03-15,AB240419C000{strike}000,{strike},2" for strike in (95, 96)]
    with pytest.raises(InputError, match="option chain, not a history") as error:
        read_history(text(header, *lines))
    assert "symbol=" not in str(error.value)


@pytest.mark.parametrize(
    "given",
    [
        {"K=1, or so": "strike", "a": "call_bid", "b": "call_ask", "c": "put_bid", "d": "put_ask"},
        {"strike": "K=1, or so", "call_bid": "a", "call_ask": "b", "put_bid": "c", "put_ask": "d"},
        {1: "strike", 2: "put_ask", 3: "call_bid", 4: "call_ask", 5: "put_bid"},
        "K=1, or so=strike, a=call_bid,b=call_ask,c=put_bid,d=put_ask",
        ["K=1, or so=strike", "A=call bid", "b=call_ask,c=put_bid", "d=put_ask"],
    ],
)
def test_ways_to_write_columns(text, given):
    lines = ['"K=1, or so",d,a,b,c,Bid,Ask', "95,2,6,7,1,8,9"]  # the known headings give way
    assert rows(read_chain(text(*lines), expiry="2024-04-19", columns=given)) == QUOTES


def test_columns_overrule_a_vendor_and_can_scale_or_ignore(text):
    lines = ["cp_flag,strike_price,best_bid,best_offer,date", "C,95000,6,7,2024-03-15"]
    chain = read_chain(text(*lines), expiry="2024-04-19", columns={"strike_price": "strike", "date": None})  # fmt: skip
    assert (chain.quotes["strike"][0], chain.quote_time) == (95_000, None)
    lines = ["kind,K,bid,ask", "C,95000,6,7"]
    chain = read_chain(text(*lines), expiry="2024-04-19", columns={"K": "strike_thousandths"})
    assert rows(chain) == QUOTES[:1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"Shluss": "close"}}, "no heading 'Shluss'.*'Tag', 'Ende'"),
        ({"columns": {"Ende": "closing"}}, "'closing' in columns= is not one of our names: date, "),
        ({"columns": "Ende"}, "HEADING=name"),
        ({"columns": 3}, "must map headings"),
        ({"header": 9}, "header=9"),
        ({"header": "1"}, "header="),
        ({"sheet": "A"}, "not a workbook"),
    ],
)
def test_wrong_options(text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_history(text("Tag,Ende", "2024-03-15,6"), **options)


def test_every_name_means_something():
    used = {ours for dialect in DIALECTS for ours in dialect.names.values()} - {""}
    assert used <= set(NAMES)
    assert all(columns.role(translate(["x"], (("x", name),))[0][0]) for name in NAMES)


def test_sheets(tmp_path):
    path, frame = tmp_path / "a.xlsx", pd.DataFrame({"strike": [95], "bid": 6, "ask": 7})
    with pd.ExcelWriter(path) as book:
        frame.to_excel(book, sheet_name="Calls", index=False)
        frame.assign(bid=1, ask=2).to_excel(book, sheet_name="Puts", index=False)
    with pytest.raises(InputError, match="sheet= one of 'Calls', 'Puts'"):
        read_chain(path)
    with pytest.raises(InputError, match="no sheet 'Both'; pass sheet= one of 'Calls', 'Puts'"):
        read_chain(path, sheet="Both")
    assert rows(read_chain(path, expiry="2024-04-19", sheet=["calls", 1])) == QUOTES


def test_a_sheet_of_notes_is_passed_over_with_a_word(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Made in 2024"]}).to_excel(book, sheet_name="README", index=False)
        pd.Series(CLOSES, name="DTB3").rename_axis("Date").div(20).to_excel(
            book, sheet_name="Daily"
        )
    with pytest.warns(DataWarning, match="'Daily' is read"):
        assert read_rates(path).iloc[0] == 0.05


def test_the_command_lines_advice_works_for_either_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("kind,strike,Kauf,Verkauf\nC,1180,30,31\nP,1180,24,25\n")
    closes = rp.sample_history()["2000":"2004"].rename("Ende").rename_axis("Date").to_frame()
    closes.assign(High=1.0).to_csv("h.csv")
    meant = {"bid": "Kauf", "ask": "Verkauf", "close": "Ende"}
    words = shlex.split("smile c.csv h.csv --quote-time 2004-12-01 --expiry 2005-01-19 --rate 0.02")
    for flag in ("--columns", "--history-columns"):
        result = CliRunner().invoke(app, words)
        assert result.exit_code == 2
        advice = re.search(rf' {flag} "[^"]*"', result.stderr)[0]
        words += shlex.split(re.sub(r"<heading>=(\w+)", lambda m: f"{meant[m[1]]}={m[1]}", advice))
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0
    assert "24.00" in result.stdout
