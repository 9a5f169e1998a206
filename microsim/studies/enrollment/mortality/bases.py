"""From deaths and exposure by level to the study's mortality basis, and from that to the final one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.credibility import blend, credibility
from microsim.actuarial.ratios import divide
from microsim.engine.columns import SEXES
from microsim.errors import InputError, note, suggest
from microsim.programmes.veterans.inputs import ENROLLEE_TYPES, YOUNGEST
from microsim.studies.enrollment.cells import STUDY_LEVELS, note_cells, rows_of
from microsim.studies.enrollment.mortality.custom_table import FULL_CREDIBILITY, custom_table
from microsim.studies.enrollment.mortality.fitting import adjusted, blend_at_old_ages, fit, twice_and_once
from microsim.studies.estimate import Estimate

CUSTOM, BEST = "custom", "best"
# The report's choices. Each level's reference is also its table, except that level 5 has a custom one.
_REFERENCE = dict(zip(STUDY_LEVELS, (f"status-{status}" for status in (2, 2, 2, 4, 1, 1, 1, 1)), strict=True))
_ADJUSTMENTS: dict[str, Mapping[int, float]] = {"1": {19: 2.0, 84: 0.75}, "4": {35: 0.2, 65: 1.2, 100: 0.8}}


@dataclass(frozen=True)
class Experience:
    """Deaths and months exposed, by level, enrollee type, sex and age."""

    deaths: np.ndarray
    exposed: np.ndarray
    levels: Sequence[str]
    ages: np.ndarray

    def table_of(self, rates: np.ndarray) -> pd.DataFrame:
        axes = {"priority": self.levels, "enrollee_type": ENROLLEE_TYPES, "sex": SEXES, "age": list(self.ages)}
        note_cells(rates > 1, axes, "had a death rate capped at 100%")
        return rows_of(axes, self.ages >= YOUNGEST, monthly_q=np.minimum(rates, 1))


def credible_ratio(deaths: np.ndarray, expected: np.ndarray, usual: Any, axes: Mapping[str, Any]) -> np.ndarray:
    """Actual over expected deaths. Where there are few, it leans on the `usual` ratio, so that it is never 0."""
    weight = credibility(np.maximum(deaths, expected * usual), FULL_CREDIBILITY)
    note_cells(weight < 1, axes, f"had under {FULL_CREDIBILITY} deaths, so the factor leans on a wider one")
    return blend(weight, np.nan_to_num(divide(deaths, expected)), usual)


def ranked_fits(experience: Experience, candidates: Mapping[str, np.ndarray]) -> pd.DataFrame:
    rows = []
    for level, deaths, exposed in zip(experience.levels, experience.deaths, experience.exposed, strict=True):
        fits = {name: fit(deaths, exposed, table) for name, table in candidates.items() if deaths.any()}
        for rank, name in enumerate(sorted(fits, key=lambda name: -fits[name].statistic), 1):
            rows.append(
                (level, rank, name, fits[name].statistic, fits[name].overall, *fits[name].factors, deaths.sum())
            )
    return pd.DataFrame(
        rows, columns=["priority", "rank", "table", "fit", "factor", "factor_pre", "factor_post", "deaths"]
    )


def study_basis(
    estimate: Estimate,
    experience: Experience,
    candidates: Mapping[str, np.ndarray],
    fits: pd.DataFrame,
    use: Mapping[str, str],
    adjust: Mapping[str, Mapping[int, float]],
) -> np.ndarray:
    """Each level's table, adjusted by age, scaled to each enrollee type's deaths, and blended at the oldest ages."""
    _check_choices(use, adjust, [*candidates, CUSTOM, BEST])
    ages, tables, words = experience.ages, [], []
    for level, deaths, exposed in zip(STUDY_LEVELS, experience.deaths, experience.exposed, strict=True):
        name = use.get(level, CUSTOM if level == "5" else _REFERENCE[level])
        # The report's adjustments suit the report's tables, so they go when the table is changed.
        points = adjust.get(level, {} if level in use else _ADJUSTMENTS.get(level, {}))
        if name in (CUSTOM, BEST) and not deaths.any():
            note(f"Level {level} has no deaths to make or choose a table from, so it uses {_REFERENCE[level]}.")
            name = _REFERENCE[level]
        if name == BEST:
            name = fits.loc[(fits["priority"] == level) & fits["table"].isin(list(candidates)), "table"].iloc[0]
        table = (
            custom_table(deaths, exposed, candidates[_REFERENCE[level]], ages) if name == CUSTOM else candidates[name]
        )
        tables.append(adjusted(table, ages, points))
        words.append(f"{name}{', adjusted by age' if points else ''}")
    unscaled = np.array(tables)[:, None]
    deaths, expected = experience.deaths.sum(axis=(2, 3)), (experience.exposed * unscaled).sum(axis=(2, 3))
    by_level = credible_ratio(deaths.sum(axis=1), expected.sum(axis=1), 1.0, {"priority": STUDY_LEVELS})
    axes = {"priority": STUDY_LEVELS, "enrollee_type": ENROLLEE_TYPES}
    factors = credible_ratio(deaths, expected, by_level[:, None], axes)
    references = np.array([candidates[_REFERENCE[level]] for level in STUDY_LEVELS])[:, None]
    rates = blend_at_old_ages(unscaled * factors[..., None, None], references, ages)
    estimate.tables["study"] = experience.table_of(rates)
    for at, level in enumerate(STUDY_LEVELS):
        statistic = fit(experience.deaths[at], experience.exposed[at], tables[at]).statistic
        estimate.summary.append(
            f"Level {level}: {words[at]}, times {factors[at, 0]:.3f} (pre) and {factors[at, 1]:.3f} (post)"
            + (f"; fit {statistic:.1%} on {deaths[at].sum():,.0f} deaths." if deaths[at].any() else "; no deaths.")
        )
    return rates


def _check_choices(use: Mapping[str, str], adjust: Mapping[str, Mapping[int, float]], names: list[str]) -> None:
    for level in [*use, *adjust]:
        if level not in STUDY_LEVELS:
            raise InputError(f"Mortality is not studied for a level {level!r}. Choose from: {', '.join(STUDY_LEVELS)}.")
    for level, name in use.items():
        if name not in names:
            raise InputError(f"Level {level}: there is no table '{name}'. {suggest(name, names)}")
    for level, points in adjust.items():
        if not all(0 < factor < np.inf for factor in points.values()):
            raise InputError(f"Level {level}: an adjustment must be a factor above 0, as in 0.75.")


def final_basis(
    estimate: Estimate, experience: Experience, statuses: Mapping[str, np.ndarray], study: np.ndarray
) -> None:
    """The basis for when deaths are under-recorded: VetPop sets the level of mortality, and the study its shape."""
    exposed, at = experience.exposed, STUDY_LEVELS.index
    rates, disabled = np.empty(study.shape), slice(at("4"))
    modelled = (exposed * study)[disabled].sum()
    scale = (exposed[disabled] * statuses["status-2"]).sum() / modelled if modelled else 1.0
    rates[disabled], rates[at("4")], rates[at("6")] = (
        study[disabled] * scale,
        statuses["status-3"],
        statuses["status-1"],
    )
    poor, others = exposed[at("5")].sum(axis=(0, 1)), exposed[at("7a") :].sum(axis=(0, 1, 2))
    if not (poor + others).any():
        note("Levels 5 and 7 have no exposure, so the final basis takes them to be equal in number.")
        poor = others = np.ones(len(poor))
    rates[at("5")], rates[at("7a") :] = twice_and_once(statuses["status-1"], poor, others)
    estimate.tables["final"] = experience.table_of(rates)
    estimate.summary.append(
        f"The final basis has levels 1 to 3 at {scale:.3f} times the study's rates. Recorded deaths are "
        f"{experience.deaths.sum() / (exposed * rates).sum():.1%} of those that it expects."
    )
