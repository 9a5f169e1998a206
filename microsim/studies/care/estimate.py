"""Estimate moves among care states, and mortality in care, from panel records."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from microsim.errors import InputError, apart, doubt, note, recording_notes
from microsim.files.tables.table import TableSource
from microsim.files.write import write_text
from microsim.report.page import REPORT_FILES
from microsim.running.folder import claim
from microsim.studies.arguments import check_choice, check_level, column_names, file_of, input_files
from microsim.studies.care import tables
from microsim.studies.care.fit import Fit, fit_model
from microsim.studies.care.moves import allowed_moves
from microsim.studies.care.page import KIND, write_care_report
from microsim.studies.care.panel import Panel, read_panel
from microsim.studies.estimate import Estimate

SCENARIO_LINES = "care.toml"
_COVARIATES = ("age", "sex")
_WIDEST_INTERVAL = 100
_YOUNGEST_ADULT = 20


@dataclass
class CareEstimate(Estimate):
    log_likelihood: float = np.nan
    mean_age: int = 0
    scenario_lines: str = ""
    """The keys that put the tables in a scenario which lies in the same folder."""


def care(
    panel: TableSource,
    *,
    states: str | Sequence[str] = (),
    moves: str | Sequence[str] = "seen",
    covariates: str | Sequence[str] | None = None,
    deaths: Literal["exact", "interval"] = "exact",
    level: float = 0.95,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> CareEstimate:
    """Fit a multi-state model in continuous time to `person_id, age, care`, and optionally `sex` and `weight`.

    `care` is a state, `dead`, or `alive` where the state is unknown. `states` puts them in order, no care first.
    `moves` is "seen", "neighbours", "forward" or a list such as "well:home, home:well". `covariates` is "none", or
    either or both of "age" and "sex"; by default both, where the panel has both sexes.

    The tables `care_transitions`, `care_mortality` and `mortality_without_care` are for a scenario. `intensities`,
    `effects` and `years` have intervals at `level`, and `fit` sets the moves seen beside those expected.
    """
    check_choice("--deaths", deaths, ("exact", "interval"))
    check_level(level)
    named = None if covariates is None else [name for name in column_names(covariates) if name != "none"]
    for name in named or ():
        check_choice("--covariates", name, (*_COVARIATES, "none"))
    with recording_notes() as notes:
        needs_sex = None if named is None else "sex" in named
        records = read_panel(panel, column_names(states), sex=needs_sex, exact_deaths=deaths == "exact")
        allowed = allowed_moves(records, column_names(moves))
        fit = fit_model(records, allowed, _covariates(records, named), exact_deaths=deaths == "exact")
        found = _tables(fit, records, level)
        _note_limits(fit, records, found)
    summary, lines = _summary(fit, records, found, level), _scenario_lines(records.states, found)
    done = CareEstimate(found, summary, notes, fit.log_likelihood, fit.model.mean_age, lines)
    if out is not None:
        facts = {
            "panel": (file_of(panel) or Path("a panel")).name,
            "states": records.states,
            "covariates": fit.model.covariates,
            "ages": fit.model.ages,
            "deaths": deaths,
            "weighted": records.weighted,
            "level": level,
        }
        _write(done, facts, out, overwrite, input_files(panel))
    return done


def _covariates(panel: Panel, named: list[str] | None) -> list[str]:
    varies = {"age": panel.ages[0] < panel.ages[1], "sex": panel.spells["male"].nunique() > 1}
    for name in _COVARIATES:
        if not varies[name] and named is None:
            note(f"{panel.place} does not tell people apart by {name}, so the rates are the same for every {name}.")
        elif not varies[name] and name in (named or ()):
            raise InputError(f"{panel.place} has only one {name}, so its effect is unknown. Change --covariates.")
    used = [name for name in _COVARIATES if varies[name] and (named is None or name in named)]
    if "age" in used and panel.spells.groupby("person")["start"].min().median() == 0:
        doubt(
            f"{panel.place}: most people are first seen at age 0, so age is probably the time since joining. Give "
            "real ages, or leave age out of --covariates.",
            about="panel.ages",
        )
    return used


def _tables(fit: Fit, panel: Panel, level: float) -> dict[str, pd.DataFrame]:
    found = tables.scenario_tables(fit.model, panel.states) | {"intensities": tables.intensity_table(fit, panel, level)}
    if fit.model.covariates:
        found["effects"] = tables.effect_table(fit, panel, level)
    if tables.has_deaths(fit.model):
        found["years"] = tables.years_table(fit, panel, level)
    return found | {"fit": tables.fit_table(fit, panel)}


def _note_limits(fit: Fit, panel: Panel, found: dict[str, pd.DataFrame]) -> None:
    central = found["intensities"][found["intensities"]["age"] == fit.model.mean_age]
    vague = central[central["high"] > _WIDEST_INTERVAL * central["low"]].drop_duplicates(["from", "to"])
    if len(vague):
        note(
            f"The records hardly determine these moves, whose intervals span more than {_WIDEST_INTERVAL} times: "
            f"{', '.join(vague['from'] + ':' + vague['to'])}. Consider fewer --moves or --covariates."
        )
    youngest, oldest = fit.model.ages
    if "age" not in fit.model.covariates:
        note("Age is not a covariate, so the tables give children the same rates as the very old.")
    else:
        young = " Care among the young is therefore a guess." if youngest > _YOUNGEST_ADULT else ""
        note(
            f"The panel covers ages {youngest} to {oldest}. Outside them an intensity follows its trend only where "
            f"that lowers it, and the multipliers of mortality are held.{young}"
        )


def _summary(fit: Fit, panel: Panel, found: dict[str, pd.DataFrame], level: float) -> list[str]:
    lines = []
    for row in found["years"].query("care == '(any care)'").itertuples() if "years" in found else ():
        who = {"F": "A woman", "M": "A man", "all": "Someone"}[row.sex]
        aged = f" of {row.age}" if "age" in fit.model.covariates else ""
        lines.append(
            f"{who}{aged} in the state {panel.states[0]} can expect {row.years:.2f} years in care "
            f"({100 * level:g}% interval {row.low:.2f} to {row.high:.2f})."
        )
    spells = panel.spells
    return [
        *lines,
        f"The fit rests on {spells['person'].nunique():,} people, {len(spells):,} spells between sightings and "
        f"{(spells['outcome'] == panel.dead).sum():,} deaths. It has {fit.model.coefficients.size} coefficients, and "
        f"-2 log-likelihood is {-2 * fit.log_likelihood:.3f}.",
    ]


def _scenario_lines(states: Sequence[str], found: dict[str, pd.DataFrame]) -> str:
    lines = ["[care]", f"states = {json.dumps(states, ensure_ascii=False)}"]
    lines += ['transitions.file = "care_transitions.csv"', 'age_at = "start"']
    if "care_mortality" in found:
        lines += ['mortality.file = "care_mortality.csv"', 'mortality_rule = "rescale"']
    return "\n".join(lines) + "\n"


def _write(done: CareEstimate, facts: dict[str, Any], out: Path | str, overwrite: bool, inputs: list[Path]) -> None:
    writes = [*(f"{name}.csv" for name in done.tables), SCENARIO_LINES, *REPORT_FILES]
    with claim(out, KIND, overwrite=overwrite, writes=writes, keep=inputs) as folder:
        for name, table in done.tables.items():
            folder.write_table(f"{name}.csv", table)
        write_text(done.scenario_lines, folder.own(SCENARIO_LINES))
        folder.update(**facts, **vars(done) | {"tables": list(done.tables)} | apart(done.notes))
        write_care_report(folder)
        folder.finish()
