"""What is valid in a file of people, but unlike any real population."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from microsim.errors import doubt, note
from microsim.files.tables.table import Table

_NINES = re.compile(r"9{3,}[6-9]")
_NEGATIVE_CODES = (*range(-9, 0), -66, -77, -88, -97, -98, -99, -999, -9999, -99999, -999999, -9999999)
#: Surveys ask about the incomes of people from this age, and nobody younger keeps house.
_YOUNGEST_ADULT = 15
_LARGEST_HOUSEHOLD = 30
#: An amount or a weight that is this many times the usual one decides the results by itself.
_OUTLIER = 1000


def doubt_survey(table: Table, amounts: Mapping[str, Sequence[str]]) -> None:
    """`amounts` has the table's columns that make up each amount of money."""
    for column in dict.fromkeys(part for parts in amounts.values() for part in parts):
        _doubt_amounts(table, column)
    if "weight" in table.frame:
        _doubt_weights(table)
    _doubt_make_up(table)
    _doubt_households(table)


def _rows(table: Table, chosen: np.ndarray | pd.Series) -> str:
    rows = table.frame.index[np.asarray(chosen)]
    return f"row {rows[0]}" if len(rows) == 1 else f"{len(rows):,} rows, from row {rows[0]}"


def _doubt_amounts(table: Table, column: str) -> None:
    values, young = table.frame[column].to_numpy(float), table.frame["age"].to_numpy() < _YOUNGEST_ADULT
    where, name = f"{table.place}, column '{table.headings[column]}'", f"population.codes.{column}"
    if codes := _missing_codes(values, young):
        meanings = ", ".join(f'{code} = "none"' for code in codes)
        doubt(
            f"{where}: {' or '.join(map(str, codes))} ({_rows(table, np.isin(values, codes))}) is counted as money, "
            f"but looks like a code for no answer. If so, set {name} = {{{meanings}}}.",
            about=name,
        )
        return
    adults = values[~young & (values > 0)]
    usual = np.median(adults) if len(adults) else np.inf
    # Where most have a token amount, the mean of all but the largest is the fairer measure.
    usual = max(usual, np.sort(adults)[: int(0.99 * len(adults))].mean()) if len(adults) > 1 else usual
    if (vast := np.abs(values) > _OUTLIER * usual).any():
        doubt(
            f"{where}: {values[vast][0]:,.0f} ({_rows(table, vast)}) is over {_OUTLIER:,} times the usual amount, "
            f"{usual:,.0f}. Correct it, or if it is a code, give its meaning in {name}.",
            about=name,
        )
    elif (rich := young & (values > usual / 2)).sum() > 0.05 * young.sum():
        doubt(
            f"{where}: children under {_YOUNGEST_ADULT} have amounts like adults' ({_rows(table, rich)}). If this is "
            f"the household's total, it is counted once for each member. Name each person's own in population.columns.",
            about=name,
        )


def _missing_codes(values: np.ndarray, young: np.ndarray) -> list[int]:
    """Runs of nines that stand out, and small negative numbers that are common. Either could be a real amount."""
    distinct, counts = np.unique(values[np.isfinite(values) & (values == np.rint(values))], return_counts=True)
    nines = [value for value in distinct[(distinct + 4) % 10_000 < 4] if _NINES.fullmatch(f"{value:.0f}")]
    others = np.nanmax(values[~np.isin(values, nines)], initial=0)
    common = set(distinct[counts > 0.005 * len(values)])
    codes = [
        value
        for value in nines
        if value > others or (value in common and value > 10_000) or young[values == value].any()
    ]
    return [int(value) for value in (*codes, *(code for code in _NEGATIVE_CODES if code in common))]


def _doubt_weights(table: Table) -> None:
    frame, where = table.frame, f"{table.place}, column '{table.headings['weight']}'"
    weight = frame["weight"]
    zero, usual = weight == 0, weight[weight > 0].median()
    among_others = zero & (weight.groupby(frame["household_id"]).transform("max") > 0)
    if among_others.mean() > 0.002 or zero.mean() > 0.05:
        young = frame["age"][zero].max() < 18
        cause = "All are children, so this may be the weight of adults who answered" if young else "They vanish"
        doubt(
            f"{where}: people with a weight of 0 ({_rows(table, zero)}) count for nothing. {cause}. Name a weight "
            "that covers everyone in population.columns.weight, or give them their household's.",
            about="population.weight",
        )
    elif zero.any():
        note(f"{where}: people with a weight of 0 ({_rows(table, zero)}) count for nothing.")
    if (vast := weight > _OUTLIER * usual).any() and weight[vast].sum() > 0.05 * weight.sum():
        doubt(
            f"{where}: {weight[vast].iloc[0]:,.0f} ({_rows(table, vast)}) is over {_OUTLIER:,} times the usual weight, "
            f"{usual:,.6g}. Correct it, or if it is a code, give its value in population.codes.weight.",
            about="population.codes.weight",
        )


def _doubt_make_up(table: Table) -> None:
    frame = table.frame
    if (youngest := frame["age"].min()) >= (_YOUNGEST_ADULT if len(frame) >= 100 else 18):
        doubt(
            f"{table.place}: nobody is younger than {youngest}, so no household has young children and too few people "
            "will come of age. It may be a survey's file of adults. Add the children to their households.",
            about="population.children",
        )
    if len(frame) >= 30 and frame["sex"].nunique() == 1:
        doubt(
            f"{table.place}: everyone's sex is {frame['sex'].iloc[0]}. Add the others, or check population.codes.sex.",
            about="population.codes.sex",
        )


def _doubt_households(table: Table) -> None:
    frame = table.frame
    private = (frame["relationship"] != "institution").to_numpy() if "relationship" in frame else np.True_
    home = pd.factorize(frame["household_id"])[0]
    sizes = np.bincount(home, np.broadcast_to(private, len(home)))[home]
    young = (frame["age"] < _YOUNGEST_ADULT).to_numpy() & private
    alone = young & (np.bincount(home, frame["age"] >= _YOUNGEST_ADULT)[home] == 0)
    mend = "Check that population.columns.household_id names a number that each household has to itself."
    findings = []
    if (crowded := private & (sizes > _LARGEST_HOUSEHOLD)).mean() > 0.005:
        findings.append(
            f"households have up to {sizes.max():,.0f} members ({_rows(table, crowded)}). {mend} For a care home or "
            'the like, set the residents\' relationship to "institution".'
        )
    elif alone.sum() > 0.02 * young.sum():
        findings.append(f"children under {_YOUNGEST_ADULT} live with nobody older ({_rows(table, alone)}). {mend}")
    elif "region" in frame and (split := frame["region"] != frame.groupby(home)["region"].transform("first")).any():
        findings.append(f"members of one household are in different regions ({_rows(table, split)}). {mend}")
    if "person_id" not in frame and (again := _seen_before(frame, home)).mean() > 0.25:
        findings.append(
            f"members of a household seem to be there twice ({_rows(table, again)}). If the file holds several waves, "
            "keep one with population.where."
        )
    for finding in findings:
        doubt(f"{table.place}: {finding}", about="population.households")


def _seen_before(frame: pd.DataFrame, home: np.ndarray) -> np.ndarray:
    """People who have a housemate of the same sex and age, or one year younger."""
    keys = (home * 2 + frame["sex"].cat.codes.to_numpy(int)) * 200 + frame["age"].to_numpy(int)
    order = np.argsort(keys, kind="stable")
    again = np.zeros(len(keys), bool)
    again[order[1:]] = np.diff(keys[order]) <= 1
    return again & (np.bincount(home)[home] <= _LARGEST_HOUSEHOLD)
