"""Wages, prices, unemployment and fertility: the central trends, and a path around them."""

from collections.abc import Mapping

import numpy as np

from microsim.calibration.yearly_tables import YEAR, YearlySource, over_years
from microsim.files.tables.table import Field, read_table
from microsim.life.income import income_index

ECONOMIC_SOURCES = ("wages", "prices", "unemployment")
_FIELDS = (
    Field("real_wage_growth", "number", minimum=-0.25, maximum=0.25),
    Field("inflation", "number", minimum=-0.25, maximum=1),
    Field("unemployment", "fraction", maximum=0.9),
    Field("fertility", "number", minimum=0, maximum=10),
)


class EconomySettings(YearlySource):
    """A file of `year, real_wage_growth, inflation, unemployment, fertility`. Without a row for the base year,
    unemployment then is taken to be the next year's.
    """


class Economy:
    def __init__(self, settings: EconomySettings, years: range) -> None:
        table = read_table(settings, [YEAR, *_FIELDS], unique=("year",))
        series = {field.name: over_years(table, field, years[1:], settings) for field in _FIELDS}
        self.central = {name: np.concatenate([values[:1], values]) for name, values in series.items()}
        in_file = table.frame["unemployment"][table.frame["year"] == years[0]]
        if len(in_file):
            self.central["unemployment"][0] = in_file.iloc[0]
        self.central_prices = _index(self.central["inflation"])

    def path(self, added: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The series when `added`, by macro source, is added to the central rates. Indices start at 1."""
        wages = np.maximum(self.central["real_wage_growth"] + added["wages"], -0.9)
        inflation = np.maximum(self.central["inflation"] + added["prices"], -0.9)
        unemployment = np.minimum(np.maximum(self.central["unemployment"] + added["unemployment"], 0), 0.95)
        prices = _index(inflation)
        return {
            "real_wage_growth": wages,
            "inflation": inflation,
            "unemployment": unemployment,
            "price_index": prices,
            "wage_index": prices * _index(wages),
            "income_index": income_index(wages, inflation, unemployment),
        }


def _index(growth: np.ndarray) -> np.ndarray:
    return (1 + growth).cumprod() / (1 + growth[0])
