"""Reading and checking a social long-term-care scenario's tables."""

import numpy as np

from microsim.calibration.yearly_tables import YEAR, YearlySource, ages_in, over_years
from microsim.engine.columns import OLDEST_AGE, SEXES
from microsim.errors import InputError
from microsim.files.tables.grid import to_grid
from microsim.files.tables.table import FAULTS_SHOWN, Field, Table, read_table
from microsim.programmes.social_ltc.scenario import CareSettings

#: Printed matrices are rounded. Rows this close to 1 are scaled to it.
_ROW_TOLERANCE = 1e-4
_CLOSING_AGE = 99


def read_care_matrix(care: CareSettings, ages: int) -> np.ndarray:
    """From x sex x age x to. A move that is not listed does not happen."""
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
        bands = {band: ages_in(band) for band in frame["age"].unique()}
        frame = frame.assign(age=frame["age"].map(bands)).explode("age").astype({"age": int})
        last = max(int(frame["age"].max()), min(_CLOSING_AGE, ages - 1))
    axes = {"from": care.states, "sex": SEXES, "age": range(last + 1), "to": care.states}
    matrix = to_grid(Table(frame, table.place), axes, "probability", fill=0)
    if len(gaps := np.argwhere(matrix.sum(axis=-1) == 0)):
        shown = "".join(
            f"\n  from {care.states[state]}, sex {SEXES[sex]}, age {age}" for state, sex, age in gaps[:FAULTS_SHOWN]
        )
        raise InputError(
            f"{table.place}: no moves for {len(gaps):,} case(s). Add rows for each; an age may be a band "
            f"such as 0-39 or 90+.{shown}"
        )
    matrix = matrix[:, :, np.minimum(np.arange(ages), last)]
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
            f"{table.place}: {len(wrong):,} row(s) of the matrix do not sum to 1. Correct them. The moves are "
            f"those of survivors, with staying included and death left out.{shown}"
        )


def read_by_care(source: YearlySource, name: str, states: list[str], years: range, *, base_year: bool) -> np.ndarray:
    """Year x state of care. Unless `base_year` is needed, it is NaN when the file lacks it."""
    value = Field(name, "number", minimum=0)
    table = read_table(source, [YEAR, Field("care", "code", choices=states), value], wide=(("year", "care"), name))
    if base_year or (table.frame["year"] == years[0]).any():
        return over_years(table, value, years, source, {"care": states})
    later = over_years(table, value, years[1:], source, {"care": states})
    return np.concatenate([np.full((1, len(states)), np.nan), later])


def read_population_targets(source: YearlySource, years: range) -> np.ndarray:
    """By year, with NaN for the base year."""
    value = Field("population", "number", minimum=1, aliases=("total",))
    table = read_table(source, [YEAR, value], unique=("year",))
    return np.concatenate([[np.nan], over_years(table, value, years[1:], source)])
