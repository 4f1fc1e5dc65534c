import pickle

import pandas as pd
import pytest

from replicate.market.exchanges import CRYPTO, EUREX, EXCHANGES, INDIA, US

T = pd.Timestamp


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [(US, "1995-01-01", "2039-12-31"), (INDIA, "2020-01-01", "2025-12-31")],
)
def test_closes_are_those_of_exchange_calendars(name, start, end):
    import exchange_calendars

    exchange = EXCHANGES[name]
    theirs = pd.DatetimeIndex(exchange_calendars.get_calendar(name, start, end).closes)
    theirs = theirs.tz_convert(exchange.zone).tz_localize(None)
    assert exchange.closes(T(start), T(end)).symmetric_difference(theirs).tolist() == []


def test_fixed_holidays_outlast_the_published_calendar():
    india = EXCHANGES[INDIA]
    assert india.count(T("2037-01-23 15:30"), T("2037-01-28 15:30")) == 2  # Republic Day
    assert india.knows_holidays(T("2024-06-03"))
    assert not india.knows_holidays(T("2037-01-28"))


def test_other_markets():
    easter = T("2024-03-28"), T("2024-04-02")
    assert EXCHANGES[EUREX].closes(*easter).tolist() == [
        day + pd.Timedelta("17.5h") for day in easter
    ]
    assert len(EXCHANGES[CRYPTO].closes(T("2023-01-01"), T("2023-12-31"))) == 365
    assert pickle.loads(pickle.dumps(EXCHANGES[US])) is EXCHANGES[US]


@pytest.mark.parametrize(
    ("name", "stamp", "live"),
    [
        (US, "2022-06-11 20:47", "2022-06-10 16:00"),
        (US, "2024-03-29 12:00", "2024-03-28 16:00"),
        (US, "2019-05-13 04:47", "2019-05-10 16:00"),
        (US, "2025-10-01 18:02", "2025-10-01 16:00"),
        (US, "2024-11-29 15:00", "2024-11-29 13:00"),
        (US, "2025-10-01 16:05", None),
        (US, "2025-10-01 09:30", None),
        (None, "2022-06-11 20:47", "2022-06-10 16:00"),
        (None, "2022-06-10 04:00", None),
        (CRYPTO, "2022-06-11 03:00", None),
    ],
)
def test_quotes_saved_while_the_market_is_shut_belong_to_its_close(name, stamp, live):
    assert EXCHANGES[name].last_live(T(stamp)) == T(live or stamp)
