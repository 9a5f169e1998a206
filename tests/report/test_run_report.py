import csv

import numpy as np
import openpyxl
import pytest

import microsim
from microsim import Output
from microsim.report import breakdown_sections
from microsim.report.run_report import run_page
from microsim.running.folder import Folder, locked, read_manifest

SCRIPT, FORMULA = "<script>document.title='ran'</script>", "=1+1"
REGIONS = [SCRIPT, FORMULA, "<b>North</b> &amp; co", "01", "NA"]


def fund(paths=200):
    """Over 2021 to 2023, each path gains 1 bn a year, except every fourth, which loses 2 bn a year."""
    surplus = np.where(np.arange(paths) % 4 == 3, -2e9, 1e9)[:, None] * [0, 1, 1, 1]
    values = {"reserve": 5e9 + surplus.cumsum(axis=1), "surplus": surplus, "discount_factor": np.ones_like(surplus)}
    return values, [Output("reserve", "money"), Output("surplus", "money"), Output("discount_factor")]


def with_breakdown(values, outputs, output, cells):
    shape = (*values["reserve"].shape, *output.shape)
    return values | {output.name: np.broadcast_to(cells, shape)}, [*outputs, output]


def page_of(folder):
    return run_page(microsim.open_run(folder))


def charts_of(page):
    return {chart.title: chart for section in page.sections for chart in section.charts}


def tables_of(page):
    return {table.title: table for section in page.sections for table in section.tables}


def test_key_figures_and_charts_match_a_fund_worked_by_hand(stored_run):
    page = page_of(stored_run(*fund()))
    assert [figure.value for figure in page.figures[:3]] == ["5.75 bn", "25%", "6.00 bn"]
    assert page.figures[0].detail == "on average; -1.00 bn to 8.00 bn on 90% of paths"
    drawn = charts_of(page)
    low, high, *_, median = drawn["Reserve"].data
    assert (low["y"], high["y"], median["y"]) == ([5, 3, 1, -1], [5, 6, 7, 8], [5, 6, 7, 8])
    assert drawn["Reserve"].layout["yaxis"]["ticksuffix"] == " bn"
    assert [share for share in drawn["Reserve, 2023"].data[0]["y"] if share] == [25, 75]
    deficit, exhaustion = drawn["Chance of a deficit and of exhaustion"].data
    assert (deficit["y"], exhaustion["y"]) == ([25, 25, 25], [0, 0, 25])


@pytest.mark.parametrize(("paths", "words"), [(1, "has one path"), (3, "Every path gives the same")])
def test_a_run_with_no_spread_claims_nothing_about_risk(stored_run, paths, words):
    folder = stored_run(*fund(paths))
    assert not [figure for figure in page_of(folder).figures if "Chance" in figure.label]
    html = microsim.write_report(folder).read_text(encoding="utf-8")
    assert words in html
    assert "<h2>Risk</h2>" not in html


def test_a_run_with_no_money_and_506_regions(stored_run, monkeypatch):
    regions = [f"Sector {number}" for number in range(506)]
    members = np.array([[100.0, 110, 120], [100, 120, 140]])
    cells = np.arange(506.0)[:, None] * [1, 2] * np.array([1, 2, 3])[:, None, None]
    outputs = [Output("members", "people"), Output("enrolled", "people", by={"region": regions, "priority": [1, 2]})]
    monkeypatch.setattr(breakdown_sections, "MOST_CELLS", 3000)
    page = page_of(stored_run({"members": members, "enrolled": np.stack([cells, cells])}, outputs))
    ranked = charts_of(page)["Enrolled: totals by region, 2022"]
    assert ranked.layout["yaxis"]["ticktext"][:2] == ["Sector 505", "Sector 504"]
    assert ranked.data[0]["x"][0] == 505 * 3 * 3
    assert "15 largest of 505" in ranked.note
    assert charts_of(page)["Enrolled: totals by priority"].data[1]["y"][0] == 2 * sum(range(506))
    table = tables_of(page)["Enrolled"]
    assert table.frame.iloc[-1].tolist() == ["Sector 505", 2, 1010, 3030]
    assert "every year" in table.note


def test_a_breakdown_left_off_the_page_is_still_in_the_workbook(stored_run):
    run = fund()
    for name in ("surplus_by_sex", "reserve_by_sex", "grants_by_sex"):
        run = with_breakdown(*run, Output(name, "money", by={"sex": ["F", "M"]}), [1, 2])
    page = page_of(stored_run(*run))
    assert [title for title in charts_of(page) if "by sex" in title] == ["Reserve by sex", "Grants by sex"]
    assert "Surplus by sex" in tables_of(page)


def test_rates_are_never_added_up(stored_run):
    output = Output("take_up", "rate", by={"sex": ["male", "female"], "area": ["town", "country"]})
    page = page_of(stored_run(*with_breakdown(*fund(), output, [[0.1, 0.2], [0.3, 0.4]])))
    series = {trace["name"]: trace["y"][-1] for trace in charts_of(page)["Take up"].data}
    assert series == {"male, town": 10, "male, country": 20, "female, town": 30, "female, country": 40}


def test_the_pyramid_keeps_each_sex_and_year_on_its_side(stored_run):
    output = Output("pyramid", "people", by={"sex": ["male", "female"], "age": [0, 1]}, ends_only=True)
    cells = np.array([[10, 20], [30, 40]]) * np.arange(1, 5)[:, None, None]
    male, before, female, _ = charts_of(page_of(stored_run(*with_breakdown(*fund(), output, cells))))[
        "Pyramid, 2023"
    ].data
    assert (male["name"], male["x"], female["x"]) == ("Male", [-40, -80], [120, 160])
    assert before["x"] == [-10, -10, -20, -20]


def test_calibration_shows_a_missed_target(stored_run):
    rows = [("deaths", 2021, "all", 100, 80, 100, 1.25, "factor"), ("deaths", 2022, "all", 200, 100, 190, 2, "factor")]
    gaps = tables_of(page_of(stored_run(*fund(), alignment=rows)))["Calibration by step"].frame
    assert gaps.iloc[0].tolist() == ["Deaths", "factor", 2, 0.5, 0.05, 1.25, 2]


@pytest.fixture
def awkward_run(stored_run):
    output = Output("members", "people", label=FORMULA, by={"region": REGIONS})
    folder = stored_run(
        *with_breakdown(*fund(), output, [50, 40, 30, 20, 10]),
        name=SCRIPT,
        notes=[FORMULA, SCRIPT],
        alignment=[(SCRIPT, 2021, region, 10, 8, 10, 1.25, FORMULA) for region in REGIONS],
        assumptions=[("area", FORMULA, "assumed"), ("code", "01", "chosen"), ("tax", "0.0105", "published")],
    )
    microsim.write_report(folder)
    return folder


def test_names_stay_text_in_the_page_and_its_charts(awkward_run, open_page):
    page = open_page(awkward_run / "report.html")
    assert page.title() == page.inner_text("h1") == SCRIPT
    assert page.locator("#notes li").all_inner_texts() == [FORMULA, SCRIPT]
    assert page.locator(f'.chart[aria-label="{FORMULA}, 2023"] g.ytick').all_text_contents() == REGIONS
    assert page.locator(".flagged").all_inner_texts() == ["assumed"]


def test_names_stay_text_in_the_workbook_and_csv_files(awkward_run):
    book = openpyxl.load_workbook(awkward_run / "report.xlsx")
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} == {"s", "n"}
    assert book["Contents"]["A1"].value == SCRIPT
    assert [cell.value for cell in book[FORMULA]["A"]][1:] == REGIONS
    assert [cell.value for cell in book["Assumptions"]["B"]][1:] == [FORMULA, "01", 0.0105]
    for path in awkward_run.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]


def test_the_command_restores_a_deleted_report(stored_run, command):
    folder = stored_run(*fund())
    first = microsim.write_report(folder).read_bytes()
    (folder / "report.html").unlink()
    assert "report.xlsx" in command("report", folder)
    assert (folder / "report.html").read_bytes() == first
    assert read_manifest(folder)["finished"]


def test_the_command_refuses_what_it_cannot_report(stored_run, command, tmp_path):
    assert "not a folder of results" in command("report", tmp_path / "typo", status=2)
    assert not (tmp_path / "typo").exists()
    folder = stored_run(*fund())
    with locked(folder):
        assert "Another run is using" in command("report", folder, status=2)
    (folder / "report.xlsx").write_text("mine")
    assert "left alone" in command("report", folder, status=2)
    assert (folder / "report.xlsx").read_text() == "mine"
    (folder / "summary.csv").unlink()
    assert "summary.csv is missing" in command("report", folder, status=2)
    Folder(folder, read_manifest(folder)).update(kind="sketch")
    assert "no report to rebuild" in command("report", folder, status=2)
    Folder(folder, read_manifest(folder)).update(finished=False)
    assert "unfinished" in command("report", folder, status=2)
    assert not (folder / "report.html").exists()
