import re

import numpy as np
import pytest
from streamemd_nodes.events import Layout, Rows, Samples, Topic
from streamemd_nodes.monitor.board import Board
from streamemd_nodes.monitor.server import serve

from tools.monitor_soak import find_chromium, headless_chromium

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)
pytestmark = pytest.mark.skipif(not find_chromium(), reason="Chromium is not on the PATH")


@pytest.fixture(scope="module")
def browser():
    with headless_chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page, errors, requests = browser.new_page(), [], []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: "Content Security" in message.text and errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert not errors
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in requests)


def test_the_demos_page_advances_finds_a_heart_rate_and_reports_the_end(page, start, monkeypatch):
    monkeypatch.delenv("BROWSER", raising=False)
    demo = start("demo")
    page.goto(demo.wait_for("The monitor is at").split()[-1])
    plot = page.locator("#plot[data-stop]")
    first, picture = plot.get_attribute("data-stop"), plot.screenshot()
    expect(page.locator("#heart-rate")).to_have_text(re.compile(r"[67]\d bpm"))
    expect(plot).not_to_have_attribute("data-stop", first)
    assert plot.screenshot() != picture
    expect(page.locator("#labels .name")).to_have_text(["II raw", "II clean", "II QRS", "II P wave"])
    expect(page.locator("#labels .error:visible")).to_have_text([re.compile(r"error . 0\.\d+ mV")])
    page.select_option("#arrangement", "modes")
    expect(page.locator("#labels .name").last).to_have_text("II mode 5")

    demo.interrupt()
    expect(page.locator("#notice")).to_contain_text("This stream has stopped")
    expect(page.locator("#heart-rate")).not_to_contain_text("bpm")
    demo.finish()


def test_a_sinks_sensor_can_be_opened_paused_and_narrowed_and_names_stay_text(page):
    name, labels = "<img src=x onerror=alert(1)>&a=#", ("<b>A</b>", "$$x^2$$", "C")
    board, layout = Board("here", lambda: 0.0), Layout(100.0, labels, ("<i>",) * 3)

    def send(stream, index):
        data = np.sin(np.arange(3000.0)).reshape(-1, 3)
        board.note(Samples(Topic(stream, "clean"), "a", layout, index, data, None))

    for stream, reason in (("good", ""), (name, "<u>flat")):
        send(stream, 0)
        row = {"channel": 0, "start": 0, "stop": 100, "score": 0.8, "usable": not reason, "reason": reason}
        board.note(Rows(Topic(stream, "quality"), "a", [row]))
    with serve(board) as server:
        page.goto(server.url)
        expect(page.locator(".card .name")).to_have_text([name, "good"])
        page.locator(".card").first.click()
        expect(page.locator("#labels .name")).to_have_text(list(labels))
        expect(page.locator("#quality")).to_have_text("0.80 <u>flat")

        page.click("#pause")
        plot = page.locator("#plot")
        expect(plot).not_to_have_attribute("data-pause", "")
        held = plot.get_attribute("data-stop")
        send(name, 1000)
        page.select_option("#gain", "2")
        page.click("#chosen")
        page.locator("#channels input").last.uncheck()
        expect(page.locator("#labels .scale")).to_have_text(["\u2195 1.1 <i>"] * 2)
        assert plot.get_attribute("data-stop") == held
        page.click("#pause")
        expect(plot).not_to_have_attribute("data-stop", held)
        assert page.locator("img, b, u").count() == 0


def test_unusual_beats_are_lettered(page):
    board, layout = Board("here", lambda: 0.0), Layout(100.0, ("II",), ("mV",))
    board.note(Samples(Topic("bed", "clean"), "a", layout, 0, np.sin(np.arange(1000) / 16)[:, None], None))
    beats = [{"channel": 0, "r": 300 + 100 * n, "kind": kind} for n, kind in enumerate("NVNS")]
    board.note(Rows(Topic("bed", "beats"), "a", beats))
    with serve(board) as server:
        page.goto(server.url)
        page.locator("#plot[data-stop]").wait_for()
        letters = "[...Bokeh.documents[0].all_models].flatMap((model) => model.data?.text ?? [])"
        assert page.evaluate(letters) == ["V", "S"]


def test_a_cap_has_a_head_map_and_its_events_and_rebuilt_channels_are_named(page):
    layout = Layout(100.0, ("Fp1 <b>x</b>", "A17", "C4"), ("uV",) * 3)
    board, span = Board("here", lambda: 0.0), {"channel": 2, "start": 500, "stop": 600}
    for product in ("clean", "spikes"):
        board.note(Samples(Topic("cap", product), "a", layout, 0, np.ones((1000, 3)), None))
    events = [span | {"kind": "blink", "removed": True}, span | {"kind": "<b>", "removed": False}]
    board.note(Rows(Topic("cap", "events"), "a", events))
    board.note(Rows(Topic("cap", "quality"), "a", [span | {"score": 0, "reason": "loose", "rebuilt": True}]))
    with serve(board) as server:
        page.goto(server.url)
        expect(page.locator(".site")).to_have_text(["Fp1", "C4"])
        expect(page.locator(".site.bad.rebuilt")).to_have_attribute(
            "title", "C4: quality 0.00 loose, rebuilt"
        )
        expect(page.locator("#labels .lane").last).to_contain_text("loose, rebuilt")
        expect(page.locator("#legend li")).to_contain_text(["rebuilt", "blink removed", "other left in"])
        front, right = (site.bounding_box() for site in page.locator(".site").all())
        assert front["x"] < right["x"]
        assert front["y"] < right["y"]
        assert page.locator("b").count() == 0
