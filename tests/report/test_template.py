import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microsim.report import charts, workbook
from microsim.report.page import Page, Section, Table, render, write_page
from microsim.report.tables import show_table
from microsim.running.folder import claim

NAMES = ["<script>alert(1)</script>", "<i>a</i> &lt;", "=1+1"]
NAN = float("nan")


def write(path, *, drawn=(), tables=()):
    with claim(path, "run") as folder:
        write_page(Page("Title", ["Verdict."], [Section("Section", [], drawn, tables)]), folder)
    return path


@pytest.mark.parametrize(
    ("unit", "values", "scale", "expected"),
    [
        ("money", [72.674e9, -1.5e9, NAN], "bn", ["72.67", "-1.50", ""]),
        ("money", [5e9, 3e9, 1e6], "bn", ["5.00", "3.00", "0.001"]),
        ("people", [12400.4, 35.6, -0.0], "", ["12,400", "36", "0"]),
        ("rate", [0.0105, 0.2], "", ["1.05%", "20.00%"]),
        ("rate", [0.000123, 0.000456], "", ["0.0123%", "0.0456%"]),
        ("ratio", [1.032, np.inf], "", ["103.2%", "∞%"]),
        ("chance", [0.0004, 0.9996, 1.0], "", ["under 0.1%", "over 99.9%", "100%"]),
        ("label", [2028, NAN], "", ["2028", ""]),
    ],
)
def test_a_column_reads_in_its_unit(unit, values, scale, expected):
    shown = show_table(Table("Table", pd.DataFrame({"value": values}), {"value": unit}))
    assert ([row[0] for row in shown["rows"]], shown["headings"][0]["scale"]) == (expected, scale)


def test_a_table_that_is_cut_short_says_so():
    table = Table("Long", pd.DataFrame({"row": range(1500)}), page_rows=10)
    assert "The first 10 of 1,500 rows" in render(Page("Title", [], [Section("Section", tables=[table])]))


def test_the_workbook_holds_unscaled_numbers_and_plain_text(tmp_path):
    names = ["=1+1", "{=1+1}", "<r>bold</r>", "https://example.org"]
    frame = pd.DataFrame({"name": names, "year": 2028, "cost": [72_674_000_000.25, NAN, 1, 2], "rate": 0.0105})
    write(tmp_path, tables=[Table("Costs", frame, {"cost": "money", "rate": "rate"})])
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Costs"]
    assert list(sheet.values)[1:3] == [("=1+1", 2028, 72_674_000_000.25, 0.0105), ("{=1+1}", 2028, None, 0.0105)]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"][1:]] == [(n, "s", None) for n in names]
    assert sheet["D2"].number_format == "0.00%"


def test_any_title_names_a_sheet_and_a_long_table_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 2)
    titles = ["'A/E: [all]?'" + "x" * 40, "contents", "*"]
    write(tmp_path, tables=[Table(title, pd.DataFrame({"row": [1, 2, 3]})) for title in titles])
    sheets = openpyxl.load_workbook(tmp_path / "report.xlsx").worksheets[1:]
    assert [cell.value for sheet in sheets for cell in sheet["A"][1:]] == [1, 2, 3] * 3


@given(st.lists(st.floats(-1e13, 1e13).map(lambda value: round(value, 4)), min_size=1, max_size=50))
def test_a_histogram_counts_every_path_on_its_own_side_of_zero(values):
    bars = charts.histogram("Title", values).data[0]
    assert sum(bars["y"]) == pytest.approx(100)
    below = sum(
        share for share, colour in zip(bars["y"], bars["marker"]["color"], strict=True) if colour != charts.COLOURS[0]
    )
    assert below == pytest.approx(100 * np.mean(np.array(values) < 0))


def test_ranking_keeps_labels_and_values_together():
    chart = charts.ranked("Title", list("abcd"), [1, -9, 5, 3], most=3)
    assert (chart.layout["yaxis"]["ticktext"], chart.data[0]["x"]) == (["c", "d", "b"], [5, 3, -9])


def test_a_tornado_runs_from_the_base_widest_first():
    chart = charts.tornado("Title", ["narrow", "one way"], [9, 14], [11, 15], base=10)
    assert chart.layout["yaxis"]["ticktext"] == ["one way", "narrow"]
    assert [(trace["base"], trace["x"]) for trace in chart.data] == [(10, [4, -1]), (10, [5, 1])]
    assert chart.layout["barmode"] == "group"


def test_every_kind_of_chart_is_drawn_with_names_as_text_and_fits_the_paper(tmp_path, open_page):
    values, name = np.array([1.0, 2.0, 3.0]), NAMES[0]
    series = dict.fromkeys(NAMES, values)
    drawn = [
        charts.fan("Fan", NAMES, values, {name: (values - 1, values + 1)}),
        charts.lines("Lines", values, series, intervals={name: (values / 2, [2, NAN, np.inf])}, log=True),
        charts.bars("Bars", NAMES, series, x_title=name),
        charts.ranked("Ranked", NAMES, values),
        charts.points("Points", NAMES, values, values - 1, values + 1, reference=1),
        charts.histogram("Histogram", values, marks=dict(zip(NAMES, values, strict=True))),
        charts.heat("Heat", NAMES, NAMES, np.outer(values, values), centre=1),
        charts.tornado("Tornado", NAMES, -values, values),
        charts.pyramid("Pyramid", NAMES, {"left": values, "right": values}),
    ]
    page = open_page(write(tmp_path, drawn=drawn) / "report.html")
    texts = page.locator(".chart").all_text_contents()
    assert len(texts) == len(drawn)
    assert all(name in text for text in texts for name in NAMES)

    # A narrow window stacks the charts, and paper must still get them two abreast.
    width = "document.querySelector('.chart svg').clientWidth"
    on_a_desk = page.evaluate(width)
    page.set_viewport_size({"width": 700, "height": 900})
    page.evaluate("dispatchEvent(new Event('resize'))")
    assert page.evaluate(width) > on_a_desk
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(width) == on_a_desk
