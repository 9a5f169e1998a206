"""The page in headless Chromium, against a server of the test's own."""

import threading
import zipfile
from contextlib import ExitStack

import pytest
import tomli_w
from playwright.sync_api import expect

import microsim
from microsim.explorer.server import Server, make_app
from microsim.explorer.session import Session
from microsim.scenario.loading import load_scenario, shipped_scenarios

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
PATIENCE = 120_000
SMALL = {"population": {"synthetic": {"size": 2000, "samples": 1}}, "calibration": {"copies": 4}}


@pytest.fixture
def explore(browser):
    """Open a scenario's page. The test fails on any console error, dialog or request to another address."""
    problems = []
    with ExitStack() as stack:

        def open_(scenario):
            server = Server()
            server.app = make_app(Session(scenario))
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            stack.callback(server.shutdown)
            page = stack.enter_context(browser.new_context(viewport={"width": 1366, "height": 700})).new_page()
            page.set_default_timeout(PATIENCE)
            own = (server.address, "data:", "blob:")
            page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
            page.on("console", lambda message: message.type == "error" and problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("dialog", lambda dialog: problems.append(dialog.message))
            page.goto(server.address)
            return page

        yield open_
    assert not problems


def settled(page, words):
    expect(page.locator("#words")).to_contain_text(words, timeout=PATIENCE)
    page.wait_for_selector("body[data-final='true']")
    return page.locator("#verdict").inner_text().split()


def saved(page, button, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).press("Enter")
    download.value.save_as(folder / download.value.suggested_filename)
    return folder / download.value.suggested_filename


def test_a_reform_made_by_keyboard_gives_the_figures_of_compare(explore, risky, tmp_path, command):
    page = explore(risky)
    settled(page, "This is the baseline")
    assert page.locator("h1").inner_text() == "<script>alert(1)</script>"
    page.get_by_label("Eligibility age: from the year").select_option("2032")
    for _ in range(5):
        page.get_by_label("Eligibility age: slider").press("ArrowRight")
    verdict = settled(page, "65 in 2031, 70 in 2032-2035")
    assert "raises" in verdict and "<script>alert(1)</script>," in verdict
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".chart:not(:has(svg))").count() == 0

    file = saved(page, "Save scenario", tmp_path)
    expect(page.locator("#saved code")).to_have_text(f"microsim compare {risky.as_posix()} {file.name} --paths 8")
    printed = command("compare", risky, file, "--paths", 8, "--jobs", 1, "--out", tmp_path / "out")
    assert " ".join(verdict) in " ".join(printed.split())

    rate = page.get_by_label("Tax rate for households without children, in %")
    rate.fill("150")
    rate.press("Enter")
    beside = page.get_by_role("group", name="Tax rate for households without children").get_by_role("alert")
    expect(beside).to_have_text("It must be at most 100%.", timeout=PATIENCE)
    assert page.locator("#verdict").inner_text().split() == verdict
    expect(page.locator("#save")).to_be_disabled()

    page.get_by_role("button", name="Put back: Tax rate for households without").press("Enter")
    assert settled(page, "Reform 1") == verdict
    page.locator("#pin").press("Enter")
    page.locator("#reset").press("Enter")
    page.locator("#show-solver").press("Enter")
    page.locator("#goal-lever").select_option("policy.tax_rate_without_children")
    page.locator("#goal-target").fill("mean reserve > 0 in 2035")
    page.locator("#solve").press("Enter")
    settled(page, "Reform 2: Tax rate for households without children rises")
    lever = "policy.tax_rate_without_children"
    alone = microsim.solve(risky, lever=lever, target="mean reserve > 0 in 2035", jobs=1)
    assert float(rate.input_value()) == pytest.approx(100 * alone.value)
    expect(page.locator("#figures dt")).to_have_text(["<script>alert(1)</script>", "Reform 1", "Reform 2"])
    page.wait_for_selector(".chart .js-line")

    with zipfile.ZipFile(saved(page, "Save report", tmp_path)) as archive:
        assert {"report.xlsx", "Reform-1.toml", "Reform-2/report.html"} <= set(archive.namelist())
        assert "Reform 1 raises that mean" in archive.read("report.html").decode()


def shortest_of_each_programme():
    names = sorted(shipped_scenarios(), key=len, reverse=True)
    return {load_scenario(name).programme: name for name in names}.values()


def test_each_shipped_programme_opens(explore, tmp_path):
    for name in shortest_of_each_programme():
        whole = load_scenario(name)
        values = {"extends": name, "final_year": whole.base_year + 2, "paths": 2}
        values |= {"agents": 3000} if hasattr(whole, "agents") else {}
        values |= {"block": {"policies": 1000}} if hasattr(whole, "block") else {}
        values |= SMALL if hasattr(whole, "population") else {}
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(values))
        page = explore(tmp_path / f"{name}.toml")
        page.wait_for_selector("body[data-final='true']")
        assert page.locator("#levers .control").count() > 3 and page.locator("#stresses .control").count() > 1
        assert str(whole.base_year + 2) in page.locator("#figures").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page scrolls sideways"
        page.close()
