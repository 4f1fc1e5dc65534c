"""Runs from day to day: reruns, failures, stale quotes, and the lasting store."""

import csv
import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import replicate as rp
from pdesolvers.errors import InputError
from replicate.report import analysis, run_job, sources
from replicate.report.store import folder_name

SAMPLE = Path(__file__).parent / "version1"


def test_a_rerun_changes_nothing_and_new_quotes_replace_the_days(desk, quotes):
    assert desk.list().run()["status"]["ACME"] == "new"
    before = desk.files()
    assert desk.run()["status"]["ACME"] == "unchanged"
    assert desk.files() == before

    assert desk.list(quotes=quotes(vol=0.3)).run()["status"]["ACME"] == "new"
    assert len([name for name in desk.files() if "/replaced/" not in name]) == len(before)
    headline = json.loads(desk.read("ACME/2018-06-15.json"))["headline"]
    assert headline["atm_vol"] == pytest.approx(0.3)


def test_replaced_quotes_are_kept_and_can_be_restored(desk, quotes):
    desk.list().run()
    desk.list(title="Same quotes").run()
    desk.list(quotes=quotes(vol=0.3)).run()
    home = desk.output / "store/ACME"
    assert [path.name for path in home.glob("replaced/*")] == ["2018-06-15_2"]
    assert len(list(desk.output.glob("store/*/*/expiries.parquet"))) == 1

    (home / "replaced/2018-06-15_2").rename(home / "2018-06-15_4")
    desk.run(rebuild=True)
    headline = json.loads(desk.read("ACME/2018-06-15.json"))["headline"]
    assert headline["atm_vol"] == pytest.approx(0.2)
    assert [path.name for path in home.glob("replaced/*")] == ["2018-06-15_3"]


def test_pages_are_rebuilt_from_the_store_alone(desk, quotes):
    desk.list().run()
    desk.list(date="2018-06-18", quotes=quotes("2018-06-18", vol=0.25)).run()
    trend = json.loads(desk.read("ACME/2018-06-18.json"))["trend"]
    assert [row["atm_vol"] for row in trend] == pytest.approx([0.2, 0.25])
    assert ">+5.00</span> since" in desk.read("ACME/2018-06-18.html")

    before = desk.files()
    shutil.rmtree(desk.output / "ACME")
    for path in desk.folder.glob("*.csv"):
        path.unlink()
    assert desk.run(rebuild=True)["status"]["ACME"] == "rebuilt"
    assert desk.files() == before


def test_stored_inputs_give_the_stored_results_and_hold_no_later_close(desk):
    desk.list().run()
    folder = desk.output / "store/ACME/2018-06-15_1"
    record = json.loads((folder / "run.json").read_text())
    history = pd.read_parquet(folder / "history.parquet").set_index("date")["close"]
    chain = rp.Chain(
        pd.read_parquet(folder / "quotes.parquet"), quote_time=record["chain"]["quote_time"]
    )
    again = rp.smile(chain, history, rate=record["settings"]["rate"]).table["model_vol"]
    assert history.index[-1] == pd.Timestamp("2018-06-15")
    pd.testing.assert_series_equal(again, pd.read_parquet(folder / "smiles.parquet")["model_vol"])


def test_failures_are_told_and_stop_nothing_else(desk):
    desk.list("LOST", chain="absent.csv").list("UNDATED", quote_time=None)
    desk.list(expiries=[7, "2018-07-04"])
    for _ in range(2):
        done = desk.run()
        assert done["status"].tolist() == ["failed", "failed", "new"]
    messages = (
        "absent.csv cannot be opened",
        "set quote_time in the job",
        "options for 2018-07-04",
    )
    for (problem,), message in zip(done["problems"], messages, strict=True):
        assert message in problem
        assert message in desk.read("index.html")
        assert message in desk.read("report.log")
    assert "Expiry 2018-07-04 failed" in desk.read("ACME/2018-06-15.html")
    assert len(list(desk.output.glob("store/ACME/*"))) == 1


def test_a_passing_fault_is_made_good_by_the_next_run(desk, quotes, monkeypatch):
    def smile(chain, history, day, **options):
        if day == "2018-06-22":
            raise MemoryError
        return rp.smile(chain, history, day, **options)

    desk.list(quotes=quotes(days=(4, 7)), expiries=[4, 7])
    with monkeypatch.context() as patch:
        patch.setattr(analysis, "smile", smile)
        assert "MemoryError" in desk.run()["problems"]["ACME"][0]
    assert desk.run()["problems"]["ACME"] == []
    assert len(json.loads(desk.read("ACME/2018-06-15.json"))["expiries"]) == 2


def test_warnings_reach_the_page_and_the_log(desk):
    rp.sample_history()["2017-09":"2018-04"].to_csv(desk.folder / "closes.csv")
    desk.list().run()
    for name in ("ACME/2018-06-15.html", "index.html", "report.log"):
        assert "history ends on 2018-04-30" in desk.read(name)


@pytest.mark.parametrize(
    ("stated", "warning"),
    [
        ({"quote_time": "2018-06-18 15:00"}, "it is of 2018-06-18, but the job's quote_time makes"),
        ({"lastTradeDate": "2018-06-18 19:00Z"}, "it is of 2018-06-18"),
        ({"spot": 103.0}, "its spot is 103, but the job's spot is 100"),
        ({"quote_time": "2018-06-16 12:00", "spot": 100.01}, None),
        ({"lastTradeDate": "2018-06-14 19:00Z"}, None),
    ],
)
def test_a_job_that_contradicts_its_file_is_warned_of(desk, quotes, stated, warning):
    desk.list(quotes=quotes().assign(**stated), spot=100).run()
    notes = json.loads(desk.read("ACME/2018-06-15.json"))["notes"]
    assert [warning in note for note in notes] == [True] * bool(warning)


def test_days_count_from_fridays_close_at_a_weekend(desk):
    assert "was shut" not in Path(desk.list().run()["page"]["ACME"]).read_text("utf-8")
    desk.list(quote_time="2018-06-16 16:00").run()
    assert "count from the close of 2018-06-15" in desk.read("ACME/2018-06-15.html")
    headline = json.loads(desk.read("ACME/2018-06-15.json"))["headline"]
    assert headline["atm_vol"] == pytest.approx(0.2)


def test_an_expiry_named_by_its_friday_and_its_saturday_is_reported_once(desk, quotes):
    desk.list(quotes=quotes(days=[8]), expiries=[7, "2018-06-22"]).run()
    assert len(json.loads(desk.read("ACME/2018-06-15.json"))["expiries"]) == 1


def test_quotes_turn_stale_at_the_next_close(desk, set_clock):
    desk.list()
    for time, stale in {"2018-06-18 15:59": False, "2018-06-18 16:00": True}.items():
        set_clock(time)
        assert desk.run()["stale"]["ACME"] == stale == (">stale<" in desk.read("index.html"))
    desk.list(title="Changed").run()
    assert "They were 1 weekday old" in desk.read("ACME/2018-06-15.html")


@pytest.mark.parametrize(
    ("time", "day"),
    [
        ("2018-07-03 10:00", "2018-07-03"),
        ("2018-07-04 12:00", "2018-07-03"),
        ("2018-07-05 07:00", "2018-07-03"),
        ("2018-07-05 09:20", "2018-07-03"),
        ("2018-07-06 01:00Z", "2018-07-05"),
    ],
)
def test_quotes_are_dated_by_their_trading_day(quotes, time, day):
    chain = rp.Chain(quotes().assign(root=""), quote_time=time, exchange="XNYS")
    assert sources.session(chain) == pd.Timestamp(day)


def test_the_jobs_exchange_sets_the_clock(desk):
    desk.list(exchange="XBOM").run()
    report = json.loads(desk.read("ACME/2018-06-15.json"))
    assert report["chain"]["quote_time"] == "2018-06-15T15:30:00+05:30"
    assert report["expiries"][0]["days"] == pytest.approx(7)


def test_symbols_and_titles_stay_text(desk):
    symbol = "=1+1/../../<b>x"
    page = Path(desk.list(symbol, title="<i>&amp;").run()["page"][symbol])
    assert page.resolve().parents[1] == desk.output.resolve()
    for text in (page.read_text(encoding="utf-8"), desk.read("index.html")):
        assert "&lt;b&gt;x" in text
        assert "&lt;i&gt;&amp;amp;" in text
        assert "<b>x" not in text
    first = next(csv.DictReader(io.StringIO(page.with_suffix(".csv").read_text())))
    assert (first["symbol"], first["delta"][0]) == (f"'{symbol}", "-")
    assert json.loads(page.with_suffix(".json").read_text())["symbol"] == symbol


def test_folder_names_never_collide():
    symbols = [
        "^SPX",
        "_SPX",
        "SPX",
        "spx",
        "SPX.",
        "..",
        "A/B",
        "A-B",
        "日経",
        "恒生",
        "STORE",
        "CON",
    ]
    names = {folder_name(symbol).lower() for symbol in symbols}
    assert len(names) == len(symbols)
    assert not names & {"store", "con", "..", "spx."}


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "sample"))


def test_a_version_1_job_and_store_open(sample):
    done = run_job(sample / "job.toml", rebuild=True)
    assert done["problems"].tolist() == [[]]
    report = json.loads((sample / "out/_SPX/2004-12-01.json").read_text())
    assert len(report["smiles"]) == 15
    assert report["expiries"][0]["forward"] == pytest.approx(1186, abs=0.5)
    assert "Table II" in Path(done["page"][0]).read_text(encoding="utf-8")


def test_a_version_1_run_counts_as_an_earlier_day_and_is_left_as_it_was(sample):
    old = {path: path.read_bytes() for path in sample.glob("out/store/*/*/*")}
    rp.sample_chain().quotes.to_csv(sample / "table2_quotes.csv", index=False)
    rp.sample_history().to_csv(sample / "closes.csv")
    job = sample / "job.toml"
    job.write_text(job.read_text().replace("2004-12-01T", "2004-12-02T"))
    assert run_job(job)["problems"].tolist() == [[]]
    first, second = json.loads((sample / "out/_SPX/2004-12-02.json").read_text())["trend"]
    assert (first["atm_vol"], first["spot"]) == (pytest.approx(0.14578987), 1183.77)
    assert second["atm_vol"] == pytest.approx(first["atm_vol"] * (49 / 48) ** 0.5, abs=1e-4)
    assert "from 1 earlier day near this tenor" in (sample / "out/_SPX/2004-12-02.html").read_text(
        "utf-8"
    )
    assert old == {path: path.read_bytes() for path in old}


def test_a_version_2_job_and_store_open(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("version2"), tmp_path / "sample")
    done = run_job(folder / "job.toml", rebuild=True)
    assert done["problems"].tolist() == [[]]
    page = Path(done["page"][0])
    report = json.loads(page.with_suffix(".json").read_text())
    assert report["headline"]["spot"] == 400
    assert all(report[name] for name in ("term", "cone", "density", "heston", "book"))
    for text in ("XSP in book.csv", "Open interest", "Implied density", "Stress"):
        assert text in page.read_text(encoding="utf-8")


def test_a_newer_store_is_refused_untouched(sample):
    (record,) = sample.rglob("run.json")
    record.write_text('{"version": 3}')
    with pytest.raises(InputError, match="version 3, and this release reads up to 2; upgrade"):
        run_job(sample / "job.toml")
    assert [path.name for path in (sample / "out").iterdir()] == ["store"]


@pytest.mark.parametrize("name", ["run.json", "smiles.parquet"])
def test_a_damaged_run_is_named(sample, name):
    (path,) = sample.rglob(name)
    path.write_bytes(path.read_bytes()[:100])
    assert run_job(sample / "job.toml", rebuild=True)["status"][0] == "failed"
    assert "2004-12-01_1" in (sample / "out/index.html").read_text(encoding="utf-8")


def test_a_real_chain(desk, market_files):
    chain, history = "chains/cboe_spx_2011-01-24.csv", "history/sp500_yahoo.csv"
    files = {"chain": str(market_files / chain), "history": str(market_files / history)}
    done = desk.list(quote_time=None, rate=None, expiries=[30], **files).run()
    assert (done["quote_date"]["ACME"], done["problems"]["ACME"]) == ("2011-01-24", [])
    assert 0.13 < json.loads(desk.read("ACME/2011-01-24.json"))["headline"]["atm_vol"] < 0.17
