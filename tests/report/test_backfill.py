"""A store filled from past quotes, and the first daily run on top of it."""

import json

import numpy as np
import pandas as pd
import pytest

import replicate as rp


@pytest.fixture(scope="module")
def filled(new_desk, quotes):
    """Twenty-three days, of which the third has no usable quote; then a day with one odd put."""
    dates = rp.sample_history()[:"2018-06-15"].index[-24:].strftime("%Y-%m-%d")
    *past, today = (
        quotes(date, vol=0.2 + 0.02 * np.sin(i), skew=-0.5).assign(date=date, spot=100)
        for i, date in enumerate(dates)
    )
    past[2]["bid"] = 0.0
    today["open_interest"] = today.index
    odd = today.query("kind == 'put'").iloc[7]
    today.loc[odd.name, ["bid", "ask"]] *= 1.35
    desk = new_desk().list("XSP", quotes=today, backfill="past.csv")
    pd.concat(past).to_csv(desk.folder / "past.csv", index=False)
    return desk, desk.run(backfill=True), dates, odd


def test_past_days_are_stored_once_and_only_the_last_gets_a_page(filled):
    desk, done, dates, _ = filled
    assert done.loc["XSP", ["status", "quote_date", "problems"]].tolist() == ["new", dates[-2], []]
    assert len(list(desk.output.glob("store/XSP/*"))) == 22
    assert [path.stem for path in desk.output.glob("XSP/*.html")] == [dates[-2]]
    assert f"{dates[2]} is left out" in desk.read("report.log")
    before = desk.files()
    assert desk.run(backfill=True)["status"]["XSP"] == "unchanged"
    assert desk.files() == before


def test_no_day_knows_a_later_close_and_the_store_reads_back_as_quotes(filled):
    desk, _, dates, _ = filled
    history = pd.read_parquet(desk.output / f"store/XSP/{dates[5]}_1/history.parquet")
    assert history["date"].max() == pd.Timestamp(dates[5])
    stored = rp.read_quotes(desk.output).on(dates[5]).quotes
    pd.testing.assert_frame_equal(
        stored, rp.read_quotes(desk.folder / "past.csv").on(dates[5]).quotes
    )


def test_the_first_daily_run_has_percentiles_and_marks_the_odd_quote(filled):
    desk, _, dates, odd = filled
    assert desk.run()["problems"]["XSP"] == []
    report = json.loads(desk.read(f"XSP/{dates[-1]}.json"))
    *earlier, today = (row["atm_vol"] for row in report["trend"])
    share = sum(level < today for level in earlier) / len(earlier)
    assert report["standing"]["atm_vol"]["percentile"] == pytest.approx(100 * share)
    (marked,) = (row for row in report["smiles"] if row["stands_out"])
    assert (marked["strike"], marked["open_interest"]) == (odd["strike"], odd["open_interest"])
    assert desk.read(f"XSP/{dates[-1]}.html").count("<td><strong>") == 1


def test_a_backfill_without_past_quotes_or_that_mostly_fails_says_so(desk, quotes):
    desk.list("SPY", chain=None, quote_time=None)
    desk.list(quotes=quotes().assign(date="2018-06-15", spot=100, bid=0))
    nothing, failed = desk.run(backfill=True)["problems"]
    assert "set backfill" in nothing[0]
    assert "as on 2018-06-15" in failed[0]


def test_a_symbol_takes_its_own_rows_of_a_shared_file_and_others_are_left_alone(desk, quotes):
    both = [quotes(vol=vol).assign(root=root) for root, vol in (("XSP", 0.2), ("NDX", 0.3))]
    pd.concat(both).assign(date="2018-06-15", spot=100).to_csv(desk.folder / "all.csv", index=False)
    done = desk.list().list("^XSP", backfill="all.csv").run(backfill=True)
    assert done[["status", "problems"]].to_numpy().tolist() == [["unchanged", []], ["new", []]]
    headline = json.loads(desk.read("_XSP/2018-06-15.json"))["headline"]
    assert headline["atm_vol"] == pytest.approx(0.2)
