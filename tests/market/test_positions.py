import pandas as pd
import pytest

import replicate as rp

PUT = ["SPY", "put", 500.0, pd.Timestamp("2024-03-15"), -10.0]


@pytest.mark.parametrize(
    "lines",
    [
        ["root,kind,strike,expiry,quantity", "SPY,put,500,2024-03-15,-10"],
        ["Symbol,Qty", "SPY   240315P00500000,-10"],
        ["Symbol,Quantity", " -SPY240315P500,-10"],
        ["Ticker;Right;Strike;Expiration;Pos", "spy;P;500,00;15.03.2024;-10"],
        ["My book", "", "Underlying,Type,Strike,Exp Date,Side,Qty", "SPY,Put,500,3/15/24,Short,10"],
        ["Contract,Type,Position", ".SPY240315P500,Option,\N{MINUS SIGN}10"],
        ["Financial Instrument,Position", "SPY Mar15'24 500 PUT,-10"],
        ["Symbol,Quantity,Type", "-SPY240315P500,-10,Margin", "SPY,300,Cash"],
        ["Ticker,Position", "SPY US 03/15/24 P500 Equity,-10", "SPY US Equity,300"],
        ["symbol,expiry,strike,right,position", "SPY,20240315,500,P,-10", "SPY,,0,0,300"],
        ["Position,Symbol,Contracts", "Short,SPY240315P00500000,10"],
        ["Symbol,Qty,B/S", "SPY240315P00500000,10,Sell to Open"],
        ["Symbol,Qty,Sign", "SPY240315P00500000,10,-1", "SPY,300,1"],
    ],
)
def test_a_desks_spellings(text, lines):
    assert rp.read_positions(text(*lines)).iloc[0, :5].tolist() == PUT


def test_a_workbook_with_stock_and_other_headings(tmp_path):
    rows = [["SPY", "P", 500, pd.Timestamp("2024-03-15"), -10], ["SPY", "Shares", None, None, 300]]
    frame = pd.DataFrame(rows, columns=["Root", "Kind", "Strike", "Expiry", "Held"])
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.raises(rp.InputError, match=r"Expiry, Held; .*columns="):
        rp.read_positions(tmp_path / "book.xlsx")
    book = rp.read_positions(tmp_path / "book.xlsx", columns={"Held": "quantity"})
    assert book.iloc[0, :5].tolist() == PUT
    assert book.loc[1, ["kind", "quantity"]].tolist() == ["stock", 300]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",put,500,2024-03-15,", "not a number of contracts"),
        (",stock,,,", "quantity is missing"),
        (",put,,2024-03-15,1", "needs a strike"),
        (",put,500,,1", "needs a strike"),
        (",put,500,2024-13-45,1", "2024-13-45"),
        (",future,,,1", "is unknown"),
        (",stock,500,2024-03-15,1", "stock has no strike"),
        ("SPY240315P00500000,call,,,1", "disagrees"),
        ("SPY Mar 500 Put,,,,1", "neither stock nor"),
    ],
)
def test_no_row_is_lost_or_guessed(text, row, message):
    with pytest.raises(rp.InputError, match=message):
        rp.read_positions(text("symbol,kind,strike,expiry,quantity", ",call,510,2024-03-15,1", row))


@pytest.mark.parametrize(
    ("heading", "cell"), [("Deal", "Sell"), ("Code", "STO"), ("Trans", "S"), ("Short", "yes")]
)
def test_shorts_in_an_unknown_column_are_not_read_as_long(text, heading, cell):
    lines = f"Symbol,Qty,{heading}", f"SPY240315P00500000,10,{cell}", "SPY,-300,"
    with pytest.raises(rp.InputError, match=f"column '{heading}' says short"):
        rp.read_positions(text(*lines))


def test_stock_is_neither_lost_nor_taken_for_another(text):
    put = "SPX,SPXW240315P05000000,-10,100"
    heading = "Underlying,Symbol,Qty,Multiplier"
    assert rp.read_positions(text(heading, put, "SPX,SPY,200,100"))["root"][1] == "SPY"
    with pytest.raises(rp.InputError, match="line 3: the quantity is missing"):
        rp.read_positions(text(heading, put, "SPX,SPX,,"))
    with pytest.warns(rp.DataWarning, match="give 100 as the quantity"):
        rp.read_positions(text(heading, put, "SPX,SPX,2,50"))


def test_lists_and_dicts():
    row = {"symbol": "SPY240315P00500000", "quantity": -10}
    for given in (row, [row], {name: [cell] for name, cell in row.items()}):
        assert rp.read_positions(given).iloc[0, :5].tolist() == PUT
