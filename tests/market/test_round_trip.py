"""Write a table in a random dialect, and read it back."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdesolvers.errors import InputError
from replicate.market import read_chain, read_history


@dataclass(frozen=True)
class Dialect:
    separator: str
    quoting: int
    newline: str
    encoding: str
    marks: tuple[str, str]
    currency: str
    date: str
    case: object
    title: bool
    seed: int

    def number(self, value):
        spelled = f"{value:,.2f}".translate(dict(zip(b".,", self.marks, strict=True)))
        return self.currency.format(spelled)

    def write(self, header, rows):
        random = np.random.default_rng(self.seed)
        order = random.permutation(len(header))
        body = [[self.case(heading) for heading in header], *random.permutation(rows)]
        body = [[row[i] for i in order] for row in body]
        if self.title:
            body = [["Prices, unaudited; in 2 parts"], [], *body, [], ["Source: our own desk"]]
        out = io.StringIO(newline="")
        style = {"delimiter": self.separator, "quoting": self.quoting}
        csv.writer(out, lineterminator=self.newline, **style).writerows(body)
        return io.BytesIO(out.getvalue().encode(self.encoding))


DATES = "%Y-%m-%d|%d/%m/%Y|%m/%d/%y|%d.%m.%y|%Y%m%d|%d-%b-%Y|%A, %B %d, %Y|%Y/%m/%d 16:00:00"
dialects = st.builds(
    Dialect,
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
    ),
    currency=st.sampled_from(["{}", "${}", "{} €", "£ {}", "USD {}"]),
    date=st.sampled_from(DATES.split("|")),
    case=st.sampled_from([str.upper, str.lower, str.title]),
    title=st.booleans(),
    seed=st.integers(0, 999),
)
starts = st.dates(pd.Timestamp("1975").date(), pd.Timestamp("2040").date())
HEADERS = [("Date", "Open", "Close"), ("Fecha", "Máximo", "Último"), ("Datum", "Hoch", "Schluss")]


@settings(max_examples=200)
@given(dialects, st.sampled_from(HEADERS), starts, st.sampled_from([5, 990, 2e6]))
def test_histories(dialect, header, start, level):
    days = pd.bdate_range(start, periods=40)
    closes = (level * np.random.default_rng(dialect.seed).uniform(0.98, 1.02, 40)).round(2)
    rows = [
        [day.strftime(dialect.date), dialect.number(2 * close), dialect.number(close)]
        for day, close in zip(days, closes, strict=True)
    ]
    history = read_history(dialect.write(header, rows))
    assert history.index.equals(days)
    assert history.tolist() == closes.tolist()


@settings(max_examples=60)
@given(dialects, st.booleans())
def test_chains(dialect, side_by_side):
    expiry, spell = pd.Timestamp("2031-03-21"), dialect.number
    day, strikes = expiry.strftime(dialect.date), [950.0, 1000.0, 1052.5]
    bids = {"call": [1060.25, 20.0, 1.05], "put": [0.5, 18.0, 1050.75]}
    if side_by_side:
        header = ["expiration", "strike", "call bid", "call ask", "put bid", "put ask"]
        rows = [
            [day, *map(spell, [strike, call, call + 1, put, put + 1])]
            for strike, call, put in zip(strikes, *bids.values(), strict=True)
        ]
    else:
        header = ["expiry", "type", "strike price", "bid", "ask"]
        rows = [
            [day, dialect.case(kind), *map(spell, [strike, bid, bid + 1])]
            for kind in bids
            for strike, bid in zip(strikes, bids[kind], strict=True)
        ]
    quotes = read_chain(dialect.write(header, rows)).quotes
    assert quotes.iloc[:, :6].to_numpy().tolist() == [
        [expiry, strike, kind, bid, bid + 1, ""]
        for kind in bids
        for strike, bid in zip(strikes, bids[kind], strict=True)
    ]


PIECES = [
    *["Date", "Close", "Ticker", "strike", "bid", "ask", "kind", "expiry", "as of", "call", "P"],
    *["2023-03-14", "1/2/23", "45000", "1.5", "1,5", "-1", "0", "1e999", "null", '"', "", "16:00"],
    "AB230406C00012500",
]
cells = st.sampled_from(PIECES)


@settings(max_examples=200)
@given(
    st.sampled_from(["", "Date,Close\n", "kind,strike,bid,ask\n", "Ticker,bid,ask,as of\n"]),
    st.lists(st.lists(cells, max_size=4).map(",".join), max_size=5).map("\n".join),
)
@pytest.mark.filterwarnings("ignore::pdesolvers.errors.DataWarning")
def test_nonsense_is_read_or_refused_by_name(header, body):
    for read in (read_history, lambda file: read_chain(file, expiry="2023-04-06").quotes):
        try:
            outcome = read(io.StringIO(header + body))
        except InputError as error:
            outcome = str(error)
        assert len(outcome) > 0
