from io import StringIO

import pytest

from pdesolvers import InputError
from replicate.market.announcements import event_days
from replicate.market.carry import read_events


@pytest.mark.parametrize(
    "text",
    [
        "2023-11-03\n2024-02-14\n",
        "20231103\n20240214\n",
        "Quarter,When\nQ4,03/11/2023\nQ1,14/02/2024\n",
        "Earnings Date,EPS\n2023-11-02 16:00:00-04:00,1.39\n2024-02-14 07:00:00-05:00,2.1\n",
        "Date\n2023-11-02T20:30:00Z\n2024-02-14T19:00:00Z\n",
        "fiscalDateEnding,reportedDate,reportTime\n"
        "2023-09-30,2023-11-02,post-market\n2023-12-31,2024-02-14,pre-market\n",
        "# Source: a broker\nSymbol,Date,Time,Revenue\n"
        "X,11/2/2023,AMC,89498000000\nX,2/14/2024,BMO,119575000000\n",
        "Date,Time\n2023-11-02,4:30 PM\n2024-02-14,8:00 AM\n",
    ],
)
def test_each_layout_gives_the_closes_that_first_knew(text):
    days = event_days(read_events(StringIO(text)))
    assert days.strftime("%Y-%m-%d").tolist() == ["2023-11-03", "2024-02-14"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Date\nX,2023-11-03\nY,2024-02-14\n", "several symbols"),
        ("From,To\n2023-11-03,2023-11-06\n", "head the events' own"),
        ("Date\n03/11/2023\n", "day_first"),
        ("Date,EPS\n2023-11-03,1.2\nsoon,1.3\n2024-02-14,2\n", "line 3"),
        ("nothing\nhere\n", "no dates"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read_events(StringIO(text))
