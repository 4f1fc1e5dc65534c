from io import StringIO

import numpy as np
import pytest

from pdesolvers.errors import DataWarning, InputError
from replicate.market.carry import read_curve, read_curves

pytestmark = pytest.mark.filterwarnings("error")

PAR = {0.25: 5.53, 0.5: 5.47, 1: 5.36, 2: 4.87, 5: 4.29, 10: 4.18, 30: 4.29}
TREASURY = 'Date,"3 Mo","6 Mo","1 Yr","2 Yr","5 Yr","10 Yr","30 Yr"\n'
TREASURY += "09/01/2023," + ",".join(map(str, PAR.values())) + "\n08/31/2023" + ",4" * 7 + "\n"


def read(text, *args):
    return read_curve(StringIO(text), *args)


def test_every_par_bond_is_worth_par():
    curve = read(TREASURY)
    for years, percent in PAR.items():
        dates = np.arange(years, 0, -0.5)
        coupons = percent * min(years, 0.5) * curve.discount(dates).sum()
        assert coupons + 100 * curve.discount(years) == pytest.approx(100, abs=1e-10)


def test_a_flat_par_curve_compounds_twice_a_year():
    zeros = read(TREASURY, "2023-08-31").zero([0.5, 1, 3, 30])
    np.testing.assert_allclose(zeros, 2 * np.log(1.02))


@pytest.mark.parametrize("heading", ["DTB3", "TB3MS", "13 WEEKS BANK DISCOUNT"])
def test_a_bill_costs_its_face_less_the_discount(heading):
    curve = read(f"DATE,{heading}\n2023-08-31,5.32\n2023-09-01,.\n")
    assert curve.discount(91 / 365) == pytest.approx(1 - 0.0532 * 91 / 360)


def test_freds_files_are_joined():
    texts = ["observation_date,SOFR\n2023-09-01,5.31\n", "DATE,DGS1,DGS3MO\n2023-08-31,5.36,5.5\n"]
    curve = read_curve(list(map(StringIO, texts)))
    assert curve.times == pytest.approx((1 / 365, 0.25, 1))
    assert curve.discount(1 / 365) == pytest.approx(1 / (1 + 0.0531 / 360))


def test_dates_outside_the_file():
    assert read(TREASURY, "2023-09-04") == read(TREASURY)
    with pytest.raises(InputError, match="starts on 2023-08-31"):
        read(TREASURY, "2023-08-30")
    with pytest.warns(DataWarning, match="are of 2023-09-01"):
        read(TREASURY, "2024-09-01")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,Close\n2023-09-01,5\n", "among Date, Close; head each"),
        ("Date,1 Yr\n2023-09-01,536\n", "in percent"),
        ("Date,1 Yr\n2023-09-01,\n", "no rates|no rows"),
        ("Date,1 Yr,1 YR\n2023-09-01,1,2\n", "twice"),
        ("3 Mo,1 Yr\n5.1,5.2\n", "no column of dates"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_the_real_files(market_files):
    treasury = read_curves(market_files / "carry" / "daily-treasury-rates.csv")
    bills = read_curves(market_files / "history" / "dtb3_fred.csv")
    assert treasury.on().discount(0.5) == pytest.approx(1 / (1 + 0.0547 / 2))
    day = "2023-09-01"  # two quotes of nearly one bill mean nearly one rate
    assert bills.on(day).zero(0.25) == pytest.approx(treasury.on(day).zero(0.25), abs=15e-4)
    assert bills.on("2020-03-26").zero(0.25) < 0
