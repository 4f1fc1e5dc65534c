"""The example job's pages, in a real Chromium that has no network."""

import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from replicate.report import run_job

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = "gpu quic background-networking component-update sync"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH; see .ci/run")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    data = Path(__file__).parents[2] / "data"
    shutil.copytree(data, folder, ignore=shutil.ignore_patterns("reports"), dirs_exist_ok=True)
    job = folder / "job.toml"
    text = job.read_text().replace("Invented quotes", "</script><img src=x onerror=alert(1)>")
    job.write_text(text + "expiries = [7, 30]\n")
    assert not any(run_job(job, workers=1)["problems"])
    job.write_text(job.read_text().replace("2018-06-15", "2018-06-14"))
    run_job(job, workers=1)
    run_job(job, rebuild=True)
    return folder / "reports"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        flags = [f"--disable-{flag}" for flag in FLAGS.split()]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def open_page(browser):
    faults = []

    def open_page(path, width):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message))
        page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent))
        page.goto(path.as_uri())
        return page

    yield open_page
    assert faults == []


def fits(page):
    boxes = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    return page.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")


@pytest.mark.parametrize("width", [1366, 375])
def test_from_the_index_to_a_drawn_page(reports, open_page, width):
    page = open_page(reports / "index.html", width)
    assert fits(page)
    page.get_by_role("link", name="SYNTHETIC").click()
    page.wait_for_selector("body[data-drawn]", timeout=90_000)
    assert fits(page)
    expect(page.locator("h1")).to_contain_text("</script><img")
    expect(page.locator("#stale")).to_be_visible()
    drawn = page.locator(".chart:has(.js-line, .hm image)")
    assert drawn.count() == page.locator(".chart").count() == 3 + 1 + 3 + 2 + 3 * 2
    for link in page.locator("footer a").all():
        assert (reports / "SYNTHETIC" / link.get_attribute("href")).is_file()


def test_a_page_alone_shows_its_numbers_on_hover(reports, open_page, tmp_path):
    page = open_page(Path(shutil.copy(reports / "SPX/2004-12-01.html", tmp_path)), 1366)
    page.wait_for_selector("body[data-drawn]", timeout=90_000)
    row = json.loads((reports / "SPX/2004-12-01.json").read_text())["smiles"][4]
    page.locator(".chart.tall .trace:has(.point)").first.locator(".point").nth(4).hover(force=True)
    label = page.locator(".chart.tall .hoverlayer")
    for text in (f"{row['strike']:,.0f}", f"{row['market_vol']:.2%}", f"{row['model_vol']:.2%}"):
        expect(label).to_contain_text(text)


def test_an_index_left_behind_says_so(reports, open_page):
    page = open_page(reports / "index.html", 1366)
    expect(page.get_by_text("The job last ran")).to_be_hidden()
    page.clock.set_fixed_time(page.evaluate("Date.now()") / 1000 + 3 * 86_400)
    page.reload()
    expect(page.get_by_text("The job last ran 3 days ago")).to_be_visible()


@pytest.mark.parametrize("width", [1366, 375])
def test_the_index_shows_a_tenor_that_is_not_thirty_days(reports, open_page, width):
    row = open_page(reports / "index.html", width).locator("#latest tbody tr").first
    assert "49" in row.inner_text().split()


def test_the_index_sorts_and_filters(reports, open_page):
    page = open_page(reports / "index.html", 1366)
    symbols = page.locator("#latest tbody tr:visible strong")
    for order in (["SPX", "SYNTHETIC"], ["SYNTHETIC", "SPX"]):  # -3.3 and -4.2
        page.get_by_role("button", name="25Δ RR").click()
        expect(symbols).to_have_text(order)
    for _ in range(2):  # SPX has no change yet, and goes last either way
        page.get_by_role("button", name="Change").click()
        expect(symbols).to_have_text(["SYNTHETIC", "SPX"])
    page.get_by_label("Filter").fill("table s&p")
    expect(symbols).to_have_text(["SPX"])


def test_a_page_draws_with_a_shared_library(reports, open_page, tmp_path):
    job = Path(shutil.copytree(reports.parent, tmp_path / "copy")) / "job.toml"
    job.write_text(f'charts = "shared"\n{job.read_text()}')
    page = open_page(Path(run_job(job, rebuild=True)["page"][0]), 1366)
    page.wait_for_selector("body[data-drawn]", timeout=90_000)
    assert page.locator("#plotly").count() == 0
