"""The sections of a study's page that run by age and duration."""

import numpy as np
import pandas as pd

from microsim.report import charts
from microsim.report.page import Section
from microsim.studies.experience.cells import with_bands
from microsim.studies.experience.findings import COMPARISON, Findings, spoken
from microsim.studies.experience.totals import LAST_DURATION, summarise, totals
from microsim.studies.graduation.whittaker import CannotGraduate, poisson_graduation
from microsim.words import amount

_SEXES = {"F": "women", "M": "men", "All": "both sexes"}
_GRID_DURATIONS = 15


def _cells(study: Findings) -> pd.DataFrame:
    rates = study.tables["rates"]
    return with_bands(rates.assign(squares=rates["exposure"] * rates.get("event_size", 1)))


def graduated(study: Findings) -> Section:
    drawn, parts = [], []
    by_age = totals(_cells(study), ["sex", "attained_age"], ["exposure", "actual", "squares"])
    for (decrement, sex), rows in by_age.groupby(["decrement", "sex"], observed=True):
        ages = np.arange(rows["attained_age"].min(), rows["attained_age"].max() + 1)
        size = rows["squares"].sum() / rows["exposure"].sum() if rows["squares"].any() else 1
        rows = rows.set_index("attained_age")[["exposure", "actual"]].reindex(ages, fill_value=0)
        try:
            fit = poisson_graduation(rows["actual"].to_numpy() / size, rows["exposure"].to_numpy() / size, [None])
        except CannotGraduate:
            continue
        low, high = fit.interval(study.basis.level)
        observed = rows["actual"] / rows["exposure"].where(rows["exposure"] > 0)
        rows = rows.assign(rate=observed, graduated=fit.rates, graduated_low=low, graduated_high=high)
        parts.append(rows.reset_index().assign(sex=sex, decrement=decrement))
        drawn.append(
            charts.lines(
                f"{study.rate_name(decrement)}, {_SEXES[sex]}",
                ages,
                {"Graduated": fit.rates, "Observed": observed.where(observed > 0)},
                unit="rate",
                faint=[low, high],
                markers=["Observed"],
                x_title="Attained age",
                log=True,
                note=f"Lambda {amount(fit.lambdas[0])}; {fit.parameters:.1f} effective parameters.",
            )
        )
    if not parts:
        return Section("Observed against graduated", "There are too few events to graduate.")
    text = (
        "Whittaker-Henderson on log rates by attained age, with the smoothing chosen by REML. Thin lines mark the "
        f"{study.confidence} interval. The scale is logarithmic, so an age without events has no point, though it "
        "counts in the fit. For select rates, give rates.csv to microsim graduate."
    )
    table = pd.concat(parts)
    table = table[["decrement", "sex", *table.columns.drop(["decrement", "sex"])]]
    return Section("Observed against graduated", text, drawn, [study.table("Graduated by age", table, page_rows=0)])


def ages_and_durations(study: Findings) -> Section:
    cells = _cells(study)
    banded = cells.assign(
        decade=cells["attained_age"] // 10 * 10, year=cells["policy_year"].clip(upper=_GRID_DURATIONS)
    )
    grids = summarise(banded, ["decade", "year"], study.basis)
    drawn = [
        _grid(str(decrement), rows, study)
        for decrement, rows in grids.groupby("decrement", observed=True)
        if rows["actual"].any() or decrement in study.table_names
    ]
    tables = []
    for title, column in (("By attained age", "attained_age_band"), ("By duration", "duration_band")):
        table = summarise(cells, [column], study.basis).sort_values("decrement", kind="stable")
        unwanted = ["rate_low", "rate_high"] if study.table_names else COMPARISON
        tables.append(study.table(title, table.drop(columns=unwanted)))
    tables.append(study.table("Rates", study.tables["rates"], page_rows=0))
    return Section("Age and duration", charts=drawn, tables=tables)


def _grid(decrement: str, rows: pd.DataFrame, study: Findings) -> charts.Chart:
    compared = decrement in study.table_names
    grid = rows.pivot(index="decade", columns="year")
    values = grid["ratio" if compared else "rate"].astype(float)
    text = None
    if compared:
        marks = np.where((grid["low"] > 1) | (grid["high"] < 1), "*", "")
        text = np.where(values.isna(), "", values.map("{:.0%}".format).to_numpy(str) + marks)
    return charts.heat(
        f"{spoken(decrement).capitalize()}s, actual to expected" if compared else study.rate_name(decrement),
        [f"{age}-{age + 9}" for age in values.index],
        [f"{year}+" if year == _GRID_DURATIONS else str(year) for year in values.columns],
        values,
        unit="ratio" if compared else "rate",
        centre=1 if compared else None,
        reach=0.5,
        text=text,
        x_title="Policy year",
        y_title="Attained age",
        note=f"* The {study.confidence} interval excludes 100%." if compared else "",
        wide=True,
    )


def standardised(study: Findings) -> Section:
    title, drawn = "Duration alone", []
    if "durations" not in study.tables:
        return Section(title)
    table = study.tables["durations"]
    for decrement, rows in table.groupby("decrement", observed=True):
        if rows["subtotal"].any() and rows["policy_year"].nunique() > 1:
            grid = rows.assign(sex=rows["sex"].map(_SEXES).str.capitalize()).pivot(index="policy_year", columns="sex")
            sexes = grid["standardised_rate"].columns
            drawn.append(
                charts.lines(
                    f"{study.rate_name(decrement)}, standardised by age",
                    [f"{year}+" if year == LAST_DURATION else str(year) for year in grid.index],
                    {sex: grid["standardised_rate"][sex] for sex in sexes},
                    intervals={sex: (grid["rate_low"][sex], grid["rate_high"][sex]) for sex in sexes},
                    unit="rate",
                    x_title="Policy year",
                )
            )
    text = (
        "Later policy years hold older people. Here every policy year is given the same mix of attained ages, over "
        "the ages that they all have, so what is left is the effect of duration. This is the LTC study's subtotal."
    )
    return Section(title, text if drawn else "", drawn, [study.table("Standardised by duration", table, page_rows=0)])
