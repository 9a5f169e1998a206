"""`open_page(path)` opens a report in headless Chromium, and fails unless it is clean, offline and drawn."""

from dataclasses import asdict

import pandas as pd
import pytest

from microsim.analysis.risk import risk_table
from microsim.analysis.summary import summarise
from microsim.calibration.frozen import Aligned
from microsim.programmes.programme import Presentation
from microsim.running.folder import claim
from microsim.running.results import Results
from microsim.running.run import save_tables

MARKS = ".js-line, .point, .js-fill, .hm image"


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


@pytest.fixture
def stored_run(tmp_path):
    """Make a finished run folder from arrays of paths x years (x axes), with no programme behind it."""

    def store(values, outputs, *, name="Made up", alignment=(), assumptions=(), notes=()):
        count, length = next(iter(values.values())).shape[:2]
        years = range(2020, 2020 + length)
        results = Results(years, {output.name: output for output in outputs}, count, values, {})
        presentation = Presentation(list(results.metrics)[:3], next(iter(results.metrics)))
        tables = {
            "paths.parquet": results.paths_frame(),
            "summary.csv": summarise(results.metrics, years),
            "risk.csv": risk_table(results.metrics, years, presentation, {each.name: each.unit for each in outputs}),
            "alignment.csv": pd.DataFrame(list(alignment), columns=Aligned._fields),
            "assumptions.csv": pd.DataFrame(list(assumptions), columns=["key", "value", "provenance"]),
        }
        tables |= {f"breakdowns/{each.name}.csv": results.breakdown_frame(each.name) for each in outputs if each.by}
        with claim(tmp_path / "run", "run") as folder:
            save_tables(folder, tables)
            folder.finish(
                name=name,
                description=name,
                currency="crowns",
                base_year=years[0],
                final_year=years[-1],
                seed=1,
                paths=count,
                agents=100,
                verdict=[f"{name} is sound."],
                notes=list(notes),
                presentation=asdict(presentation),
                outputs={each.name: {"label": each.title, "unit": each.unit, "by": list(each.by)} for each in outputs},
            )
        return folder.path

    return store
