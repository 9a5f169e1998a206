"""Reading the care matrix and mortality in care."""

import numpy as np
import pandas as pd

from microsim.calibration.yearly_tables import ages_in
from microsim.engine.columns import OLDEST_AGE, SEXES
from microsim.errors import InputError, note
from microsim.files.tables.grid import to_grid
from microsim.files.tables.table import FAULTS_SHOWN, Field, Table, read_table
from microsim.life.care.settings import CareSettings
from microsim.words import counted

#: Printed matrices are rounded. Rows this close to 1 are scaled to it.
_ROW_TOLERANCE = 1e-4
_CLOSING_AGE = 99


def read_care_matrix(care: CareSettings, ages: int) -> np.ndarray:
    """From x sex x age x to, by the age after the birthday. A move that is not listed does not happen."""
    assert care.transitions
    fields = [
        Field("age", "age_band", required=False),
        Field("sex", "sex", required=False),
        Field("from", "code", choices=care.states),
        Field("to", "code", choices=care.states),
        Field("probability", "fraction"),
    ]
    table = read_table(care.transitions, fields, wide=("to", "probability"))
    frame = table.frame
    _check_rows(table, [name for name in ("age", "sex", "from") if name in frame])
    last = OLDEST_AGE
    if "age" in frame:
        frame = _by_single_age(frame)
        last = max(int(frame["age"].max()), min(_CLOSING_AGE, ages - 1))
    axes = {"from": care.states, "sex": SEXES, "age": range(last + 1), "to": care.states}
    matrix = to_grid(Table(frame, table.place), axes, "probability", fill=0)
    if len(gaps := np.argwhere(matrix.sum(axis=-1) == 0)):
        shown = "".join(
            f"\n  from {care.states[state]}, sex {SEXES[sex]}, age {age}" for state, sex, age in gaps[:FAULTS_SHOWN]
        )
        raise InputError(
            f"{table.place}: no moves for {counted(len(gaps), 'case')}. Add rows for each; an age may be a band "
            f"such as 0-39 or 90+.{shown}"
        )
    matrix = matrix[:, :, np.clip(np.arange(ages) - (care.age_at == "start"), 0, last)]
    return matrix / matrix.sum(axis=-1, keepdims=True)


def _check_rows(table: Table, keys: list[str]) -> None:
    rows = table.frame.rename_axis("row").reset_index().groupby(keys, observed=True, sort=False, as_index=False)
    sums = rows.agg(total=("probability", "sum"), first=("row", "min"), last=("row", "max"))
    wrong = sums[(sums["total"] - 1).abs() > _ROW_TOLERANCE]
    if len(wrong):
        shown = "".join(
            f"\n  row {row['first']}{'' if row['first'] == row['last'] else ' to ' + str(row['last'])} "
            f"({', '.join(f'{key} {row[key]}' for key in keys)}): the sum is {row['total']:.6g}"
            for row in wrong.head(FAULTS_SHOWN).to_dict("records")
        )
        raise InputError(
            f"{table.place}: {counted(len(wrong), 'row of the matrix does', 'rows of the matrix do')} not sum to 1. "
            "Correct them. The moves are "
            f"those of survivors, with staying included and death left out.{shown}"
        )


def _by_single_age(frame: pd.DataFrame) -> pd.DataFrame:
    bands = {band: ages_in(band) for band in frame["age"].unique()}
    return frame.assign(age=frame["age"].map(bands)).explode("age").astype({"age": int})


def read_multipliers(care: CareSettings, ages: int) -> np.ndarray:
    """Mortality as a multiple of the table's, by state, sex and age."""
    multipliers = np.ones((len(care.states), len(SEXES), ages))
    if care.mortality is None:
        given = care.mortality_multiplier
        in_care = [given[name] if isinstance(given, dict) else given for name in care.states[1:]]
        multipliers[1:] = np.array(in_care)[:, None, None]
        return multipliers
    if care.mortality_multiplier != 1:
        note("care.mortality_multiplier has no effect, since care.mortality.file takes its place.")
    fields = [
        Field("age", "age_band", required=False),
        Field("sex", "sex", required=False),
        Field("care", "code", required=False, choices=care.states),
        Field("multiplier", "number", minimum=1e-6, plausible=(0.1, 1000)),
    ]
    table = read_table(care.mortality, fields, wide=("care", "multiplier"))
    frame = _by_single_age(table.frame) if "age" in table.frame else table.frame
    listed = care.states if "care" in frame and (frame["care"] == care.states[0]).any() else care.states[1:]
    first, last = (frame["age"].min(), frame["age"].max()) if "age" in frame else (0, OLDEST_AGE)
    if first > 0 or last < _CLOSING_AGE:
        note(f"{table.place} has ages {first} to {last}. Other ages take the nearest multiplier.")
    axes = {"care": listed, "sex": SEXES, "age": range(first, last + 1)}
    given_grid = to_grid(Table(frame, table.place), axes, "multiplier")
    multipliers[-len(listed) :] = given_grid[:, :, np.clip(np.arange(ages), first, last) - first]
    return multipliers
