"""Wages, prices, unemployment and fertility: the central trends, and a path around them."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from microsim.calibration.demography.series import read_yearly
from microsim.calibration.yearly_tables import YearlySource
from microsim.errors import InputError, collect_notes
from microsim.life.income_growth import income_index
from microsim.settings import BY_YEAR, ONE_VALUE, Fraction, Growth, NonNegative, Plausible

ECONOMIC_SOURCES = ("wages", "prices", "unemployment")
_SERIES = ("real_wage_growth", "inflation", "unemployment", "fertility")
_Value = TypeVar("_Value")
#: One value for every year, or a file of its own.
_Series = Annotated[
    Annotated[_Value, Tag(ONE_VALUE)] | Annotated[YearlySource, Tag(BY_YEAR)],
    Discriminator(lambda value: BY_YEAR if isinstance(value, dict | YearlySource) else ONE_VALUE),
]


class EconomySettings(YearlySource):
    """Central trends. Without a row for the base year, unemployment then is taken to be the next year's."""

    file: Path | None = None  # type: ignore[assignment]
    """`year, real_wage_growth, inflation, unemployment, fertility`, but for those that are given by their own keys."""
    real_wage_growth: _Series[Annotated[Growth, Plausible(-0.03, 0.08)]] | None = None
    """One rate for every year, or a file of its own. So are the next three."""
    inflation: _Series[Annotated[Growth, Plausible(-0.02, 0.2)]] | None = None
    """Of consumer prices."""
    unemployment: _Series[Annotated[Fraction, Field(le=0.9), Plausible(0, 0.4)]] | None = None
    """As a share of those in work or looking for it."""
    fertility: _Series[Annotated[NonNegative, Field(le=10), Plausible(0.5, 8)]] | None = None
    """The total fertility rate."""

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.file is None and (missing := [name for name in _SERIES if getattr(self, name) is None]):
            raise ValueError(f"give a file, or a value for {', '.join(missing)}")
        return self


class Economy:
    def __init__(self, settings: EconomySettings, years: range) -> None:
        own = {name: given for name in _SERIES if (given := getattr(settings, name)) is not None}
        rest = [name for name in _SERIES if name not in own]
        series = read_yearly(settings, rest, years[1:]) if rest else {}
        for name, given in own.items():
            is_file = isinstance(given, YearlySource)
            series |= read_yearly(given, [name], years[1:]) if is_file else {name: np.full(len(years) - 1, given)}
        self.central = {name: np.concatenate([values[:1], values]) for name, values in series.items()}
        if isinstance(source := own.get("unemployment", settings), YearlySource):
            with suppress(InputError), collect_notes():
                self.central["unemployment"][0] = read_yearly(source, ["unemployment"], years[:1])["unemployment"][0]
        self.central_prices = index_of(self.central["inflation"])
        self.central_wages = self.central_prices * index_of(self.central["real_wage_growth"])

    def path(self, added: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The series when `added`, by macro source, is added to the central rates. Indices start at 1."""
        wages = np.maximum(self.central["real_wage_growth"] + added["wages"], -0.9)
        inflation = np.maximum(self.central["inflation"] + added["prices"], -0.9)
        unemployment = np.minimum(np.maximum(self.central["unemployment"] + added["unemployment"], 0), 0.95)
        prices = index_of(inflation)
        return {
            "real_wage_growth": wages,
            "inflation": inflation,
            "unemployment": unemployment,
            "price_index": prices,
            "wage_index": prices * index_of(wages),
            "income_index": income_index(wages, inflation, unemployment),
        }


def index_of(growth: np.ndarray) -> np.ndarray:
    return (1 + growth).cumprod() / (1 + growth[0])
