import microsim
from microsim.report.breakdown_sections import breakdown_sections


def test_counts_that_look_alike_share_a_chart_and_a_table():
    measures = ["enrolled_start", "enrolled_end", "new_enrollees"]
    changes = {"mode": "expected", "final_year": 2004, "breakdowns": [["sex"]], "breakdown_measures": measures}
    run = microsim.run("veterans", paths=1, overrides=changes)
    (section,) = breakdown_sections(run)
    assert [chart.title for chart in section.charts] == [
        "Enrolled at the end of the year, by sex",
        "New enrollees, by sex",
    ]
    (table,) = (table.frame for table in section.tables if table.page_rows)
    assert list(table) == ["sex", *measures[:2]]
    assert table["enrolled_start"].tolist() == run.breakdown("enrolled_start_by_sex")["mean"].tolist()[-2:]
