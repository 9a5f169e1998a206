"""Every kind of page, made by its own command from the shipped examples and opened in Chromium."""

import csv
import shutil

import openpyxl
import pandas as pd
import pytest

SCRIPT, FORMULA = "<script>document.title='ran'</script>", "=1+1"
SMALL = "--set population.synthetic.size=2000 --set population.synthetic.samples=1 --set calibration.copies=2"
BLOCK = "run ltc-block --set block.policies=2000 --set final_year=2033"
PAGES = {
    "bellagos": (f"run bellagos --paths 20 {SMALL}", ["Reserve", "Population by age and sex, 2028", "Deaths"]),
    "veterans": ("run veterans --paths 1 --set agents=2000 --set final_year=2005", ["Veterans", "VetPop"]),
    "block": (f"{BLOCK} --paths 5", ["Loss ratio to date"]),
    "comparison": (f"compare bellagos bellagos-tax-up --paths 5 {SMALL}", []),
    "sensitivity": (f"sensitivity bellagos --paths 3 --set final_year=2019 {SMALL}", []),
    "monitor": ("monitor example", []),
}


def cells_of(folder):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(folder / "report.xlsx")}


def chart_titles(page):
    return page.eval_on_selector_all(".chart", "boxes => boxes.map(box => box.ariaLabel)")


def assert_rebuilt_alike(command, folder):
    html, cells = (folder / "report.html").read_bytes(), cells_of(folder)
    moved = shutil.move(folder, folder.with_name("moved"))
    for name in ("report.html", "report.xlsx"):
        (moved / name).unlink()
    command("report", moved)
    assert (moved / "report.html").read_bytes() == html
    assert cells_of(moved) == cells


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_drawn_and_can_be_rebuilt_from_its_folder(name, command, open_page, tmp_path):
    arguments, expected = PAGES[name]
    command(*arguments.split(), "--out", tmp_path / "out")
    titles = chart_titles(open_page(tmp_path / "out" / "report.html"))
    assert titles
    assert set(expected) <= set(titles)
    assert_rebuilt_alike(command, tmp_path / "out")


def test_the_study_page(command, open_page, tmp_path):
    command(*BLOCK.split(), "--paths", 1, "--set", "history.until=2033", "--out", tmp_path)
    period = ("--start", "2026-01-01", "--end", "2033-12-31")
    files = (tmp_path / "census.csv", "--underwriting", tmp_path / "underwriting.csv")
    command("study", *files, *period, "--by", "sex", "--out", tmp_path / "study")
    assert chart_titles(open_page(tmp_path / "study" / "report.html"))
    assert_rebuilt_alike(command, tmp_path / "study")


def test_rebuilding_needs_neither_the_scenario_nor_its_code(command, tmp_path):
    (tmp_path / "idle.py").write_text(
        "from microsim import Process\nclass Idle(Process):\n    def step(self, model): pass\n"
    )
    (tmp_path / "mine.toml").write_text('extends = "bellagos"\n[[processes]]\nuse = "Idle"\nfile = "idle.py"\n')
    command("run", tmp_path / "mine.toml", "--allow-code", "--paths", 2, *SMALL.split(), "--out", tmp_path / "out")
    for path in ("idle.py", "mine.toml", "out/scenario.toml"):
        (tmp_path / path).unlink()
    assert_rebuilt_alike(command, tmp_path / "out")


def test_scenarios_and_regions_with_awkward_names_stay_text(command, open_page, tmp_path):
    people = pd.DataFrame({"household_id": range(900), "sex": ["F", "M"] * 450, "income": 30_000})
    people.assign(age=people.index // 2 % 90 + 5, region=[SCRIPT, FORMULA, "North"] * 300).to_csv(
        tmp_path / "people.csv", index=False
    )
    files = [tmp_path / name for name in ("base.toml", "first.toml", "second.toml")]
    files[0].write_text(
        'extends = "bellagos"\nfinal_year = 2020\npopulation.file = "people.csv"\ncalibration.copies = 2\n'
    )
    for file, name in zip(files[1:], (SCRIPT, FORMULA), strict=True):
        file.write_text(f'extends = "base.toml"\nname = "{name}"\npolicy.payout_level = 1.1\n')
    out = tmp_path / "out"
    command("compare", *files, "--paths", 3, "--out", out)

    for folder in (out, sorted(out.glob("*/report.html"))[0].parent):
        page = open_page(folder / "report.html")
        assert page.title() != "ran"
        assert {SCRIPT, FORMULA} <= set(page.locator(".chart text").all_text_contents())
        cells = [cell for sheet in openpyxl.load_workbook(folder / "report.xlsx") for row in sheet for cell in row]
        assert {SCRIPT, FORMULA} <= {cell.value for cell in cells}
        assert "f" not in {cell.data_type for cell in cells}
    # inputs/ holds the user's own files, byte for byte.
    results = [path for path in out.rglob("*.csv") if path.parent.name != "inputs"]
    written = {cell for path in results for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row}
    assert {SCRIPT, f"'{FORMULA}"} <= written
    assert not [cell for cell in written if cell.startswith("=")]
