"""Figures by year alone: the economy, total fertility, net migration and the sex ratio at birth."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.calibration.demography.bands import AGE, refuse_other_content
from microsim.calibration.demography.fertility import ASFR, total_fertility
from microsim.calibration.yearly_tables import PERIOD, YearlySource, carried, over_years, yearly
from microsim.errors import InputError, note
from microsim.files.tables.opening import TableSource, files_of, look_at
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table

SERIES = {
    field.name: field
    for field in (
        Field("real_wage_growth", "number", minimum=-0.25, maximum=0.25, plausible=(-0.08, 0.1)),
        Field("inflation", "number", minimum=-0.25, maximum=1, plausible=(-0.05, 0.2)),
        Field("unemployment", "fraction", maximum=0.9, plausible=(0, 0.4)),
        Field("interest", "number", minimum=-0.25, maximum=1, plausible=(-0.03, 0.2)),
        Field("fertility", "number", minimum=0, maximum=10, aliases=("tfr",), plausible=(0.5, 9)),
        Field("net_migration", "number", aliases=("migration",), plausible=(-3e7, 3e7)),
        Field("sex_ratio", "number", minimum=0.5, maximum=2, plausible=(0.9, 1.3)),
        Field("population", "number", minimum=1, aliases=("total",)),
    )
}


def read_series(source: TableSource, name: str, years: range) -> np.ndarray:
    """One of `SERIES` in each of `years`. Total fertility may come from rates by age."""
    if name == "fertility" and "age" in look_at(source, [PERIOD, AGE, ASFR, SERIES[name]])[1]:
        place, known, totals = total_fertility(source)
        return carried(known, totals, years, SERIES[name], yearly(source), place)
    return _read(source, [name], years)[name]


def read_yearly(source: TableSource, names: Sequence[str], years: range) -> dict[str, np.ndarray]:
    """Several of `SERIES` from one file, which may have a column for each or a row for each."""
    if len(names) == 1:
        return {names[0]: read_series(source, names[0], years)}
    if isinstance(source, YearlySource) and isinstance(source.long_run, float):
        raise InputError(
            f"{source.file}: long_run is one number, but the file has several series. Say which it is for, as in "
            f"long_run = {{{names[0]} = {source.long_run:g}}}."
        )
    return _read(source, names, years) if names else {}


def _read(source: TableSource, names: Sequence[str], years: range) -> dict[str, np.ndarray]:
    if isinstance(source, Source):
        source = source.without([name for name in SERIES if name not in names])
    fields = [replace(SERIES[name], allow_empty=True) for name in names]
    for file in files_of(source):
        opened, present = look_at(file, [PERIOD, *fields])
        if len(names) == 1 and names[0] not in present:
            refuse_other_content(opened, names[0])
    table = read_table(source, [PERIOD, *fields], unique=("year",), since=years[0])
    if "net_migration" in names and not table.publisher and table.frame["year"].str.contains("-").any():
        note(f"{table.place}: a period's net_migration is its total, and not a yearly figure.")
    return {name: over_years(table, SERIES[name], years, source) for name in names}
