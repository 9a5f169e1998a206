"""`open_page(path)` opens a report in headless Chromium, and fails unless it is clean, offline and drawn."""

import os
import shutil

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
MARKS = ".js-line, .point, .js-fill, .hm image"


@pytest.fixture(scope="module")
def browser():
    # Playwright keeps an event loop running, so it is stopped after each module, before other tests need theirs.
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def open_page(browser):
    context = browser.new_context(viewport={"width": 1200, "height": 900}, offline=True)
    problems = []

    def open_(path):
        page, address = context.new_page(), path.resolve().as_uri()

        def on_request(request):
            if request.url != address and not request.url.startswith(("data:", "blob:")):
                problems.append(f"asked for {request.url}")

        page.on("request", on_request)
        page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto(address, timeout=120_000)
        assert not problems
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        empty = page.eval_on_selector_all(
            ".chart",
            "(boxes, marks) => boxes.filter(box => !box.querySelector('.cartesianlayer')?.querySelector(marks))"
            ".map(box => box.ariaLabel)",
            MARKS,
        )
        assert not empty, "these charts show nothing"
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page scrolls sideways"
        return page

    yield open_
    context.close()
    assert not problems
