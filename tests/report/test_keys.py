"""Each key that names a file or shapes a page, followed through to the numbers."""

import json

import numpy as np
import pandas as pd
import pytest

import replicate as rp
from replicate.report.book import held_on


def report(desk):
    return json.loads(desk.read("ACME/2018-06-15.json"))


def extend(desk, text):
    desk.job.write_text(f"{desk.job.read_text()}\n{text}")
    return desk


def test_the_advice_for_strange_headings_works_as_job_keys(desk, quotes):
    desk.list(quotes=quotes().rename(columns={"bid": "Zin", "ask": "Zout"}))
    closes = pd.read_csv(desk.folder / "closes.csv").set_axis(["Wann", "Zeta"], axis=1)
    closes.assign(Other=1.0).to_csv(desk.folder / "closes.csv", index=False)
    assert "with columns = {'<heading>' = '" in desk.run()["problems"]["ACME"][0]
    (problem,) = extend(desk, "columns = {'Zin' = 'bid', 'Zout' = 'ask'}").run()["problems"]["ACME"]
    assert "history_columns = {'<heading>' = '" in problem
    extend(desk, "history_columns = {'Wann' = 'date', 'Zeta' = 'close'}").run()
    assert report(desk)["headline"]["atm_vol"] == pytest.approx(0.2)


def test_a_curve_and_dividends_set_the_forward_where_parity_cannot(desk, quotes):
    (desk.folder / "rates.csv").write_text("Date,1 Mo\n2018-06-15,2.00\n2018-06-18,9.00\n")
    puts = quotes().query("kind == 'put'")
    desk.list(quotes=puts, spot=100, rate=None, curve="rates.csv")
    extend(desk, "dividends = { 2018-06-20 = 0.5, 2018-03-20 = 7 }").run()
    (expiry,) = report(desk)["expiries"]
    assert expiry["rate"] == pytest.approx(0.02, abs=1e-4)
    assert expiry["forward"] == pytest.approx(100 * np.exp(0.02 * 7 / 365) - 0.5, abs=1e-3)
    desk.job.write_text(desk.job.read_text().replace("0.5", "0.6"))
    assert desk.run()["status"]["ACME"] == "new"


def test_a_table_of_roots_sets_the_terms(desk, quotes):
    table = '[[listing]]\nroots = "ZED"\namerican = false\nsettles = "open"'
    (desk.folder / "roots.toml").write_text(table)
    desk.list(quotes=quotes().assign(root="ZED"), listings="roots.toml").run()
    (expiry,) = report(desk)["expiries"]
    assert (expiry["american"], expiry["days"]) == (False, pytest.approx(7 - 6.5 / 24))


def test_a_books_advice_is_that_of_advise_and_outlives_its_file(desk, quotes):
    book = desk.folder / "book.csv"
    rows = "ACME,put,100,2018-06-22,-10\nOTHER,call,50,2018-06-22,5\n"
    book.write_text(f"root,kind,strike,expiry,quantity\n{rows}")
    closes = rp.sample_history()["2017-09":]
    (100 * closes / closes["2018-06-15"]).to_csv(desk.folder / "closes.csv")
    desk.list(quotes=quotes().assign(root="ACME"), spot=100, positions="book.csv")
    assert desk.run()["problems"]["ACME"] == []
    chain = rp.read_chain(desk.folder / "chain0.csv", 100, "2018-06-15")
    history = rp.read_history(desk.folder / "closes.csv")
    expected = rp.advise(rp.read_positions(book)[:1], history, chain=chain)
    assert report(desk)["book"]["shares"] == pytest.approx(expected.shares)
    before = desk.files()
    book.unlink()
    desk.run(rebuild=True)
    assert desk.files() == before
    assert 'id="book"' in desk.read("ACME/2018-06-15.html")

    done = desk.run().loc["ACME"]
    assert done["status"] == "new"
    assert done["problems"][0].startswith("the book: book.csv cannot be opened")


@pytest.mark.parametrize(
    ("roots", "message"), [(["QQQ"], "none in ACME"), (["ACME", "", "QQQ"], "every row its root")]
)
def test_rows_that_may_be_another_underlyings_are_never_hedged(quotes, roots, message):
    chain = rp.read_chain(quotes().assign(root="ACME"))
    with pytest.raises(rp.InputError, match=message):
        held_on(pd.DataFrame({"root": roots}), chain, "ACME")


def test_pages_name_files_but_not_their_folders(desk, tmp_path):
    closes = tmp_path / "my secrets" / "closes.csv"
    closes.parent.mkdir()
    rp.sample_history()["2017-09":"2018-04"].to_csv(closes)
    desk.list("LOST", chain=str(closes.with_name("absent.csv"))).list(history=str(closes)).run()
    for name in ("index.html", "ACME/2018-06-15.html", "ACME/2018-06-15.json"):
        assert "secrets" not in desk.read(name)
    assert "from closes.csv" in desk.read("ACME/2018-06-15.html")


def test_pages_can_share_one_charting_library(desk):
    desk.list().job.write_text(f'charts = "shared"\n{desk.job.read_text()}')
    desk.run()
    assert len(desk.read("ACME/2018-06-15.html")) < 100_000
    (library,) = desk.output.glob("plotly-*.min.js")
    library.unlink()
    assert desk.run()["status"]["ACME"] == "unchanged"
    assert library.exists()


def test_both_densities_of_a_lognormal_market_are_lognormal(desk, lognormal):
    history = lognormal(1300)
    history.index = pd.bdate_range(end="2018-06-15", periods=1300, name="date")
    history.rename("close").to_csv(desk.folder / "closes.csv")
    desk.list().run()
    table, deviation = pd.DataFrame(report(desk)["density"]), 0.2 * np.sqrt(7 / 365)
    score = np.log(table["strike"] / 100) / deviation + deviation / 2
    exact = np.exp(-(score**2) / 2) / (np.sqrt(2 * np.pi) * deviation * table["strike"])
    np.testing.assert_allclose(table["market"], exact, atol=0.02 * exact.max())
    np.testing.assert_allclose(table["model"], exact, atol=0.15 * exact.max())
    heston = pd.DataFrame(report(desk)["smiles"])["heston_vol"]
    np.testing.assert_allclose(heston, 0.2, atol=0.002)


def test_the_book_takes_the_jobs_style_and_hears_of_tomorrows_event(desk):
    (desk.folder / "book.csv").write_text("kind,strike,expiry,quantity\nput,100,2018-06-22,-10\n")
    desk.list(positions="book.csv", american=True, events=["2018-06-18", "2018-06-20"])
    assert desk.run()["problems"]["ACME"] == []
    assert report(desk)["book"]["legs"][0]["american"]
    page = desk.read("ACME/2018-06-15.html")
    assert "event of 2018-06-18 falls" in page
    assert "event of 2018-06-20 falls" not in page


def test_wide_spreads_make_no_skew(desk, quotes):
    table = quotes()
    strikes = table["strike"].rank(method="dense")
    # The mids at the 25-delta put are two points too high.
    table.loc[(table["kind"] == "put") & strikes.isin([8, 9, 10]), "ask"] += 0.2
    desk.list(quotes=table).run()
    assert report(desk)["headline"]["risk_reversal"] == pytest.approx(0, abs=0.003)


def test_last_trades_are_not_said_to_offer_arbitrage(desk, quotes):
    table = quotes()
    table.loc[15, "ask"] *= 1.3
    desk.list(quotes=table.assign(bid=table["ask"])).run()
    assert report(desk)["arbitrage"]
    assert "bids and asks offer" not in desk.read("ACME/2018-06-15.html")
