import pandas as pd
import pytest

from replicate.market.calendars import closes_kept, exchange_keeping, rest_of_day
from replicate.market.exchanges import CRYPTO, EXCHANGES, US

NEW_YORK, T = EXCHANGES[US], pd.Timestamp


@pytest.mark.parametrize("calendar", [US, "XLON", "XETR", "XTKS", CRYPTO, None])
def test_two_years_of_dates_tell_their_exchange_in_spite_of_a_lost_row(calendar):
    dates = EXCHANGES[calendar].closes(T("2016-01-04"), T("2018-03-29")).normalize()
    assert exchange_keeping(dates.delete(300)).calendar == calendar


def test_real_indices_tell_their_exchanges(market_files):
    for name, calendar in {"ukx": "XLON", "dax": "XETR", "nky": "XTKS", "smi": "XSWX"}.items():
        dates = pd.read_csv(market_files / "world" / f"{name}.csv", parse_dates=["Date"])["Date"]
        assert exchange_keeping(pd.DatetimeIndex(dates)).calendar == calendar


def test_a_historys_own_dates_count_as_far_as_they_go():
    own = pd.to_datetime(["2019-07-01", "2019-07-03", "2019-07-04"])
    closes = closes_kept(NEW_YORK, own, T("2019-07-01"), T("2019-07-08 16:00"))
    assert closes.day.tolist() == [1, 3, 4, 5, 8]


@pytest.mark.parametrize(
    ("time", "rest"),
    [("07-02 09:30", 0.8), ("07-02 12:45", 0.4), ("07-02 17:00", 0), ("07-03 11:15", 0.4)],
)
def test_the_trading_hours_hold_four_fifths_of_a_day_even_a_short_one(time, rest):
    assert rest_of_day(NEW_YORK, T(f"2019-{time}")) == pytest.approx(rest)
