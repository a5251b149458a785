"""A report or a console in a real browser."""

import contextlib
from pathlib import Path

from playwright.sync_api import sync_playwright

from support import require


@contextlib.contextmanager
def opened(path):
    """The page in headless Chromium, once its plots are drawn. Any console error or request fails the test."""
    address, faults = Path(path).resolve().as_uri(), []

    def request(each):
        if each.url != address and not each.url.startswith(("data:", "blob:")):
            faults.append(f"request for {each.url}")

    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", request)
        try:
            page.goto(address, timeout=60_000)
            page.wait_for_selector("body[data-drawn]", state="attached", timeout=60_000)
            assert page.locator(".figure:has(.main-svg)").count() == page.locator(".figure").count()
            yield page
        finally:
            assert not faults, faults


@contextlib.contextmanager
def chromium():
    program = require("chromium")
    with sync_playwright() as driver, contextlib.closing(driver.chromium.launch(executable_path=program)) as browser:
        yield browser


@contextlib.contextmanager
def visited(browser, address, *, drawn=True, **options):
    """A console's page. A script's error, a breach of its policy, or a request to another host fails the test."""
    site, faults = address.partition("#")[0], []

    def message(each):
        if each.type == "error" and not each.text.startswith("Failed to load resource"):  # such as a refusal
            faults.append(each.text)

    with contextlib.closing(browser.new_page(viewport={"width": 1300, "height": 800}, **options)) as page:
        page.set_default_timeout(120_000)
        page.on("console", message)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda each: None if each.url.startswith(site) else faults.append(each.url))
        try:
            page.goto(address)
            if drawn:
                page.wait_for_selector("body[data-drawn]", state="attached")
            yield page
        finally:
            assert not faults, faults
