"""Exposure and events along one or two axes, as `graduate` takes them."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from microsim.errors import InputError, note
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.studies.experience.totals import BY_AMOUNT, FURTHER, MEASURES

_AMOUNTS = (
    Field("exposure", "number", minimum=0, aliases=("exposures", "life_years")),
    Field("actual", "number", minimum=0, aliases=("events", "deaths", "decrements")),
)
# What `study` and `graduate` work out from the amounts, and so neither an axis nor a group.
_RESULTS = {*MEASURES, *BY_AMOUNT, "graduated"}
#: Rows that differ in these are never added up. Each decrement has the same lives in its exposure.
_ALWAYS_APART = ("decrement", "rate_type")
_ONE_ROW = "Keep one row, or name the groups with --by."
_CODED = {"sex", "gender", "smoker"}
_WHOLE, _HALF, _NUMBER = r"-?\d+(?:[.,]0+)?\+?", r"\d+[.,]50*", r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)? ?%?"


@dataclass(frozen=True)
class Experience:
    """`frame` has the groups, the axes, `exposure` and `actual`, with one row for each cell.

    A study by amount also gives `squares`: exposure x the size of a typical event.
    """

    frame: pd.DataFrame
    place: str
    axes: list[str]
    groups: list[str]


def read_experience(source: TableSource, axes: Sequence[str] = (), by: Sequence[str] = ()) -> Experience:
    """Unless they are named, the axes are the columns of whole numbers, and the groups are the columns of text."""
    if len(axes) > 2 or len({*axes, *by, "exposure", "actual"}) < len(axes) + len(by) + 2:
        raise InputError("Name one or two axes, and any groups, once each. Neither can be exposure or actual.")
    named = [Field(name, "text", allow_empty=True) for name in (*axes, *by)]
    survey = read_table(source, [*_AMOUNTS, *named], keep_others=True)
    text = survey.frame.drop(columns=["exposure", "actual"])
    others = [name for name in text if name not in {*axes, *by, *_RESULTS} and text[name].notna().any()]
    others = [name for name in others if not ("rate_type" in text and name.startswith(FURTHER))]
    stepped = [name for name in others if name.lower() not in _CODED and _mostly(text[name], f"{_WHOLE}|{_HALF}")]
    words = [name for name in others if name.lower() in _CODED or not _mostly(text[name], f"{_NUMBER}|{_WHOLE}")]
    # Text with gaps in it is more likely remarks than groups.
    labels = [name for name in words if text[name].notna().all()]
    groups = [name for name in labels if not by or name in _ALWAYS_APART] + list(by)
    if unused := [name for name in others if name not in (*stepped, *labels)]:
        note(f"{survey.place}: not used as an axis or a group: {', '.join(unused)}. To use one, give --axis or --by.")
    pooled = [name for name in labels if name not in groups] + (stepped if axes else [])
    axes = list(axes) or _find_axes(survey, stepped, groups)

    fields = [Field(name, "number" if text[name].str.fullmatch(_HALF).any() else "integer") for name in axes]
    fields += [Field("event_size", "number", minimum=0)] * ("event_size" in text)
    table = read_table(source, [*_AMOUNTS, *fields], keep_others=True)
    table = Table(text.assign(**{field.name: table.frame[field.name] for field in (*fields, *_AMOUNTS)}), table.place)
    keys = [*groups, *axes]
    table.refuse(
        table.frame.duplicated([*keys, *pooled]), axes[-1], f"repeats an earlier {', '.join(keys)}. {_ONE_ROW}"
    )
    frame = table.frame[[*keys, "exposure", "actual"]]
    if "event_size" in text:
        frame = frame.assign(squares=frame["exposure"] * table.frame["event_size"])
    if frame.duplicated(keys).any():
        note(f"{table.place}: rows were added up over {', '.join(pooled)}. Name a column in --by to keep it apart.")
        frame = frame.groupby(keys, dropna=False).sum().reset_index()
    if (frame["actual"] % 1 == 0).all() and frame["actual"].max() < 2**53:
        frame = frame.astype({"actual": "int64"})
    return Experience(frame.reset_index(drop=True), table.place, axes, groups)


def _mostly(cells: pd.Series, pattern: str) -> bool:
    """So that a column with a typing error is still taken for numbers, and the error is reported."""
    return bool(cells.dropna().str.strip().str.fullmatch(pattern).mean() > 0.5)


def _find_axes(table: Table, stepped: list[str], groups: list[str]) -> list[str]:
    if {"issue_age", "policy_year", "attained_age"} <= set(stepped):
        stepped = [name for name in stepped if name != "attained_age"]
    if not stepped:
        raise InputError(
            f"{table.place} has no axis to graduate along. It needs a column of whole numbers, such as age, beside "
            "exposure and actual. From a study, use rates.csv, or run it with --by sex,attained_age."
        )
    # A second column that the first alone determines, such as a count of lives, makes no grid.
    if len(stepped) > 2 or (len(stepped) == 2 and not table.frame.duplicated([*groups, stepped[0]]).any()):
        raise InputError(
            f"{table.place}: any of {', '.join(stepped)} could be an axis. Name one or two, as in --axis {stepped[0]}."
        )
    return stepped
