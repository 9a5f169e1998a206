"""What the values of one part are: yearly rates, and by which axes. Anything else is refused for what it is."""

import re

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.publishers.soa.printed import AS_CSV, Part, Printed

LAST_PLACE = 150
_FIRST_CALENDAR_YEAR = 1700
# "Duation" is in some of the SOA's own files.
_AXES = {"age": "age", "attained age": "age", "issue age": "issue_age"} | dict.fromkeys(
    ["duration", "duation", "year", "years"], "duration"
)
#: The SOA's content types are loose, so a table's name is heard too.
_NOT_RATES = {
    r"^life table:": "numbers of survivors",
    r"claim cost": "claim costs",
    r"^selection factors:|^(?!projection scale).*\bfactors\b|trend factors": "factors for another table",
    r"^claim termination: 1964 cdt": "shares of lives still disabled (a continuance table)",
    r"\babridged\b": "probabilities over several years each",
}
#: AM92 is laid out as the rest of its series is, q[x-t]+t at age x, but its file alone does not say so.
_BY_ATTAINED_AGE = {"2360"}


def check_content(file: Printed, place: str, *, improvement: bool) -> None:
    for pattern, held in _NOT_RATES.items():
        if re.search(pattern, f"{file.content}: {file.name}", re.I):
            raise InputError(f"{place} holds {held}, not yearly rates. Choose another table.")
    if file.content and (file.content == "Projection Scale") != improvement:
        wanted = "an improvement scale" if improvement else "a table of rates"
        raise InputError(f"{place} is of the type '{file.content}', not {wanted}. Choose another table.")


def rates_of(part: Part, file: Printed, place: str) -> pd.DataFrame:
    """`q`, by `age`, `duration`, `issue_age` and `duration`, or `age` and calendar `year`."""
    if not 0 < len(part.axes) <= 2 or any(name.lower() not in _AXES for name in part.axes):
        named = " and ".join(filter(None, part.axes)) or "no axis"
        raise InputError(f"{place} runs by {named}, not by years of age or duration. {AS_CSV}")
    if re.search(r"\bmonthly (mortality|waiver incidence) rates", part.description, re.I):
        raise InputError(f"{place} holds monthly rates, not yearly rates. {AS_CSV}")
    if part.scaling not in ("", "0"):
        raise InputError(f"{place} has a scaling factor, so its values are not plain rates. {AS_CSV}")
    if not part.cells:
        raise InputError(f"{place} has a table with no values. Download it again.")
    text = pd.DataFrame(part.cells)
    rates = text.apply(pd.to_numeric, errors="coerce").astype(float)
    text.columns = rates.columns = pd.Index([*_axes(part, rates, place), "q"])
    _check_cells(rates, text, place)
    if file.content == "Projection Scale" and "duration" in rates:
        raise InputError(
            f"{place} numbers its years from {rates['duration'].min():.0f}, and not by the calendar. "
            "Save it as CSV, with columns age, year and improvement."
        )
    if "age" in rates and _are_survivors(rates):
        raise InputError(f"{place} holds numbers of survivors, not yearly rates. Choose another table.")
    if "duration" in rates and rates["duration"].min() == 0:
        note(f"{place} counts durations from 0. Its duration 0 is used for the first policy year.")
        rates["duration"] += 1
        return rates
    if {"issue_age", "duration"} <= set(rates) and _is_by_attained_age(part, file, rates):
        note(f"{place} gives each select rate at the age attained, as q[x-t]+t, and is read that way.")
        youngest = rates["issue_age"].min()
        rates["issue_age"] -= rates["duration"] - 1
        return rates[rates["issue_age"] >= youngest]
    return _with_later_durations(rates, part)


def _axes(part: Part, rates: pd.DataFrame, place: str) -> list[str]:
    axes = [_AXES[name.lower()] for name in part.axes]
    # A calendar year is known by its size, since "Year" also names a claim's duration, and some files swap the names.
    dated = [rates[at].min() >= _FIRST_CALENDAR_YEAR for at in range(len(axes))]
    if len(axes) == 2 and sum(dated) == 1:
        return ["year" if is_year else "age" for is_year in dated]
    if len(axes) == 2 and axes.count("duration") != 1:
        raise InputError(f"{place} runs by {' and '.join(part.axes)}, not by years of age or duration. {AS_CSV}")
    return ["issue_age" if len(axes) == 2 and axis == "age" else axis for axis in axes]


def _check_cells(rates: pd.DataFrame, text: pd.DataFrame, place: str) -> None:
    where = rates.drop(columns="q")
    last = [2400 if axis == "year" else LAST_PLACE for axis in where]
    for wrong, problem in (
        (~np.isfinite(rates).all(axis=1), "is not a number"),
        (((where < 0) | (where > last) | (where % 1 > 0)).any(axis=1), "is not at a whole number of years up to 150"),
        (where.duplicated(), "is given twice"),
        (rates["q"].abs() > 1, "is not a rate"),
    ):
        if wrong.any():
            cell = ", ".join(f"{name} {value}" for name, value in text[wrong].iloc[0].items())
            raise InputError(f"{place}: the value at {cell} {problem}. Correct it, or choose another table.")


def _are_survivors(rates: pd.DataFrame) -> bool:
    """Survivors, as a share of those born, start at 1 and then fall."""
    by_age = rates.groupby("age")["q"].max()
    return by_age.iloc[0] == 1 and by_age.iloc[-1] < 0.5


def _is_by_attained_age(part: Part, file: Printed, rates: pd.DataFrame) -> bool:
    return rates["duration"].nunique() > 1 and ("q[x-t]+t" in part.description or file.identity in _BY_ATTAINED_AGE)


def _with_later_durations(rates: pd.DataFrame, part: Part) -> pd.DataFrame:
    """A description that ends with "30 and over" gives duration 30's rate to every later year."""
    said = re.search(r"Maximum (?:Policy )?(?:Duration|Year):? (\d+) ?(?:and over|\+)", part.description, re.I)
    if not said or list(rates) != ["duration", "q"] or rates["duration"].max() != int(said[1]):
        return rates
    return (
        rates.set_index("duration")
        .reindex([*rates["duration"], *range(int(said[1]) + 1, LAST_PLACE + 1)])
        .ffill()
        .reset_index()
    )
