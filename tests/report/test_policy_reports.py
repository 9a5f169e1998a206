"""The pages of `compare` and `sensitivity`."""

import openpyxl
import pytest

import microsim
from microsim.analysis.comparison import read_comparison
from microsim.analysis.sensitivity import read_sensitivity
from microsim.report.comparison_report import comparison_page
from microsim.report.page import render
from microsim.report.sensitivity_report import sensitivity_page

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")
SMALL = {"final_year": 2022, "population.synthetic.size": 2000, "calibration.copies": 2}
SCRIPT, FORMULA = "<script>window.ran = 1</script>", "=1+1"


def cells(path):
    return [cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row]


def test_a_comparison_is_drawn_and_its_names_stay_text(tmp_path, open_page):
    reforms = [{"name": SCRIPT, "policy.eligibility_age": 69}, {"name": FORMULA, "policy.payout_level": 0.9}]
    found = microsim.compare("bellagos", *reforms, overrides=SMALL, paths=3, out=tmp_path)
    page = open_page(tmp_path / "report.html")
    assert page.evaluate("window.ran") is None
    assert {SCRIPT, FORMULA} <= set(page.locator(".legendtext").all_text_contents())
    for words in ("Eligibility age rises from 65 to 69.", "Who gains and who loses", "by income decile"):
        assert words in page.inner_text("body")
    assert SCRIPT not in found._repr_html_()

    written = cells(tmp_path / "report.xlsx")
    assert {SCRIPT, FORMULA} <= {cell.value for cell in written}
    assert "f" not in {cell.data_type for cell in written}
    gap = found.differences.query("metric == 'reserve'").difference.iloc[-1]
    assert any(cell.value == pytest.approx(gap) for cell in written if cell.data_type == "n")
    assert "\n=" not in (tmp_path / "differences.csv").read_text()

    stored = read_comparison(tmp_path)
    assert list(stored.differences.scenario.unique()) == [SCRIPT, FORMULA]
    assert render(comparison_page(stored)) == (tmp_path / "report.html").read_text(encoding="utf-8")


def test_one_reform_on_one_path_has_a_page():
    found = microsim.compare("bellagos", {"policy.eligibility_age": 69}, overrides=SMALL, paths=1)
    page = comparison_page(found)
    assert "Gains by age band" in render(page)
    assert "nan" not in " ".join([*page.verdict, *(figure.detail for figure in page.figures)])


def test_the_tornado_is_drawn(tmp_path, open_page):
    microsim.sensitivity("bellagos", overrides=SMALL | {"name": SCRIPT}, paths=2, out=tmp_path)
    page, stored = open_page(tmp_path / "report.html"), read_sensitivity(tmp_path)
    assert page.inner_text("h1") == SCRIPT
    assert page.locator(".chart").first.locator(".point").count() == 2 * stored.tornado.assumption.nunique()
    assert render(sensitivity_page(stored)) == (tmp_path / "report.html").read_text(encoding="utf-8")
