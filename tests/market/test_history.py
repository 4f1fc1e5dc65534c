# ruff: noqa: E501  (a file in some dialect reads best on one line)
import datetime as dt
import gzip
import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from pdesolvers.errors import DataWarning, InputError
from replicate.market import last_close, read_history, read_rates, sample_history, sample_vix
from replicate.market.tables.decoding import MAX_BYTES

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.to_datetime(["2023-03-14", "2023-03-15"])
CLOSES = [1198.25, 1204.5]

DIALECTS = {
    "yahoo": "Date,Close,Adj Close\n2023-03-14,1200,1198.25\n2023-03-15,1206,1204.5",
    "yfinance zoned": "Date,Close\n2023-03-14 00:00:00+09:00,1198.25\n2023-03-15 00:00:00+09:00,1204.5",
    "yfinance three rows": "Price,Close,Open\nTicker,7203.T,7203.T\nDate,,\n2023-03-14,1198.25,1\n2023-03-15,1204.5,1",
    "yfinance by ticker": "Ticker,AB,AB\nPrice,Open,Close\nDate,,\n2023-03-14,1,1198.25\n2023-03-15,1,1204.5",
    "yahoo page": 'Date,Open,Close*,Adj Close**\n"Mar 15, 2023",1,2,"1,204.50"\n"Mar 15, 2023",0.2 Dividend,0.2 Dividend,0.2 Dividend\n"Mar 14, 2023",1,2,"1,198.25"',
    "yahoo tooltips": "Date,Close Close price adjusted for splits.,Adj Close Adjusted close price adjusted for splits and dividends.\n2023-03-14,1,1198.25\n2023-03-15,1,1204.5",
    "wsj": "Date, Open, Close\n03/15/23, 1, 1204.50\n03/14/23, 1, 1198.25",
    "investing tr": '"Tarih","Fiyat","Yüksek"\n"15.03.2023","1.204,50","1"\n"14.03.2023","1.198,25","1"',
    "investing pt, garbled by excel": "Data;Ãšltimo;Abertura\n15.03.2023;1.204,50;1\n14.03.2023;1.198,25;1",
    "sheets it": "Date;Close\n14/03/2023 16.00.00;1198,25\n15/03/2023 16.00.00;1204,5",
    "flattened pairs": "Date,\"('Open', 'A.B')\",\"('Close', 'A.B')\"\n2023-03-14,1,1198.25\n2023-03-15,1,1204.5",
    "nasdaq": "Date,Close/Last,Volume\n03/15/2023, $1204.5,N/A\n03/14/2023, $1198.25,--",
    "investing de": '"Datum","Zuletzt","Eröffn.","+/- %"\n"15.03.2023","1.204,50","1","0,5%"\n"14.03.2023","1.198,25","1","0,1%"',
    "investing fr": '"Date","Dernier","Ouv."," Plus Haut"\n"15/03/2023","1\u202f204,50","1","1"\n"14/03/2023","1\u202f198,25","1","1"',
    "investing ru": '"Дата","Цена","Откр."\n"15.03.2023","1.204,50","1"\n"14.03.2023","1.198,25","1"',
    "investing kr": '"날짜","종가"\n"2023년 03월 15일","1,204.50"\n"2023- 03- 14","1,198.25"',
    "investing summary": 'Date,Price,Open\n"Mar 15, 2023",1204.5,1\n"Mar 14, 2023",1198.25,1\n\n,"Highest:1,204.5","Lowest:1"',
    "cboe": "A notice, with commas, of 2023\nDate,VIX Open,VIX Close\n3/14/2023,1,1198.25\n3/15/2023,1,1204.5",
    "stooq bulk": "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\nAB.US,D,20230314,000000,1198.25\nAB.US,D,20230315,000000,1204.5",
    "barchart": 'Time,Open,Latest\n03/15/2023,1,1204.5\n03/14/2023,1,1198.25\n"Downloaded from Barchart.com as of 03-16-2023 08:00am CDT"',
    "fred": "observation_date,SP500\n2023-03-14,1198.25\n2023-03-15,1204.5",
    "quantmod": '"AB.Open","AB.Close","AB.Adjusted"\n"2023-03-14",1,2,1198.25\n"2023-03-15",1,2,1204.5',
    "titles": "Prices\nFrom,2023-03-14\nCurrency,EUR\n\nDate,Close\n2023-03-14,1198.25\n2023-03-15,1204.5\nTotal,2402.75",
    "padded titles": "Symbol,AB,Currency,EUR,\nDate,Open,High,Low,Close\n2023-03-14,1,1,1,1198.25\n2023-03-15,1,1,1,1204.5",
    "banner": ",Price,\nDate,Open,Close\n2023-03-14,1,1198.25\n2023-03-15,1,1204.5",
    "excel hint": "sep=;\nDatum;Schlusskurs (EUR)\n14. März 2023;1'198,25 €\n15. März 2023;1'204,50 €\n;",
    "excel serials": "Date\tClose\n44999\t1198.25\n45000\t1204.5",
    "excel one column": '"Date,Close"\n"2023-03-14,""1,198.25"""\n"2023-03-15,""1,204.50"""',
    "spanish words": "Fecha;Cierre\nmar, 14 de marzo de 2023;1198,25\nmié, 15 de marzo de 2023;1204,5",
    "unix time": "time,close\n1678800600,1198.25\n1678887000000,1204.5",
    "row numbers": ",Date,AB\n0,2023-03-14,1198.25\n1,2023-03-15,1204.5",
    "no header": "2023-03-14,1198.25\n2023-03-15,1204.5",
    "spaces": "Date  Close\n2023-03-14  1198.25\n2023-03-15   1204.5",
    "repeated row": "Date,Close\n2023-03-14,1198.25\nDate,Close\n2023-03-14,1198.25\n2023-03-15,1204.5",
}  # fmt: skip


def daily(values, start="2023-01-02"):
    return pd.Series(values, pd.bdate_range(start, periods=len(values)), dtype=float)


def assert_read(history):
    assert history.index.equals(DAYS)
    assert history.tolist() == CLOSES


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(dialect, ending):
    assert_read(read_history(io.StringIO(DIALECTS[dialect] + ending)))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Fecha;Último", "cp1252"),
        ("Fecha;Último", "mac_roman"),
        ("Data;Zamknięcie", "cp1250"),
        ("Дата;Цена", "cp1251"),
        ("Tarih;Şimdi", "cp1254"),
        ("日付;終値", "cp932"),
        ("日期;收盘", "gbk"),
        ("Date;Clôture", "utf-16-be"),
    ],
)
def test_encodings(header, encoding):
    content = f"{header};X\r2023-03-14;1198,25;1\r2023-03-15;1204,5;2\r"
    assert_read(read_history(io.BytesIO(content.encode(encoding))))


def test_containers(tmp_path):
    frame = pd.DataFrame({"Open": 1.0, "Close": CLOSES}, DAYS.rename("Date"))
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_csv(tmp_path / "a.csv.gz")
    frame.to_csv(tmp_path / "a.zip")
    for path in tmp_path.iterdir():
        assert_read(read_history(path))
    wide = pd.concat({"AB": frame, "CD": 2 * frame}, axis=1)
    for source in (
        frame,
        frame.reset_index(),
        frame.tz_localize("Asia/Tokyo"),
        frame.to_period("D"),
        frame.astype("Float64"),
        pd.Series(CLOSES, [dt.date(2023, 3, 14), dt.date(2023, 3, 15)]),
        wide,
        wide.swaplevel(axis=1),
        wide.stack(0, future_stack=True).rename_axis(["Date", "Ticker"]),
    ):
        assert_read(read_history(source, symbol=None if source.ndim == 1 else "ab"))


@pytest.mark.parametrize("by_field", [False, True])
@pytest.mark.parametrize("ticker", ["AB", "LOW", "K"])
def test_several_tickers_however_saved(tmp_path, ticker, by_field):
    frame = pd.DataFrame({"Open": 1.0, "Close": CLOSES}, DAYS.rename("Date"))
    frames = {name: frame * (1 + (name != ticker)) for name in ("AB", "LOW", "K", "OPEN")}
    wide = pd.concat(frames, axis=1, names=["Ticker", "Price"])
    wide = wide.swaplevel(axis=1).sort_index(axis=1) if by_field else wide
    wide.to_excel(tmp_path / "merged.xlsx")
    for source in (wide, tmp_path / "merged.xlsx", pd.read_csv(io.StringIO(wide.to_csv()))):
        assert_read(read_history(source, symbol=ticker))
    assert_read(read_history(wide.xs(ticker, axis=1, level="Ticker", drop_level=False)))


@pytest.mark.parametrize(
    "heading",
    ["Split Adjusted Close", "Adj Last", "Schlusskurs (bereinigt)", "Cours ajusté", "Adj Close (USD)",
     "Zamknięcie skorygowane", "Aangepaste slotkoers", "Cierre ajus.**", "調整後終値", "Adjusted"],
)  # fmt: skip
def test_an_adjusted_close_is_preferred_however_worded(text, heading):
    lines = [f"Date,Close,Unadjusted Close,{heading}", "2023-03-14,5,6,4"]
    assert read_history(text(*lines)).tolist() == [4]


def test_series_side_by_side_keep_their_own_dates(text):
    lines = ["Date,AB,,Date,CD", "2023-03-13,5,,2023-03-14,1198.25", "2023-03-14,6,,2023-03-15,1204.5"]  # fmt: skip
    assert_read(read_history(text(*lines), column="CD"))


def test_finnish_november_is_not_march(text):
    assert read_history(text("Pvm;Viim.", "14. marraskuuta 2023;5")).index[0].month == 11


def test_a_live_quote_above_the_closes_is_skipped(text):
    lines = ["date,close", '16:00,"1,205.00"', "2023/03/15,1204.5", "2023/03/14,1198.25"]
    with pytest.warns(DataWarning, match="skipped line 2"):
        assert_read(read_history(text(*lines)))


def test_times_in_a_column_of_their_own(text):
    rows = [f"2023-03-{d},{t}" for d, c in zip((14, 15), CLOSES, strict=True) for t in (f"16:00,{c}", "09:30,1")]  # fmt: skip
    with pytest.warns(DataWarning, match="intraday"):
        assert_read(read_history(text("Date,Time,Close", *rows)))


def test_no_cut_inside_the_last_close_passes_in_silence():
    whole = daily([12.5, 12.25, 13, 12.75, 12.8, 12.61, 12.47]).to_csv(float_format="%g").strip()
    assert read_history(io.StringIO(whole)).iloc[-1] == 12.47
    for lost in range(1, 6):
        with pytest.raises((DataWarning, InputError), match=r"truncated|skipped"):
            read_history(io.StringIO(whole[:-lost]))
    assert read_history(io.StringIO(whole[:-1] + "\n")).iloc[-1] == 12.4


def test_a_history_survives_being_saved(tmp_path):
    history = read_history(io.StringIO(DIALECTS["yahoo"]))
    history.to_frame().to_parquet(tmp_path / "a.parquet")
    assert_read(read_history(tmp_path / "a.parquet"))
    assert_read(read_history(history))


def test_the_spot_is_the_raw_close_or_nothing():
    history = read_history(io.StringIO(DIALECTS["yahoo"]))
    assert last_close(history) == (DAYS[1], 1206)
    assert last_close(history.iloc[:1]) == (DAYS[0], 1200)
    with pytest.raises(InputError, match="spot="):
        last_close(history * 2)
    raw = read_history(io.StringIO(DIALECTS["yahoo"]), column="close")
    assert last_close(raw.iloc[:1]) == (DAYS[0], 1200)
    assert last_close(daily([100, np.nan])) == (pd.Timestamp("2023-01-02"), 100)


@pytest.mark.parametrize(
    ("lines", "option", "first"),
    [
        (["Date,Close", "01/02/2023,5", "02/02/2023,6"], {"day_first": True}, ("2023-02-01", 5)),
        (["Date;Close", "2023-01-02;1.234", "2023-01-03;1.250"], {"decimal": ","}, ("2023-01-02", 1234)),
        (["Date,Close", '2023-01-02,"1,234"'], {"decimal": "."}, ("2023-01-02", 1234)),
        (["Date,AB,CD", "2023-01-02,5,6"], {"column": "cd"}, ("2023-01-02", 6)),
        (["Dag,Apr,Slut,High", "2023-01-02,5,6,7"], {"column": "Slut"}, ("2023-01-02", 6)),
        (["2023-01-02,5,6"], {"column": "3"}, ("2023-01-02", 6)),
        (["Date,Ticker,Close", "2023-01-02,AB,5", "2023-01-03,CD,6"], {"symbol": "CD"}, ("2023-01-03", 6)),
        (["Date,Close_AB,Close_CD", "2023-01-02,5,6"], {"symbol": "CD"}, ("2023-01-02", 6)),
    ],
)  # fmt: skip
def test_ambiguity_names_the_option_that_settles_it(text, lines, option, first):
    with pytest.raises(InputError, match=f"{next(iter(option))}="):
        read_history(text(*lines))
    history = read_history(text(*lines), **option)
    assert (f"{history.index[0]:%Y-%m-%d}", history.iloc[0]) == first


def test_another_column_settles_the_decimal_mark(text):
    assert read_history(text("Date;Price;Change %", "2023-01-02;8.713;0,4%")).tolist() == [8713]


@pytest.mark.parametrize("spelling", ["%m/%d/%y", "%d-%b-%y", "%y-%m-%d"])
def test_two_digit_years_across_a_century(text, spelling):
    days = pd.date_range("1950-01-03", "2023-12-28", freq="3D")
    history = read_history(text("Date,Close", *(days.strftime(spelling) + ",5")))
    assert history.index.equals(days)


@pytest.mark.parametrize("step", ["MS", "YS"])
def test_sparse_dates_are_not_taken_for_daily_ones_written_year_first(text, step):
    lines = pd.date_range("2010", "2023", freq=step).strftime("%d/%m/%y,5")
    with pytest.raises(InputError, match="day_first="):
        read_history(text("Date,Close", *lines))


def test_row_numbers_are_not_dates():
    with pytest.raises(InputError, match="no column of dates"):
        read_history(pd.Series([5.0, 6, 7], [20_000, 20_001, 20_002]))


def test_day_and_month_swapped_by_a_spreadsheet():
    truth = daily(100 + np.arange(40))
    dates = [
        dt.datetime(d.year, d.day, d.month) if d.day < 13 else f"{d:%m/%d/%Y}" for d in truth.index
    ]
    with pytest.warns(DataWarning, match="swapped"):
        history = read_history(pd.DataFrame({"Date": dates, "Close": truth.to_numpy()}))
    assert history.to_dict() == truth.to_dict()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata"])
def test_local_midnights_written_in_utc(zone):
    truth = daily(100 + np.arange(25), "2023-03-13")  # across the change of clocks
    with pytest.warns(DataWarning, match="UTC"):
        history = read_history(truth.tz_localize(zone).tz_convert("UTC"))
    assert history.to_dict() == truth.to_dict()


def test_skipped_rows_are_reported(text):
    lines = ["Date,Close", "2023-03-10,0", "2023-03-13,null", "2023-03-14,1198.25"]
    with pytest.warns(DataWarning, match=r"skipped 3 of 5 rows .*line 2, 3, 6"):
        history = read_history(text(*lines, "2023-03-15,1204.5", "2023-03-16"))
    assert_read(history)
    assert history.attrs["skipped_rows"] == 3


@pytest.mark.parametrize(
    ("series", "warning"),
    [
        (daily([100, 101] * 5 + [25.5, 25] * 5), "split .4-for-1 on 2023-01-16"),
        (daily([1, 1.01] * 5 + [10, 10.1] * 5), "split .1-for-10"),
        (daily([100, 101] * 5 + [10_000] + [100, 101] * 5), "wrong price"),
        (pd.concat([daily([5] * 9), daily([5] * 9, "2023-06-01")]), "140 days after 2023-01-12"),
        (pd.Series(5.0, pd.date_range("2023-01-06", periods=9, freq="7D")), "not daily"),
        (pd.Series(5.0, pd.date_range("2023-01-04", periods=99, freq="h")), "intraday"),
        (daily([0.1, 0, -0.1]).rename("DTB3"), "read_rates"),
    ],
)
def test_warnings(series, warning):
    with pytest.warns(DataWarning, match=warning):
        history = read_history(series)
    assert len(history.attrs["warnings"]) == 1


def test_a_crash_is_not_a_split():
    assert read_history(daily([100, 101] * 5 + [78, 80] * 5)).attrs["warnings"] == []


CALM, CRASH = [100, 101] * 10, [48, 43, 47, 42, 45, 41]


@pytest.mark.parametrize(
    ("closes", "heading"),
    [(CALM + CRASH, "Adj Close"), ([*CALM, 48], "Adj Close"), ([*CALM, 215], "VIX Close")],
)
def test_a_real_move_draws_no_warning(closes, heading):
    assert read_history(daily(closes).rename(heading)).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("closes", "heading"), [(CALM + CRASH, "Close"), (CALM + [50.5, 50] * 3, "Adj Close")]
)
def test_a_doubtful_move_draws_no_advice_to_adjust(closes, heading):
    with pytest.warns(DataWarning, match="may be real") as caught:
        read_history(daily(closes).rename(heading))
    assert "adjust" not in str(caught[0].message)


def test_the_vix_is_known_by_its_habits(market_files):
    vix = pd.read_csv(market_files / "history" / "vix.csv")
    assert read_history(vix).attrs["warnings"] == []
    assert read_history(vix[vix["DATE"] <= "2018-02-05"]).attrs["warnings"] == []


def _zip_of_two():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "")
        archive.writestr("b.csv", "")
    return buffer.getvalue()


FIXED = b"Date,Open,Close\n" + b"".join(b"2023-03-%d,1.00,%d.50\n" % (d, d) for d in range(13, 21))
REFUSALS = {
    "is empty": b" \n",
    "no rows": b"Date,Close\n",
    "HTML": b"\n<!DOCTYPE html><html>Sign in</html>",
    "binary": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)),
    "damaged or encrypted workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "archive of 2": _zip_of_two(),
    "truncated or damaged": gzip.compress(FIXED, mtime=0)[:-20],
    "damaged Parquet": b"PAR1" + bytes(99),
    "truncated: line 9": FIXED[:-8],
    "truncated: line 9 stops": FIXED[:-5],
    "inside a quoted": b'Date,Close\n2023-03-14,"1,19',
    "Exceeded the daily": b"Exceeded the daily hits limit",
    "not data .Slow down": b'{\n "Information": "Slow down"}',
    "line 2: 3 fields": b"Date,Close\n2023-03-14,1,198.25\n2023-03-15,1,204.5\n",
    "line 3: '1O2'": b"Date,Close\n2023-03-14,101\n2023-03-15,1O2\n",
    "line 3: '1,5'": b"Date;Close\n2023-03-14;1.5\n2023-03-15;1,5\n2023-03-16;1.6\n",
    "line 3: '2023-02-30'": b"Date,Close\n2023-02-27,1\n2023-02-30,1\n",
    "line 3: '#####'": b"Date,Close\n2023-02-27,1\n#####,1\n2023-03-01,1\n",
    "line 4: '1 Xyz 2023'": b"Date,Close\n27 Feb 2023,1\n28 Feb 2023,1\n1 Xyz 2023,1\n",
    "not a date in the order": b"Date,Close\n13/01/2023,1\n01/14/2023,1\n",
    "2023-03-14 is 1 on line 2 and 2 on line 3": b"Date,Close\n2023-03-14,1\n2023-03-14,2\n",
    "-37.6 is negative": b"Date,Close\n2020-04-20,-37.6\n",
    "option chain": b"expiry,date,strike,price\n2023-03-17,2023-03-14,100,2\n",
    "2,000,000 rows": b"Date,Close" + b"\n" * 2_000_001,
    "16,384 columns": b"Date,Close" + b"," * 20_000,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cause):
    with pytest.raises(InputError, match=cause):
        read_history(io.BytesIO(REFUSALS[cause]))


def test_paths_that_cannot_be_read(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, cause in [("big.csv", "64 MB"), ("absent.csv", "No such file"), ("", "opened")]:
        with pytest.raises(InputError, match=cause):
            read_history(tmp_path / name)


def test_rates(text):
    lines = ["Date,Rate", "2021-03-15,0.05", "2021-03-16,0", "2021-03-17,-0.5"]
    with pytest.raises(InputError, match="percent="):
        read_rates(text(*lines))
    assert read_rates(text(*lines), percent=True).tolist() == [0.0005, 0, -0.005]
    assert read_rates(text(*lines), percent=False).tolist() == [0.05, 0, -0.5]
    assert read_rates(text("Date;Rate", "2021-03-15;0,5%")).tolist() == [0.005]
    assert read_rates(text("Date,Rate", "2021-03-15,5.25")).tolist() == [0.0525]
    with pytest.raises(InputError, match="percent=True"):
        read_rates(text("Date,Rate", "2021-03-15,5.25"), percent=False)


def test_samples_are_archs():
    with warnings.catch_warnings(action="ignore"):
        from arch.data import sp500, vix

        expected = sp500.load()["Adj Close"], vix.load()["vix"].dropna()
    for ours, theirs in zip((sample_history(), sample_vix()), expected, strict=True):
        assert ours.to_dict() == pytest.approx(theirs.to_dict(), rel=1e-15)
