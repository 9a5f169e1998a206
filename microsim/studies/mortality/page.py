"""The page of a mortality forecast."""

from dataclasses import replace

import pandas as pd

from microsim.report import charts
from microsim.report.chart_parts import INK
from microsim.report.charts import Chart
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.running.folder import Folder
from microsim.running.run import load_tables
from microsim.studies.mortality.result import PEOPLE, MortalityStudy
from microsim.studies.mortality.summary import PATHS

_POINTS = {"p05": "5%", "p25": "25%", "p75": "75%", "p95": "95%"}


def write_mortality_report(folder: Folder) -> None:
    """Write the page and workbook from the folder's own tables and manifest."""
    tables = {name.removesuffix(".csv"): table for name, table in load_tables(folder.path, folder.manifest).items()}
    study, account = MortalityStudy(folder.manifest, tables, pd.DataFrame()), folder.manifest
    figures = [
        KeyFigure(
            f"{PEOPLE[row.sex].capitalize()} at {row.age} in {row.year}",
            f"{row.central:.1f} years",
            f"90% range {row.p05:.1f} to {row.p95:.1f}",
        )
        for row in study.headline().itertuples()
    ]
    facts = [
        study.method,
        "fitted on {} to {}".format(*account["fitted"]),
        "ages {} to {}".format(*account["ages"]),
        f"from {account['jump_off']} rates",
        f"ranges from {PATHS:,} paths",
    ]
    sections = [_life_expectancy(study), _back_test(study), _rates(study)]
    page = Page(account["name"], study.verdict.splitlines(), sections, study.notes, figures, "Mortality forecast")
    write_page(replace(page, facts=facts, doubts=study.doubts), folder)


def _fan(title: str, rows: pd.DataFrame, across: str, unit: str, log: bool = False, seen: str = "Observed") -> Chart:
    """The forecast in its ranges, with what was observed as points."""
    ahead, past = rows.dropna(subset="central"), rows[rows["observed"] > 0]
    rows = ahead.drop(columns="observed").merge(past[[across, "observed"]], on=across, how="outer")
    bands = {"90% of paths": (rows["p05"], rows["p95"]), "50% of paths": (rows["p25"], rows["p75"])}
    x_title = "Age" if across == "age" else ""
    fan = charts.fan(title, rows[across], rows["central"], bands, unit=unit, centre_name="Forecast", x_title=x_title)
    if past.empty:
        return fan
    points = charts.lines(title, rows[across], {seen: rows["observed"]}, unit=unit, markers=[seen], log=log)
    dots = points.data[0] | {"marker": {"color": INK, "size": 4}}
    layout = fan.layout | {"showlegend": True}
    if log:
        layout["yaxis"] = points.layout["yaxis"] | {"dtick": 1}
    return replace(fan, data=[*fan.data, dots], layout=layout)


def _life_expectancy(study: MortalityStudy) -> Section:
    rows = study.life_expectancy
    ordered = rows.sort_values(["basis", "age"], ascending=False, kind="stable")
    drawn = [
        _fan(f"{study.measure(age)}: {PEOPLE[sex]}, {basis}", part, "year", "number")
        for (basis, age, sex), part in ordered.groupby(["basis", "age", "sex"], sort=False)
    ]
    ahead = ordered.dropna(subset="central").drop(columns="observed")
    ends = ahead[ahead["year"].isin([ahead["year"].min(), ahead["year"].max()])]
    text = (
        "A period life expectancy uses one year's rates at every age. A cohort life expectancy follows those who "
        "reach the age in that year through the rates forecast for their later years."
    )
    tables = [
        Table("In the first and last years", ends, labels=_POINTS),
        Table("Life expectancy", rows, labels=_POINTS, page_rows=0),
    ]
    return Section("Life expectancy", text, drawn, tables)


def _back_test(study: MortalityStudy) -> Section:
    if study.scores is None:
        return Section("Back-test")
    trials = study.tables["back_test"]
    dates, measure = trials["fitted_to"].unique(), study.measure(study.life_expectancy["age"].max())
    text = (
        f"Each method was fitted on the years up to each of {', '.join(map(str, dates))}, and projected up to 20 "
        f"years. The measure is {measure.lower()}. Coverage is how often its 90% range held what happened. The "
        "interval score is the range's width plus 20 times any miss, so less is better. The trials overlap, "
        "and a small difference in score is no reason to prefer a method."
    )
    shares = {name: "ratio" for name in study.scores if name.startswith("coverage")}
    labels = {f"coverage_{sex}": f"Coverage, {people}" for sex, people in PEOPLE.items()}
    drawn = []
    first = trials[(trials["method"] == study.method) & (trials["fitted_to"] == dates[0])]
    for sex, rows in first.groupby("sex"):
        series = {"Forecast": rows["forecast"], "What happened": rows["actual"]}
        title, ranges = f"{study.method} from {dates[0]}: {PEOPLE[sex]}", {"Forecast": (rows["low"], rows["high"])}
        drawn.append(charts.lines(title, rows["year"], series, intervals=ranges, markers=["What happened"]))
    tables = [
        Table("Scores", study.scores, shares, labels, "Bias is the forecast less what happened, in years."),
        Table("Trials", trials, page_rows=0),
    ]
    return Section("Back-test", text, drawn, tables)


def _rates(study: MortalityStudy) -> Section:
    by_year, by_age = study.tables["rates_by_year"], study.tables["rates_by_age"]
    first, last = by_age["year"].min(), by_age["year"].max()
    drawn = [
        _fan(f"By age in {last}: {PEOPLE[sex]}", rows, "age", "rate", log=True, seen=f"Observed in {first}")
        for sex, rows in by_age.groupby("sex")
    ]
    for (age, sex), rows in by_year.groupby(["age", "sex"]):
        drawn.append(_fan(f"At age {age}: {PEOPLE[sex]}", rows, "year", "rate"))
    units = dict.fromkeys(["observed", "central", *_POINTS], "rate")
    tables = [
        Table(title, rows, units, _POINTS, page_rows=0)
        for title, rows in (("Rates by age", by_age), ("Rates by year", by_year))
    ]
    return Section("Probabilities of death", charts=drawn, tables=tables)
