"""A mortality study of enrollees: a review of the months, tables fitted to each level, and the two bases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.errors import InputError, note, suggest
from microsim.files.rate_table import RateSource, table_files
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.programmes.veterans import inputs
from microsim.studies.enrollment import cells
from microsim.studies.enrollment.cells import STUDY_LEVELS, month_name, positions, total
from microsim.studies.enrollment.mortality import bases
from microsim.studies.enrollment.mortality.bad_months import relative_rates
from microsim.studies.enrollment.mortality.bases import CUSTOM, Experience
from microsim.studies.enrollment.mortality.fitting import OFFICER_SHARE
from microsim.studies.enrollment.mortality.tables import candidate_tables, reference_tables
from microsim.studies.enrollment.result import carry_out
from microsim.studies.estimate import Estimate
from microsim.words import some_of

_KEYS = (
    Field("month", "text", required=False),
    Field("visn", "id", required=False),
    replace(inputs.PRIORITY, required=False),
    inputs.ENROLLEE_TYPE,
    Field("sex", "sex", required=False),
    Field("age", "age", required=False),
)
_EXPOSURE = (
    *_KEYS,
    Field("exposed", "number", minimum=0, aliases=("exposure",)),
    Field("deaths", "number", minimum=0),
    Field("table_q", "fraction", required=False, plausible=(0, 0.15)),
)


def mortality(
    exposure: TableSource,
    *,
    tables: Mapping[str, RateSource] | None = None,
    use: Mapping[str, str] | None = None,
    adjust: Mapping[str, Mapping[int, float]] | None = None,
    reference: "TableSource | None" = None,
    officer_share: float = OFFICER_SHARE,
    youngest: int = 19,
    oldest: int = 98,
    keep_months: Sequence[str] = (),
    drop_months: Sequence[str] = (),
    sectors: "TableSource | None" = None,
    visn_groups: Mapping[str, Sequence[str]] | None = None,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The tables `months`, `fits`, `study`, `final` and `regional_factors`, or those that `exposure` allows.

    `exposure` is the table of that name from `enrollees`. `tables` are further candidates, by name. `use` says
    which table serves a level, as in `{"5": "best", "6": "custom"}`, and `adjust` gives a level's factors by age, as
    in `{"1": {19: 2, 84: 0.75}}`. Levels that neither names follow the report.
    """
    if not 0 <= youngest < oldest <= inputs.OLDEST:
        raise InputError(f"Cannot study ages {youngest} to {oldest}. Give a range within 0 to {inputs.OLDEST}.")

    def work(estimate: Estimate) -> None:
        table = read_table(exposure, _EXPOSURE)
        frame = table.frame
        table.refuse(frame["deaths"] > frame["exposed"], "deaths", "more than were exposed. Correct it.")
        if not frame["deaths"].any():
            raise InputError(f"{table.place} has no deaths, so there is nothing to fit. Check the death dates.")
        by_age = {"sex", "age"} <= set(frame)
        if not by_age and "month" not in frame:
            raise InputError(f"{table.place} needs a column month, or the columns sex and age. Add them.")
        levels = STUDY_LEVELS if "priority" in frame else ("all",)
        frame["priority"] = cells.study_levels(frame["priority"]) if "priority" in frame else 0
        used = _review_months(estimate, table, levels, keep_months, drop_months)
        if not by_age:
            note(f"{table.place} has no sex and age, so no table was fitted.")
            return
        ages = np.arange(min(youngest, inputs.YOUNGEST), inputs.OLDEST + 1)
        frame = _within_ages(table, used, youngest, oldest)
        experience = _experience(frame, levels, ages)
        statuses = reference_tables(reference, ages, officer_share)
        if taken := sorted({*statuses, CUSTOM, bases.BEST, "table_q"} & set(tables or {})):
            raise InputError(f"The table name '{taken[0]}' is taken. Give yours another.")
        candidates = statuses | candidate_tables(tables or {}, ages)
        if "table_q" in frame:
            expected = _experience(frame.assign(deaths=frame["exposed"] * frame["table_q"]), levels, ages).deaths
            candidates["table_q"] = expected.sum(axis=(0, 1)) / np.maximum(experience.exposed.sum(axis=(0, 1)), 1e-300)
        estimate.tables["fits"] = fits = bases.ranked_fits(experience, candidates)
        if levels != STUDY_LEVELS:
            note(f"{table.place} has no priority levels, so tables were ranked but no basis was made.")
            return
        candidates.pop("table_q", None)
        study = bases.study_basis(estimate, experience, candidates, fits, use or {}, adjust or {})
        bases.final_basis(estimate, experience, statuses, study)
        if sectors is not None:
            expected = frame["exposed"] * study[tuple(_places(frame, ages))]
            _regional_factors(estimate, replace(table, frame=frame), expected, sectors, visn_groups or {})
        elif visn_groups:
            raise InputError("Groups of VISNs are for regional factors, which need the sectors file. Give it too.")

    files = [exposure, reference, sectors, *table_files(*(tables or {}).values())]
    return carry_out("mortality", work, out, overwrite, files)


def _review_months(
    estimate: Estimate, table: Table, levels: Sequence[str], keep: Sequence[str], drop: Sequence[str]
) -> np.ndarray:
    """Which rows are in months that can be used."""
    month = cells.months_in(table) if "month" in table.frame else np.zeros(0, int)
    kept, dropped = ({cells.month_given(text, "month") for text in texts} for texts in (keep, drop))
    if absent := sorted((kept | dropped) - set(np.unique(month))):
        raise InputError(f"{table.place} has no month {some_of(map(month_name, absent))}. Name one that it has.")
    if both := sorted(kept & dropped):
        raise InputError(f"{some_of(map(month_name, both))} cannot be both kept and dropped. Choose one.")
    if not len(month):
        return np.ones(len(table.frame), bool)
    review = relative_rates(table.frame.assign(month=month))
    flagged = set(review.loc[review["flagged"], "month"])
    dropped |= flagged - kept
    for each in sorted(flagged | dropped):
        why = "has deaths far out of line with the months around it" if each in flagged else "was named"
        deaths = review.loc[review["month"] == each, "deaths"].sum()
        note(f"{month_name(each)} {why}, and was {'left out' if each in dropped else 'kept'} ({deaths:,.0f} deaths).")
    estimate.tables["months"] = review.assign(
        month=review["month"].map(month_name),
        priority=np.asarray(levels)[review["priority"]],
        used=~review["month"].isin(dropped),
    )
    estimate.summary.append(f"Reviewed {review['month'].nunique()} months, and flagged {len(flagged)}.")
    return ~np.isin(month, list(dropped))


def _within_ages(table: Table, used: np.ndarray, youngest: int, oldest: int) -> pd.DataFrame:
    frame = table.frame[used]
    inside = frame["age"].between(youngest, oldest)
    if not frame.loc[inside, "deaths"].any():
        raise InputError(
            f"{table.place} has no deaths at ages {youngest} to {oldest} in the months used. "
            "Change the youngest and oldest ages, or the months."
        )
    if not inside.all():
        exposed, deaths = frame.loc[~inside, ["exposed", "deaths"]].sum()
        note(f"Ages outside {youngest} to {oldest} were left out: {exposed:,.0f} months and {deaths:,.0f} deaths.")
    return frame[inside]


def _places(frame: pd.DataFrame, ages: np.ndarray) -> list[Any]:
    is_post = frame["enrollee_type"] == "post" if "enrollee_type" in frame else np.ones(len(frame))
    sex = positions(frame["sex"], SEXES)
    return [frame["priority"].to_numpy(), np.asarray(is_post, int), sex, frame["age"].to_numpy() - ages[0]]


def _experience(frame: pd.DataFrame, levels: Sequence[str], ages: np.ndarray) -> Experience:
    shape, places = (len(levels), len(inputs.ENROLLEE_TYPES), len(SEXES), len(ages)), _places(frame, ages)
    return Experience(total(shape, places, frame["deaths"]), total(shape, places, frame["exposed"]), levels, ages)


def _regional_factors(
    estimate: Estimate, table: Table, expected: Any, sectors: TableSource, groups: Mapping[str, Sequence[str]]
) -> None:
    """Actual over modelled deaths in each VISN or group of them, for levels 1 to 4 and for 5 to 7."""
    geography, frame = cells.read_geography(sectors), table.frame
    if "visn" not in frame or "visn" not in geography.areas:
        note(f"No regional factors were made, since they need a column visn in {table.place} and {geography.place}.")
        return
    visns = sorted(set(geography.areas["visn"]))
    table.refuse(~frame["visn"].isin(visns), "visn", f"not in {geography.place}. Use the same sectors file throughout.")
    grouped: dict[str, str] = {}
    for name, members in groups.items():
        for visn in map(str, members):
            if visn not in visns:
                raise InputError(f"Group {name}: {geography.place} has no VISN '{visn}'. {suggest(visn, visns)}")
            if grouped.setdefault(visn, f"group {name}") != f"group {name}":
                raise InputError(f"VISN {visn} is in two groups. Keep it in one.")
    area_of = {visn: grouped.get(visn, f"VISN {visn}") for visn in visns}
    areas, upper = sorted(set(area_of.values())), np.arange(len(STUDY_LEVELS)) >= STUDY_LEVELS.index("5")
    places = [positions(frame["visn"].map(area_of), areas), upper[frame["priority"]]]
    deaths, modelled = (total((len(areas), 2), places, values) for values in (frame["deaths"], expected))
    factors = bases.credible_ratio(deaths, modelled, 1.0, {"area": areas, "levels": ("1-4", "5-7")})
    by_region = factors[positions(geography.areas["visn"].map(area_of), areas)][:, upper.astype(int)]
    axes = {"region": geography.regions, "priority": STUDY_LEVELS}
    estimate.tables["regional_factors"] = cells.rows_of(axes, factor=by_region)
    estimate.summary.append(f"Regional factors run from {factors.min():.3f} to {factors.max():.3f}.")
