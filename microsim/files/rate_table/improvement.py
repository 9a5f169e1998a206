"""Improvement scales: how far a table's rates fall from its base year, by age and by calendar year."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError, doubt, note
from microsim.files.rate_table.loading import load_rate_table
from microsim.files.rate_table.lookup import RateTable, with_our_axes
from microsim.files.rate_table.names import table_files
from microsim.files.rate_table.rows import LARGEST_IMPROVEMENT
from microsim.files.tables.source import Source
from microsim.words import counted, named

_NOT_FOR_ONE_RATE = ("where", "scale", "also", "sex", "percent")


@dataclass(frozen=True)
class Improvement:
    """`rates` has a row for each kind of life and age, and a column for each year from `first_year`.

    The last column holds for all later years. Without a first year, it holds for every year.
    """

    name: str
    rates: np.ndarray
    #: Finds a life's row of `rates`, which it gives in place of a rate. None if all lives share one row.
    rows: RateTable | None = None
    first_year: int | None = None

    def factors(self, cells: pd.DataFrame, base_year: int) -> np.ndarray:
        """What multiplies the base year's rate, for cells that have a `year` and what the scale runs by.

        As the SOA defines it, the rate of year y leads from y - 1 to y, at the same age.
        """
        rows = np.zeros(len(cells), int) if self.rows is None else self._rows_of(self.rows, cells)
        years = cells["year"].to_numpy(int)
        if self.first_year is None:
            return (1 - self.rates[rows, 0]) ** (years - base_year)
        if (earliest := years.min(initial=base_year)) < self.first_year - 1:
            raise InputError(
                f"{self.name} starts in {self.first_year}, so it cannot carry rates to or from {earliest}. "
                "Choose a scale that starts sooner, or a later base year."
            )
        yearly = np.log1p(-self.rates)
        since_start = np.pad(yearly.cumsum(axis=1), ((0, 0), (1, 0)))

        def fall(year: Any) -> np.ndarray:
            steps, covered = year - self.first_year + 1, yearly.shape[1]
            return since_start[rows, np.minimum(steps, covered)] + np.maximum(steps - covered, 0) * yearly[rows, -1]

        return np.exp(fall(years) - fall(base_year))

    def _rows_of(self, rows: RateTable, cells: pd.DataFrame) -> np.ndarray:
        cells = with_our_axes(cells)
        if "age" in rows.rates and "age" in cells:
            youngest, oldest = int(rows.rates["age"].min()), int(rows.rates["age"].max())
            if not cells["age"].between(youngest, oldest).all():
                note(f"{self.name} runs from age {youngest} to {oldest}. Other ages improve as the nearest one does.")
                cells = cells.assign(age=cells["age"].clip(youngest, oldest))
        return rows.look_up(cells).astype(int)


def load_improvement(source: Any) -> Improvement | None:
    """A scale, named as any rate table is, or one yearly rate. A whole number other than 0 is an SOA id."""
    if source is None:
        return None
    if (rate := _one_rate(source)) is not None:
        if isinstance(source, Source) and (unused := [name for name in _NOT_FOR_ONE_RATE if getattr(source, name)]):
            doubt(
                f"The improvement {source.file} is one rate and not a file, so it is used without the "
                f"{named('setting', unused)}. Give the rate that you mean, or a file of rates.",
                about="improvement",
            )
        return Improvement(f"{rate * 100:g}% a year", np.array([[rate]]))
    table = load_rate_table(source, improvement=True)
    name, rates = table.name, table.rates
    if (largest := rates["q"].abs().max()) > LARGEST_IMPROVEMENT:
        raise InputError(f"{name} reaches {largest:.0%}, which is no yearly rate of improvement. Choose another scale.")
    if rates["q"].max() <= 0 and rates["q"].min() < 0:
        doubt(
            f"{name} has no rate above 0, so mortality rises every year. Some publishers write improvement with a "
            "minus sign. If this one does, save the scale as CSV with its signs changed."
        )
    keys = [key for key in rates if key not in ("q", "year")]
    row = rates.groupby(keys, observed=True, dropna=False).ngroup() if keys else pd.Series(0, rates.index)
    rows = RateTable(name, rates[keys].assign(q=row.astype(float)).drop_duplicates()) if keys else None
    if "year" not in rates:
        return Improvement(name, rates["q"].groupby(row).first().to_numpy()[:, None], rows)
    return Improvement(name, _by_year(rates, row, name), rows, int(rates["year"].min()))


def scale_files(source: Any) -> list[Path]:
    """The files that a scale is read from."""
    return table_files(source) if _one_rate(source) is None else []


def _one_rate(source: Any) -> float | None:
    text, rate = str(source.file if isinstance(source, Source) else source), None
    if not (text.isdigit() and int(text)):
        with suppress(ValueError):
            rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if rate is not None and not abs(rate) <= LARGEST_IMPROVEMENT:
        raise InputError(f"An improvement of {text} is too large for a year. Give a fraction, such as 0.01 for 1%.")
    return rate


def _by_year(rates: pd.DataFrame, row: pd.Series, name: str) -> np.ndarray:
    if rates["year"].isna().any():
        raise InputError(f"Of {name}, some run by year and some do not. Give scales of one kind.")
    first, last = int(rates["year"].min()), int(rates["year"].max())
    grid = np.full((row.max() + 1, last - first + 1), np.nan)
    grid[row, rates["year"].to_numpy(int) - first] = rates["q"]
    if len(gaps := np.argwhere(np.isnan(grid))):
        life = rates[row == gaps[0, 0]].drop(columns=["q", "year"]).iloc[0].dropna()
        where = "".join(f", {key} {str(value).removesuffix('.0')}" for key, value in life.items())
        raise InputError(
            f"{name} has no rate for {counted(len(gaps), 'cell')}, the first at year {first + gaps[0, 1]}{where}. "
            f"Give each age a rate for every year from {first} to {last}."
        )
    return grid
