"""Veterans by priority level, from a scenario's own VetPop and proxy.

No one has a count of the levels of veterans who never enrolled. Rates that are measured against the pools which the
projection will use give back the enrollment that they came from, however far those pools are from the truth.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.errors import InputError
from microsim.files.tables.source import Source
from microsim.files.tables.table import Table
from microsim.programmes.veterans.basis import Basis, joined
from microsim.programmes.veterans.inputs import CELL, OLDEST, UNSPLIT_LEVELS
from microsim.programmes.veterans.load import load_basis
from microsim.programmes.veterans.scenario import EnrollmentScenario, Mortality, Transitions
from microsim.scenario.loading import load_scenario
from microsim.studies.enrollment.cells import STUDY_LEVELS, rows_of, with_every_region
from microsim.studies.enrollment.records.edits import first_month


def _basis(scenario: EnrollmentScenario, **changes: Any) -> Basis:
    # Moves play no part in one year's proxy, and their files may be the ones that are about to be made.
    return load_basis(scenario.model_copy(update={"transitions": Transitions(), "migration": None} | changes))


def _without_rates(scenario: EnrollmentScenario) -> EnrollmentScenario:
    """Neither rate changes the count of veterans, so the scenario's own files for them need not exist yet."""
    any_rates = pd.DataFrame({"priority": STUDY_LEVELS, "monthly_rate": 0.001, "monthly_q": 0.001})
    return scenario.model_copy(
        update={"enrollment_rates": any_rates, "mortality": Mortality().model_copy(update={"final": any_rates})}
    )


def enrollment_scenario(name: str | Path) -> EnrollmentScenario:
    scenario = load_scenario(name)
    if not isinstance(scenario, EnrollmentScenario):
        raise InputError(f"{name} is not an enrollment scenario. Name one, such as veterans.")
    return scenario


def _by_level(basis: Basis) -> pd.DataFrame:
    veterans = basis.opening_pool() + joined(basis.enrollees.sum(axis=-1))
    axes = {"region": basis.regions, "sex": SEXES, "age": range(OLDEST + 1), "priority": UNSPLIT_LEVELS}
    return rows_of(axes, veterans > 0, veterans=veterans)


def shock_file(name: str | Path) -> Source | None:
    """The scenario's one-year moves of new enrollees, unless that file has yet to be made."""
    shock = enrollment_scenario(name).transitions.shock
    return shock if shock and shock.file.exists() else None


def enrollees_by_level(scenario: EnrollmentScenario, disability: pd.DataFrame) -> np.ndarray:
    """The base year's enrollees by region, sex, age and level. The shares in `disability` split a plain level 1."""
    proxy = scenario.proxy.model_copy(update={"disability": disability, "known": None, "regional_factors": None})
    return _basis(_without_rates(scenario), proxy=proxy, final_year=scenario.base_year).enrollees.sum(axis=-1)


def shares_and_survival(name: str | Path) -> tuple[Table, np.ndarray]:
    """The base year's veterans; and a post enrollee's chance of living a year, by sex, age from 0 and level."""
    # Enrollees are floors under the proxy's shares. Left in, their noise from age to age would be read as moves.
    basis = _basis(enrollment_scenario(name), enrollees=pd.DataFrame({"priority": ["5"], "enrollees": [0]}))
    frame = _by_level(basis)
    table = Table(frame if len(basis.regions) > 1 else frame.drop(columns="region"), f"The proxy of {name}")
    return table, (1 - basis.q[0, ..., -1]) ** 12


def veterans_in_past_years(
    name: str | Path, monthly: Table, month: np.ndarray, years: np.ndarray, regions: list[Any]
) -> Table:
    """Veterans at the end of each of `years`, given the enrollees of the nearest of the `monthly` rows."""
    scenario, frames = _without_rates(enrollment_scenario(name)), []
    for year in map(int, years):
        october = first_month(year + 1)
        nearest = min(np.unique(month), key=lambda each: abs(each - (october - 0.6)))
        rows = monthly.frame[month == nearest]
        enrollees = rows[[field.name for field in CELL if field.name in rows]].assign(
            priority=rows["priority"], enrollees=rows["enrolled_start"] + rows["new_enrollees"] * (nearest < october)
        )
        try:
            enrollees = with_every_region(enrollees, regions, "enrollees")
            basis = _basis(scenario, base_year=year, final_year=year, enrollees=enrollees)
        except InputError as error:
            raise InputError(str(error).replace("the DataFrame", monthly.place)) from None
        frames.append(_by_level(basis).assign(year=year))
    frame = pd.concat(frames, ignore_index=True)
    return Table(frame if "region" in monthly.frame else frame.drop(columns="region"), f"The proxy of {name}")
