from io import StringIO

import pandas as pd
import pytest

from pdesolvers.errors import DataWarning, InputError
from replicate.market.carry import (
    dated_dividends,
    dividend_times,
    project_dividends,
    read_dividends,
)

pytestmark = pytest.mark.filterwarnings("error")

QUARTERLY = {"2023-08-11": 0.24, "2023-11-10": 0.24, "2024-02-09": 0.24, "2024-05-10": 0.25}


def plain(series):
    return {f"{day:%Y-%m-%d}": cash for day, cash in series.items()}


@pytest.mark.parametrize(
    "text",
    [
        "Date,Dividends\n2024-05-10 00:00:00-04:00,0.25\n2024-02-09 00:00:00-05:00,0.24\n",
        "Date,Close,Dividends\n2024-02-09,188,0.24\n2024-02-12,187,0\n2024-05-10,183,0.25\n",
        "Payment Date,Ex/EFF Date,Cash Amount\n05/16/2024,05/10/2024,$0.25\n"
        "02/15/2024,02/09/2024,$0.24\n",
        "cash_amount,pay_date,ex_dividend_date,ticker\n0.25,2024-05-16,2024-05-10,AAPL\n"
        "0.2,2024-02-15,2024-02-09,AAPL\n0.04,2024-02-15,2024-02-09,AAPL\n",
        "PERMNO,DIVAMT,EXDT,PAYDT\n14593,0.24,20240209,20240215\n14593,0.25,20240510,20240516\n",
    ],
)
def test_vendors_files(text):
    found = plain(read_dividends(StringIO(text)))
    assert found == pytest.approx({"2024-02-09": 0.24, "2024-05-10": 0.25})


def test_a_missing_amount_is_a_gap_in_a_list_but_not_in_a_history():
    with pytest.warns(DataWarning, match="no amount for 2024-02-09"):
        read_dividends(StringIO("Date,Dividends\n2024-02-09,n/a\n2024-05-10,0.25\n"))
    history = "Date,Close,Dividends\n2024-05-09,184,\n2024-05-10,183,0.25\n"
    assert read_dividends(StringIO(history)).tolist() == [0.25]


def test_each_refusal_has_a_remedy_that_works():
    text = "Date,Ticker,Payout\n2024-02-09,AA,0.1\n2024-02-09,BB,0.2\n"
    with pytest.raises(InputError, match="among Date, Ticker, Payout; pass column="):
        read_dividends(StringIO(text))
    with pytest.raises(InputError, match="symbol= one of AA, BB"):
        read_dividends(StringIO(text), column="Payout")
    assert read_dividends(StringIO(text), column="Payout", symbol="bb").tolist() == [0.2]
    with pytest.raises(InputError, match="not when the cash is paid"):
        read_dividends(StringIO("Pay Date,Amount\n2024-02-15,0.24\n"))


@pytest.mark.parametrize("bad", [[(0.1, 1.5)], {0.1: 1.5}, {"2024-02-09": -1}, 1.5, "file.csv"])
def test_only_cash_by_date_is_taken(bad):
    with pytest.raises(InputError):
        dated_dividends(bad)


@pytest.mark.parametrize(
    ("now", "until", "days"),
    [
        ("2024-03-04", None, [28]),
        ("2024-03-04", "2024-03-28", []),
        ("2024-03-04", "2024-04-01", [28]),
        ("2024-03-04", "2024-04-01 09:30", [28 - 6.5 / 24]),
        ("2024-03-28 10:00", None, [0.25]),  # the last day to exercise, before Good Friday
        ("2024-03-28", None, [365e-6]),
        ("2024-04-01 08:00", None, [365e-6]),
        ("2024-04-01 10:00", None, []),
    ],
)
def test_times(now, until, days):
    times = dividend_times({"2024-04-01": 1.5}, now, until)
    assert [365 * years for years, _ in times] == pytest.approx(days)


def test_a_projection_says_so_and_skips_special_dividends():
    with pytest.warns(DataWarning, match="projected .* 4 a year, starting with 0.25 on 2024-08-09"):
        found = project_dividends(QUARTERLY | {"2023-12-20": 5.0}, "2024-06-03", "2024-12-20")
    assert plain(found) == {"2024-08-09": 0.25, "2024-11-08": 0.25}


def test_announced_dividends_stand_and_projections_follow_them():
    with pytest.warns(DataWarning, match="on 2024-11-08"):
        found = project_dividends(QUARTERLY | {"2024-08-12": 0.25}, "2024-06-03", "2024-12-20")
    assert (list(plain(found)), found.attrs["projected"]) == (
        ["2024-08-12", "2024-11-08"],
        ["2024-11-08"],
    )
    assert project_dividends(QUARTERLY, "2023-01-03", "2025-12-19").tolist() == [
        *QUARTERLY.values()
    ]


def test_interim_and_final_dividends_keep_their_sizes():
    past = {"2022-05-05": 2.0, "2022-11-03": 1.0, "2023-05-04": 2.2, "2023-11-02": 1.1}
    with pytest.warns(DataWarning, match="2 a year"):
        assert project_dividends(past, "2024-01-02", "2024-12-20").tolist() == [2.2, 1.1]


def test_a_company_that_stopped_paying():
    with pytest.warns(DataWarning, match="none is assumed"):
        assert project_dividends(QUARTERLY, "2025-01-03", "2025-12-19").empty


def test_apples_projected_dates_fall_near_the_true_ones(market_files):
    paid = read_dividends(market_files / "carry" / "AAPL_dividends.csv")
    for day, cash in paid.iloc[6:].items():
        today = day - pd.Timedelta(days=40)
        with pytest.warns(DataWarning, match="projected"):
            found = project_dividends(paid[:today], today, day + pd.Timedelta(days=30))
        assert len(found) == 1
        assert abs((found.index[0] - day).days) <= 10
        assert found.iloc[0] == pytest.approx(cash, rel=0.15)
