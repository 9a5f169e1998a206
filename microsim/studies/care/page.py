"""The page and workbook of a care estimate."""

from typing import Any

import pandas as pd

from microsim.files.write import read_written
from microsim.report import charts
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.running.folder import Folder

KIND = "care estimate"
_TEXT_COLUMNS = {
    **dict.fromkeys(("care_transitions", "intensities", "effects", "fit"), ("from", "to")),
    **dict.fromkeys(("care_mortality", "years"), ("care",)),
}
_WHO = {"F": "women", "M": "men", "all": "everyone"}
_FEWEST_DRAWN = 20
Facts = dict[str, Any]
Tables = dict[str, pd.DataFrame]


def write_care_report(folder: Folder) -> None:
    """Write the page and workbook from the folder's own tables and manifest."""
    facts = folder.manifest
    tables = {name: read_written(folder.path / f"{name}.csv", _TEXT_COLUMNS.get(name, ())) for name in facts["tables"]}
    years = tables["years"].query("care == '(any care)'").itertuples() if "years" in tables else ()
    page = Page(
        f"Moves among care states in {facts['panel']}",
        facts["summary"],
        [_yearly(facts, tables), _intensities(facts, tables), _years(tables), _fit(facts, tables), _method(facts)],
        notes=facts["notes"],
        doubts=facts["doubts"],
        figures=[
            KeyFigure(
                f"Years in care from {row.age}, {_WHO[row.sex]}", f"{row.years:.2f}", f"{row.low:.2f} to {row.high:.2f}"
            )
            for row in years
        ],
        kind="Care estimate",
        facts=[
            "ages {} to {}".format(*facts["ages"]),
            f"by {' and '.join(facts['covariates'])}" if facts["covariates"] else "no covariates",
            f"{100 * facts['level']:g}% intervals",
        ],
    )
    write_page(page, folder)


def _yearly(facts: Facts, tables: Tables) -> Section:
    first, drawn = facts["states"][0], []
    moves = tables["care_transitions"]
    shown = [("Chance of being in care a year on", moves[moves["from"] == first], "to", "probability", "rate")]
    if "care_mortality" in tables:
        shown.append(("Mortality as a multiple of no care", tables["care_mortality"], "care", "multiplier", "number"))
    for title, table, state, value, unit in shown:
        for sex, who in (("F", "women"), ("M", "men")) if "sex" in facts["covariates"] else [("F", "everyone")]:
            rows = table[(table["sex"] == sex) & table["age"].between(*facts["ages"])]
            grid = rows.pivot(index="age", columns=state, values=value)
            series = {name: grid[name] for name in facts["states"][1:]}
            drawn.append(charts.lines(f"{title}, {who}", grid.index, series, unit=unit, x_title="Age"))
    text = (
        f"These are the tables for a scenario, at the ages that the panel covers. The chances are for people in the "
        f"state {first} who survive the year. A multiple compares chances of dying within a year, by the state at its "
        "start. The lines to put in a scenario are in care.toml."
    )
    names = [name for name in ("care_transitions", "care_mortality", "mortality_without_care") if name in tables]
    sheets = [Table(name.replace("_", " ").capitalize(), tables[name], page_rows=0) for name in names]
    return Section("Year by year", text, drawn, sheets)


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """An interval that the records leave open has no upper end worth printing."""
    return table.assign(high=table["high"].where(table["high"] < 1000)).round(5)


def _intensities(facts: Facts, tables: Tables) -> Section:
    every = tables["intensities"]
    shown = [Table("Intensities", _readable(every[every["age"] == facts["mean_age"]]))]
    if "effects" in tables:
        note = "For age, the factor for each year older. For sex, men's intensity over women's."
        shown.append(Table("Effects of age and sex", _readable(tables["effects"]), note=note))
    text = (
        "An intensity is the number of such moves for each year spent in the state. It may exceed 1. Where the upper "
        "end of an interval is left empty, the records set none."
    )
    return Section("Intensities", text, tables=[*shown, Table("Intensities by age", every, page_rows=0)])


def _years(tables: Tables) -> Section:
    if "years" not in tables:
        return Section("Years ahead")
    text = "The years that someone who needs no care at this age can expect to spend in each state."
    return Section("Years ahead", text, tables=[Table("Years ahead", _readable(tables["years"]))])


def _fit(facts: Facts, tables: Tables) -> Section:
    fit, drawn, counts = tables["fit"], [], ["observed", "expected"]
    for state in facts["states"]:
        rows = fit[fit["from"] == state]
        people = rows.groupby("age")["observed"].sum()
        shares = rows[rows["to"] != state].groupby("age")[counts].sum().div(people, axis=0)[people >= _FEWEST_DRAWN]
        if shares["observed"].any():
            drawn.append(
                charts.bars(
                    f"Survivors from {state} who were next seen elsewhere",
                    [f"{age}-{age + 4}" for age in shares.index],
                    {"Observed": shares["observed"], "Model": shares["expected"]},
                    unit="rate",
                    x_title="Age at the earlier visit",
                    note=f"Ages with at least {_FEWEST_DRAWN} spells.",
                )
            )
    whole = fit.groupby(["from", "to"], sort=False, as_index=False)[counts].sum()
    text = (
        "Each survivor's next visit is set beside what the model expects after that length of time. A gap that grows "
        "with age means that a straight line in the logarithm does not suit the move."
    )
    shown = [Table("Observed and expected", whole.round(1), page_rows=64), Table("Fit by age", fit, page_rows=0)]
    return Section("How well it fits", text, drawn, shown)


def _method(facts: Facts) -> Section:
    deaths = {
        "exact": "A death is taken to happen at the age given, from whichever state the person had reached.",
        "interval": "A death is taken to happen at some time between the last visit and the age given.",
    }[facts["deaths"]]
    weights = " Spells are weighted, and the intervals are robust ones, taken over people." * facts["weighted"]
    return Section(
        "Method",
        [
            "This is a Markov model in continuous time, fitted by maximum likelihood. It allows for moves that fall "
            f"between visits. The logarithm of each intensity is a straight line in the covariates. {deaths}{weights}",
            "It assumes that the time already spent in a state does not matter, that states are recorded without "
            "error, and that neither the timing of visits nor leaving the panel depends on a person's state. The "
            "intervals allow for sampling alone.",
        ],
    )
