"""An enrollee's first-year change of level, which the VA report builds into its enrollment rates (section II-5).

Many change level once a means test or a disability claim is decided. The projection moves only the base year's new
enrollees for that, so the rates must put later ones straight into the level where they settle.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from microsim.files.tables.table import TableSource
from microsim.programmes.veterans.inputs import UNSPLIT_LEVELS
from microsim.programmes.veterans.level_moves import read_level_moves
from microsim.studies.enrollment.cells import AGES, STUDY_LEVELS, age_group, study_levels
from microsim.studies.enrollment.records.edits import fiscal_year_of


def first_year_matrix(source: TableSource, regions: Sequence[Any], by_age: bool) -> np.ndarray:
    """The chances of a year's move, by region, age group, study level left and study level joined.

    Sexes, the ages of a group, and levels 1a and 1b count equally, which is exact unless the file tells them apart.
    """
    moves = read_level_moves(source, [region or "" for region in regions]).mean(axis=1)[:, AGES]
    groups = age_group(AGES) * by_age
    moves = np.stack([moves[:, groups == group].mean(axis=1) for group in np.unique(groups)], axis=1)
    member = np.eye(len(STUDY_LEVELS))[study_levels(UNSPLIT_LEVELS)]
    return (member / member.sum(axis=0)).T @ moves @ member


def moved_ahead(new: np.ndarray, settled: np.ndarray, months: np.ndarray) -> np.ndarray:
    """How many more each level holds at the start of each month, once the year's new enrollees so far have settled.

    The last axis is `months`. Those of earlier fiscal years had already moved when this one's levels were recorded.
    """
    years = fiscal_year_of(months)
    return (settled - new) @ ((months[:, None] < months) & (years[:, None] == years))
