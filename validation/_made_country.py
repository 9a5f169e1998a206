"""Invented files in the layout of the UN's projection, for a stationary population, whose future is known."""

from pathlib import Path

import numpy as np
import pandas as pd

_STEP = 0.01
_AGES = np.arange(_STEP / 2, 125, _STEP)
_GIRLS, _SEX_RATIO = 50, 1.05
_SHARES_OF_BIRTHS = {"15-19": 5, "20-24": 20, "25-29": 30, "30-34": 30, "35-39": 15}


def _force(sex: str) -> np.ndarray:
    return 2e-4 + 3e-5 * np.exp(0.1 * (_AGES - 4 * (sex == "F")))


def _alive(sex: str) -> np.ndarray:
    return np.exp(-np.cumsum(_force(sex)) * _STEP)


def _over(values: np.ndarray, first_ages: list[int]) -> np.ndarray:
    return np.add.reduceat(values, np.searchsorted(_AGES, first_ages)) * _STEP


def thousands(sex: str, first_ages: list[int]) -> np.ndarray:
    """The people in each band, in every year."""
    return _GIRLS * (_SEX_RATIO if sex == "M" else 1) * _over(_alive(sex), first_ages)


def write_prospects(folder: Path, name: str, last_year: int = 2030) -> Path:
    folder.mkdir()
    periods = [f"{year}-{year + 5}" for year in range(2010, last_year, 5)]

    def write(file: str, columns: list, figures: object, ages: list | None = None) -> None:
        rows = pd.DataFrame({"age": ages} if ages else {}, index=range(len(ages or [0])))
        rows = rows.assign(**{str(column): figures for column in columns})
        places = pd.DataFrame({"country_code": [1, 2, 3], "name": [name, "North Elsewhere", "South Elsewhere"]})
        places.merge(rows, how="cross").to_csv(folder / f"{file}.txt", sep="\t", index=False)

    fives = list(range(0, 101, 5))
    bands, abridged = [*(f"{age}-{age + 4}" for age in fives[:-1]), "100+"], [0, 1, *fives[1:]]
    for sex in "FM":
        write(f"pop{sex}", [2015, 2020], thousands(sex, fives), bands)
        write(f"pop{sex}projMed", list(range(2025, last_year + 1, 5)), thousands(sex, fives), bands)
        rates = _over(_alive(sex) * _force(sex), abridged) / _over(_alive(sex), abridged)
        write(f"mx{sex}", periods, rates, abridged)
    shares = np.array(list(_SHARES_OF_BIRTHS.values()))
    replacement = _GIRLS * (1 + _SEX_RATIO) / (thousands("F", fives)[3:8] @ shares / 500)
    write("tfr", periods[:2], replacement)
    write("tfrprojMed", periods[2:], replacement)
    write("percentASFR", periods, shares, list(_SHARES_OF_BIRTHS))
    write("migration", periods, 0)
    write("sexRatio", periods, _SEX_RATIO)
    return folder
