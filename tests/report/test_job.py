import codecs
import re
from pathlib import Path

import pytest

from pdesolvers.errors import InputError
from replicate.report import job as module
from replicate.report.job import Job, Underlying, read_job

SMALLEST = 'output = "reports"\n[[underlying]]\nsymbol = "^SPX"\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "job.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_job(tmp_path / "job.toml")

    return read


def test_what_is_left_out_is_downloaded(read):
    (bare,) = read(SMALLEST).underlying
    assert (bare.chain_ticker, bare.history_ticker, bare.calendar) == ("^SPX", "^SPX", "XNYS")
    (mixed,) = read(SMALLEST + 'chain = "SPY"\nhistory = "yahoo:^gspc"').underlying
    assert (mixed.chain_ticker, mixed.history_ticker) == (None, "^GSPC")


def test_an_underlying_overrides_the_jobs_settings(read):
    job = read(
        f"rate = 0.01\nexpiries = [9]\nscaling = 'none'\n{SMALLEST}scaling = 'ewma'\nrate = 0"
    )
    settings = job.settings(job.underlying[0])
    assert (settings.rate, settings.expiries, settings.scaling) == (0, [9], "ewma")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ouput = 1\n" + SMALLEST, "unknown key 'ouput' (did you mean output?)"),
        (SMALLEST + "hist0ry = 'a'", "underlying 1: unknown key 'hist0ry' (did you mean history?)"),
        (SMALLEST + "output = 'a'", "output belongs above the first [[underlying]]"),
        ("spot = 1\n" + SMALLEST, "spot belongs under an [[underlying]]"),
        ("[[underlying]]\nsymbol = 'A'", "output is missing"),
        ("output = 'a'\n[underlying]\nsymbol = 'A'", "start each with the line [[underlying]]"),
        ("output = 'a'\n[[underlying]]\nchain = 'a'", "underlying 1: symbol is missing"),
        (SMALLEST + "rate = 2.3", "rate=2.3 means 230% a year; did you mean 0.023?"),
        (SMALLEST + "rate = '2%'", "rate='2%' is not a number"),
        (SMALLEST + "lookback = nan", "lookback = "),
        (SMALLEST + "american = 'no'", "american = "),
        (SMALLEST + "scaling = 'vix'", "scaling = 'vix': input should be 'ewma'"),
        (SMALLEST + "expiries = [0.25]", "expiries=0.25 must be a whole number"),
        (SMALLEST + "expiries = []", "expiries = "),
        (SMALLEST + "expiry = '01/02/2030'", "expiry='01/02/2030' could be day first"),
        (SMALLEST + "chain = 'a'\nquote_time = 16:00:00", "quote_time='16:00:00' is not a date"),
        (SMALLEST + "chain = 'a'\nspot = -1", "spot=-1 must be above zero"),
        (SMALLEST + "quote_time = 2030-01-02", "quote_time would misstate each day's download"),
        (SMALLEST + 'title = "a\\nb"', "must be one line of text"),
        (SMALLEST + "[[underlying]]\nsymbol = '^SPX'", "symbol '^SPX' is listed twice"),
        (SMALLEST.replace("^SPX", "S P"), "'S P' is not a ticker to download; set chain"),
        (SMALLEST + 'chain = "C:\\data"', "not valid TOML"),
        ("version = 3\nnew_key = 1", "version = 3, and this release reads up to 2; upgrade"),
        (SMALLEST + "rate = 0\ncurve = 'a'", "rate and curve both set the interest rate"),
        (SMALLEST + "dividends = 0.25", "must name a file, or give cash by ex-date"),
        (SMALLEST + "dividends = { 2030-01-02 = -1 }", "dividends=-1"),
        (SMALLEST + "events = ['soon']", "events='soon' is not a date"),
        ("title = 'Zürich'".encode("cp1252"), "is not UTF-8"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


def test_an_underlyings_rate_or_curve_overrides_the_jobs_other(read):
    job = read(f"curve = 'rates.csv'\n{SMALLEST}rate = 0.01")
    assert job.settings(job.underlying[0]).curve is None


def test_windows_editors(read):
    text = SMALLEST.replace("\n", "\r\n")
    assert read(codecs.BOM_UTF8 + text.encode()) == read(text.encode("utf-16")) == read(SMALLEST)


def test_the_starter_shows_every_key_with_a_valid_value(read):
    starter = (Path(module.__file__).parent / "templates/job.toml").read_text()
    job = read(re.sub(r"(?m)^# (\w+ = )", r"\1", starter))
    given = job.model_fields_set | job.underlying[0].model_fields_set
    assert given == {*Job.model_fields, *Underlying.model_fields}
    assert read(starter).underlying[0].chain_ticker == "^SPX"
