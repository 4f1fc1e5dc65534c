"""The page of advice, in a real Chromium that has no network."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import replicate as rp
from replicate.report.advice_page import advice_section

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "<img src=x onerror=alert(1)>.csv"


@pytest.fixture(scope="module")
def advices():
    quotes, history = rp.synthetic_quotes(days=1)
    chain = replace(quotes.on(quotes.dates[0]), source=f"/home/desk/{HOSTILE}")
    near = chain.quotes[(chain.quotes["strike"] / chain.spot).between(0.95, 0.96)]
    book = near[near["kind"] == "put"].tail(2)[["root", "kind", "strike", "expiry"]]
    book = pd.concat([book, book.assign(root="SPY")]).assign(quantity=-1500)
    return rp.advise(
        book, {"XSP": history, "SPY": history}, chain={"XSP": chain}, instruments={"XSP": True}
    )


def test_a_section_is_the_same_from_stored_json(advices):
    data = advices["XSP"].to_dict()
    assert advice_section(json.loads(json.dumps(data, allow_nan=False))) == advice_section(data)


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH; see .ci/run")
def test_the_page_shows_the_advice_and_fits_a_desk_and_a_phone(advices, tmp_path):
    rp.write_advice(advices, tmp_path / "advice.html")
    listed, faults = advices["XSP"], []
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page(
            offline=True
        )
        for event in ("pageerror", "dialog"):
            page.on(event, faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message))
        page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent))
        page.goto((tmp_path / "advice.html").as_uri())
        first, second = page.locator(".advice").all()
        expect(first.locator(".trades .tag")).to_have_count(len(listed.trades))
        expect(first.locator(".risk")).to_contain_text(f"{listed.risk.loc['std', 'after']:,.0f}")
        expect(first.locator("svg circle")).to_have_count(len(listed.frontier))
        expect(first).to_contain_text(f"from {HOSTILE}")
        expect(second.locator("svg")).to_have_count(0)
        expect(page.locator("#total")).to_contain_text(f"{advices.risk.loc['std', 'before']:,.0f}")
        expect(page.locator("#stale")).to_be_visible()
        for width in (1366, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert faults == []
