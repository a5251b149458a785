"""The console's page in Chromium, on real runs."""

import re
import shutil
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from droopless.lab import load_run
from support import wait_until
from support.browser import chromium, visited
from support.console import running, served
from support.runs import background, read_events, scenario_file, wait_for_ticks

RELEASED = Path(__file__).parent.parent / "released/format-1/run"

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("console-page")]
expect.set_options(timeout=60_000)

# In the plot of active shares: the height of the highest pixel in an inverter's colour, from 0 at the bottom to 1,
# and where that colour ends, in pixels from the left.
INK = """(rgb) => {
  const canvas = document.querySelector('[data-quantity="p_share"] canvas');
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [top, end] = [0, 0];
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] < 60 || rgb.some((value, k) => Math.abs(data[i + k] - value) > 12)) continue;
    [top, end] = [Math.max(top, 1 - Math.floor(i / 4 / width) / height), Math.max(end, (i / 4) % width)];
  }
  return { top, end };
}"""
BLUE, VERMILION, ORANGE = [0, 114, 178], [213, 94, 0], [230, 159, 0]


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder, patient = tmp_path_factory.mktemp("live"), {"watchdog_s": 60.0, "stall_s": 120.0}
    with running(
        scenario_file(folder, duration_s=float("inf"), step_s=0.1, control=patient), folder / "run"
    ) as address:
        yield address, folder / "run"


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    folder = shutil.copytree(RELEASED, tmp_path_factory.mktemp("stored") / "<img src=x> & co")
    text = (folder / "events.jsonl").read_text()
    (folder / "events.jsonl").write_text(text.replace("the agent of inverter 4", "<script>alert(1)</script>"))
    with served(folder) as address:
        yield address


def part(page, name):
    return page.locator("#diagram").get_by_role("button", name=name, exact=True)


def click_on(page, name):
    """With the mouse, on the curve itself."""
    where = """(group) => {
      const path = group.querySelector(".stroke");
      const { x, y } = path.getPointAtLength(path.getTotalLength() / 2).matrixTransform(path.getScreenCTM());
      return [x, y];
    }"""
    page.mouse.click(*part(page, name).evaluate(where))


def press(page, label):
    page.locator("#inspector").get_by_role("button", name=label, exact=True).click()


def effect(page, folder):
    """The line of events.jsonl at the tick that the page names."""
    expect(page.locator("#outcome")).to_contain_text("Took effect")
    tick = int(re.search(r"tick (\d+)", page.inner_text("#outcome"))[1])
    [line] = [each for each in read_events(folder) if (each["tick"], each["origin"]) == (tick, "injected")]
    return line


def go_to(page, tick):
    page.locator("#slider").fill(str(tick))
    expect(page.locator("#clock")).to_have_text(re.compile(f"tick {tick}$"))


def test_unplugging_an_inverter_moves_the_plots(browser, live):
    address, folder = live
    with visited(browser, address) as page:
        assert page.evaluate(INK, ORANGE)["top"] < 0.6  # all share alike, in the middle of the plot
        part(page, "Inverter 1").click()
        press(page, "Unplug")
        assert effect(page, folder)["bus"] == 1
        expect(part(page, "Inverter 1")).to_have_class(re.compile("offline"))
        while page.evaluate(INK, VERMILION)["end"] < page.evaluate(INK, BLUE)["end"] + 8:
            wait_for_ticks(folder, 3)
            assert int(page.inner_text("#clock").split()[-1]) < 3000
        assert page.evaluate(INK, VERMILION)["top"] > 0.7  # inverter 2 is nearest, and takes up the load
        expect(page.locator("#objectives .missed").first).to_have_text("✕ active sharing")
        press(page, "Plug in")
        assert effect(page, folder)["type"] == "plug"


def test_a_click_on_a_link_cuts_it_and_the_run_keeps_the_event(browser, live):
    address, folder = live
    with visited(browser, address) as page:
        click_on(page, "Link 2–3")
        press(page, "Cut")
        line = effect(page, folder)
        assert (line["type"], line["link"]) == ("link_down", [2, 3])
        expect(part(page, "Link 2–3")).to_have_class(re.compile("down"))
        saved = tomllib.loads((folder / "scenario.toml").read_text())["event"][-1]
        assert (saved["type"], saved["at_s"]) == ("link_down", line["t_s"])
        press(page, "Restore")
        expect(part(page, "Link 2–3")).to_have_class(re.compile(r"\bup"))


def test_a_form_shows_a_refusal_and_then_takes_good_values(browser, live):
    address, folder = live
    with visited(browser, address) as page:
        click_on(page, "Link 3–8")
        press(page, "Impair…")
        page.fill("[name=loss]", "2")
        press(page, "Apply")
        expect(page.locator("#outcome")).to_have_text("Refused: loss is 2, but must be at most 1")
        page.fill("[name=loss]", "0.25")
        press(page, "Apply")
        assert effect(page, folder)["loss"] == 0.25
        expect(page.locator("#inspector dl")).to_contain_text("loses 25 %; delay 0.2 s")
        expect(part(page, "Link 3–8")).to_have_class(re.compile("lossy"))


def test_a_short_circuit_lasts_as_long_as_the_form_says(browser, live):
    address, folder = live
    with visited(browser, address) as page:
        part(page, "Bus 4").click()
        press(page, "Short…")
        press(page, "Apply")
        tick = effect(page, folder)["tick"]
        expect(page.locator("#entries")).to_contain_text("end of short_circuit")
        wait_until(lambda: int(page.get_attribute("#slider", "max")) >= tick + 2)
        for later, shorted in ((-1, False), (0, True), (1, True), (2, False)):  # 0.2 s
            go_to(page, tick + later)
            assert part(page, "Bus 4").locator(".bolt").is_visible() == shorted
        page.click("#live")
        expect(page.locator("#status")).to_have_text("● Live")


def test_the_keyboard_alone_opens_a_line_and_zooms(browser, live):
    address, folder = live
    with visited(browser, address) as page:
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.ariaLabel") == "Line 2–4":
                break
        page.keyboard.press("Enter")
        expect(page.locator("#inspector dl")).to_contain_text("closed")
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        assert effect(page, folder)["line"] == [2, 4]
        expect(part(page, "Line 2–4")).to_have_class(re.compile("open"))
        page.keyboard.press("Escape")
        expect(part(page, "Line 2–4")).to_be_focused()
        fitted = part(page, "Bus 14").get_attribute("transform")
        page.keyboard.press("+")
        expect(part(page, "Bus 14")).not_to_have_attribute("transform", fitted)
        page.keyboard.press("0")
        expect(part(page, "Bus 14")).to_have_attribute("transform", fitted)


def test_a_page_without_the_token_shows_nothing_of_the_run(browser, live):
    with visited(browser, live[0].partition("#")[0], drawn=False) as page:
        expect(page.locator("#problem")).to_contain_text("the token is missing or wrong")
        assert page.locator("#diagram *").count() == 0 and page.inner_text("#name") == ""


def test_a_stored_run_of_the_released_format_replays(browser, replay):
    expected = load_run(RELEASED)
    with visited(browser, replay) as page:
        expect(page.locator("#status")).to_have_text("Replay")
        part(page, "Inverter 1").click()
        for tick, link in ((2, "up"), (10, "down"), (16, "lying"), (22, "lossy")):
            go_to(page, tick)
            expect(part(page, "Link 1–3")).to_have_class(re.compile(rf"\b{link}"))
            assert f"P {expected.p_share[tick, 0]:.3f}, Q {expected.q_share[tick, 0]:.3f}" in page.inner_text(
                "#inspector"
            )
        assert "offline" in part(page, "Inverter 3").get_attribute("class")
        assert not page.get_by_role("button", name="Unplug", exact=True).is_visible()
        page.click("#play")
        expect(page.locator("#clock")).to_contain_text("tick 35")


def test_users_text_stays_text(browser, replay):
    with visited(browser, replay) as page:
        assert page.inner_text("#name") == "<img src=x> & co"
        expect(page.locator("#entries")).to_contain_text("<script>alert(1)</script> resumed")
        assert page.locator("body img, body script").count() == 0


def test_the_theme_follows_the_system_until_it_is_chosen(browser, replay):
    with visited(browser, replay, color_scheme="dark") as page:
        expect(page.locator("body")).to_have_css("background-color", "rgb(15, 19, 24)")
        page.click("#theme")
        expect(page.locator("body")).to_have_css("background-color", "rgb(238, 241, 245)")


def test_the_page_recovers_when_a_stacks_console_comes_back(browser, tmp_path, monkeypatch):
    for name, value in {"BROKER": "mqtt://127.0.0.1", "NAME": "unused", "USERNAME": "a", "PASSWORD": "b"}.items():
        monkeypatch.setenv(f"DROOPLESS_{name}", value)
    shutil.copytree(RELEASED, tmp_path / "first")
    with background("console", tmp_path, "--in-stack") as first:
        address = first.stdout.readline().split()[1]
        with visited(browser, address) as page:
            first.kill()
            first.wait()
            expect(page.locator("#status")).to_have_attribute("data-tone", "bad")
            (tmp_path / "first").rename(tmp_path / "second")
            with served(tmp_path, "--in-stack", "--port", urlsplit(address).port):
                expect(page.locator("#name")).to_have_text("second")
                expect(page.locator("#status")).to_have_text("Replay")
