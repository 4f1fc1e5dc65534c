import gzip
import os
import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import replicate as rp
from replicate.market.quotes import blocks, chunks, packing, reading, synthetic_quotes

STORE = Path(__file__).parents[2] / "report" / "version1" / "out"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("REPLICATE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "quotes"


@pytest.fixture(scope="module")
def rows():
    return synthetic_quotes(24, weeks=(1,), strike_step=10)[0].to_frame()


def same(quotes, rows):
    pd.testing.assert_frame_equal(quotes.to_frame(), rows.reset_index(drop=True))


def text(rows, **options):
    return rows.drop(columns="quote_time").to_csv(index=False, **options)


def write_days(rows, folder):
    folder.mkdir(exist_ok=True)
    for day, part in rows.groupby("date"):
        (folder / f"xsp_{day:%Y%m%d}.csv").write_text(
            text(part.drop(columns="date").assign(quote_time=0))
        )


@pytest.mark.parametrize("form", ["csv", "european", "gzip", "zip", "utf16", "footer", "parquet"])
def test_one_file_in_any_order_and_any_number_of_blocks(rows, tmp_path, monkeypatch, form):
    monkeypatch.setattr(blocks, "_BYTES", 20_000)
    monkeypatch.setattr(blocks, "ROWS", 400)
    monkeypatch.setattr(packing, "_HELD", 300)
    monkeypatch.setattr(packing, "_GROUP", 100)
    shuffled, path = rows.sample(frac=1, random_state=0), tmp_path / "quotes"
    if form == "parquet":
        shuffled.to_parquet(path)
    elif form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("quotes.csv", text(shuffled))
    else:
        data = {
            "european": text(shuffled, sep=";", decimal=",", date_format="%d.%m.%Y").encode(),
            "gzip": gzip.compress(text(shuffled).encode()),
            "utf16": text(shuffled).encode("utf-16"),
            "footer": (text(shuffled) + "Downloaded from a vendor\n").encode(),
        }
        path.write_bytes(data.get(form, text(shuffled).encode()))
    quotes = rp.read_quotes(path)
    same(quotes, rows)
    day = rows[rows["date"] == "2019-01-22"]
    chain = quotes.on("2019-01-22")
    assert (chain.spot, chain.as_of) == (day["spot"].iloc[0], pd.Timestamp("2019-01-22 16:00"))
    np.testing.assert_array_equal(chain.quotes["ask"], day["ask"])


def test_daily_files_are_dated_by_their_names_and_each_is_read_once(
    rows, tmp_path, monkeypatch, cache
):
    read, opened = chunks.Reader.read, []
    monkeypatch.setattr(chunks.Reader, "read", lambda *a: opened.append(a[1]) or read(*a))
    folder, first = tmp_path / "days", rows[rows["date"] < "2019-01-10"]
    write_days(first[first["date"] > "2019-01-02"], folder)
    assert len(rp.read_quotes(folder)) == len(rp.read_quotes(folder)) == len(opened) == 5
    write_days(first[first["date"] == "2019-01-02"], folder)
    same(
        rp.read_quotes(folder).to_frame().pipe(rp.read_quotes),
        first.assign(quote_time=first["date"] + pd.Timedelta("16h")),
    )
    assert len(opened) == 7
    assert len(list(cache.iterdir())) == 1
    assert len(rp.read_quotes(folder / "*010[34].csv")) == 2


def test_a_changed_file_or_a_damaged_cache_is_converted_again(rows, tmp_path, cache):
    (path := tmp_path / "q.csv").write_text(text(rows))
    sent = pickle.dumps(rp.read_quotes(path))
    assert len(pickle.loads(sent)) == 24
    path.write_text(text(fewer := rows[rows["date"] < "2019-01-10"]))
    same(rp.read_quotes(path), fewer)
    with pytest.raises(rp.InputError, match="has changed"):
        pickle.loads(sent)
    next(cache.iterdir()).write_bytes(b"PAR1 no")
    same(rp.read_quotes(path), fewer)


def test_a_cache_that_cannot_be_written_costs_a_warning(rows, tmp_path):
    (path := tmp_path / "q.csv").write_text(text(rows))
    with pytest.warns(rp.DataWarning, match="not cached"):
        same(rp.read_quotes(path, cache=path), rows)


def test_the_first_version_of_the_cache_still_opens():
    quotes = rp.Quotes(Path(__file__).with_name("quotes_v1.parquet"), "the sample")
    assert quotes.spots.tolist() == [101.2, 100.1]
    assert quotes.on("2024-03-04").quotes["ask"].tolist() == [2.4]


def test_the_last_snapshot_of_a_day_is_kept(rows):
    day = rows[rows["date"] == "2019-01-02"].drop(columns="date")
    noon, close = (
        day.assign(quote_time=pd.Timestamp(f"2019-01-02 {t}")) for t in ("12:00", "15:45")
    )
    chain = rp.read_quotes(pd.concat([close[1:], noon.assign(ask=99.0)])).on("2019-01-02")
    assert chain.quotes["ask"].tolist() == day["ask"].tolist()[1:]
    assert chain.as_of == pd.Timestamp("2019-01-02 15:45")


def test_two_quotes_for_one_contract_are_announced_from_the_cache_too(rows, tmp_path):
    (path := tmp_path / "q.csv").write_text(
        text(pd.concat([rows, rows[:5], rows[:2].assign(ask=99)]))
    )
    for _ in range(2):
        with pytest.warns(rp.DataWarning, match="2 quotes differ"):
            assert rp.read_quotes(path).rows == len(rows)


def test_several_underlyings_need_a_symbol(rows):
    both = pd.concat([rows, rows[:9].assign(root="QQQ")])
    with pytest.raises(rp.InputError, match="pass symbol="):
        rp.read_quotes(both)
    assert rp.read_quotes(both, symbol="qqq").rows == 9
    with pytest.raises(rp.InputError, match="QQQ"):
        rp.read_quotes(both, symbol="IWM")


def test_a_report_store_is_read_as_it_grows(tmp_path):
    store = shutil.copytree(STORE, tmp_path / "out")
    run = store / "store" / "_SPX" / "2004-12-01_1"
    chain = rp.read_quotes(store).on("2004-12-01")
    assert (chain.spot, len(chain.quotes)) == (
        1183.77,
        len(pd.read_parquet(run / "quotes.parquet")),
    )
    for name, spot in (("2004-12-02_1", "1"), ("2004-12-02_2", "1190")):
        record = shutil.copytree(run, run.with_name(name)) / "run.json"
        record.write_text(record.read_text().replace("12-01", "12-02").replace("1183.77", spot))
    for source in (store, store / "store", run.parent):
        assert rp.read_quotes(source).spots.tolist() == [1183.77, 1190]


def test_bad_sources_are_named(rows, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "undated.csv").write_text(text(rows[:9].drop(columns="date")))
    (tmp_path / "cut.gz").write_bytes(gzip.compress(text(rows).encode())[:-999])
    problems = {"no*.csv": "no file", "empty": "no tables", "undated.csv": "when it was quoted"}
    for name, message in (problems | {"cut.gz": "again"}).items():
        with pytest.raises(rp.InputError, match=message):
            rp.read_quotes(tmp_path / name)
    with pytest.raises(rp.InputError, match="try 2019-01-04 or 2019-01-07"):
        rp.read_quotes(rows).on("2019-01-05")


@pytest.mark.parametrize(
    ("name", "days", "count", "day", "spot"),
    [
        ("optionsdx_aapl.csv", 19, 2 * 11_954, "2016-01-04", 105.35),
        ("ivolatility_spx.csv", 5, 9_832, "2011-01-03", 1271.87),
    ],
)
def test_vendors_files_of_many_days(market_files, name, days, count, day, spot):
    quotes = rp.read_quotes(market_files / "quotes" / name)
    assert (len(quotes), quotes.rows, quotes.on(day).spot) == (days, count, spot)
    with pytest.raises(rp.InputError, match="read_quotes"):
        rp.read_chain(market_files / "quotes" / name)


def test_cboe_files_belong_to_their_last_close(market_files):
    files = [
        market_files / "chains" / f"cboe_spx_{d}" for d in ("2011-01-24.csv", "2020-03-22.dat")
    ]
    assert rp.read_quotes(files).dates.strftime("%F").tolist() == ["2011-01-24", "2020-03-20"]


def test_symbol_names_an_underlying_that_the_source_does_not(rows):
    chain = rp.read_quotes(rows.drop(columns="root"), symbol="^SPX").on("2019-01-07")
    hours = [chain.settlement(*series).hour for series in chain.series]
    assert (chain.roots, hours) == (("SPX",), [16, 9])


def test_quotes_saved_before_the_open_are_the_last_closes(rows):
    mornings = pd.date_range("2019-01-03", rows["date"].max() + pd.Timedelta(days=1))
    saved = [
        rows[rows["date"] == rows["date"][rows["date"] < day].max()]
        .drop(columns="date")
        .assign(quote_time=day + pd.Timedelta(hours=2))
        for day in mornings
    ]
    frame = rp.read_quotes(pd.concat(saved).assign(root="SPY")).to_frame()
    pd.testing.assert_frame_equal(frame[["date", "bid", "spot"]], rows[["date", "bid", "spot"]])


def test_folders_by_year_and_month_and_patterns_of_them(rows, tmp_path):
    for day, part in rows.groupby("date"):
        (file := tmp_path / f"{day:%Y/%m/%d}.csv").parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text(part.drop(columns="date")))
    assert list(rp.read_quotes(tmp_path / "2019/0*").dates) == list(rows["date"].unique())


def test_the_cache_is_not_fooled_by_a_kept_time_or_another_release(rows, tmp_path, monkeypatch):
    (file := tmp_path / "all.csv").write_text(text(rows.assign(bid=0.01)))
    before = file.stat()
    rp.read_quotes(file)
    while file.stat().st_ctime_ns == before.st_ctime_ns and os.name != "nt":
        file.write_text(text(rows.assign(bid=0.02)))
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert set(rp.read_quotes(file).to_frame()["bid"]) == {0.01 if os.name == "nt" else 0.02}
    monkeypatch.setattr(reading, "_release", lambda: "99")
    assert rp.read_quotes(file).contents.release == "99"
