"""Reading tables by year and state of care."""

import numpy as np

from microsim.calibration.yearly_tables import YEAR, YearlySource, over_years
from microsim.files.tables.table import Field, read_table


def read_by_care(source: YearlySource, name: str, states: list[str], years: range, *, base_year: bool) -> np.ndarray:
    """Year x state of care. Unless `base_year` is needed, it is NaN when the file lacks it."""
    value = Field(name, "number", minimum=0)
    table = read_table(source, [YEAR, Field("care", "code", choices=states), value], wide=(("year", "care"), name))
    if base_year or (table.frame["year"] == years[0]).any():
        return over_years(table, value, years, source, {"care": states})
    later = over_years(table, value, years[1:], source, {"care": states})
    return np.concatenate([np.full((1, len(states)), np.nan), later])
