"""A file that holds several years of a survey would count the population once for each."""

from dataclasses import replace

import pandas as pd

from microsim.errors import InputError, doubt, note
from microsim.files.tables.table import Table


def one_wave(table: Table, base_year: int) -> Table:
    """The rows of the base year, if the file has households in more than one year."""
    frame = table.frame
    if "year" not in frame or frame["year"].nunique() < 2:
        return table
    years, heading = pd.to_numeric(frame["year"], errors="coerce"), table.headings["year"]
    if years.nunique() > 2 and (years + frame["age"]).max() - (years + frame["age"]).min() <= 2:
        return table  # They are years of birth.
    waves = sorted(frame["year"].dropna().unique())
    listed = ", ".join(waves) if len(waves) <= 6 else f"{waves[0]} to {waves[-1]}"
    is_base = (years == base_year).to_numpy()
    wanted = str(base_year) if is_base.any() else waves[-1]
    remedy = f'population.where = {{"{heading}" = {wanted if wanted.isdecimal() else repr(wanted)}}}'
    if frame.groupby("household_id")["year"].nunique().max() < 2:
        # Pooled samples look just like one whose interviews ran into the next year.
        doubt(
            f"{table.place}: '{heading}' has {listed}. If each is a survey of the whole population, people are "
            f"counted {len(waves)} times over. Keep one, as with {remedy}.",
            about="population.where",
        )
        return table
    if not is_base.any():
        raise InputError(
            f"{table.place}: '{heading}' has several waves ({listed}), and none is the base year, {base_year}. "
            f'Keep one, as with {remedy}. If they are not waves, set population.ignore = ["year"].'
        )
    note(
        f"{table.place}: '{heading}' has several waves ({listed}), so only the {is_base.sum():,} rows of the base "
        'year are read. For another, set population.where. If they are not waves, set population.ignore = ["year"].'
    )
    return replace(table, frame=frame[is_base])
