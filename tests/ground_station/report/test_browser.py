"""A report in a real browser: Chromium or Chrome from PATH, or the one that CHROMIUM names."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from ground_station.report.page import Page
from ground_station.report.panels import Chart, Mark, Panel, Trace

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync"]  # fmt: skip
MARKUP = "</script><b>x</b> &amp; %{y}"
ROWS = 48 * 36_000 + 1
TIME = np.arange(ROWS) / 10
RATE = np.random.default_rng(0).normal(10, 1, ROWS).round(3)
SPIKE_ROW, EVENT_S = 864_123, 43_200.0
RATE[SPIKE_ROW] = 25.125
RATE[1_000_000:1_000_003] = np.nan


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The report of a 48-hour run, and all that it asked for or complained of."""
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("there is no browser: install Chromium, or name one in CHROMIUM")
    report = Page(MARKUP, marks=[Mark(EVENT_S, "alarm", f"Coil {MARKUP}")])
    report.chart(Chart("a", MARKUP, [Panel("Rate", "°/s", [Trace(MARKUP, TIME, RATE)], height=2)]))
    report.chart(Chart("b", "", [Panel(MARKUP[9:], "", [Trace("", TIME[::600], TIME[::600])])]))
    report.write(path := tmp_path_factory.mktemp("report") / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page, heard = browser.new_page(offline=True), []
        page.set_default_timeout(120_000)
        page.on("request", lambda request: heard.append(request.url))
        page.on("pageerror", lambda error: heard.append(str(error)))
        page.on("console", lambda message: heard.append(message.text))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", state="attached")
        yield page, heard, path
        browser.close()


@pytest.fixture
def page(opened):
    page = opened[0]
    page.locator("#a .js-plotly-plot").hover()
    page.locator("#a [data-title='Show all']").click()
    return page


def shown(page, chart="a"):
    """The first curve's points, and the time axis's title and range."""
    script = "e => [e.data[0].x, e.data[0].y, e.layout.xaxis.title.text, e.layout.xaxis.range]"
    return page.locator(f"#{chart} .js-plotly-plot").evaluate(script)


def pixel(page, time_s):
    _, _, title, span = shown(page)
    first, last = np.array(span) * {"Time (h)": 3600, "Time (min)": 60, "Time (s)": 1}[title]
    box = page.locator("#a .nsewdrag").first.bounding_box()
    share = (time_s - first) / (last - first)
    return box["x"] + box["width"] * share, box["y"] + box["height"] / 2


def drag_around(page, time_s):
    (x, y), before = pixel(page, time_s), shown(page, "b")[3]
    page.mouse.move(x - 25, y)
    page.mouse.down()
    page.mouse.move(x + 25, y, steps=2)
    page.mouse.up()
    script = "old => document.querySelector('#b .js-plotly-plot').layout.xaxis.range[0] != old"
    page.wait_for_function(script, arg=before[0])


def test_48_hours_open_from_one_file_with_no_spike_or_gap_lost(page, opened):
    _, heard, path = opened
    assert heard == [path.as_uri()]
    _, values, title, span = shown(page)
    assert (title, span) == ("Time (h)", [0, 48])
    assert len(values) < 5000 and 25.125 in values and None in values
    assert path.stat().st_size < 12e6


def test_zooming_shows_every_sample_in_all_charts_and_the_pointer_reads_it(page):
    for _ in range(4):
        drag_around(page, TIME[SPIKE_ROW])
    times, values, title, span = shown(page)
    rows = np.rint(np.array(times) * 10).astype(int)
    assert title == "Time (s)" and SPIKE_ROW in rows and (np.diff(rows) == 1).all()
    assert values == RATE[rows].tolist()
    assert shown(page, "b")[3] == span

    page.mouse.move(*pixel(page, TIME[SPIKE_ROW]))
    for text in ("86412.3 s", "25.125 °/s", MARKUP):
        expect(page.locator("#a .hoverlayer")).to_contain_text(text, timeout=60_000)
    page.mouse.dblclick(*pixel(page, TIME[SPIKE_ROW]))
    expect(page.locator("#b .xtitle")).to_have_text("Time (h)", timeout=60_000)


def test_an_event_is_marked_and_text_stays_text(page):
    page.mouse.move(*pixel(page, EVENT_S))
    expect(page.locator("#a .hoverlayer")).to_contain_text(f"Coil {MARKUP}", timeout=60_000)
    assert page.locator("#a .infolayer .legendtext").all_text_contents() == [MARKUP, "alarm"]
    assert page.locator("#b .annotation-text").text_content() == MARKUP[9:]
    assert page.locator("h1").text_content() == MARKUP
    assert page.locator("b").count() == 0
